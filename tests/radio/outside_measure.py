"""The figures of section 5 by scipy.signal alone, sharing no code or number with the product."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

TABLE_2_DBM = {"fixed": 36, "mode2": 20, "mode1": 20}
DENSITY_DBM = {
    ("fixed", 7e6): 17.5,
    ("fixed", 8e6): 17,
    ("mode2", 7e6): 1.55,
    ("mode2", 8e6): 0.97,
    ("mode1", 7e6): 1.55,
    ("mode1", 8e6): 0.97,
}
MASK_DBM = -56.8


class Figures(NamedTuple):
    channels: list[float]
    density: float
    out_of_band: float


def welch(samples, rate_hz, width_hz, count=1, window="blackmanharris", size=8192):
    hz, density = signal.welch(samples, rate_hz, window, size, return_onesided=False, detrend=False)
    return _figures(hz, density, width_hz, count)


def whole_burst(samples, rate_hz, width_hz, count=1):
    """One unwindowed transform with silence after it, in which the burst's edges count in full."""
    size = fft.next_fast_len(3 * len(samples) // 2)
    hz, density = signal.periodogram(samples, rate_hz, "boxcar", size, False, False)
    return _figures(hz, density, width_hz, count)


def _figures(hz, density, width_hz, count):
    hz, density = np.fft.fftshift(hz), np.fft.fftshift(density).astype(float)
    step = hz[1] - hz[0]
    bins = round(100e3 / step)

    def peak(chosen):
        total = np.cumsum(density[chosen])
        return 10 * np.log10((total[bins:] - total[:-bins]).max() / bins * 100e3)

    edge = count * width_hz / 2
    lows = -edge + width_hz * np.arange(count)
    powers = [density[(hz >= low) & (hz < low + width_hz)].sum() * step for low in lows]
    outside = max(peak(hz <= -edge), peak(hz >= edge))
    return Figures([10 * np.log10(power) for power in powers], peak(abs(hz) < edge), outside)
