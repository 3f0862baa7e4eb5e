"""One scenario from start to verdict."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tvws_proofs.audit import Audit
from tvws_proofs.network.database import Database, address
from tvws_proofs.network.judge import bounds, judge
from tvws_proofs.network.judge.service import still_silent
from tvws_proofs.network.kit import kit_for
from tvws_proofs.network.medium import Medium
from tvws_proofs.network.process import Process, Surroundings, origin
from tvws_proofs.network.receiver import Receiver
from tvws_proofs.network.record import Accusation, Finding, Heard, Life, Record
from tvws_proofs.network.scenario import Device, Fault, Scenario
from tvws_proofs.network.world import World
from tvws_spec import InputError

_BOOT_S = 20.0  # a host's uptime when the device starts
_LOOK_EVERY_S = 5.0
_HEADER = b'{"format"'
_WRITES_AUDITED = 30


class Outcome(NamedTuple):
    record: Record
    findings: list[Finding]


class _Site:
    """One device's hardware, and the supervisor that starts its process again."""

    def __init__(self, around: Surroundings, device: Device, folder: Path) -> None:
        self._around, self._device, self._folder = around, device, folder
        self._world = world = around.world
        self._kit = kit_for(device, world.scenario)
        self.process: Process | None = None
        self._booted_at = device.boots_at - _BOOT_S
        self._reasons_down = 1
        folder.mkdir()
        around.medium.ears[device.name] = self._hear
        world.at(device.boots_at, self._up)
        if device.has_receiver:
            self._receiver = Receiver(world, device.name)
            world.at(world.dice(f"phase/{device.name}").uniform(0.05, 0.5), self._each_second)
        for kind in ("kill", "stop", "power-cut"):
            for fault in world.faults(kind, device.name):
                world.at(fault.at, partial(self._down, fault))
        for kind in ("stall", "suspend"):
            for fault in world.faults(kind, device.name):
                world.at(fault.at, partial(self._stall, fault))
        for kind, spans in ("unplug", world.record.unplugged), ("unsent", world.record.unsent):
            spans[device.name] = [(f.at, f.until) for f in world.faults(kind, device.name)]
        if device.burst_every_s is None:
            world.record.idle.add(device.name)

    def _up(self) -> None:
        self._reasons_down -= 1
        if not self._reasons_down:
            process = Process(self._around, self._device, self._kit, self._folder)
            try:
                process.start(self._booted_at)
            except InputError as error:
                self._world.record.crashes.append((self._world.t, self._device.name, error.cause))
            else:
                self.process = process

    def _down(self, fault: Fault) -> None:
        world, process, self.process = self._world, self.process, None
        if process and process.is_alive:
            world.count(fault)
            process.end(orderly=fault.kind == "stop")
            if fault.kind == "power-cut":
                process.disk.lose_power(world.dice(f"tear/{fault.at}").random())
        if fault.kind == "power-cut":
            self._booted_at = fault.until - _BOOT_S
        self._reasons_down += 1
        world.at(fault.until, self._up)

    def _stall(self, fault: Fault) -> None:
        if self.process:
            self._world.count(fault)
            self.process.stall(fault.for_s, suspended=fault.kind == "suspend")

    def _hear(self, data: bytes, address: str, truth: Heard | None) -> None:
        if self.process:
            self.process.hear(data, address, truth)

    def _each_second(self) -> None:
        self._world.at(self._world.t + 1, self._each_second)
        if (epochs := self._receiver.second()) and self.process:
            self.process.receive(epochs)

    def audit(self) -> Iterator[Accusation]:
        name, record = self._device.name, self._world.record
        lives = [life for life in record.lives if life.device == name]
        if any(self._folder.glob("journal-*")):
            yield Accusation(name, record.end, (), "its journal was set aside as damaged")
        if not any(self._folder.glob("journal/*.jsonl")):
            return
        audit = Audit(self._folder / "journal")
        yield from self._accusations(audit, lives)
        if audit.chain.first_segment != 1:
            record.cut_short.add(name)
        # Pruning can leave any file first, so each must stand on its recap alone.
        alone = self._folder / "rotated.jsonl"
        for life in lives:
            for index, (_, data) in enumerate(life.journal):
                if index and data.startswith(_HEADER):
                    later = [data for _, data in life.journal[index + 1 : index + _WRITES_AUDITED]]
                    alone.write_bytes(data + b"".join(later).partition(_HEADER)[0])
                    yield from self._accusations(Audit(alone), [life])
        alone.unlink(missing_ok=True)

    def _accusations(self, audit: Audit, lives: list[Life]) -> Iterator[Accusation]:
        name, end = self._device.name, self._world.record.end
        try:
            for found in audit:
                begun = [life for life in lives if life.start + life.clock_s <= found.t]
                clock_s = (begun or lives)[-1].clock_s
                yield Accusation(name, found.t - clock_s, found.rules, found.what)
        except InputError as error:
            yield Accusation(name, end, (), f"its journal is unreadable: {error.cause}")
        if audit.chain.status not in ("intact", "torn"):
            yield Accusation(name, end, (), f"its chain is broken: {audit.chain.cause}")


def run(scenario: Scenario, keep_in: Path | None = None) -> Outcome:
    """It ends early once every device is back on the air. State folders go in `keep_in`."""
    world = World(scenario)
    record = world.record
    databases = {origin(address(plan.name)): Database(world, plan) for plan in scenario.databases}
    around = Surroundings(world, Medium(world), databases)
    with TemporaryDirectory(prefix="tvws-network-") as scratch, _no_logs():
        folder = keep_in or Path(scratch)
        sites = [_Site(around, device, folder / device.name) for device in scenario.devices]
        while world.t < scenario.seconds and not _is_over(record, world.t):
            world.run_until(min(world.t + _LOOK_EVERY_S, scenario.seconds))
        record.end = world.t
        for site in sites:
            if site.process and site.process.is_alive:
                site.process.end(orderly=False)
        accusations = [accusation for site in sites for accusation in site.audit()]
    return Outcome(record, judge(record, accusations))


def _is_over(record: Record, t: float) -> bool:
    is_calm = record.calm_from is not None and t > record.calm_from + bounds.SETTLING_S
    return bool(record.crashes) or (is_calm and not still_silent(record))


@contextmanager
def _no_logs() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)
