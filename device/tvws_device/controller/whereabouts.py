"""A master's position, and what a fixed one stores of it."""

import logging
import threading
from pathlib import Path

from tvws_device.gate import Gate
from tvws_device.gnss import Receiver
from tvws_device.gnss.distance import distance_m
from tvws_device.owner import OwnerFile
from tvws_device.profile import Profile
from tvws_device.store import Fix, Registered, Stored, load_store, particulars, save_store
from tvws_spec import Position, StoredRegistration
from tvws_spec.limits import L_VAL_M

COLD_START_S = 120.0
_POLL_S = 0.05

log = logging.getLogger("tvws.position")


class Whereabouts:
    """Reading the store comes first, so that a damaged one stops the start."""

    def __init__(self, profile: Profile, owner: OwnerFile, store_path: Path) -> None:
        self._owner, self._baud, self._path = owner, profile.module.gnss_baud, store_path
        self._is_fixed = profile.settings.device == "fixed"
        name = profile.identity.unique_id
        self._stored = load_store(store_path, name) if self._is_fixed else Stored(device=name)
        self._particulars = particulars(profile.identity, owner.reported, *profile.databases)
        self._lock = threading.Lock()
        self._furthest: tuple[Position | None, float] = None, 0.0

    def start(self, gate: Gate) -> None:
        """Tell the gate what is known without a receiver."""
        site = self._owner.installation
        if home := self._home:
            gate.feed(StoredRegistration(t=gate.now(), lat=home.lat, lon=home.lon))
        if site.lat is not None and site.lon is not None and site.accuracy_m is not None:
            fix = Fix(lat=site.lat, lon=site.lon, accuracy_m=site.accuracy_m)
            gate.feed(Position(t=gate.now(), **fix.model_dump(), note="surveyed"))
            self._save(position=fix)

    def follow(self, gate: Gate, port: str, stop: threading.Event) -> None:
        """Feed the receiver's fixes until told to stop."""
        # It may have been moved while it was off, so the receiver gets its chance first.
        fall_back_at = gate.now() + COLD_START_S
        with Receiver(port, baudrate=self._baud, clock=gate.now) as receiver:
            problem = receiver.problem
            while not stop.wait(_POLL_S):
                events = receiver.poll()
                with gate.moment():
                    for event in events:
                        gate.feed(event)
                    self._show_a_move(gate, receiver.rough)
                    if not self._is_fixed and gate.position:
                        gate.fix_stale_at = receiver.stale_at
                if receiver.problem != problem:
                    problem = receiver.problem
                    log.info("%s", f"no fix: {problem}" if problem else "the receiver has a fix")
                if gate.position:
                    self._keep(gate.position)
                elif (kept := self._stored.position) and gate.now() >= fall_back_at:
                    log.info("no fix since the start: using the stored position")
                    gate.feed(Position(t=gate.now(), **kept.model_dump(), note="stored"))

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
        with self._lock:
            changed = self._stored.model_copy(update=changes)
            if self._is_fixed and changed != self._stored:
                save_store(self._path, changed)
                self._stored = changed
