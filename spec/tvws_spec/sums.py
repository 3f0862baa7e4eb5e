"""How channels that are on the air together add up (the reading `emissions-add`)."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache, wraps
from typing import Any

from tvws_spec import plan
from tvws_spec.limits import OUT_OF_BAND_CHANNELS
from tvws_spec.units import CENTIBELS, NOT_AT_ALL, TOWARD_SILENCE, Rounding

Load = tuple[tuple[int, float], ...]
"""Each channel in use, with its power in dB over any one reference."""

CACHE_SIZE = 128


def added(levels: Iterable[float]) -> float:
    """Powers in decibels, summed. No level is too high or low for it."""
    *others, top = sorted(levels)
    return top + 10 * math.log10(1 + sum(10 ** ((level - top) / 10) for level in others))


def excess(load: Load, number: int, among: Callable[[int], bool], rounding: Rounding) -> float:
    """By how many hundredths of a dB the channels `among` exceed this one, which is one of them."""
    own = dict(load)[number]
    return rounding.up(added(level - own for n, level in load if among(n)), CENTIBELS)


def over_all(load: Load, number: int, rounding: Rounding) -> float:
    return excess(load, number, lambda _: True, rounding)


def over_neighbour(load: Load, number: int, rounding: Rounding) -> float:
    """The same for the channels that leak, with this one, into its worst-placed neighbour."""
    unused = set(_reach(number)) - set(dict(load))
    return max((excess(load, number, _reach(n).__contains__, rounding) for n in unused), default=0)


def _reach(number: int) -> range:
    return range(number - OUT_OF_BAND_CHANNELS, number + OUT_OF_BAND_CHANNELS + 1)


@lru_cache(CACHE_SIZE)
def bandwidth(channels: tuple[int, ...]) -> int:
    return sum(plan.WIDTH_HZ["vhf" if n in plan.VHF_CHANNELS else "uhf"] for n in channels)


def channels_of(load: Load) -> tuple[int, ...]:
    return tuple(number for number, _ in load)


def for_the_gate(lookup: Callable[..., float]) -> Callable[..., float]:
    """`lookup` for one burst, whose channels have equal powers. They and one of them come last."""

    @wraps(lookup)
    def rounded(*arguments: Any) -> float:
        *first, channels, number = arguments
        return lookup(*first, tuple((n, 0.0) for n in channels), number, TOWARD_SILENCE)

    return lru_cache(CACHE_SIZE)(rounded)


def for_an_audit(lookup: Callable[..., float]) -> Callable[..., float]:
    return lru_cache(CACHE_SIZE)(lambda *arguments: lookup(*arguments, NOT_AT_ALL))
