"""An audit of one file or journal folder."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path

from tvws_device.journal import Chain, JournalReader
from tvws_proofs.audit.judge import Judge
from tvws_proofs.audit.monitor import Numbered
from tvws_proofs.audit.table import DateOrder, EventTable, is_table
from tvws_proofs.audit.untold import Untold
from tvws_proofs.audit.violation import Violation
from tvws_spec.errors import InputError
from tvws_spec.limits import Device
from tvws_spec.rules import RULES
from tvws_spec.settings import Settings

_PROGRESS_EVERY = 500_000


class Audit:
    """Iterate once for the violations, in constant memory. The rest is final after that.

    `device`, `aso`, `imt`, `sheet` and `dates` are for a CSV or xlsx log, which has no header.
    `as_written` judges by the most lenient fair reading of the text, not by the readings of tvws.
    """

    settings: Settings

    def __init__(
        self,
        path: str | PathLike[str],
        *,
        device: Device | None = None,
        aso: bool | None = None,
        imt: bool | None = None,
        sheet: str | None = None,
        dates: DateOrder | None = None,
        on_progress: Callable[[int], None] | None = None,
        as_written: bool = False,
    ) -> None:
        stated = {"device": device, "aso": aso, "imt": imt}
        given = {name: value for name, value in stated.items() if value is not None}
        self._journal: JournalReader | None = None
        self.ignored_columns: tuple[str, ...] = ()
        if is_table(path):
            table = EventTable(path, given, sheet=sheet, dates=dates)
            timeline, self.ignored_columns = table.timeline, table.ignored_columns
        else:
            self._journal = JournalReader(path)
            timeline = self._journal.timeline()
            for name, value in given.items():
                if getattr(timeline.settings, name) != value:
                    cause = f"the header contradicts the `{name}` that was given"
                    raise InputError(cause, file=path, line=1, advice="leave that option out")
        self.settings = timeline.settings
        self._events = timeline.events
        self._on_progress = on_progress
        locate = self._journal.locate if self._journal else lambda line: (Path(path), line)
        self._judge = Judge(self.settings, locate, as_written)

    def __iter__(self) -> Iterator[Violation]:
        return self._judge.run(self._with_progress() if self._on_progress else self._events)

    @property
    def events(self) -> int:
        """How many have been read."""
        return self._judge.events

    @property
    def chain(self) -> Chain:
        return self._journal.chain if self._journal else Chain("none")

    @property
    def untold(self) -> tuple[Untold, ...]:
        """The first 100 times that clients were left with parameters that their master had lost."""
        return tuple(self._judge.untold.found)

    @cached_property
    def set_aside(self) -> dict[str, Chain]:
        """The chain of each earlier journal that the device could not continue, by its folder."""
        return self._journal.set_aside() if self._journal else {}

    @property
    def exercised(self) -> tuple[str, ...]:
        """The ids of the rules that the log put to the test."""
        return tuple(rule.id for rule in self._judge.coverage.exercised)

    @property
    def unexercised(self) -> tuple[str, ...]:
        """The device's other rules, those that no log can show included."""
        exercised, device = self.exercised, self.settings.device
        return tuple(r.id for r in RULES if device in r.devices and r.id not in exercised)

    def _with_progress(self) -> Iterator[Numbered]:
        while self._on_progress:
            before = self.events
            yield from islice(self._events, _PROGRESS_EVERY)
            if self.events - before < _PROGRESS_EVERY:
                return
            self._on_progress(self.events)
