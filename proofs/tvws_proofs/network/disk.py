"""A device's disk: real files, written through faults, with a note of every byte of the journal."""

import errno
import os
from pathlib import Path
from typing import BinaryIO

from tvws_device.files import Disk
from tvws_proofs.network.record import Life
from tvws_proofs.network.world import World

_UNSYNCED_S = 1.0


class FaultyDisk(Disk):
    def __init__(self, world: World, life: Life, folder: Path) -> None:
        self._world, self._life, self._folder = world, life, folder
        self._newest: Path | None = None
        self._appended_from = 0  # the first entry of `life.journal` that was appended to it
        self._used: int | None = None

    def append(self, file: BinaryIO, data: bytes) -> int:
        self._require_room(len(data))
        if self._world.strikes("disk-error", self._life.device):
            if self._life.journal[-1][1].endswith(b"\n"):
                data = data[: len(data) // 2]
            else:
                raise OSError(errno.EIO, os.strerror(errno.EIO))
        self._life.journal.append((self._world.t, data))
        return file.write(data)

    def sync(self, file: BinaryIO) -> None:
        pass

    def replace(self, path: Path, content: bytes) -> None:
        self._require_room(len(content))
        if self._world.strikes("disk-error", self._life.device):
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        path.write_bytes(content)
        if path.suffix == ".jsonl":
            self._life.journal.append((self._world.t, content))
            self._newest, self._appended_from = path, len(self._life.journal)

    def lose_power(self, share: float) -> None:
        """This share of the last second's appended bytes never reached the disk."""
        recent = self._life.journal[self._appended_from :]
        size = sum(len(data) for t, data in recent if t > self._world.t - _UNSYNCED_S)
        if self._newest and size:
            os.truncate(self._newest, self._newest.stat().st_size - int(size * share))
            self._world.record.cut_short.add(self._life.device)

    def _require_room(self, size: int) -> None:
        world, device = self._world, self._life.device
        is_full = bool(world.strikes("disk-full", device))
        for fault in world.faults("disk-small", device):
            if world.t >= fault.at:
                if self._used is None:
                    files = (path for path in self._folder.rglob("*") if path.is_file())
                    self._used = sum(path.stat().st_size for path in files)
                if self._used + size > 1000 * fault.count:
                    is_full = bool(world.count(fault))
        if is_full:
            self._used = None  # the device may now delete something
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if self._used is not None:
            self._used += size
