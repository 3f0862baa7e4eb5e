"""The simulator's shell around one `Unit`: one process of one device, on the world's agenda."""

import traceback
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tvws_device.controller.host import Record as DiskRecord
from tvws_device.controller.keeper import Keeper, unwritable
from tvws_device.controller.unit import Unit
from tvws_device.gnss.tracker import Tracker
from tvws_device.paws.steps import NoAnswerError, Post, Reply
from tvws_engine import Permit
from tvws_proofs.network.database import Database, Served
from tvws_proofs.network.disk import FaultyDisk
from tvws_proofs.network.kit import SURVEYED_AT, Kit
from tvws_proofs.network.medium import Medium
from tvws_proofs.network.radios import ModelRadio, Radio, RealRadio, at_its_limits
from tvws_proofs.network.receiver import Epoch
from tvws_proofs.network.record import Answer, Fix, Heard, Life
from tvws_proofs.network.scenario import Device
from tvws_proofs.network.world import World

_TICK_S = 0.25
_DISK_RETRY_S = 1.0
_INTERNET_S = 0.02, 0.08  # each way


class Surroundings(NamedTuple):
    world: World
    medium: Medium
    databases: Mapping[str, Database]
    """By origin."""


class Process:
    """It is the unit's `Host` too."""

    via = "udp"

    def __init__(self, around: Surroundings, device: Device, kit: Kit, folder: Path) -> None:
        self._world, self._medium, self._databases = around
        self._device, self._kit = device, kit
        world = self._world
        self.dice = world.dice(f"process/{device.name}/{world.t}")
        self._luck = world.dice(f"internet/{device.name}")
        self.life = Life(device.name, device.type, world.t)
        self.life.surveyed = SURVEYED_AT if device.surveyed else None
        self.is_alive = True
        self._stalls, self._suspended_s = 0, 0.0
        self._held_up: list[Callable[[], object]] = []
        self.disk = FaultyDisk(world, self.life, folder)
        self._keeper = Keeper(folder, kit.profile, self.disk)
        self._for_disk: list[DiskRecord] = []
        self._is_writing = False
        self._tracker = Tracker(utc=self.utc) if device.has_receiver else None
        self._frames: set[int] = set()

    def start(self, booted_at: float) -> None:
        world, (profile, owner, credentials) = self._world, self._kit
        world.record.lives.append(self.life)
        memory = self._keeper.open(world.t - booted_at)
        self.life.clock_s = memory.clock_offset_s - booted_at
        radio = RealRadio if self._device.real_radio else ModelRadio
        self._radio: Radio = radio(world, self, self._device.burst_every_s)
        self.unit = Unit(profile, owner, memory, self, credentials)
        self._do(self.unit.start)
        self.later(self._luck.uniform(0, _TICK_S), self._tick)
        self.later(_TICK_S, self._radio.step)

    def end(self, *, orderly: bool) -> None:
        if orderly and not self.is_stalled:
            self._do(self.unit.stop)
        self.is_alive, self.life.end = False, self._world.t
        self.life.disk_behind = self._is_writing
        self._keeper.shelf.close()

    @property
    def is_stalled(self) -> bool:
        return self._stalls > 0

    def stall(self, seconds: float, *, suspended: bool) -> None:
        self.life.stalls.append((self._world.t, self._world.t + seconds))
        self._stalls += 1
        self._world.at(self._world.t + seconds, partial(self._resume, seconds * suspended))

    def _resume(self, suspended_s: float) -> None:
        self._stalls -= 1
        self._suspended_s += suspended_s
        held_up, self._held_up = self._held_up, []
        for action in held_up:
            self._do(action)

    def later(self, seconds: float, action: Callable[[], object]) -> None:
        self._world.at(self._world.t + seconds, partial(self._do, action))

    def _do(self, action: Callable[[], object]) -> None:
        """Every entry into the logic comes through here."""
        if not self.is_alive:
            return
        if self._stalls:
            self._held_up.append(action)
            return
        try:
            action()
            if self.is_alive:
                self.write()
                self._radio.watch()
                self.write()
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            what = f"{error!r} in {Path(where.filename).name}, `{where.name}`"
            self._world.record.crashes.append((self._world.t, self.life.device, what))
            self.end(orderly=False)

    def _tick(self) -> None:
        self.later(_TICK_S, self._tick)
        self._locate(())
        self.unit.tick()

    # What the world hands it.

    def receive(self, epochs: Sequence[Epoch]) -> None:
        self._do(partial(self._locate, epochs))

    def _locate(self, epochs: Sequence[Epoch]) -> None:
        if self._tracker is None:
            return
        for _, made, stamp, place, accuracy_m in epochs:
            if place is not None:
                self.life.fixes.append(Fix(self._world.t, made, stamp, place, accuracy_m))
        data = b"".join(epoch.text for epoch in epochs)
        self.unit.located(self._tracker.poll(data, self.now()), self._tracker)

    def hear(self, data: bytes, address: str, truth: Heard | None) -> None:
        self._do(partial(self._hear, data, address, truth))

    def _hear(self, data: bytes, address: str, truth: Heard | None) -> None:
        if truth and hash(data) not in self._frames:
            self._frames.add(hash(data))
            self.life.heard.append(truth._replace(t=self._world.t))
        self.unit.heard(data, address)

    # The disk.

    def write(self) -> None:
        if self._for_disk and not self._is_writing:
            self._is_writing = True
            self._begin_write()

    def _begin_write(self) -> None:
        for record in self._for_disk:
            self._keeper.add(record)
        self._for_disk.clear()
        if slow := self._world.strikes("disk-slow", self.life.device):
            self.later(slow.seconds, self._finish_write)
        else:
            self._finish_write()

    def _finish_write(self) -> None:
        try:
            records = self._keeper.write()
        except OSError as error:
            self.unit.kept(0, unwritable(error))
            self.later(_DISK_RETRY_S, self._begin_write)
            return
        self.unit.kept(records)
        if self._keeper.has_work or self._for_disk:
            self._begin_write()
        else:
            self._is_writing = False

    # The host.

    def now(self) -> float:
        return self._world.t + self.life.clock_s

    def utc(self) -> float:
        wrong = self._world.strikes("clock", self.life.device)
        return self._world.scenario.utc + self._world.t + (wrong.seconds if wrong else 0)

    def suspended_s(self) -> float:
        return self._suspended_s

    def silence(self) -> None:
        self._radio.silence()

    def keep(self, record: DiskRecord) -> None:
        self._for_disk.append(record)

    def send(self, frame: bytes, to: Sequence[Hashable], announce: bool, permit: Permit) -> bool:
        as_told = at_its_limits(permit, self._world.t, self._world.t)
        return self._medium.send(self.life, frame, to, announce, as_told)

    def post(self, job: str, post: Post) -> None:
        gives_up_at = self._world.t + post.timeout_s
        self.later(self._luck.uniform(*_INTERNET_S), partial(self._connect, job, post, gives_up_at))

    def _connect(self, job: str, post: Post, gives_up_at: float) -> None:
        world, device = self._world, self.life.device
        database = self._databases.get(origin(post.url))
        if database is None or origin(post.url) != origin(post.database.url):
            world.record.strays.append((world.t, device, post.url))
            self.unit.replied(job, NoAnswerError("there is no such server"))
        elif world.t >= gives_up_at or world.strikes("offline", device):
            self.unit.replied(job, NoAnswerError("cannot connect"))
        elif world.strikes("impostor", database.name):
            self.unit.replied(job, NoAnswerError("its certificate is not trusted"))
        else:
            if post.authenticated:
                post.authenticated()
            served = database.serve(post.url, post.body)
            delay_s = served.delay_s + self._luck.uniform(*_INTERNET_S)
            if world.t + delay_s < gives_up_at:
                self.later(delay_s, partial(self._reply, job, database.name, served))
            else:
                timed_out = partial(self.unit.replied, job, NoAnswerError("no answer in time"))
                self.later(gives_up_at - world.t, timed_out)

    def _reply(self, job: str, database: str, served: Served) -> None:
        self.life.answers.append(Answer(self._world.t, database, served.about, served.meaning))
        self.unit.replied(job, Reply(served.status, served.headers, served.body))


def origin(url: str) -> str:
    return "/".join(url.split("/")[:3])
