"""A device's radio and the loop that feeds it: a plain model, or the real path to the emulator."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from tvws_engine import Allowance, Permit, Refusal
from tvws_proofs.antenna.rig import Agenda, Rig
from tvws_proofs.network.record import Emission
from tvws_proofs.network.world import World
from tvws_radio import Emission as Radiated
from tvws_radio import ModuleError, Transmitter
from tvws_radio.spectrum import burst_spectrum, channel_powers, peak_density
from tvws_spec.events import Purpose
from tvws_spec.plan import bonded

if TYPE_CHECKING:
    from tvws_proofs.network.process import Process

_PROBE_EVERY_S = 1.0
_PROBE_ONE_IN = 10
_PERMIT_S = 0.9
_BURSTS_S = (0.02, 0.02, 0.1, 0.4)  # the long ones are there to be cut
_WATCH_S = 0.002
_PAYLOAD = b"simulated" * 10


def at_its_limits(permit: Permit, start: float, end: float) -> Emission:
    """The most that a radio could make of a permit. No 100 kHz holds more than the whole."""
    psd_dbm = min(permit.psd_dbm, permit.eirp_dbm)
    return Emission(start, end, permit.channels, permit.eirp_dbm, psd_dbm)


class Radio:
    """Probes each second, and offers a burst as often as the device has one."""

    def __init__(self, world: World, process: "Process", burst_every_s: float | None) -> None:
        self._world, self._process, self._every_s = world, process, burst_every_s
        self._dice = world.dice(f"radio/{process.life.device}")
        self._burst_at = math.inf if burst_every_s is None else 0.0

    def step(self) -> None:
        self._turn()
        pause_s = min(self._every_s or math.inf, _PROBE_EVERY_S) * self._dice.uniform(0.8, 1.2)
        self._process.later(pause_s, self.step)

    def _offer(self) -> Allowance | None:
        if self._every_s is None or self._world.t < self._burst_at:
            return None
        if most := self._process.unit.offer():
            self._burst_at = self._world.t + self._every_s - _PROBE_EVERY_S
        return most

    def _turn(self) -> None:
        raise NotImplementedError

    def silence(self) -> None:
        raise NotImplementedError

    def watch(self) -> None:
        """The device's logic has just run."""


class ModelRadio(Radio):
    _permit: Permit | None = None
    _playing: int | None = None
    """Its place among the emissions."""

    def _turn(self) -> None:
        process, unit = self._process, self._process.unit
        if self._permit:
            return
        is_unplugged = self._world.strikes("unplug", process.life.device)
        unit.radio_checked("it does not answer" if is_unplugged else None)
        if not is_unplugged and (most := self._offer()):
            figures = most.eirp_dbm, most.psd_dbm, min(most.duration_s, _PERMIT_S)
            answer = unit.ask(process.now(), most.channels, *figures, "data")
            if isinstance(answer, Permit):
                self._permit = answer
                process.later(figures[2], partial(self._end, answer))

    def watch(self) -> None:
        process, permit = self._process, self._permit
        if permit is None or process.unit.is_pending(permit):
            return
        if not process.unit.holds(permit):
            self._end(permit)
        elif self._playing is None:
            t, length_s = self._world.t, self._dice.choice(_BURSTS_S)
            if process.now() + length_s > permit.not_after:
                self._end(permit)
                return
            self._playing = len(process.life.emissions)
            process.life.emissions.append(at_its_limits(permit, t, t + length_s))
            process.later(length_s, partial(self._end, permit))

    def silence(self) -> None:
        if self._playing is not None:
            emissions = self._process.life.emissions
            burst = emissions[self._playing]
            emissions[self._playing] = replace(burst, end=min(burst.end, self._world.t + _WATCH_S))

    def _end(self, permit: Permit) -> None:
        if permit is self._permit:
            self.silence()
            played, self._permit, self._playing = self._playing is not None, None, None
            self._process.unit.burst_ended(permit, played=played)


class _WorldAgenda(Agenda):
    """The rest of the world goes on while a driver waits. A rig counts in its host's time."""

    def __init__(self, world: World, clock_s: float) -> None:
        self._world, self._clock_s = world, clock_s

    @property
    def next_at(self) -> float:
        return self._world.next_at + self._clock_s

    def run_due(self, t: float) -> None:
        # Adding and taking away the offset must not leave what is due a hair in the future.
        is_due = self.next_at <= t
        self._world.run_until(max(t - self._clock_s, self._world.next_at if is_due else 0))


class RealRadio(Radio):
    def __init__(self, world: World, process: "Process", burst_every_s: float | None) -> None:
        super().__init__(world, process, burst_every_s)
        self._rig = rig = Rig(process.now())
        rig.module.__enter__()  # a process that is killed never leaves the block
        rig.host_agenda = _WorldAgenda(world, process.life.clock_s)
        rig.on_write = lambda _, data: b"" if world.strikes("unplug", process.life.device) else data
        self._permit: Permit | None = None
        self._problem: str | None = None
        self._turns = 0

    def silence(self) -> None:
        self._rig.module.silence()

    def _turn(self) -> None:
        process, rig = self._process, self._rig
        rig.stall(process.now() - rig.now())
        outcome = problem = None
        try:
            if self._is_due_for_a_probe():
                rig.module.probe()
            if self._is_running() and (most := self._offer()):
                outcome = Transmitter(self, rig.module).send(_PAYLOAD, most.channels)
        except ModuleError as error:
            problem = str(error)
        permit, self._permit, self._problem = self._permit, None, problem
        for radiated in rig.emissions:
            process.life.emissions.append(self._measured(radiated))
        if rig.emissions:
            process.life.emissions.sort(key=lambda emission: emission.start)
            rig.emissions.clear()
        if self._is_running():
            if permit:
                process.unit.burst_ended(permit, played=not isinstance(outcome, Refusal))
            process.unit.radio_checked(problem)

    def _is_due_for_a_probe(self) -> bool:
        """Probes cost more than all the rest of a device, so those sure to pass are thinned out."""
        self._turns += 1
        is_unplugged = self._world.strikes("unplug", self._process.life.device)
        return bool(is_unplugged or self._problem) or self._turns % _PROBE_ONE_IN == 0

    def _is_running(self) -> bool:
        """Waits out a stall that began inside a driver's call."""
        while self._process.is_alive and self._process.is_stalled:
            self._rig.step(math.inf)
        return self._process.is_alive

    def _measured(self, radiated: Radiated) -> Emission:
        channels = (21 + math.floor((radiated.centre_hz - 470e6) / 8e6),)
        levels = -math.inf, -math.inf
        if radiated.source != "carrier":  # the oscillator's leak, which `--antenna` measures
            samples = radiated.blocks(), radiated.sample_rate_hz, radiated.centre_hz
            spectrum = burst_spectrum(*samples)
            density = peak_density(spectrum, bonded(channels))
            assert density is not None
            levels = max(channel_powers(spectrum, bonded(channels))).dbm, density.dbm
        clock_s = self._process.life.clock_s
        return Emission(radiated.start - clock_s, radiated.end - clock_s, channels, *levels)

    # The gate, as a `Transmitter` sees it.

    def most(self, t: float, channels: tuple[int, ...], purpose: Purpose) -> Allowance | Refusal:
        return self._process.unit.most(t, channels, purpose) if self._is_running() else Refusal(())

    def ask(
        self,
        t: float,
        channels: tuple[int, ...],
        eirp_dbm: float,
        psd_dbm: float,
        duration_s: float,
        purpose: Purpose,
    ) -> Permit | Refusal:
        process, rig = self._process, self._rig
        answer = process.unit.ask(t, channels, eirp_dbm, psd_dbm, duration_s, purpose)
        if isinstance(answer, Permit):
            self._permit = answer
            process.write()
            while process.unit.is_pending(answer) and rig.now() < answer.not_after:
                rig.step(answer.not_after)
        return answer

    def holds(self, permit: Permit) -> bool:
        return self._process.is_alive and self._process.unit.holds(permit)
