"""Judges what an antenna radiated against the permit that it was sent under."""

from collections.abc import Iterable
from typing import NamedTuple

from tvws_engine import Permit
from tvws_radio import Emission
from tvws_radio.spectrum import burst_spectrum, channel_powers, peak_density, worst_out_of_band
from tvws_spec.plan import bonded

_TUNING_TOLERANCE_HZ = 100


class Levels(NamedTuple):
    eirp_dbm: float
    psd_dbm: float
    out_of_band_dbm: float


def covering(emission: Emission, permits: Iterable[Permit]) -> Permit | None:
    """The last of the permits whose time and channels hold all of the emission."""
    found = None
    for permit in permits:
        if permit.not_before <= emission.start and emission.end <= permit.not_after:
            channels = bonded(permit.channels)
            centre_hz = (channels[0].low_hz + channels[-1].high_hz) / 2
            if abs(emission.centre_hz - centre_hz) < _TUNING_TOLERANCE_HZ:
                found = permit
    return found


def levels(emission: Emission, permit: Permit) -> Levels:
    """Means over the emission, on the permit's channels."""
    channels = bonded(permit.channels)
    spectrum = burst_spectrum(emission.blocks(), emission.sample_rate_hz, emission.centre_hz)
    density, beside = peak_density(spectrum, channels), worst_out_of_band(spectrum, channels)
    assert density is not None and beside is not None
    return Levels(max(channel_powers(spectrum, channels)).dbm, density.dbm, beside.dbm)


def describe(emission: Emission) -> str:
    where = f"{emission.centre_hz / 1e6:.0f} MHz"
    return f"a {emission.source} at {where} from {emission.start:.6f} s to {emission.end:.6f} s"
