"""Stops and kills a real transmitting process at random moments, and watches the antenna."""

import os
import select
import signal
import struct
import time
import traceback
from dataclasses import dataclass, field
from random import Random
from typing import NoReturn

from tvws_engine import Engine, Permit, Refusal
from tvws_proofs.antenna.verdict import covering, describe
from tvws_radio import Emulator, Transmitter, prepare
from tvws_spec import Connect, EdgePair, Grant, Position, Request, Settings
from tvws_spec.plan import CHANNELS

_CHANNEL = 41
_SLACK_S = 0.04
_DAWDLE_S = 0.002
_STOPS_PER_KILL = 3
_PATIENCE_S = 120.0
_PERMIT = struct.Struct("dd")


@dataclass
class StrikeReport:
    """The strikes passed if `violations` is empty."""

    stops: int = 0
    kills: int = 0
    on_air: int = 0
    """Strikes that left the module radiating, for the interlock alone to end."""
    bursts: int = 0
    violations: list[str] = field(default_factory=list)


def run_strikes(seed: int = 0, moments: int = 200) -> StrikeReport:
    """Strike at least so often, and on until a tenth of that number have hit a closed switch.

    The seed fixes the delays, but where they fall is up to the machine. Needs `os.fork`.
    """
    dice, report = Random(seed), StrikeReport()
    permits: list[Permit] = []
    with Emulator() as emulator:
        # Each host is a fork of this process, and starts sooner if the modem is already warm.
        prepare(b"", Permit((_CHANNEL,), 0.0, 0.0, 0.0, 1.0), emulator.front_end)
        while (done := report.stops + report.kills) < moments or report.on_air < moments / 10:
            if done > 10 * moments:
                report.violations.append("too few strikes fell on a transmission to show anything")
                break
            host = _Host(emulator, permits)
            try:
                for strike in [signal.SIGSTOP] * _STOPS_PER_KILL + [signal.SIGKILL]:
                    host.await_permit()
                    time.sleep(dice.uniform(0, dice.choice((5, 5, 20)) * _DAWDLE_S))
                    host.strike(strike)
                    report.on_air += emulator.radiating
                    emulator.clock.sleep_until(permits[-1].not_after + _DAWDLE_S)
                    host.resume()
            finally:
                host.close()
            report.stops += _STOPS_PER_KILL
            report.kills += 1
    for emission in emulator.emissions:
        report.bursts += emission.source == "burst"
        if covering(emission, permits) is None:
            report.violations.append(f"{describe(emission)} had no permit")
    return report


class _Host:
    """A child process that sends as fast as it can, and reports each permit before using it."""

    def __init__(self, emulator: Emulator, permits: list[Permit]) -> None:
        self._permits = permits
        self._pipe, theirs = os.pipe()
        self._pid = os.fork()
        if not self._pid:
            os.close(self._pipe)
            _transmit(emulator, theirs)
        os.close(theirs)
        self._alive = True

    def await_permit(self) -> None:
        if not self._collect(_PATIENCE_S):
            raise RuntimeError("the host under test stopped asking for permits")

    def strike(self, strike: signal.Signals) -> None:
        os.kill(self._pid, strike)
        self._alive = os.WIFSTOPPED(os.waitpid(self._pid, os.WUNTRACED)[1])
        while self._collect(0):
            pass

    def resume(self) -> None:
        if self._alive:
            os.kill(self._pid, signal.SIGCONT)

    def close(self) -> None:
        if self._alive:
            self.strike(signal.SIGKILL)
        os.close(self._pipe)

    def _collect(self, timeout_s: float) -> bool:
        if not select.select([self._pipe], [], [], timeout_s)[0]:
            return False
        data = os.read(self._pipe, 256 * _PERMIT.size)
        self._permits += (Permit((_CHANNEL,), 0, 0, *span) for span in _PERMIT.iter_unpack(data))
        return bool(data)


class _ReportingEngine(Engine):
    pipe: int

    def ask(self, *wish, **named) -> Permit | Refusal:  # type: ignore[no-untyped-def]  # passes all on
        answer = super().ask(*wish, **named)
        if isinstance(answer, Permit):
            os.write(self.pipe, _PERMIT.pack(answer.not_before, answer.not_after))
        return answer

    def holds(self, permit: Permit) -> bool:
        time.sleep(_DAWDLE_S)  # keeps the switch closed for long enough to be hit
        return super().holds(permit)


def _transmit(emulator: Emulator, pipe: int) -> NoReturn:
    """Runs until killed, or until its parent has gone and the pipe breaks."""
    try:
        engine = _ReportingEngine(Settings(device="mode2", front_end=emulator.front_end))
        engine.pipe = pipe
        t, channel = emulator.clock.now(), CHANNELS[_CHANNEL]
        pair = EdgePair(low_hz=channel.low_hz, high_hz=channel.high_hz, eirp_dbm=None, psd_dbm=None)
        engine.feed(Position(t=t, lat=1.3, lon=103.8, accuracy_m=5))
        engine.feed(Connect(t=t, authorised=True, authenticated=True))
        engine.feed(Request(t=t))
        engine.feed(Grant(t=t, channels=(pair,), valid_until=t + _PATIENCE_S))
        with emulator.module() as module:
            transmitter = Transmitter(engine, module, slack_s=_SLACK_S)
            while emulator.clock.now() < t + _PATIENCE_S:
                transmitter.send(b"strike", [_CHANNEL])
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)  # never back into the parent's code
