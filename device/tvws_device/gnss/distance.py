"""The engine's own distances, in metres."""

from typing import Protocol

from tvws_spec.geodesy import Point, distance
from tvws_spec.units import CENTIMETRES


class Place(Protocol):
    @property
    def lat(self) -> float: ...
    @property
    def lon(self) -> float: ...


def distance_m(a: Place, b: Place) -> float:
    return distance(Point(a.lat, a.lon), Point(b.lat, b.lon)) / CENTIMETRES
