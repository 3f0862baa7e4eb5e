"""A journal that is written as its events happen, by a caller that can wait for the disk."""

import time
from pathlib import Path

from tvws_device.journal.chronicle import FILE_BYTES, Chronicle
from tvws_device.journal.shelf import KEEP_BYTES, Shelf
from tvws_spec import Event, Settings


class Journal:
    """`boot_time` is the host's clock now. Events must be timed by it plus `clock_offset_s`."""

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        boot_time: float,
        *,
        file_bytes: int = FILE_BYTES,
        keep_bytes: int = KEEP_BYTES,
    ) -> None:
        self._shelf = shelf = Shelf(folder, keep_bytes)
        resumed = shelf.resume(settings)
        self.clock_offset_s = offset_s = resumed.clock_offset_s(boot_time)
        self._chronicle = Chronicle(settings, shelf.put, time.time, resumed, offset_s, file_bytes)

    def begin(self, boot_time: float) -> None:
        self._chronicle.begin(boot_time + self.clock_offset_s)

    def write(self, event: Event) -> None:
        self._chronicle.write(event)

    def close(self) -> None:
        self._shelf.sync()
        self._shelf.close()
