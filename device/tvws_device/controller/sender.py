"""Payload to the radio module, a burst at a time."""

import logging
import threading

from tvws_device.controller.payload import Payload
from tvws_device.gate import Gate
from tvws_device.profile.model import ModuleUse
from tvws_engine import Allowance, Permit, Refusal
from tvws_radio import Module, ModuleError, Sent, Transmitter
from tvws_radio.burst import payload_capacity
from tvws_spec.events import Purpose

_WAIT_S = 0.05
_AFTER_FAULT_S = 1.0
_NOMINAL_DBM = (0.0, -18.0)  # what a wish is recorded as asking for, if no power is allowed at all

log = logging.getLogger("tvws.radio")


class _Turn:
    """The gate for one burst. It takes the air only when the burst is uploaded and ready."""

    def __init__(self, gate: Gate) -> None:
        self._gate, self.most, self.holds = gate, gate.most, gate.holds
        self._answer: Permit | Refusal | None = None
        self._has_air = False

    def ask(
        self,
        t: float,
        channels: tuple[int, ...],
        eirp_dbm: float,
        psd_dbm: float,
        duration_s: float,
        purpose: Purpose,
    ) -> Permit | Refusal:
        self._has_air = self._has_air or self._gate.air.acquire()
        self._answer = self._gate.ask(t, channels, eirp_dbm, psd_dbm, duration_s, purpose)
        return self._answer

    def end(self) -> None:
        try:
            if isinstance(self._answer, Permit):
                self._gate.release(self._answer)
        finally:
            if self._has_air:
                self._gate.air.release()


class Sender:
    """A burst that is refused or cut short is sent again, so no payload is lost."""

    def __init__(self, gate: Gate, module: Module, use: ModuleUse, payload: Payload) -> None:
        self._gate, self._module, self._use, self._payload = gate, module, use, payload
        self._refused_for: tuple[str, ...] | None = None
        self._complaint = ""
        self.bursts = self.bytes = 0

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if self._payload.is_finished:
                log.info("all of the payload is sent")
                stop.set()
            elif wait_s := self._step():
                stop.wait(wait_s)

    def _step(self) -> float:
        """Send one burst if there is one, and return how long to wait before the next try."""
        if not self._payload.peek(1, _WAIT_S):
            return _WAIT_S / 10
        most = self._gate.best(self._gate.now())
        if not isinstance(most, Allowance):
            self._record(most)
            return _WAIT_S
        self._refused_for = None
        length_s = min(self._use.burst_s, most.duration_s)
        data = self._payload.peek(
            payload_capacity(most.channels, length_s, self._use.modulation), 0
        )
        if not data:
            return _WAIT_S
        try:
            outcome = self._send(data, most.channels)
        except ModuleError as error:
            self._complain(f"the module failed, and is muted: {error}")
            return _AFTER_FAULT_S
        if isinstance(outcome, Refusal):
            self._complain(f"a burst was held back: {outcome}")
            return _WAIT_S
        if outcome.complete:
            self._count(outcome, len(data))
        return 0

    def _send(self, data: bytes, channels: tuple[int, ...]) -> Sent | Refusal:
        turn, use = _Turn(self._gate), self._use
        try:
            transmitter = Transmitter(turn, self._module)
            return transmitter.send(data, channels, "data", use.eirp_dbm, modulation=use.modulation)
        finally:
            turn.end()

    def _count(self, sent: Sent, size: int) -> None:
        self._payload.consume(size)
        self.bursts, self.bytes, self._complaint = self.bursts + 1, self.bytes + size, ""
        burst = sent.burst
        log.debug("sent %d bytes on channel %d at %.2f dBm", size, *burst.channels, burst.eirp_dbm)

    def _record(self, refusal: Refusal) -> None:
        """Put one refused wish in the journal for each new reason, not one for each try."""
        if refusal.clauses != self._refused_for:
            self._refused_for, gate = refusal.clauses, self._gate
            with gate.moment() as t:
                if isinstance(gate.best(t), Refusal):
                    gate.ask(t, (gate.channel,), *_NOMINAL_DBM, self._use.burst_s, "data")

    def _complain(self, text: str) -> None:
        if text != self._complaint:
            self._complaint = text
            log.warning("%s", text)
