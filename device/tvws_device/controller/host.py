"""All that a device's logic asks of the world. Nothing here may wait.

`tvws run` and the simulator each supply one, and make one call into the `Unit` at a time.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Protocol

from tvws_device.journal.chronicle import Lines, Resumed
from tvws_device.paws.steps import Post
from tvws_device.store import Stored
from tvws_engine import Permit

Record = Lines | Stored
"""More of the journal, or the store's new content."""


@dataclass(frozen=True)
class Memory:
    """What the state folder held at the start."""

    stored: Stored
    resumed: Resumed
    clock_offset_s: float
    """`Host.now` is the boot clock plus this."""


class Host(Protocol):
    dice: Random
    via: str
    """What carries link frames, for the journal."""

    def now(self) -> float:
        """Seconds that never run backwards, and run through a suspend."""

    def utc(self) -> float:
        """The wall clock, which may be wrong, and may step."""

    def suspended_s(self) -> float:
        """How long the host has been suspended in all."""

    def silence(self) -> None:
        """Stop the burst that is on the air, at once."""

    def send(self, frame: bytes, to: Sequence[Hashable], announce: bool, permit: Permit) -> bool:
        """Send a link frame now or never, and say whether it left."""

    def post(self, job: str, post: Post) -> None:
        """Start a call to a database. Its end goes to `Unit.replied`, with the same `job`."""

    def keep(self, record: Record) -> None:
        """Queue it for the disk. Write records in order, and tell `Unit.kept` as they are."""
