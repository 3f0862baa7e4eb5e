"""How a timeline is looked at: exactly or as a gate rounds it, and by which readings."""

import math
from fractions import Fraction
from typing import Literal, NamedTuple, get_args

from tvws_proofs.oracle.measures import SECOND, Exact, Point, distance_cm, exact

Reading = Literal[
    "power-rounding",
    "emissions-add",
    "spurious-or",
    "sleep-timer",
    "cease-and-instruct",
    "withdrawal",
    "first-contact",
    "accuracy-and-lval",
    "update-timer",
    "untrusted-peer",
    "answered-request",
    "heard-in-sleep",
    "whole-channels",
]
READINGS: tuple[Reading, ...] = get_args(Reading)
"""Those by which some burst is unlawful that the text allows."""

_DISTANCE_DOUBT_CM = Fraction(3, 10)


class Lens(NamedTuple):
    """`down` and `up` say which way a gate rounds a value. An exact lens leaves it as it is."""

    rounds: bool = False
    as_written: frozenset[Reading] = frozenset()
    """The readings that give way to the most lenient sense of the text."""
    doubts: bool = False
    """Distances get the benefit of 3 mm, by which two sound ways to measure them may differ."""

    def down(self, value: float, scale: int = SECOND) -> Exact:
        return self.floor(exact(value, scale))

    def up(self, value: float, scale: int = SECOND) -> Exact:
        return self.ceil(exact(value, scale))

    def floor(self, units: Exact) -> Exact:
        return math.floor(units) if self.rounds else units

    def ceil(self, units: Exact) -> Exact:
        return math.ceil(units) if self.rounds else units

    def distance(self, one: Point, other: Point) -> Exact:
        """In centimetres. A shorter one never makes a burst unlawful, so doubt shortens it."""
        measured = distance_cm(one, other)
        if self.rounds or not measured:
            return math.ceil(measured)
        doubt = _DISTANCE_DOUBT_CM if self.doubts else Fraction(0)
        return max(Fraction(measured), doubt) - doubt


EXACT = Lens()
GATE = Lens(rounds=True)
AS_WRITTEN = Lens(as_written=frozenset(READINGS))
