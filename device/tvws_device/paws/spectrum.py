"""From the `spectra` of one schedule (RFC 7545, 5.11 and 5.12) to limits for each TV channel."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from tvws_device.paws.document import Node
from tvws_spec.limits import REFERENCE_BANDWIDTH_HZ
from tvws_spec.plan import CHANNELS, Channel

MAX_SPECTRA = 1000
# The RFC has no value for "unavailable", but servers write one. This is below thermal noise.
_NO_POWER_DBM = -200.0
# Servers of the draft layout list closed ranges too, at about -53 dBm over a channel.
_DRAFT_CLOSED_DBM = -50.0


def least(values: Iterable[float | None]) -> float | None:
    """The tightest of some limits, where None is no limit."""
    return min((value for value in values if value is not None), default=None)


@dataclass(frozen=True, slots=True)
class Limits:
    """A database's limits on one channel. None where it gives none."""

    eirp_dbm: float | None = None
    psd_dbm: float | None = None
    windows_hz: frozenset[float] = frozenset()
    """The resolution bandwidths that they were given in."""

    def __and__(self, other: "Limits") -> "Limits":
        return Limits(
            least((self.eirp_dbm, other.eirp_dbm)),
            least((self.psd_dbm, other.psd_dbm)),
            self.windows_hz | other.windows_hz,
        )


def in_common(a: Mapping[int, Limits], b: Mapping[int, Limits]) -> dict[int, Limits]:
    return {number: a[number] & b[number] for number in a if number in b}


# enforces: 6.1.2.2
@lru_cache(64)
def shared_window_db(numbers: frozenset[int], window_hz: float) -> Mapping[int, float]:
    """For each channel, how much more than its own power one window can hold, if all are alike."""
    channels = [CHANNELS[number] for number in numbers]
    # The fullest window around a channel has an edge on that of some channel.
    lows = [low for each in channels for low in (each.low_hz, each.high_hz - window_hz)]
    held_hz = {
        low: sum(max(min(c.high_hz, low + window_hz) - max(c.low_hz, low), 0) for c in channels)
        for low in lows
    }
    excess = {}
    for number, each in zip(numbers, channels, strict=True):
        around = [
            hz for low, hz in held_hz.items() if each.high_hz - window_hz <= low <= each.low_hz
        ]
        excess[number] = 10 * math.log10(max([each.width_hz, *around]) / each.width_hz)
    return excess


class _Segment(NamedTuple):
    low_hz: float
    high_hz: float
    low_dbm: float
    high_dbm: float

    def at(self, hz: float) -> float:
        if hz >= self.high_hz:
            return self.high_dbm
        share = max(hz - self.low_hz, 0) / (self.high_hz - self.low_hz)
        return self.low_dbm + (self.high_dbm - self.low_dbm) * share


# enforces: 6.1b, 6.1.2.2
def read_spectra(spectra: Node, channels: Iterable[int]) -> dict[int, Limits]:
    """The channels that every resolution covers from edge to edge, each at its lowest level."""
    curves: list[tuple[float, list[_Segment]]] = []
    pieces: dict[float, list[_Segment]] = defaultdict(list)
    for spectrum in spectra.items(most=MAX_SPECTRA):
        window_hz = spectrum.need("resolutionBwHz", "bandwidth").number(low=1)
        if spectrum.get("profiles") is None and (ranges := spectrum.get("frequencyRanges")):
            # The draft layout may spread one resolution over many elements.
            pieces[window_hz] += _read_ranges(ranges, window_hz)
        else:
            profiles = spectrum.need("profiles")
            curves.append((window_hz, _in_order(_read_profiles(profiles), profiles)))
    curves += [(window_hz, _in_order(found, spectra)) for window_hz, found in pieces.items()]
    granted = {}
    for number in channels if curves else ():
        limits = Limits()
        for window_hz, curve in curves:
            level = _lowest(curve, CHANNELS[number])
            if level is None or level <= _NO_POWER_DBM:
                break
            limits &= _as_limits(level, window_hz, CHANNELS[number])
        else:
            granted[number] = limits
    return granted


def _as_limits(dbm: float, window_hz: float, channel: Channel) -> Limits:
    """Table 3 has two bandwidths. Any other becomes a limit that implies the database's."""
    if window_hz >= channel.width_hz / 2:
        return Limits(eirp_dbm=dbm, windows_hz=frozenset([window_hz]))
    slices = math.ceil(window_hz / REFERENCE_BANDWIDTH_HZ)
    return Limits(psd_dbm=dbm - 10 * math.log10(slices), windows_hz=frozenset([window_hz]))


def _lowest(curve: list[_Segment], channel: Channel) -> float | None:
    reached: float = channel.low_hz
    lowest = math.inf
    for i in range(bisect_right(curve, reached, key=lambda s: s.high_hz), len(curve)):
        segment = curve[i]
        if segment.low_hz > reached:
            break
        lowest = min(lowest, segment.at(channel.low_hz), segment.at(channel.high_hz))
        reached = segment.high_hz
        if reached >= channel.high_hz:
            return lowest
    return None


def _in_order(segments: list[_Segment], source: Node) -> list[_Segment]:
    ordered = sorted(segments)
    for below, above in pairwise(ordered):
        if above.low_hz < below.high_hz:
            raise source.fault(f"gives two levels for {above.low_hz / 1e6:g} MHz")
    return ordered


def _level(node: Node) -> float:
    return max(node.number(-1e300, 1000), _NO_POWER_DBM * 10)


def _points(nodes: list[Node]) -> list[tuple[float, float]]:
    return [(node.need("hz").number(), _level(node.need("dbm"))) for node in nodes]


def _read_profiles(profiles: Node) -> list[_Segment]:
    entries = profiles.items()
    if entries and isinstance(entries[0].value, dict):
        return _read_pairs(profiles)
    segments = []
    for profile in entries:
        points = _points(profile.items(least=2))
        for i, ((low_hz, low_dbm), (high_hz, high_dbm)) in enumerate(pairwise(points)):
            if high_hz < low_hz:
                raise profile.fault(f"goes down in frequency after {low_hz / 1e6:g} MHz")
            if high_hz > low_hz:
                segments.append(_Segment(low_hz, high_hz, low_dbm, high_dbm))
            elif i and points[i - 1][0] == low_hz:
                raise profile.fault(f"has three points at {low_hz / 1e6:g} MHz")
    return segments


def _read_pairs(profiles: Node) -> list[_Segment]:
    """A flat list of start and stop points. What lies between two pairs is not granted."""
    points = _points(profiles.items())
    pairs = zip(points[::2], points[1::2], strict=False)
    segments = [_Segment(start[0], stop[0], start[1], stop[1]) for start, stop in pairs]
    if len(points) % 2 or any(s.low_hz >= s.high_hz or s.low_dbm != s.high_dbm for s in segments):
        raise profiles.fault("is neither a list of profiles nor a list of level start-stop pairs")
    return segments


def _read_ranges(ranges: Node, window_hz: float) -> list[_Segment]:
    segments = []
    for entry in ranges.items():
        low_hz, high_hz = entry.need("startHz").number(), entry.need("stopHz").number()
        if low_hz >= high_hz:
            raise entry.fault("does not stop above its start")
        dbm = _level(entry.need("maxPowerDBm"))
        if dbm <= _DRAFT_CLOSED_DBM and window_hz > REFERENCE_BANDWIDTH_HZ:
            dbm = _NO_POWER_DBM
        segments.append(_Segment(low_hz, high_hz, dbm, dbm))
    return segments
