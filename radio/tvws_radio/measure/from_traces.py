"""Analyser traces as views: units, detectors, point spacing and noise bandwidth."""

import math
import re
from dataclasses import replace

import numpy as np

from tvws_radio.captures.model import Floats, Trace, TraceFile
from tvws_radio.captures.units import LevelUnit, level_unit
from tvws_radio.measure.mask import Mask
from tvws_radio.measure.ranges import in_words, width
from tvws_radio.measure.result import Range
from tvws_radio.measure.setup import Setup
from tvws_radio.measure.view import Curve, Doubt, Power, View, slide, with_floors
from tvws_radio.spectrum import Spectrum
from tvws_spec.errors import InputError, quote
from tvws_spec.limits import REFERENCE_BANDWIDTH_HZ

UNCALIBRATED_ADVICE = "give --offset-db, the decibels that turn these levels into dBm EIRP"

_SPACING_SLACK = 1.05  # exports round their frequencies
_SAME_BANDWIDTH = 0.01
_SKIRT_RBWS = 3  # beyond this, a filter no longer hears the carrier
_HIGHEST_DBM = 600.0
# Noise reads low by these when its logarithm, or its voltage, is averaged instead of its power.
_LOG_AVERAGE_DB, _VOLTAGE_AVERAGE_DB = 2.51, 1.05
_MINIMUM = re.compile(r"(?<![a-z])(min(imum|peak|hold)?|neg(ative|peak)?|minuspeak)(?![a-z])|^-p")
_PEAK = re.compile(r"peak|pk|^pos|^norm|^max|^qp")
_USE_RMS = "measure again with the RMS detector, and power averaging or max hold"


def trace_views(
    found: TraceFile, name: str, setup: Setup, mask: Mask
) -> tuple[list[View], str, list[str]]:
    """A view of each trace that counts, a summary, and notes on what was assumed."""
    notes = list(found.notes)
    traces = _chosen(found, setup, notes)
    views = [_view(trace, name, setup, mask, notes) for trace in traces]
    first, rbw_hz = traces[0], views[0].rbw_hz
    facts = [
        first.family,
        f"{len(traces)} traces, the first of {len(first.levels)} points" if traces[1:] else "",
        "" if traces[1:] else f"{len(first.levels)} points",
        first.name if len(found.traces) > len(traces) == 1 else "",
        in_words([(first.frequencies_hz[0], first.frequencies_hz[-1])]),
        f"RBW {width(rbw_hz)}" if rbw_hz else "",
        first.unit or setup.unit,
        first.detector,
    ]
    return views, ", ".join(filter(None, facts)), list(dict.fromkeys(notes))


def _chosen(found: TraceFile, setup: Setup, notes: list[str]) -> list[Trace]:
    """Every trace, but for those that another of the same sweep measures better."""
    traces = found.traces
    if setup.trace is not None:
        if not 1 <= setup.trace <= len(traces):
            cause = f"there is no trace {quote(setup.trace)}: it holds {len(traces)}"
            raise InputError(cause, advice="`tvws inspect` lists them")
        return [traces[setup.trace - 1]]
    if found.sweeps > 1:
        return [traces[-1]]

    def sweep(trace: Trace) -> tuple[float, float, float | None]:
        return trace.frequencies_hz[0], trace.frequencies_hz[-1], trace.rbw_hz

    def merit(trace: Trace) -> int:
        return 0 if _reads_low(trace)[0] else 2 if "rms" in (trace.detector or "").lower() else 1

    best: dict[tuple[float, float, float | None], int] = {}
    for trace in traces:
        best[sweep(trace)] = max(best.get(sweep(trace), 0), merit(trace))
    chosen = [trace for trace in traces if merit(trace) == best[sweep(trace)]]
    for number, trace in enumerate(traces, 1):
        if trace not in chosen:
            notes.append(f"trace {number} is left out, as another has a better detector or mode")
    return chosen


def _reads_low(trace: Trace) -> tuple[float, str]:
    """How far below the mean power the trace could read, and why."""
    words = [(word or "").lower() for word in (trace.detector, trace.mode, trace.name)]
    detector, mode, _ = words
    if any(_MINIMUM.search(word.replace("_", " ")) for word in words):
        return math.inf, "it records minima"
    averaging = (trace.averaging or "").lower()
    detector_averages = bool(re.search("av(g|er)|^av$", detector)) and "rms" not in detector
    if not _PEAK.search(detector) and (detector_averages or re.search("av(g|er)", mode)):
        if re.search("log|video", f"{averaging} {detector}"):
            return _LOG_AVERAGE_DB, f"averaging decibels reads noise {_LOG_AVERAGE_DB} dB low"
        if re.search("volt", averaging) or (detector_averages and not averaging):
            return (
                _VOLTAGE_AVERAGE_DB,
                f"averaging voltage reads noise {_VOLTAGE_AVERAGE_DB} dB low",
            )
    return 0.0, ""


def _view(trace: Trace, name: str, setup: Setup, mask: Mask, notes: list[str]) -> View:
    hertz = trace.frequencies_hz
    rbw_hz = trace.rbw_hz or setup.rbw_hz
    if trace.rbw_hz and setup.rbw_hz not in (None, trace.rbw_hz):
        notes.append(f"--rbw is not used: the file states {width(trace.rbw_hz)}")
    unit, unknowns = _unit(trace, setup, notes)
    if rbw_hz is None:
        unknowns.insert(0, Doubt("it does not state its RBW", "give --rbw, in Hz"))
    if len(hertz) < 2:
        unknowns.append(Doubt("it has only one point", "export a whole sweep"))
    if rbw_hz is None or unit is None or len(hertz) < 2:
        return View(name, (hertz[0], hertz[-1]), [], rbw_hz=rbw_hz, unknowns=tuple(unknowns))

    noise_hz = trace.noise_bandwidth_hz or setup.noise_bandwidth_hz
    if noise_hz is None:
        notes.append("its noise bandwidth is taken to be its RBW (see --noise-bandwidth)")
    elif not 0.5 <= noise_hz / rbw_hz <= 2:
        cause = f"a noise bandwidth of {width(noise_hz)} does not fit an RBW of {width(rbw_hz)}"
        raise InputError(cause)
    noise_hz = noise_hz or rbw_hz
    readings = _milliwatts(trace, unit, setup, noise_hz)

    # Each point stands for the frequencies nearest to it, but for no more than its filter saw.
    reach_hz = rbw_hz * _SPACING_SLACK
    steps = np.diff(hertz)
    halves = np.minimum(steps, reach_hz) / 2
    widths = np.append(halves[0], halves) + np.append(halves, halves[-1])
    spectrum = Spectrum.from_bins(hertz, readings * widths / noise_hz)
    breaks = np.flatnonzero(steps > reach_hz)
    lows, highs = hertz[np.append(0, breaks + 1)], hertz[np.append(breaks, -1)]
    covered: list[Range] = list(zip(lows - reach_hz / 2, highs + reach_hz / 2, strict=True))

    curves = _curves(spectrum, hertz, readings, rbw_hz, noise_hz, mask)
    low_db, why_low = _reads_low(trace)
    is_peak = _PEAK.search((trace.detector or "").lower())
    return View(
        name,
        (covered[0][0], covered[-1][1]),
        covered,
        with_floors(curves, mask),
        _powers(spectrum, rbw_hz, mask),
        rbw_hz=rbw_hz,
        spacing_hz=float(np.median(steps)),
        unknowns=tuple(unknowns),
        reads_low=Doubt(why_low, _USE_RMS) if low_db else None,
        reads_low_db=low_db,
        reads_high=f"a peak detector reads noise-like signals high: {_USE_RMS}"
        if is_peak
        else None,
    )


def _unit(trace: Trace, setup: Setup, notes: list[str]) -> tuple[LevelUnit | None, list[Doubt]]:
    """The unit if the levels can be drawn in it, and what keeps them from being dBm EIRP."""
    unit = level_unit(trace.unit or "")
    if setup.unit and (unit is None or unit.quantity == "relative"):
        unit = level_unit(setup.unit)
    elif setup.unit and level_unit(setup.unit) != unit:
        notes.append(f"--unit is not used: the file states {quote(trace.unit)}")
    if unit is None and trace.unit is None and setup.offset_db is not None:
        notes.append("its levels have no unit, and are taken to be dBm once --offset-db is added")
        unit = LevelUnit("relative")
    if unit is None:
        stated = f"its unit {quote(trace.unit)} is not known"
        reason = stated if trace.unit else "it does not state the unit of its levels"
        return None, [Doubt(reason, "give --unit, such as dBm, dBuV or dBuV/m")]
    if unit.quantity == "field":
        if setup.antenna_gain_dbi or setup.feeder_loss_db:
            cause = "a field strength already includes the device's antenna and feeder"
            raise InputError(cause, advice="leave out --antenna-gain-dbi and --feeder-loss-db")
        if setup.distance_m is None:
            return None, [Doubt("a field strength needs its distance", "give --distance, in m")]
    elif setup.distance_m is not None:
        notes.append("--distance is not used: the levels are not field strengths")
    if setup.offset_db is None and (unit.quantity == "relative" or trace.altered):
        reason = f"its levels are uncalibrated ({trace.altered or trace.unit or setup.unit})"
        return unit, [Doubt(reason, UNCALIBRATED_ADVICE)]
    return unit, []


def _milliwatts(trace: Trace, unit: LevelUnit, setup: Setup, noise_hz: float) -> Floats:
    levels = trace.levels
    if unit.linear:
        if (levels < 0).any():
            raise InputError("its levels are negative, but their unit is not in decibels")
        with np.errstate(divide="ignore"):
            levels = (10 if unit.quantity in ("power", "density") else 20) * np.log10(levels)
    dbm = (
        levels
        + setup.gain_db
        + unit.to_dbm(
            ohms=trace.ohms or 50, distance_m=setup.distance_m or 1, noise_bandwidth_hz=noise_hz
        )
    )
    if dbm.max() > _HIGHEST_DBM:
        cause = f"`{trace.levels.max():g}` is too high to be a level"
        raise InputError(cause, advice="`tvws inspect` shows which column was read")
    return np.power(10.0, dbm / 10)


def _curves(
    spectrum: Spectrum, hertz: Floats, readings: Floats, rbw_hz: float, noise_hz: float, mask: Mask
) -> list[Curve]:
    sums = slide(spectrum, mask)
    curves = []
    for low_hz, high_hz, bandwidth_hz in mask.regions:
        inside = (hertz >= low_hz + bandwidth_hz / 2 - 1) & (
            hertz <= high_hz - bandwidth_hz / 2 + 1
        )
        if rbw_hz < bandwidth_hz * (1 - _SAME_BANDWIDTH):
            for curve in sums:
                if curve.bandwidth_hz == bandwidth_hz and low_hz < curve.centres_hz[0] < high_hz:
                    # A band holds at least what any one point in it read.
                    nearest = np.searchsorted(curve.centres_hz, hertz[inside])
                    np.maximum.at(
                        curve.value, nearest.clip(0, len(curve.value) - 1), readings[inside]
                    )
                    curves.append(curve)
        elif inside.any():
            share = bandwidth_hz / noise_hz
            value = _in_narrower_band(hertz, readings, rbw_hz, share)[inside]
            points = Curve.exact(bandwidth_hz, hertz[inside], readings[inside])
            curves.append(_bounded(points, value, rbw_hz, share, mask))
    return curves


def _in_narrower_band(hertz: Floats, readings: Floats, rbw_hz: float, share: float) -> Floats:
    """Spread power scales with bandwidth. What stands above both its sides is a tone."""
    sides = (np.interp(hertz + side * 1.5 * rbw_hz, hertz, readings) for side in (-1, 1))
    spread = np.minimum(np.maximum(*sides), readings)
    estimate: Floats = spread * share + (readings - spread)
    return estimate


def _bounded(points: Curve, value: Floats, rbw_hz: float, share: float, mask: Mask) -> Curve:
    """The curve for an RBW as wide as the limit's band, or wider."""
    low_hz, high_hz = mask.occupied
    readings, centres = points.value, points.centres_hz
    is_outside = not low_hz <= centres[0] <= high_hz
    if rbw_hz <= points.bandwidth_hz * (1 + _SAME_BANDWIDTH):
        # 5.3.1 limits what a filter of this width reads, so that is never scaled down.
        value = np.maximum(value, readings) if is_outside else value
        return Curve.exact(points.bandwidth_hz, centres, value)
    least = readings * min(share, 1)
    if is_outside:
        skirt_hz = _SKIRT_RBWS * rbw_hz
        least[(centres > low_hz - skirt_hz) & (centres < high_hz + skirt_hz)] = 0
    return replace(points, value=value, least=least, most=readings * max(share, 1))


def _powers(spectrum: Spectrum, rbw_hz: float, mask: Mask) -> dict[int, Power]:
    # A wide filter smears some of the channel's power over its edges.
    smear_hz = rbw_hz if rbw_hz > REFERENCE_BANDWIDTH_HZ * (1 + _SAME_BANDWIDTH) else 0
    powers = {}
    for channel in mask.channels:
        if spectrum.low_hz < channel.high_hz and channel.low_hz < spectrum.high_hz:
            levels = (
                spectrum.power(channel.low_hz - s, channel.high_hz + s) for s in (0, smear_hz)
            )
            powers[channel.number] = Power(*(10 ** (level.dbm / 10) for level in levels))
    return powers
