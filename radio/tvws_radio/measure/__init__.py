"""Verdicts on 5.2.1, 5.2.3, 5.3.1 and 5.3.2 from any device's traces and IQ recordings.

result = measure(["sweep.csv"], "mode2", [40], Setup(offset_db=30))
result.verdict, result.checks, result.emission_class, plot_svg(result)
"""

from tvws_radio.measure.judge import measure
from tvws_radio.measure.plot import plot_svg
from tvws_radio.measure.result import Check, Measurement, read_measurement
from tvws_radio.measure.setup import Setup

__all__ = ["Check", "Measurement", "Setup", "measure", "plot_svg", "read_measurement"]
