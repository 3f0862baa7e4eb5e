"""From a database's schedules to the grants that the engine is given, each at its time.

The engine holds one grant, and takes it to answer the latest request: T_UPDATE runs from that
request, and L_VAL is measured from its position. A later schedule answers an older one, so it is
cut down until it allows nothing that it would not have allowed under its own.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from tvws_device.paws.replies import Availability, Schedule
from tvws_device.paws.spectrum import Limits, in_common, shared_window_db
from tvws_spec import Grant, Location, Position, Settings
from tvws_spec.geodesy import Point, distance_to_nearest
from tvws_spec.limits import CEASE_WINDOW_S, DAILY_CHECK_S, L_VAL_M, T_UPDATE_S
from tvws_spec.units import CENTIMETRES

Place = Position | Location

# A timestamp drops its fraction, so the database's clock may be this much further on.
_TIMESTAMP_STEP_S = 1.0
# Ahead of the order to cease that a master owes its clients just before a grant ends.
_HANDOVER_S = 3 * CEASE_WINDOW_S
_MOST_BRIDGED = 8


@dataclass(frozen=True)
class Asked:
    """A request that the engine was told of, at some time from `earliest` to `latest`."""

    earliest: float
    latest: float
    places: tuple[Place, ...]
    clients: frozenset[str]


class Slot(NamedTuple):
    """Spectrum that is sure to be free from `start` to `stop`, on the caller's clock."""

    start: float
    stop: float
    channels: dict[int, Limits]


@dataclass(frozen=True)
class Answer:
    """What a database said, to which request, and when that arrived."""

    found: Availability
    asked: Asked
    heard_at: float
    database: str

    # enforces: 6.1.2.2
    def slots(self) -> list[Slot]:
        """In order of start. They overlap where spectrum goes on from one schedule to the next."""
        slots: list[Slot] = []
        for slot in self._candidates():
            if slots and slots[-1].start >= slot.start:
                slots.pop()
            if slots and slots[-1].channels == slot.channels and slots[-1].stop >= slot.start:
                slots[-1] = slots[-1]._replace(stop=max(slots[-1].stop, slot.stop))
            else:
                slots.append(slot)
        return slots

    @property
    def free_at(self) -> float:
        """When it first has spectrum."""
        return next((slot.start for slot in self._candidates()), math.inf)

    @property
    def is_free_now(self) -> bool:
        return self.free_at <= self.heard_at

    def _candidates(self) -> Iterator[Slot]:
        """The reply was stamped between asking and hearing: ends count from one, starts the other.

        Between the two nobody knows which schedule is in force, so what both allow is used.
        """
        schedules = self.found.schedules
        starts = [self.heard_at + max(schedule.start_s, 0) for schedule in schedules]
        for i, (begins, next_begins) in enumerate(pairwise([*starts, math.inf])):
            start, channels, reached_s = begins, schedules[i].channels, schedules[i].start_s
            for schedule in schedules[i : i + _MOST_BRIDGED]:
                channels = in_common(channels, schedule.channels)
                if not channels or schedule.start_s != reached_s or start >= next_begins:
                    break
                stop = self.asked.earliest + schedule.stop_s - _TIMESTAMP_STEP_S
                if stop > start:
                    yield Slot(start, stop, channels)
                start, reached_s = max(begins, stop - _HANDOVER_S), schedule.stop_s


class Timetable:
    """The latest answer, and the part of it that the engine has yet to be given."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._answer: Answer | None = None
        self._waiting: list[Slot] = []
        self.asked: Asked | None = None
        """The latest request on the engine's present connection. Without one, no grant counts."""
        self.windows_hz: frozenset[float] = frozenset()
        """The resolution bandwidths of the grant last given."""
        self.report_at: float | None = None
        """When the database is owed a notification."""

    def forget(self) -> None:
        self._answer, self._waiting, self.report_at = None, [], None

    def adopt(self, answer: Answer, now: float) -> Grant | None:
        """Replace all that was held. The first grant is given at once, even ahead of its start."""
        self.forget()
        self._answer, self._waiting = answer, answer.slots()
        return self._grant(self._waiting.pop(0), now) if self._waiting else None

    @property
    def next_at(self) -> float | None:
        return self._waiting[0].start if self._waiting and self.asked else None

    def due(self, now: float) -> Grant | None:
        """The grant whose time has come, if anything is left of it."""
        slot = None
        while (start := self.next_at) is not None and start <= now:
            slot = self._waiting.pop(0)
        return self._grant(slot, now) if slot else None

    def _grant(self, slot: Slot, now: float) -> Grant | None:
        answer = self._answer
        assert answer is not None and self.asked is not None
        grant = answer.found.grant(Schedule(slot.start, slot.stop, _backed_off(slot.channels)))
        starts = slot.start if slot.start > now else None
        grant = grant.model_copy(update={"t": now, "valid_from": starts})
        kept = grant if self.asked is answer.asked else self._kept(grant, answer, self.asked)
        if kept is None or slot.stop <= now:
            return None
        self.windows_hz = frozenset().union(*(each.windows_hz for each in slot.channels.values()))
        if answer.found.terms.needs_report:
            self.report_at = max(slot.start, now)
        return kept

    # enforces: 6.1.3.3, 6.2.5
    def _kept(self, grant: Grant, answer: Answer, newer: Asked) -> Grant | None:
        """The grant, less the time and the distance between its own request and a newer one."""
        t_update_s = min(
            T_UPDATE_S if grant.t_update_s is None else grant.t_update_s,
            self._settings.t_update_s or math.inf,
            DAILY_CHECK_S if self._settings.device == "mode2" else math.inf,
        )
        l_val_m = L_VAL_M if grant.l_val_m is None else min(grant.l_val_m, L_VAL_M)
        t_update_s -= newer.latest - answer.asked.earliest
        l_val_m -= max(metres_to(place, answer.asked.places) for place in newer.places)
        if l_val_m <= 0 or newer.earliest + t_update_s <= grant.t:
            return None
        note = f"kept from an earlier answer of {answer.database}"
        return grant.model_copy(update={"t_update_s": t_update_s, "l_val_m": l_val_m, "note": note})


def metres_to(place: Place, others: Sequence[Place]) -> float:
    """To the nearest of them, rounded up."""
    points = tuple(Point(other.lat, other.lon) for other in others)
    return distance_to_nearest(Point(place.lat, place.lon), points) / CENTIMETRES


def _backed_off(channels: dict[int, Limits]) -> dict[int, Limits]:
    numbers = frozenset(channels)
    return channels | {
        n: replace(
            each, eirp_dbm=each.eirp_dbm - shared_window_db(numbers, max(each.windows_hz))[n]
        )
        for n, each in channels.items()
        if each.eirp_dbm is not None
    }
