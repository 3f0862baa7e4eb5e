"""Distances on WGS84, in whole centimetres rounded up."""

import math
from collections.abc import Callable

from geographiclib.geodesic import Geodesic

from tvws_spec.units import CENTIMETRES

FAR = 10**10  # longer than any geodesic

_RADIUS_M: float = Geodesic.WGS84.a
_ECCENTRICITY_SQUARED: float = Geodesic.WGS84.f * (2 - Geodesic.WGS84.f)
_TIGHTEST_CURVE_M = _RADIUS_M * (1 - _ECCENTRICITY_SQUARED)
_ROUNDING_M = 1e-7
_NEARLY_FLAT_M = 300


class Point:
    """A place on the ellipsoid, which remembers its last distances."""

    __slots__ = ("known", "lat", "lon", "xyz")

    def __init__(self, lat: float, lon: float) -> None:
        self.lat, self.lon = lat, lon
        north, east = math.radians(lat), math.radians(lon)
        sine = math.sin(north)
        normal = _RADIUS_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * sine * sine)
        ring = normal * math.cos(north)
        height = normal * (1 - _ECCENTRICITY_SQUARED) * sine
        self.xyz = (ring * math.cos(east), ring * math.sin(east), height)
        self.known: dict[tuple[float, float, float], int] = {}


def distance(first: Point, second: Point) -> int:
    found = first.known.get(second.xyz)
    if found is None:
        if len(first.known) >= 64:
            first.known.clear()
        found = first.known[second.xyz] = _measure(first, second)
    return found


def exact_distance(first: Point, second: Point) -> float:
    """Not rounded. Near by, the chord falls short of the geodesic by less than 0.1 µm."""
    chord = math.dist(first.xyz, second.xyz)
    return (chord if chord < _NEARLY_FLAT_M else _geodesic_m(first, second)) * CENTIMETRES


def distance_to_nearest(
    point: Point, others: tuple[Point, ...], measure: Callable[[Point, Point], float] = distance
) -> float:
    if not others:
        return FAR
    # The nearest by chord is as good as the nearest, and to miss it can only lengthen the result.
    return measure(point, min(others, key=lambda other: math.dist(point.xyz, other.xyz)))


def _measure(first: Point, second: Point) -> int:
    # The chord brackets the geodesic, and nearly always settles the centimetre 100 times sooner.
    chord = math.dist(first.xyz, second.xyz)
    if chord == 0:
        return 0
    bulge = chord**3 / (8 * _TIGHTEST_CURVE_M**2)
    shortest = math.ceil((chord - _ROUNDING_M) * CENTIMETRES)
    if shortest == math.ceil((chord + bulge + _ROUNDING_M) * CENTIMETRES):
        return shortest
    return math.ceil(_geodesic_m(first, second) * CENTIMETRES)


def _geodesic_m(first: Point, second: Point) -> float:
    line = Geodesic.WGS84.Inverse(first.lat, first.lon, second.lat, second.lon, Geodesic.DISTANCE)
    metres: float = line["s12"]
    return metres
