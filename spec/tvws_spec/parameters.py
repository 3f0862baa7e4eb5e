"""A grant in whole units, and what it allows on each channel (the reading `whole-channels`)."""

import math
from functools import lru_cache

from tvws_spec import plan
from tvws_spec.events import Grant
from tvws_spec.units import CENTIBELS, CENTIMETRES, MICROSECONDS, down, up

UNLIMITED = 10**30  # beyond any value that an event can carry

_CACHE_SIZE = 256


def _limit(value: float | None, scale: int) -> int:
    return UNLIMITED if value is None else down(value, scale)


class Parameters:
    """Operational parameters, each rounded to the side that radiates less."""

    def __init__(self, grant: Grant) -> None:
        self.grant = grant
        start = grant.valid_from
        self.valid_from = -UNLIMITED if start is None else up(start, MICROSECONDS)
        self.valid_until = down(grant.valid_until, MICROSECONDS)
        self.t_dur = _limit(grant.t_dur_s, MICROSECONDS)
        self.sets_t_update = grant.t_update_s is not None
        self.t_update = _limit(grant.t_update_s, MICROSECONDS)
        self.l_val = _limit(grant.l_val_m, CENTIMETRES)
        self.max_bandwidth = _limit(grant.max_bandwidth_hz, 1)
        self.channel_limits: dict[tuple[tuple[int, ...], int], tuple[bool, int, int]] = {}


NO_PARAMETERS = Parameters(Grant(t=0, channels=(), valid_until=0))


def covers(parameters: Parameters, channels: tuple[int, ...], channel: int) -> bool:
    """Whether one edge pair covers all of the channel."""
    known = parameters.channel_limits.get((channels, channel))
    return (known or _work_out(parameters, channels, channel))[0]


def granted_eirp(parameters: Parameters, channels: tuple[int, ...], channel: int) -> int:
    """The channel's even share of each edge pair's total, for a burst on `channels`."""
    known = parameters.channel_limits.get((channels, channel))
    return (known or _work_out(parameters, channels, channel))[1]


def granted_psd(parameters: Parameters, channels: tuple[int, ...], channel: int) -> int:
    known = parameters.channel_limits.get((channels, channel))
    return (known or _work_out(parameters, channels, channel))[2]


@lru_cache(_CACHE_SIZE)
def bandwidth(channels: tuple[int, ...]) -> int:
    return sum(plan.WIDTH_HZ["vhf" if n in plan.VHF_CHANNELS else "uhf"] for n in channels)


def has_channel(parameters: Parameters, aso: bool, imt: bool) -> bool:
    """Whether some channel of the plan can be used at all."""
    return any(
        covers(parameters, (n,), n) and bandwidth((n,)) <= parameters.max_bandwidth
        for n in _usable(aso, imt)
    )


@lru_cache
def _usable(aso: bool, imt: bool) -> tuple[int, ...]:
    return plan.usable_channels(aso=aso, imt=imt)


def _work_out(
    parameters: Parameters, channels: tuple[int, ...], number: int
) -> tuple[bool, int, int]:
    covered, eirp, psd = False, UNLIMITED, UNLIMITED
    if channel := plan.CHANNELS.get(number):
        used = [plan.CHANNELS[n] for n in {number, *channels} if n in plan.CHANNELS]
        for pair in parameters.grant.channels:
            if pair.low_hz < channel.high_hz and channel.low_hz < pair.high_hz:
                covered |= pair.low_hz <= channel.low_hz and channel.high_hz <= pair.high_hz
                sharing = sum(pair.low_hz < c.high_hz and c.low_hz < pair.high_hz for c in used)
                if pair.eirp_dbm is not None:
                    share = up(10 * math.log10(sharing), CENTIBELS)
                    eirp = min(eirp, down(pair.eirp_dbm, CENTIBELS) - share)
                psd = min(psd, _limit(pair.psd_dbm, CENTIBELS))
    if len(parameters.channel_limits) >= _CACHE_SIZE:
        parameters.channel_limits.clear()
    parameters.channel_limits[channels, number] = covered, eirp, psd
    return covered, eirp, psd
