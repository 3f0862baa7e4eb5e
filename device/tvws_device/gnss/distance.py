"""Distances on WGS84."""

from typing import Protocol

from geographiclib.geodesic import Geodesic


class Place(Protocol):
    @property
    def lat(self) -> float: ...
    @property
    def lon(self) -> float: ...


def distance_m(a: Place, b: Place) -> float:
    return float(Geodesic.WGS84.Inverse(a.lat, a.lon, b.lat, b.lon, Geodesic.DISTANCE)["s12"])
