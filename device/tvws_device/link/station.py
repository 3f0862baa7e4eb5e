"""One device's place on the link. Each frame needs the permit of the burst that it stands for."""

import logging
import time
from collections.abc import Callable, Hashable, Iterable
from typing import Protocol

from tvws_device.gate import Gate
from tvws_device.link.frames import Credentials, Frame, FrameError, Message
from tvws_device.link.transport import Transport
from tvws_engine import Permit, Refusal
from tvws_spec.errors import printable
from tvws_spec.events import Purpose
from tvws_spec.limits import CEASE_ORDER_S

_FRAME_S = CEASE_ORDER_S
_COMPLAIN_EVERY_S = 60.0

log = logging.getLogger("tvws.link")


class Role(Protocol):
    def hear(self, frame: Frame, address: Hashable) -> None:
        """Act on an authentic frame, or raise `FrameError`."""

    def tick(self) -> None:
        """Send whatever is due."""


class Station:
    """`utc` is the wall clock, which serves only to date beacons."""

    def __init__(
        self,
        gate: Gate,
        credentials: Credentials,
        transport: Transport,
        *,
        eirp_dbm: float | None = None,
        utc: Callable[[], float] | None = None,
    ) -> None:
        self.gate, self.id, self.utc = gate, credentials.own.id, utc or time.time
        self.roles: list[Role] = []
        self._credentials, self._transport, self._eirp_dbm = credentials, transport, eirp_dbm
        self._quiet_until = -float("inf")

    def step(self, timeout_s: float) -> bool:
        """Do what is due, then wait for one frame and act on it. False if none came."""
        for role in self.roles:
            role.tick()
        received = self._transport.receive(timeout_s)
        if received is None:
            return False
        try:
            frame = self._credentials.open(received[0])
            if frame.sender.id != self.id:
                for role in self.roles:
                    role.hear(frame, received[1])
        except FrameError as error:
            if (now := self.gate.now()) >= self._quiet_until:
                self._quiet_until = now + _COMPLAIN_EVERY_S
                log.warning("ignoring a frame from %s: %s", received[1], printable(str(error)))
        return True

    # enforces: 6.1a, 6.1b
    def send(
        self,
        compose: Callable[[float], Message],
        purpose: Purpose,
        to: Iterable[Hashable] = (),
        *,
        announce: bool = False,
        provided: Callable[[float], bool] = lambda _: True,
        urgent_on: int | None = None,
    ) -> bool:
        """Send `compose(t)` if permitted. No event comes between `provided` and `compose`.

        A frame `urgent_on` a channel takes the air from whatever holds it, and keeps it.
        """
        gate = self.gate
        with gate.air if urgent_on is None else gate.moment():
            with gate.moment() as t:
                permit = self._permit(t, purpose, urgent_on) if provided(t) else None
                if permit is None:
                    return False
                message = compose(t)
            try:
                frame = self._credentials.seal(message)
                if is_permitted := gate.holds(permit) and gate.now() < permit.not_after:
                    self._transport.send(frame, to, announce=announce)
            finally:
                gate.release(permit)
        return is_permitted

    def _permit(self, t: float, purpose: Purpose, channel: int | None) -> Permit | None:
        most = (channel and self.gate.most(t, (channel,), purpose)) or self.gate.best(t, purpose)
        if isinstance(most, Refusal):
            return None
        spare_db = 0.0 if self._eirp_dbm is None else max(0.0, most.eirp_dbm - self._eirp_dbm)
        figures = most.eirp_dbm - spare_db, most.psd_dbm - spare_db, min(most.duration_s, _FRAME_S)
        answer = self.gate.ask(t, most.channels, *figures, purpose)
        return answer if isinstance(answer, Permit) else None
