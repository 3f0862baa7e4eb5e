"""Moments when a master's clients were left holding parameters that it no longer held."""

from collections.abc import Callable
from dataclasses import dataclass

from tvws_proofs.audit.monitor import CLIENTS_HOLD, LOSSES, Memory, Monitor
from tvws_spec import inputs as i
from tvws_spec.limits import CEASE_WINDOW_S
from tvws_spec.units import MICROSECONDS

MOST_KEPT = 100


@dataclass(frozen=True)
class Untold:
    """It need not break a rule: a master that has died or moved away cannot send an order."""

    file: str
    line: int
    t: float
    what: str


class UntoldWatch:
    def __init__(
        self, monitor: Monitor, memory: Memory, locate: Callable[[int], tuple[object, int]]
    ) -> None:
        self._memory, self._locate = memory, locate
        self._clients_hold = monitor.compiler.value(monitor.settle(CLIENTS_HOLD), [i.NOW])
        self._losses = monitor.compiler.value(list(map(monitor.settle, LOSSES.values())), [i.NOW])
        self._since: tuple[int, float, str] | None = None
        self._is_noted = False
        self.found: list[Untold] = []

    def before(self, kind: str, line: int, now: float) -> None:
        if self._since and now > self._since[1] + CEASE_WINDOW_S * MICROSECONDS:
            self._note(*self._since)
        if kind == "restart" and self._clients_hold(self._memory, now):
            self._note(line, now, "the master stopped running")

    def after(self, line: int, now: float) -> None:
        losses = self._losses(self._memory, now)
        if True not in losses:
            self._since, self._is_noted = None, False
        elif self._since is None:
            self._since = line, now, list(LOSSES)[losses.index(True)]

    def _note(self, line: int, now: float, cause: str) -> None:
        if not self._is_noted and len(self.found) < MOST_KEPT:
            file, place = self._locate(line)
            self.found.append(Untold(str(file), place, now / MICROSECONDS, cause))
        self._is_noted = True
