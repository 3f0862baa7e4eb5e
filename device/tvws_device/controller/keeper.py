"""A device's state folder: the store and the journal."""

from collections import deque
from pathlib import Path

from tvws_device.controller.host import Memory, Record
from tvws_device.files import Disk
from tvws_device.journal.chronicle import Lines
from tvws_device.journal.shelf import Shelf
from tvws_device.profile import Profile
from tvws_device.store import Stored, load_store, save_store
from tvws_spec import InputError


class Keeper:
    """One thread may `add` while another writes."""

    def __init__(self, state: Path, profile: Profile, disk: Disk | None = None) -> None:
        self._profile, self._disk, self._store = profile, disk or Disk(), state / "store.json"
        self.shelf = Shelf(state / "journal", int(profile.journal_mib * 2**20), self._disk)
        self._waiting: deque[Record] = deque()
        self._in_hand: list[Record] = []

    def open(self, boot_time: float) -> Memory:
        """Reading the store comes first, so that a damaged one stops the start."""
        settings, name = self._profile.settings, self._profile.identity.unique_id
        stored = (
            load_store(self._store, name) if settings.device == "fixed" else Stored(device=name)
        )
        try:
            resumed = self.shelf.resume(settings)
        except OSError as error:
            raise InputError(unwritable(error), file=self.shelf.folder) from None
        return Memory(stored, resumed, resumed.clock_offset_s(boot_time))

    def add(self, record: Record) -> None:
        self._waiting.append(record)

    @property
    def has_work(self) -> bool:
        return bool(self._in_hand or self._waiting)

    def write(self) -> int:
        """Make one write, of all the lines that wait, and say how many records it held.

        After an `OSError`, the next call goes on where this one stopped.
        """
        if not self._in_hand and self._waiting:
            self._in_hand.append(self._waiting.popleft())
            while self._waiting and _is_more(self._in_hand[0]) and _is_more(self._waiting[0]):
                self._in_hand.append(self._waiting.popleft())
        match self._in_hand:
            case [Stored() as stored]:
                self.shelf.with_room(lambda: save_store(self._store, stored, self._disk))
            case [Lines(segment=segment), *_]:
                data = b"".join(lines.data for lines in self._in_hand if isinstance(lines, Lines))
                self.shelf.put(Lines(data, segment))
        done, self._in_hand = len(self._in_hand), []
        return done


def unwritable(error: OSError) -> str:
    return f"cannot write the journal: {(error.strerror or str(error)).lower()}"


def _is_more(record: Record) -> bool:
    return isinstance(record, Lines) and record.segment is None
