"""Starts a device's parts, watches over them, and mutes the radio however they end."""

import logging
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Self

from tvws_device import paws
from tvws_device.controller.clock import DeviceClock
from tvws_device.controller.payload import Payload
from tvws_device.controller.sender import Sender
from tvws_device.controller.updates import Updates
from tvws_device.controller.whereabouts import Whereabouts
from tvws_device.gate import Gate
from tvws_device.journal import Journal, JournalError
from tvws_device.link import (
    ClientLink,
    Credentials,
    MasterLink,
    Relay,
    Station,
    Transport,
    UdpTransport,
)
from tvws_device.owner import OwnerFile
from tvws_device.profile import Profile
from tvws_engine import Refusal
from tvws_radio import Module
from tvws_spec import InputError
from tvws_spec.errors import printable

_TICK_S = 0.05
_SYNC_S = 1.0
_JOIN_S = 10.0

log = logging.getLogger("tvws.device")


class Device:
    """Runs while its `with` block lasts. The profile must have been checked already.

    If any part fails, the radio is muted at once, `stop` is set, and leaving the block raises
    the failure.
    """

    def __init__(
        self,
        profile: Profile,
        owner: OwnerFile,
        state: Path,
        payload: Payload,
        *,
        transport: Transport | None = None,
        policy: paws.Policy | None = None,
    ) -> None:
        self.stop = threading.Event()
        self._profile, self._owner, self._state, self._payload = profile, owner, state, payload
        self._transport = transport
        poll_s, usual = profile.poll_s or math.inf, paws.Policy()
        self._policy = policy or paws.Policy(
            first_retry_s=min(usual.first_retry_s, poll_s),
            longest_retry_s=min(usual.longest_retry_s, poll_s),
        )
        self._threads: list[threading.Thread] = []
        self._failures: list[BaseException] = []
        self._master: MasterLink | None = None
        self._updates: Updates | None = None
        self._standing: object = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            jobs = self._assemble(stack)
            stack.callback(self._wind_down)
            for name, job in jobs.items():
                thread = threading.Thread(target=self._guard, args=[job], name=name, daemon=True)
                thread.start()
                self._threads.append(thread)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        if self._failures:
            raise self._failures[0]

    def _assemble(self, stack: ExitStack) -> dict[str, Callable[[], None]]:
        profile, ports, stop = self._profile, self._owner.ports, self.stop
        _claim(self._state, stack)
        whereabouts = Whereabouts(profile, self._owner, self._state / "store.json")
        clock = DeviceClock()
        self.journal = Journal(self._state / "journal", profile.settings, clock.now())
        clock.offset_s = self.journal.clock_offset_s
        self.gate = gate = Gate(
            profile.settings,
            self.journal,
            clock.now,
            channels=profile.module.channels,
            suspended_s=clock.suspended_s,
        )
        assert ports.radio is not None
        module = Module(
            ports.radio,
            ports.interlock,
            profile.settings.front_end,
            cabled_bench=profile.module.cabled_bench,
            baudrate=profile.module.baud,
            clock=clock,
        )
        log.info("connecting to the module, to mute it")
        gate.silence = stack.enter_context(module).silence
        self.sender = Sender(gate, module, profile.module, stack.enter_context(self._payload))
        jobs: dict[str, Callable[[], None]] = {
            "watch": partial(self._every, _TICK_S, self._watch),
            "journal": partial(self._every, _SYNC_S, self.journal.sync),
            "radio": partial(self.sender.run, stop),
        }
        station, relay = self._join_link(stack)
        if station:
            jobs["link"] = partial(self._every, 0, partial(station.step, _TICK_S))
        if ports.gnss:
            jobs["position"] = partial(whereabouts.follow, gate, ports.gnss, stop)
        if profile.settings.device != "mode1":
            link, reported = (self._master, relay), self._owner.reported
            self._updates = Updates(gate, profile, reported, whereabouts, link, self._policy)
            jobs["database"] = partial(self._updates.run, stop)
            if self._master and relay:
                jobs["relay"] = partial(self._updates.serve, self._master, stop)
        self.journal.begin(clock.now() - clock.offset_s)
        stack.callback(self._close_journal)
        whereabouts.start(gate)
        name = printable(profile.identity.unique_id)
        log.info("%s device %s starts, with its radio muted", profile.settings.device, name)
        return jobs

    def _join_link(self, stack: ExitStack) -> tuple[Station | None, Relay | None]:
        profile, ports, transport = self._profile, self._owner.ports, self._transport
        if transport is None and ports.link:
            transport = UdpTransport(ports.link, ports.announce or ())
            log.info("the link listens on %s", transport.address)
        if transport is None:
            return None, None
        stack.callback(transport.close)
        credentials, eirp_dbm = Credentials.of(profile), profile.module.eirp_dbm
        assert profile.link is not None
        station = Station(self.gate, credentials, transport, eirp_dbm=eirp_dbm)
        if profile.settings.device == "mode1":
            ClientLink(station, profile.link)
            return station, None
        self._master = MasterLink(station, profile.link)
        is_fixed = profile.settings.device == "fixed"
        return station, Relay(station, profile, self._owner.reported) if is_fixed else None

    def _every(self, period_s: float, step: Callable[[], object]) -> None:
        while not self.stop.wait(period_s):
            step()

    def _watch(self) -> None:
        """This thread waits for no port and no peer, so the cease order is never late."""
        if self._master:
            self._master.order_cease_if_due()
        most = self.gate.best(self.gate.now())
        if self.gate.state == "fault":
            raise RuntimeError(str(most))
        standing = most.clauses if isinstance(most, Refusal) else (most.channels, most.eirp_dbm)
        if standing == self._standing:
            return
        self._standing = standing
        if isinstance(most, Refusal):
            is_lost = self.gate.position is None and self.gate.settings.device != "mode1"
            log.info("silent: %s%s", most, "; it is waiting for a position" if is_lost else "")
        else:
            figures = most.channels[0], most.eirp_dbm, most.limited_by
            log.info("may transmit on channel %d at up to %.2f dBm (%s)", *figures)

    def _guard(self, job: Callable[[], None]) -> None:
        try:
            job()
        except BaseException as error:
            self._failures.append(error)
            self.gate.close()
            self.stop.set()

    def _wind_down(self) -> None:
        self.stop.set()
        try:
            self.gate.silence()
            if self._master and not self._failures:
                self._master.order_cease_if_due(leaving=True)
        finally:
            self.gate.close()
            if self._updates:
                self._updates.close()
            deadline = time.monotonic() + _JOIN_S
            for thread in self._threads:
                thread.join(max(0, deadline - time.monotonic()))

    def _close_journal(self) -> None:
        try:
            self.journal.close()
        except JournalError as error:
            self._failures.append(error)
        else:
            log.info(
                "%d bytes of payload went out, in %d bursts", self.sender.bytes, self.sender.bursts
            )
            log.info("stopped; the journal ends at hash %s", self.journal.head)


def _claim(state: Path, stack: ExitStack) -> None:
    """Two devices writing one journal would ruin it."""
    try:
        state.mkdir(parents=True, exist_ok=True)
        if sys.platform != "win32":
            import fcntl

            folder = os.open(state, os.O_RDONLY)
            stack.callback(os.close, folder)
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError("another device is running with this state folder", file=state) from None
    except OSError as error:
        cause = f"cannot use it as the state folder: {(error.strerror or str(error)).lower()}"
        raise InputError(cause, file=state) from None
