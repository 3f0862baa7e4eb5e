"""Payload to the radio module, a burst at a time, on a thread that may wait for the module."""

import logging
import threading

from tvws_device.controller.payload import Payload
from tvws_device.controller.unit import Unit
from tvws_device.profile.model import ModuleUse
from tvws_engine import Allowance, Permit, Refusal
from tvws_radio import Module, ModuleError, Sent, Transmitter
from tvws_radio.burst import payload_capacity
from tvws_spec.events import Purpose

PROBE_EVERY_S = 1.0
_WAIT_S = 0.05

log = logging.getLogger("tvws.radio")


class _Turn:
    """The gate for one burst. It takes the air only when the burst is uploaded and ready."""

    def __init__(self, unit: Unit, lock: threading.Condition) -> None:
        self._unit, self._lock, self.holds = unit, lock, unit.holds
        self.permit: Permit | None = None

    def most(self, t: float, channels: tuple[int, ...], purpose: Purpose) -> Allowance | Refusal:
        with self._lock:
            return self._unit.most(t, channels, purpose)

    def ask(
        self,
        t: float,
        channels: tuple[int, ...],
        eirp_dbm: float,
        psd_dbm: float,
        duration_s: float,
        purpose: Purpose,
    ) -> Permit | Refusal:
        unit = self._unit
        with self._lock:
            answer = unit.ask(t, channels, eirp_dbm, psd_dbm, duration_s, purpose)
            if isinstance(answer, Permit):
                self.permit = answer
                self._lock.wait_for(lambda: not unit.is_pending(answer), duration_s)
        return answer


class Sender:
    """A burst that is refused or cut short is sent again, so no payload is lost."""

    def __init__(
        self,
        unit: Unit,
        lock: threading.Condition,
        module: Module,
        use: ModuleUse,
        payload: Payload,
    ) -> None:
        self._unit, self._lock, self._module = unit, lock, module
        self._use, self._payload = use, payload
        self._complaint = ""
        self._probe_at = 0.0
        self.bursts = self.bytes = 0

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if self._payload.is_finished:
                log.info("all of the payload is sent")
                stop.set()
                continue
            try:
                wait_s = self._step()
            except ModuleError as error:
                self._checked(str(error))
                wait_s = PROBE_EVERY_S
            stop.wait(wait_s)

    def _step(self) -> float:
        """Send one burst if there is one, and return how long to wait before the next try."""
        if self._module.clock.now() >= self._probe_at:
            self._module.probe()
            self._checked(None)
        if not self._payload.peek(1, _WAIT_S):
            return _WAIT_S / 10
        with self._lock:
            most = self._unit.offer()
        if most is None:
            return _WAIT_S
        length_s = min(self._use.burst_s, most.duration_s)
        size = payload_capacity(most.channels, length_s, self._use.modulation)
        if not (data := self._payload.peek(size, 0)):
            return _WAIT_S
        outcome = self._send(data, most.channels)
        if isinstance(outcome, Refusal):
            self._complain(f"a burst was held back: {outcome}")
            return _WAIT_S
        self._checked(None)
        if outcome.complete:
            self._count(outcome, len(data))
        return 0

    def _send(self, data: bytes, channels: tuple[int, ...]) -> Sent | Refusal:
        turn, use, outcome = _Turn(self._unit, self._lock), self._use, None
        try:
            send = Transmitter(turn, self._module).send
            outcome = send(data, channels, "data", use.eirp_dbm, modulation=use.modulation)
            return outcome
        finally:
            if turn.permit:
                with self._lock:
                    self._unit.burst_ended(turn.permit, played=not isinstance(outcome, Refusal))

    def _checked(self, problem: str | None) -> None:
        self._probe_at = self._module.clock.now() + PROBE_EVERY_S * (problem is None)
        with self._lock:
            self._unit.radio_checked(problem)

    def _count(self, sent: Sent, size: int) -> None:
        self._payload.consume(size)
        self.bursts, self.bytes, self._complaint = self.bursts + 1, self.bytes + size, ""
        burst = sent.burst
        log.debug("sent %d bytes on channel %d at %.2f dBm", size, *burst.channels, burst.eirp_dbm)

    def _complain(self, text: str) -> None:
        if text != self._complaint:
            self._complaint = text
            log.warning("%s", text)
