"""What the engine says back. Times are seconds on the caller's clock."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from tvws_spec.events import Purpose
from tvws_spec.rules.rule import Action


class Permit(NamedTuple):
    """Leave for one burst, good only while `Engine.holds` says so."""

    channels: tuple[int, ...]
    eirp_dbm: float
    """In each channel, as calibrated: the front end's tolerance is already allowed for."""
    psd_dbm: float
    """In any 100 kHz."""
    not_before: float
    not_after: float
    purpose: Purpose = "data"


@dataclass(frozen=True, slots=True)
class Reason:
    """One thing that stands in the way, or that sets a limit."""

    clauses: tuple[str, ...]
    text: str

    def __str__(self) -> str:
        if not self.clauses:
            return self.text
        main, *others = self.clauses
        return f"{main}: {self.text}" + (f" (also {', '.join(others)})" if others else "")


class Refusal:
    """A no, with every reason for it. It is false, so `if engine.ask(...)` reads as it should."""

    __slots__ = ("_reasons",)

    def __init__(self, reasons: tuple[Reason, ...] | Callable[[], tuple[Reason, ...]]) -> None:
        self._reasons = reasons

    @property
    def reasons(self) -> tuple[Reason, ...]:
        if callable(self._reasons):
            self._reasons = self._reasons()
        return self._reasons

    @property
    def clauses(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(c for reason in self.reasons for c in reason.clauses))

    def __bool__(self) -> Literal[False]:
        return False

    def __str__(self) -> str:
        return "; ".join(map(str, self.reasons))

    def __repr__(self) -> str:
        return f"Refusal({str(self)!r})"


@dataclass(frozen=True, slots=True)
class Allowance:
    """The most that the gate would permit on some channels now. It is not a permit."""

    channels: tuple[int, ...]
    eirp_dbm: float
    psd_dbm: float
    duration_s: float
    """The longest single burst."""
    limited_by: Reason
    """The limit that set `eirp_dbm`."""


@dataclass(frozen=True, slots=True)
class Advice:
    """What the host should do now, and when to ask again if no event comes first."""

    actions: tuple[Action, ...]
    call_again_at: float | None
    """None when only an event can bring something new."""
