"""One device as a transition system: the controller's table beside the rules' history."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache

from tvws_engine.model import Move, Table
from tvws_engine.table.registers import STATE
from tvws_spec import inputs as i
from tvws_spec.language import past
from tvws_spec.language.evaluate import substitution
from tvws_spec.language.expr import (
    FALSE,
    LENGTH,
    RATIO,
    SPAN,
    TRUE,
    Const,
    Expr,
    Var,
    all_of,
    any_of,
    choose,
)
from tvws_spec.limits import Device
from tvws_spec.rules.rule import Duty, Requirement, Rule
from tvws_spec.settings import MAX_MARGIN_S
from tvws_spec.units import MICROSECONDS, up

CLOCK = past.last("time of the last event", "When anything last happened.", i.NOW, when=TRUE)
NO_DECIBELS = Const(RATIO, 0)

# What `Settings`, the events' models, `sums` and the engine's check of the clock guarantee.
ASSUMED = all_of(
    CLOCK <= i.NOW,
    i.NO_TIME <= i.AGE,
    i.NO_TIME <= i.MARGIN,
    Const(LENGTH, 0) <= i.NEW_ACCURACY,
    i.MARGIN <= Const(SPAN, up(MAX_MARGIN_S, MICROSECONDS)),
    i.CEASE_ORDER <= i.MAX_BURST,
    NO_DECIBELS <= i.TOLERANCE,
    NO_DECIBELS <= i.ADJACENT_LEAKAGE,
    NO_DECIBELS <= i.SPURIOUS_LEAKAGE,
    NO_DECIBELS <= i.over_all(i.CHANNELS, i.CHANNEL),
    NO_DECIBELS <= i.over_neighbour(i.CHANNELS, i.CHANNEL),
    i.KIND.is_(*i.KIND.sort.members),
    i.PURPOSE.is_(*i.PURPOSE.sort.members),
)

# When the engine gives the table each event. `fault` is left to a claim of its own.
_EVENTS = {kind: i.on(kind) for kind in i.KIND.sort.members} | {
    "order": i.on("transmit") & i.PURPOSE.is_("cease")
}


def member(var: Var, value: str) -> Const:
    return Const(var.sort, value)


def at_start(stored: Sequence[Var]) -> Expr:
    """Each stored value as it is before any event. The clock may start anywhere."""
    return all_of(*(v.equals(Const(v.sort, v.initially)) for v in stored if v is not CLOCK))


def controller_updates(registers: Sequence[Var], moves: Sequence[Move]) -> dict[Var, Expr]:
    """Each register after an event: what the first move that fits makes of it."""
    updates: dict[Var, Expr] = {register: register for register in registers}
    for kind, happens in _EVENTS.items():
        after: dict[Var, Expr] = {}
        for move in reversed([move for move in moves if move.event == kind]):
            fits = STATE.is_(*move.states) & move.when
            changes = {**move.set, **({STATE: member(STATE, move.to)} if move.to else {})}
            for register in dict.fromkeys([*after, *changes]):
                then, otherwise = changes.get(register, register), after.get(register, register)
                after[register] = choose(fits, then, otherwise)
        for register, value in after.items():
            updates[register] = choose(happens, value, updates[register])
    return updates


@lru_cache
def _history_updates(history: tuple[past.Last, ...]) -> dict[Var, Expr]:
    return past.updates(list(history))


class System:
    """Everything here is an expression over the state before an event, and that event."""

    def __init__(
        self, table: Table, rules: Sequence[Rule], device: Device, history: Sequence[past.Last]
    ) -> None:
        self.table, self.device = table, device
        self.rules = [rule for rule in rules if device in rule.devices]
        self.history = tuple(history)
        self.stored: tuple[Var, ...] = (*table.registers, *history)

    @cached_property
    def updates(self) -> dict[Var, Expr]:
        moves = [move for move in self.table.moves if self.device in move.devices]
        return controller_updates(self.table.registers, moves) | _history_updates(self.history)

    def after(self, expr: Expr, event: Mapping[Var, Expr] | None = None) -> Expr:
        """The value that `expr` will have after any event, or after one with these fields."""
        if event is None:
            return self._after_any(expr)
        fill = substitution(event)
        return substitution({var: fill(value) for var, value in self.updates.items()})(expr)

    @cached_property
    def _after_any(self) -> Callable[[Expr], Expr]:
        return substitution(self.updates)

    def gate(self, output: str) -> Expr:
        guards = self.table.guards[output]
        return all_of(*(guard.passes for guard in guards if self.device in guard.devices))

    def told(self, action: str, at: Expr = i.NOW) -> Expr:
        """Whether advice asked for now has the host do `action` by the time `at`."""
        prompts = [p for p in self.table.prompts if p.action == action and self.device in p.devices]
        return any_of(FALSE, *(prompt.when & (prompt.start <= at) for prompt in prompts))

    def requirements(self, output: str) -> list[Requirement]:
        """The rules on this output that rest on proof."""
        return [
            rule
            for rule in self.rules
            if isinstance(rule, Requirement) and rule.on == output and rule.evidence == "proof"
        ]

    @property
    def duties(self) -> list[Duty]:
        return [rule for rule in self.rules if isinstance(rule, Duty)]
