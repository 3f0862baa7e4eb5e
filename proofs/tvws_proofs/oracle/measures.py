"""The oracle's own units, channel table and distances."""

import math
from functools import lru_cache

from geographiclib.geodesic import Geodesic

from tvws_spec.settings import Settings

SECOND = 1_000_000
HOUR = 3600 * SECOND
MHZ = 1_000_000

Point = tuple[float, float]

_ALWAYS = {6, 10, 11, 39, 41, 42, 43, 44, 45, 46, 48}
_AFTER_SWITCH_OFF = {5, 8, 12, 21, 22, 23, 24, 27, 28, 40}
_UNTIL_IMT = {49, 50, 52, 53, 54, 56, 57, 58, 61, 62}


def micros(seconds: float) -> int:
    return round(seconds * SECOND)


def centimetres(metres: float) -> int:
    return round(metres * 100)


def available_channels(settings: Settings) -> set[int]:
    """Table 1, less the blocked channels."""
    added = _AFTER_SWITCH_OFF if settings.aso else set()
    return _ALWAYS | added | (set() if settings.imt else _UNTIL_IMT)


def channel_edges(channel: int) -> tuple[int, int] | None:
    """A channel's edges in hertz, or None if the number is on neither raster."""
    if 5 <= channel <= 12:
        low = 174 + 7 * (channel - 5)
        return low * MHZ, (low + 7) * MHZ
    if 21 <= channel <= 69:
        low = 470 + 8 * (channel - 21)
        return low * MHZ, (low + 8) * MHZ
    return None


@lru_cache(maxsize=1024)
def distance_cm(one: Point, other: Point) -> int:
    """Along the WGS84 geodesic, rounded up."""
    metres: float = Geodesic.WGS84.Inverse(*one, *other, Geodesic.DISTANCE)["s12"]
    return math.ceil(metres * 100)
