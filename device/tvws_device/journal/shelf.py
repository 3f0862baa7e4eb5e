"""A journal's files: taking up the last run's chain, writing, and making room."""

import errno
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from tvws_device.files import Disk
from tvws_device.journal.chronicle import Lines, Resumed
from tvws_device.journal.layout import segment_path, segment_paths, set_aside_beside
from tvws_device.journal.reader import JournalReader
from tvws_spec import InputError, Settings, Transmit

KEEP_BYTES = 1 << 30
_AFTER_LAST_BURST_S = 0.001
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)

log = logging.getLogger("tvws.journal")


class Shelf:
    """For one thread. After an `OSError`, `put` the same lines again: none is lost or doubled."""

    def __init__(
        self, folder: Path, keep_bytes: int = KEEP_BYTES, disk: Disk | None = None
    ) -> None:
        self.folder, self._keep_bytes, self._disk = folder, keep_bytes, disk or Disk()
        self._file: BinaryIO | None = None
        self._written = 0  # of the lines in hand

    def resume(self, settings: Settings) -> Resumed:
        """Where the chain ends. A journal that cannot be continued is set aside."""
        resumed = self._last_run(settings) if segment_paths(self.folder) else Resumed()
        self.with_room(lambda: self.folder.mkdir(parents=True, exist_ok=True))
        return resumed

    def put(self, lines: Lines) -> None:
        if lines.segment is None:
            self.with_room(lambda: self._append(lines.data))
            return
        # The new header vouches for the old file's end, so that must reach the disk first.
        self.sync()
        # Written whole or not at all, so that the last file always tells how late it is.
        path = segment_path(self.folder, lines.segment)
        self.with_room(lambda: self._disk.replace(path, lines.data))
        self.close()
        self._file = path.open("ab", buffering=0)
        self._prune()

    def with_room(self, write: Callable[[], None]) -> None:
        """Write, giving up the oldest files one by one for as long as the disk is full."""
        while True:
            try:
                return write()
            except OSError as error:
                if error.errno not in _NO_ROOM or not (spare := self._spare()):
                    raise
                log.warning("the disk is full, so %s is deleted", spare[0])
                _delete(spare[0])

    def sync(self) -> None:
        """Make what was written survive a power cut. This is slow."""
        if file := self._file:
            self.with_room(lambda: self._disk.sync(file))

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def _append(self, data: bytes) -> None:
        if self._file is None:
            raise OSError("it is not open")
        while self._written < len(data):
            self._written += self._disk.append(self._file, data[self._written :])
        self._written = 0

    def _last_run(self, settings: Settings) -> Resumed:
        last, ended = segment_paths(self.folder)[-1], 0.0
        try:
            reader = JournalReader(last)
            timeline = reader.timeline()
            for _, event in timeline.events:
                lasts = event.duration_s if isinstance(event, Transmit) and event.sent else 0
                ended = max(ended, event.t + lasts + _AFTER_LAST_BURST_S)
        except InputError as error:
            return self._set_aside(str(error))
        if reader.chain.head is None:
            return self._set_aside(str(reader.chain))
        if timeline.settings != settings:
            return self._set_aside("the profile's settings have changed")
        return Resumed(int(last.stem), reader.chain.head, ended)

    def _set_aside(self, why: str) -> Resumed:
        numbers = [int(path.name.rpartition("-")[2]) for path in set_aside_beside(self.folder)]
        aside = self.folder.with_name(f"{self.folder.name}-{max(numbers, default=0) + 1}")
        self.folder.rename(aside)
        log.warning("a new journal begins, and the old one is kept as %s: %s", aside, why)
        return Resumed()

    def _spare(self) -> list[Path]:
        """All files but the newest, oldest first."""
        aside = [path for folder in set_aside_beside(self.folder) for path in segment_paths(folder)]
        return aside + segment_paths(self.folder)[:-1]

    def _prune(self) -> None:
        # The file just begun will grow, by about as much as the largest of the others.
        sizes = {path: path.stat().st_size for path in self._spare()}
        newest = segment_paths(self.folder)[-1].stat().st_size
        total = sum(sizes.values()) + max([newest, *sizes.values()])
        for path, size in sizes.items():
            if total <= self._keep_bytes:
                break
            total -= size
            _delete(path)


def _delete(path: Path) -> None:
    path.unlink()
    with suppress(OSError):  # only a set-aside folder is ever left empty
        path.parent.rmdir()
