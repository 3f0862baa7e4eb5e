"""What the user says about the bench on which one file was made."""

from dataclasses import dataclass

from tvws_radio.captures.kinds import Hints
from tvws_radio.captures.model import HIGHEST_HZ
from tvws_radio.captures.units import level_unit
from tvws_spec.errors import InputError, quote

_LARGEST_DB = 300


@dataclass(frozen=True, kw_only=True)
class Setup(Hints):
    """EIRP = level + offset + path loss + antenna gain - feeder loss.

    Giving an offset, even 0, says that levels in bare dB or ADC counts are calibrated by it.
    The bandwidths and the unit are used only where the file does not state its own.
    """

    offset_db: float | None = None
    path_loss_db: float = 0.0
    antenna_gain_dbi: float = 0.0
    feeder_loss_db: float = 0.0
    distance_m: float | None = None
    rbw_hz: float | None = None
    noise_bandwidth_hz: float | None = None
    unit: str | None = None
    trace: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value, lowest, highest in (
            ("offset", self.offset_db, -_LARGEST_DB, _LARGEST_DB),
            ("antenna gain", self.antenna_gain_dbi, -_LARGEST_DB, _LARGEST_DB),
            ("path loss", self.path_loss_db, 0, _LARGEST_DB),
            ("feeder loss", self.feeder_loss_db, 0, _LARGEST_DB),
            ("distance", self.distance_m, 0.01, 1e6),
            ("RBW", self.rbw_hz, 0.001, HIGHEST_HZ),
            ("noise bandwidth", self.noise_bandwidth_hz, 0.001, HIGHEST_HZ),
        ):
            if value is not None and not lowest <= value <= highest:
                cause = f"the {name} is {quote(value)}, not between {lowest:g} and {highest:g}"
                raise InputError(cause)
        if self.unit is not None and level_unit(self.unit) is None:
            advice = "units are such as dBm, dBW, dBuV, dBmV, dBuV/m, dBm/Hz, W and V"
            raise InputError(f"unknown unit {quote(self.unit)}", advice=advice)

    @property
    def gain_db(self) -> float:
        offset_db = self.offset_db or 0.0
        return offset_db + self.path_loss_db + self.antenna_gain_dbi - self.feeder_loss_db
