"""Appending events to a journal folder, across rotations, restarts and reboots."""

import logging
import math
import os
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import BinaryIO

from tvws_device.files import write_atomically
from tvws_device.journal.layout import NO_HASH, Segment, sealed, segment_path, segment_paths
from tvws_device.journal.reader import JournalReader
from tvws_device.journal.recap import Recap
from tvws_spec import Event, InputError, Restart, Settings, Transmit
from tvws_spec.timeline import event_fields, header_fields

FILE_BYTES = 16 << 20
KEEP_BYTES = 1 << 30
_AFTER_LAST_BURST_S = 0.001

log = logging.getLogger("tvws.journal")


class JournalError(InputError):
    """The journal cannot be written, so nothing may be transmitted."""


class Journal:
    """One run's writer. Each run begins a new file, so a torn line is never written over.

    `boot_time` is the host's clock now. A reboot sets that clock back, so events must be timed by
    it plus `clock_offset_s`. Only `sync` may be called from a second thread.
    """

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        boot_time: float,
        *,
        file_bytes: int = FILE_BYTES,
        keep_bytes: int = KEEP_BYTES,
    ) -> None:
        self._folder, self._settings = folder, settings
        self._file_bytes, self._keep_bytes = file_bytes, keep_bytes
        self._recap = Recap(settings.device)
        self._file: BinaryIO | None = None
        self._unsynced: list[BinaryIO] = []
        self._failure: JournalError | None = None
        self._number, self._size = 0, 0
        self.head = NO_HASH
        try:
            ended = self._resume()
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._fail(error) from None
        self.clock_offset_s = 0.0 if ended is None else max(0, math.ceil(ended - boot_time))
        # Dated when the last run fell silent: a device that is off has no duties to miss.
        self._restart = [] if ended is None else [Restart(t=ended)]

    def begin(self, boot_time: float) -> None:
        """Open this run's file. A start that fails before this leaves none."""
        try:
            self._begin_file(boot_time + self.clock_offset_s, [], self._restart)
        except OSError as error:
            raise self._fail(error) from None

    def write(self, event: Event) -> None:
        """Hand the line to the system, or raise `JournalError`, as every later call then does."""
        if self._failure:
            raise self._failure
        try:
            # A new file starts at a burst, so a `stop` is never parted from the burst it cuts.
            if self._is_full(event) and (recap := self._recap.events) is not None:
                self._begin_file(event.t, recap, [event])
            else:
                self._append(event)
        except OSError as error:
            raise self._fail(error) from None
        self._recap.add(event)

    def sync(self) -> None:
        """Make what was written survive a power cut, and prune old files. This is slow."""
        current = self._file
        try:
            while self._unsynced:
                with self._unsynced.pop(0) as finished:
                    os.fsync(finished.fileno())
                self._prune()
            if current and not current.closed:
                os.fsync(current.fileno())
        except OSError as error:
            raise self._fail(error) from None

    def close(self) -> None:
        if self._file:
            self._unsynced.append(self._file)
            self._file = None
        self.sync()

    def _is_full(self, event: Event) -> bool:
        return self._size >= self._file_bytes * (1 if isinstance(event, Transmit) else 2)

    def _append(self, event: Event) -> None:
        if self._file is None:
            raise OSError("it is not open")
        head, line = sealed(self.head, event_fields(event))
        self._size += len(line)
        while line:
            line = line[self._file.write(line) :]
        self.head = head

    def _begin_file(self, t: float, recap: Sequence[Event], first: Sequence[Event]) -> None:
        """Written whole or not at all, so that the last file always tells how late it is."""
        segment = Segment(
            version=1,
            segment=self._number + 1,
            previous=self.head,
            recap=len(recap),
            t=t,
            utc=datetime.now(UTC).isoformat(timespec="milliseconds"),
            clock_offset_s=self.clock_offset_s,
        )
        header = header_fields(self._settings) | {"journal": segment.model_dump()}
        head, lines = self.head, []
        for fields in (header, *map(event_fields, (*recap, *first))):
            head, line = sealed(head, fields)
            lines.append(line)
        if self._file:
            # The new header vouches for the old file's end, so that must reach the disk first.
            os.fsync(self._file.fileno())
        path = segment_path(self._folder, segment.segment)
        write_atomically(path, b"".join(lines))
        finished, self._file = self._file, path.open("ab", buffering=0)
        if finished:
            self._unsynced.append(finished)
        self._number, self._size, self.head = segment.segment, 0, head

    def _resume(self) -> float | None:
        """Take up the chain of an earlier run, and say when that run last could have radiated."""
        paths = segment_paths(self._folder)
        if not paths:
            return None
        self._prune()
        ended = 0.0
        try:
            reader = JournalReader(paths[-1])
            timeline = reader.timeline()
            for _, event in timeline.events:
                lasts = event.duration_s if isinstance(event, Transmit) and event.sent else 0
                ended = max(ended, event.t + lasts + _AFTER_LAST_BURST_S)
        except InputError as error:
            self._set_aside(str(error))
            return None
        if reader.chain.head is None:
            self._set_aside(str(reader.chain))
        elif timeline.settings != self._settings:
            self._set_aside("the profile's settings have changed")
        else:
            self._number, self.head = int(paths[-1].stem), reader.chain.head
            return ended
        return None

    def _set_aside(self, why: str) -> None:
        names = (self._folder.with_name(f"{self._folder.name}-{n}") for n in count(1))
        aside = next(name for name in names if not name.exists())
        self._folder.rename(aside)
        log.warning("a new journal begins, and the old one is kept as %s: %s", aside, why)

    def _prune(self) -> None:
        paths = segment_paths(self._folder)
        total = sum(path.stat().st_size for path in paths)
        for path in paths[:-1]:
            if total <= self._keep_bytes:
                break
            total -= path.stat().st_size
            path.unlink()

    def _fail(self, error: OSError) -> JournalError:
        cause = f"cannot write the journal: {(error.strerror or str(error)).lower()}"
        advice = "the device transmits only what it can record; make room, then start it again"
        self._failure = JournalError(cause, file=self._folder, advice=advice)
        return self._failure
