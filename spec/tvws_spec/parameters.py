"""A grant in whole units, and what it allows on each channel (the reading `whole-channels`)."""

from collections.abc import Iterable
from functools import lru_cache, partial

from tvws_spec import limits, plan, sums
from tvws_spec.events import EdgePair, Grant
from tvws_spec.sums import CACHE_SIZE, Load
from tvws_spec.units import CENTIBELS, CENTIMETRES, MICROSECONDS, TOWARD_SILENCE, Rounding

UNLIMITED = 10**30  # beyond any value that an event can carry


class Parameters:
    """Operational parameters. For the gate, each is rounded to the side that radiates less."""

    def __init__(self, grant: Grant, rounding: Rounding = TOWARD_SILENCE) -> None:
        self.grant, self._down = grant, rounding.down
        start = grant.valid_from
        self.valid_from = -UNLIMITED if start is None else rounding.up(start, MICROSECONDS)
        self.valid_until = self.limit(grant.valid_until, MICROSECONDS)
        self.t_dur = self.limit(grant.t_dur_s, MICROSECONDS)
        self.sets_t_update = grant.t_update_s is not None
        self.t_update = self.limit(grant.t_update_s, MICROSECONDS)
        self.sets_l_val = grant.l_val_m is not None
        self.l_val = self.limit(grant.l_val_m, CENTIMETRES)
        self.max_bandwidth = self.limit(grant.max_bandwidth_hz, 1)

    def limit(self, value: float | None, scale: int) -> float:
        return UNLIMITED if value is None else self._down(value, scale)


NO_PARAMETERS = Parameters(Grant(t=0, channels=(), valid_until=0))


@lru_cache(CACHE_SIZE)
def covers(parameters: Parameters, number: int) -> bool:
    """Whether one edge pair covers all of the channel."""
    return any(
        pair.low_hz <= plan.CHANNELS[number].low_hz
        and plan.CHANNELS[number].high_hz <= pair.high_hz
        for pair in _pairs_on(parameters, number)
    )


def covers_all(parameters: Parameters, channels: tuple[int, ...]) -> bool:
    return all(covers(parameters, number) for number in channels)


def granted_eirp(parameters: Parameters, load: Load, number: int, rounding: Rounding) -> float:
    """The channel's share of each edge pair's total."""
    lowest: float = UNLIMITED
    for pair in _pairs_on(parameters, number):
        if pair.eirp_dbm is not None:
            others = len(load) > 1 and sums.excess(load, number, partial(_overlaps, pair), rounding)
            lowest = min(lowest, rounding.down(pair.eirp_dbm, CENTIBELS) - others)
    return lowest


@lru_cache(CACHE_SIZE)
def granted_psd(parameters: Parameters, number: int) -> float:
    pairs = _pairs_on(parameters, number)
    return min([UNLIMITED, *(parameters.limit(pair.psd_dbm, CENTIBELS) for pair in pairs)])


def has_channel(parameters: Parameters, aso: bool, imt: bool) -> bool:
    """Whether some channel of the plan can be used at all."""
    return bool(_usable(parameters, aso, imt))


def takes_away(old: Parameters, new: Parameters, aso: bool, imt: bool) -> bool:
    """Whether a client can do something with the old spectrum that the new forbids.

    Limits are compared as given, so that no rounding can hide a loss.
    """
    held = _usable(old, aso, imt)
    width_hz = _lowest(sums.bandwidth(held), [old.grant.max_bandwidth_hz])
    if not covers_all(new, held) or _lowest(width_hz, [new.grant.max_bandwidth_hz]) < width_hz:
        return True
    for pair in dict.fromkeys(pair for number in held for pair in _pairs_on(new, number)):
        under = [number for number in held if _overlaps(pair, number)]
        if pair.psd_dbm is not None and any(pair.psd_dbm < _client_psd(old, n) for n in under):
            return True
        if pair.eirp_dbm is not None and pair.eirp_dbm < _client_eirp(old, under):
            return True
    return False


def _client_psd(parameters: Parameters, number: int) -> float:
    own = limits.PSD_DBM["mode1"][plan.CHANNELS[number].band]
    return _lowest(own, (pair.psd_dbm for pair in _pairs_on(parameters, number)))


def _client_eirp(parameters: Parameters, channels: list[int]) -> float:
    """A bound on what a client can send in these channels together."""
    pairs = [_pairs_on(parameters, number) for number in channels]
    alone = [_lowest(limits.EIRP_DBM["mode1"], (p.eirp_dbm for p in each)) for each in pairs]
    over_them_all = (p.eirp_dbm for p in pairs[0] if all(p in each for each in pairs))
    return _lowest(sums.added(alone), over_them_all)


def _lowest(first: float, others: Iterable[float | None]) -> float:
    return min([first, *(other for other in others if other is not None)])


@lru_cache(CACHE_SIZE)
def _usable(parameters: Parameters, aso: bool, imt: bool) -> tuple[int, ...]:
    return tuple(
        number
        for number in plan.usable_channels(aso=aso, imt=imt)
        if covers(parameters, number) and sums.bandwidth((number,)) <= parameters.max_bandwidth
    )


@lru_cache(CACHE_SIZE)
def _pairs_on(parameters: Parameters, number: int) -> tuple[EdgePair, ...]:
    return overlapping(parameters.grant.channels, number)


def overlapping(pairs: Iterable[EdgePair], number: int) -> tuple[EdgePair, ...]:
    """The edge pairs whose limits apply to a channel."""
    if (channel := plan.CHANNELS.get(number)) is None:
        return ()
    low, high = channel.low_hz, channel.high_hz
    return tuple([pair for pair in pairs if pair.low_hz < high and low < pair.high_hz])


def _overlaps(pair: EdgePair, number: int) -> bool:
    return bool(overlapping((pair,), number))
