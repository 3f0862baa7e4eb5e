"""Bursts as the rules see them: unrounded, and added to whatever else is on the air."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tvws_proofs.audit.monitor import GivenUp
from tvws_proofs.audit.violation import Violation
from tvws_spec.events import Transmit
from tvws_spec.sums import added
from tvws_spec.units import CENTIBELS, MICROSECONDS, exactly

View = tuple[object, ...]
"""Values for `inputs.BURST`."""

# Sums of floats are a little out, and an accusation must not rest on that.
_NOISE_DB = 1e-9
_NOISE_US = 1e-4
_RELATIVE_NOISE = 4e-16


def barely(moment: float) -> float:
    """A time in microseconds, less the noise that computing it may have added."""
    return moment - _NOISE_US - abs(moment) * _RELATIVE_NOISE


def no_burst(now: float, end: float) -> View:
    """For a rule that is about no burst."""
    return now, end, 0, (), 0, 0, 0, "data", False


class Level(NamedTuple):
    """What one channel carries, in dBm."""

    eirp: float
    psd: float


@dataclass(slots=True)
class Burst:
    line: int
    event: Transmit
    end: float
    levels: dict[int, Level] | None = None
    """Of this burst and the earlier ones still on the air. None if it is alone."""
    clear: bool = True
    """It is lawful to its end, unless an event intervenes."""
    violation: Violation | None = None
    unlawful: set[GivenUp] = field(default_factory=set)
    """The ways of judging that have found against it since then."""

    def views(self, now: float, end: float, under_way: bool, *, peaks_add: bool) -> Iterator[View]:
        """One for each of its channels."""
        event = self.event
        levels = self.levels or dict.fromkeys(event.channels, Level(event.eirp_dbm, event.psd_dbm))
        load = tuple([(n, level.eirp - event.eirp_dbm) for n, level in levels.items()])
        duration = exactly(event.duration_s, MICROSECONDS) - _NOISE_US
        for n in event.channels:
            eirp, psd = levels[n].eirp, levels[n].psd if peaks_add else event.psd_dbm
            figures = (eirp - _NOISE_DB) * CENTIBELS, (psd - _NOISE_DB) * CENTIBELS
            yield now, end, duration, load, n, *figures, event.purpose, under_way


def add_up(bursts: Iterable[Burst]) -> None:
    """Give each burst the levels of itself and those before it, so the last to join is blamed."""
    levels: dict[int, Level] = {}
    for burst in bursts:
        burst.levels = levels = _joined(levels, burst.event)


def _joined(levels: dict[int, Level], event: Transmit) -> dict[int, Level]:
    own = Level(event.eirp_dbm, event.psd_dbm)
    return levels | {
        n: Level(*map(added, zip(own, levels[n], strict=True))) if n in levels else own
        for n in event.channels
    }
