"""Every numeric limit of the specification and its readings, written once."""

import math
from typing import Literal

from tvws_spec.plan import Band

Device = Literal["fixed", "mode2", "mode1"]
DEVICES: tuple[Device, ...] = ("fixed", "mode2", "mode1")

# 5.2.1, Table 2: EIRP over one TV channel.
_PORTABLE_EIRP_DBM = 20.0
EIRP_DBM: dict[Device, float] = {
    "fixed": 36.0,
    "mode2": _PORTABLE_EIRP_DBM,
    "mode1": _PORTABLE_EIRP_DBM,
}

FIXED_EIRP_WATTS = 4.0  # the same limit, as Table 2 also gives it

# 5.2.3: EIRP in any reference bandwidth inside the channel.
REFERENCE_BANDWIDTH_HZ = 100_000
_PORTABLE_PSD_DBM: dict[Band, float] = {"vhf": 1.55, "uhf": 0.97}
PSD_DBM: dict[Device, dict[Band, float]] = {
    "fixed": {"vhf": 17.5, "uhf": 17.0},
    "mode2": _PORTABLE_PSD_DBM,
    "mode1": _PORTABLE_PSD_DBM,
}

# 5.3.1 and the reading `oob-domain`: the domain's reach from the centre, in bandwidths.
OUT_OF_BAND_DBM = -56.8
OUT_OF_BAND_REACH = 2.5
OUT_OF_BAND_CHANNELS = 2

# 5.3.2 and the reading `spurious-or`.
SPURIOUS_RANGE_HZ = (30_000_000, 4_000_000_000)
SPURIOUS_TV_BAND_HZ = (470_000_000, 862_000_000)
SPURIOUS_TV_BAND_DBM = -54.0
SPURIOUS_FIELD_UV_M = 200.0
SPURIOUS_DISTANCE_M = 3.0
SPURIOUS_WIDE_ABOVE_HZ = 1_000_000_000
SPURIOUS_WIDE_BANDWIDTH_HZ = 1_000_000
# The two ranges in which FCC 15.209 is tighter than the 200 µV/m: (highest Hz, µV/m).
FCC_TIGHTER_UV_M = ((88_000_000, 100.0), (216_000_000, 150.0))

# Table 3 (6.1.2) and the update clauses.
ACCURACY_M = 50.0
L_VAL_M = 100.0
T_UPDATE_S = 6 * 3600.0
DAILY_CHECK_S = 24 * 3600.0
CLIENT_CONTACT_S = 60.0

# The readings `cease-and-instruct` and `duty-deadlines`.
CEASE_ORDER_S = 0.1
CEASE_WINDOW_S = 1.0
DUTY_GRACE_S = 60.0


def field_to_eirp_dbm(microvolts_per_m: float, distance_m: float = SPURIOUS_DISTANCE_M) -> float:
    """The EIRP that gives this field strength in free space: (E d)² / 30 watts."""
    return 10 * math.log10((microvolts_per_m * 1e-6 * distance_m) ** 2 / 30 * 1000)


def spurious_limit_dbm(frequency_hz: float) -> float:
    """The 5.3.2 limit at a frequency. The tighter limit holds on a boundary."""
    if SPURIOUS_TV_BAND_HZ[0] <= frequency_hz <= SPURIOUS_TV_BAND_HZ[1]:
        return SPURIOUS_TV_BAND_DBM
    fields = [field for highest_hz, field in FCC_TIGHTER_UV_M if frequency_hz <= highest_hz]
    return field_to_eirp_dbm(min([SPURIOUS_FIELD_UV_M, *fields]))


LOWEST_SPURIOUS_DBM = min(SPURIOUS_TV_BAND_DBM, spurious_limit_dbm(SPURIOUS_RANGE_HZ[0]))
