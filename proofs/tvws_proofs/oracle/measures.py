"""The oracle's own units, limits of time and place, channel table and distances."""

from decimal import Context
from fractions import Fraction
from functools import lru_cache

from geographiclib.geodesic import Geodesic

from tvws_spec.events import EdgePair
from tvws_spec.settings import Settings

SECOND = 1_000_000
HOUR = 3600 * SECOND
MHZ = 1_000_000
HUNDREDTHS = 100

WORST_ACCURACY_CM = 50_00
L_VAL_CM = 100_00
CONTACT_PERIOD = 60 * SECOND
ORDER_WINDOW = SECOND
LONGEST_ORDER = SECOND // 10
ORDER_WINDOW_AS_WRITTEN = 60 * SECOND

Point = tuple[float, float]
Exact = int | Fraction
"""Microseconds, centimetres or hundredths of a dB. Whole ones stay `int`, which is faster."""

_ALWAYS = {6, 10, 11, 39, 41, 42, 43, 44, 45, 46, 48}
_AFTER_SWITCH_OFF = {5, 8, 12, 21, 22, 23, 24, 27, 28, 40}
_UNTIL_IMT = {49, 50, 52, 53, 54, 56, 57, 58, 61, 62}


@lru_cache(maxsize=4096)
def exact(value: float, scale: int) -> Exact:
    """`scale` times the decimal that a timeline would show for the value."""
    whole = round(value * scale)
    if abs(whole) < 10**15 and whole / scale == value:  # a float tells 15 digits apart
        return whole
    return Fraction(str(value)) * scale


@lru_cache(maxsize=256)
def ratio_in_hundredths(ratio: int) -> Fraction:
    """A power ratio in hundredths of a dB, to far more digits than any float can come near."""
    return Fraction(Context(prec=50).log10(ratio)) * 10 * HUNDREDTHS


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


def overlaps(pair: EdgePair, channel: int) -> bool:
    edges = channel_edges(channel)
    return edges is not None and edges[0] < pair.high_hz and pair.low_hz < edges[1]


@lru_cache(maxsize=1024)
def distance_cm(one: Point, other: Point) -> float:
    """Along the WGS84 geodesic."""
    metres: float = Geodesic.WGS84.Inverse(*one, *other, Geodesic.DISTANCE)["s12"]
    return metres * 100
