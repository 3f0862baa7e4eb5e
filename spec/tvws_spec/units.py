"""Whole-number units, so that Python and z3 cannot disagree, and rounding into them."""

from collections.abc import Callable
from typing import NamedTuple

MICROSECONDS = 1_000_000  # in a second
CENTIBELS = 100  # hundredths of a dB in a dB
CENTIMETRES = 100  # in a metre


def down(value: float, scale: int) -> int:
    """`value` in whole units, never more, for as long as a float can hold each unit.

    0.29 is 29 hundredths, though 0.29 * 100 < 29.
    """
    nearest = round(value * scale)
    return nearest if nearest / scale <= value else nearest - 1


def up(value: float, scale: int) -> int:
    """`value` in whole units, never less."""
    nearest = round(value * scale)
    return nearest if nearest / scale >= value else nearest + 1


def exactly(value: float, scale: int) -> float:
    """`value` in those units, with any fraction kept."""
    nearest = round(value * scale)
    return nearest if nearest / scale == value else value * scale


class Rounding(NamedTuple):
    """How limits (`down`) and what is held to them (`up`) are brought into units."""

    down: Callable[[float, int], float]
    up: Callable[[float, int], float]


TOWARD_SILENCE = Rounding(down, up)
NOT_AT_ALL = Rounding(exactly, exactly)


def decimal(count: int, scale: int) -> str:
    """`count / scale` exactly, with no trailing zeros. `scale` is a power of ten."""
    whole, part = divmod(abs(count), scale)
    digits = f"{part:0{len(str(scale)) - 1}d}".rstrip("0")
    return f"{'-' if count < 0 else ''}{whole}{'.' + digits if digits else ''}"


def span(microseconds: int) -> str:
    """A length of time as people say it: `6 h 0 min 1 s`, `60 s`, `0.1 s`."""
    if microseconds < 120 * MICROSECONDS:
        return f"{decimal(microseconds, MICROSECONDS)} s"
    minutes, rest = divmod(microseconds, 60 * MICROSECONDS)
    hours, minutes = divmod(minutes, 60)
    parts = [f"{hours} h"] if hours else []
    if minutes or rest:
        parts.append(f"{minutes} min")
    if rest:
        parts.append(f"{decimal(rest, MICROSECONDS)} s")
    return " ".join(parts)
