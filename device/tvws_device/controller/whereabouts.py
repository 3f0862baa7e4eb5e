"""A master's position, and what a fixed one stores of it."""

import logging
from collections.abc import Callable, Sequence
from typing import Protocol

from tvws_device.gate import Gate
from tvws_device.gnss.distance import distance_m
from tvws_device.owner import OwnerFile
from tvws_device.profile import Profile
from tvws_device.store import Fix, Registered, Stored, particulars
from tvws_spec import Position, PositionLost, StoredRegistration
from tvws_spec.limits import L_VAL_M

COLD_START_S = 120.0

log = logging.getLogger("tvws.position")


class Sky(Protocol):
    """A `gnss.Tracker`, or the `Receiver` around one, just after it was polled."""

    @property
    def stale_at(self) -> float | None: ...
    @property
    def rough(self) -> Position | None: ...
    @property
    def doubted(self) -> Position | None: ...
    @property
    def problem(self) -> str | None: ...


class Whereabouts:
    def __init__(
        self, profile: Profile, owner: OwnerFile, stored: Stored, keep: Callable[[Stored], None]
    ) -> None:
        self._owner, self._stored, self._keep_stored = owner, stored, keep
        self._is_fixed = profile.settings.device == "fixed"
        self._particulars = particulars(profile.identity, owner.reported, *profile.databases)
        self._furthest: tuple[Position | None, float] = None, 0.0
        self._problem: str | None = None
        self.may_have_moved = False
        """A fixed device's receiver puts it elsewhere, in epochs that may be old."""

    def start(self, gate: Gate) -> None:
        """Tell the gate what is known without a receiver."""
        # It may have been moved while it was off, so the receiver gets its chance first.
        self._fall_back_at = gate.now() + COLD_START_S
        site = self._owner.installation
        if home := self._home:
            gate.feed(StoredRegistration(t=gate.now(), lat=home.lat, lon=home.lon))
        if site.lat is not None and site.lon is not None and site.accuracy_m is not None:
            fix = Fix(lat=site.lat, lon=site.lon, accuracy_m=site.accuracy_m)
            gate.feed(Position(t=gate.now(), **fix.model_dump(), note="surveyed"))
            self._save(position=fix)

    def follow(self, gate: Gate, events: Sequence[Position | PositionLost], sky: Sky) -> None:
        """Take what one poll of the receiver gave."""
        for event in events:
            gate.feed(event)
        if not self._is_fixed and gate.position:
            gate.fix_stale_at = sky.stale_at
        if sky.problem != self._problem:
            self._problem = sky.problem
            log.info("%s", f"no fix: {sky.problem}" if sky.problem else "the receiver has a fix")
        is_late = gate.now() >= self._fall_back_at
        if gate.position and events:
            self._keep(gate.position)
        elif not gate.position and (kept := self._stored.position) and is_late:
            log.info("no fix since the start: using the stored position")
            gate.feed(Position(t=gate.now(), **kept.model_dump(), note="stored"))
        self._show_a_move(gate, sky.rough)
        if any(isinstance(event, Position) for event in events):
            self.may_have_moved = False
        if self._is_fixed and (fix := gate.position) and (there := sky.doubted):
            self.may_have_moved = distance_m(fix, there) > fix.accuracy_m + there.accuracy_m

    # enforces: 6.2.3
    def _show_a_move(self, gate: Gate, rough: Position | None) -> None:
        """Feed a fixed device's poor position, if it is the furthest yet from its last fix."""
        if not (self._is_fixed and rough and (fix := gate.position)):
            return
        furthest_m = self._furthest[1] if self._furthest[0] is fix else 0.0
        # Beyond twice L_VAL it has moved by any measure, and the journal needs no more of it.
        at_least_m = min(distance_m(fix, rough) - rough.accuracy_m, 2 * L_VAL_M)
        if at_least_m > furthest_m:
            self._furthest = fix, at_least_m
            gate.feed(rough)

    # enforces: 6.2.3
    def registered(self, place: Position | None) -> None:
        """Store where the database registered the device, or that it refused."""
        home = place and Registered(lat=place.lat, lon=place.lon, particulars=self._particulars)
        self._save(registration=home)

    # enforces: 6.1.2.3, 6.2.3
    def is_unregistered(self, fix: Position) -> bool:
        """Whether this is a fixed device that has to register before it asks for spectrum."""
        home = self._home
        return self._is_fixed and (not home or distance_m(home, fix) + fix.accuracy_m > L_VAL_M)

    @property
    def _home(self) -> Registered | None:
        home = self._stored.registration
        return home if home and home.particulars == self._particulars else None

    def _keep(self, fix: Position) -> None:
        kept = self._stored.position
        # Jitter inside the stored accuracy is not worth wearing out the flash for.
        if kept and distance_m(kept, fix) <= kept.accuracy_m <= 2 * fix.accuracy_m:
            return
        self._save(position=Fix(lat=fix.lat, lon=fix.lon, accuracy_m=fix.accuracy_m))

    def _save(self, **changes: object) -> None:
        changed = self._stored.model_copy(update=changes)
        if self._is_fixed and changed != self._stored:
            self._keep_stored(changed)
            self._stored = changed
