"""The rule book compiled into monitors of constant size, for one device type."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any

from tvws_spec import inputs as i
from tvws_spec.events import Event
from tvws_spec.language import past
from tvws_spec.language.evaluate import Compiler, substitution
from tvws_spec.language.expr import TRUE, Const, Expr, Op, Sort, Var, all_of, any_of, variables
from tvws_spec.limits import Device
from tvws_spec.rules import RULES
from tvws_spec.rules.rule import Duty, Requirement, Rule

Numbered = tuple[int, Event]
Memory = list[Any]

_LINE = Var(Sort("line", "ref"), "this line", "event")
_at_the_end = substitution({i.NOW: i.END})


def _auditable(rule: Rule) -> bool:
    # The cap on a burst's length is our gate's own precaution (`burst-length`).
    return rule.monitored and i.MAX_BURST not in variables(rule.formula)


def _origin(stored: past.Last) -> past.Last:
    """The line that gave a stored value its present content."""
    when = stored.when
    if isinstance(stored, past.Since):
        # A new peer matters even when it is no better or worse than the last.
        when &= ~stored.equals(past.before(stored)) | i.on("connect")
    return past.last(f"line of {stored.name}", _LINE, when=when, initially=None)


def _each_need_once(formulas: Sequence[Expr]) -> list[Expr]:
    """The same conjunction, regrouped: many clauses ask for the same thing."""
    conditions: dict[Expr, dict[Expr, None]] = {}

    def split(formula: Expr, when: Expr) -> None:
        if isinstance(formula, Op) and formula.op == "and":
            for term in formula.args:
                split(term, when)
        elif isinstance(formula, Op) and formula.op == "implies":
            split(formula.args[1], when & formula.args[0])
        else:
            conditions.setdefault(formula, {})[when] = None

    for formula in formulas:
        split(formula, TRUE)
    # The need comes first, since in a lawful log it is nearly always met.
    return [need | ~any_of(*whens) for need, whens in conditions.items()]


class Monitor:
    def __init__(self, device: Device) -> None:
        self.rules = [rule for rule in RULES if device in rule.devices and _auditable(rule)]
        formulas = [rule.formula for rule in self.rules]
        settle = substitution({i.DEVICE: Const(i.DEVICE.sort, device)})
        self._reads = {
            rule: [v for v in variables(settle(rule.formula)) if isinstance(v, past.Last)]
            for rule in self.rules
        }
        self._origins = {
            stored: _origin(stored) for used in self._reads.values() for stored in used
        }
        history = past.history_of(*formulas, *self._origins.values())
        self._stored = (*history, *i.SETTINGS)
        self._device = {i.DEVICE: Const(i.DEVICE.sort, device)}
        self.compiler = Compiler(self._stored, self._device)
        self._updates = past.updates(history)
        self.step = cache(self._step)

        self.duties = [rule for rule in self.rules if isinstance(rule, Duty)]
        self.binding = [duty for duty in self.duties if not duty.excused_by_silence]
        kept = all_of(*(duty.formula for duty in self.binding))
        self.duties_kept = self.compiler.value(kept, [i.NOW])
        self.deadlines = self.compiler.value([duty.by for duty in self.binding], [i.NOW])

        requirements = [rule for rule in self.rules if isinstance(rule, Requirement)]
        self.on: dict[str, tuple[Rule, ...]] = {
            output: tuple(rule for rule in requirements if rule.on == output)
            for output in ("transmit", "request", "share")
        }
        on_air = _each_need_once([settle(rule.formula) for rule in self.on["transmit"]])
        timed = [formula for formula in on_air if i.NOW in variables(formula)]
        # Each rule holds over one stretch of time, so the two ends speak for all between.
        self.burst_kept = self.compiler.value(all_of(*on_air, *map(_at_the_end, timed)), i.BURST)

    def origins(self, memory: Memory, rules: Sequence[Rule]) -> list[Numbered]:
        slots = self.compiler.slots
        lines = (memory[slots[self._origins[stored]]] for r in rules for stored in self._reads[r])
        return sorted(dict(line for line in lines if line).items())

    @lru_cache(maxsize=256)  # noqa: B019 - there are three monitors, and they are kept anyway
    def formulas(self, rules: tuple[Rule, ...]) -> Callable[..., tuple[bool, ...]]:
        """Whether each rule is kept, given `inputs.BURST` and the event."""
        return self.compiler.value([rule.formula for rule in rules], i.BURST, event=True)

    @lru_cache(maxsize=256)  # noqa: B019 - as above
    def triggers(self, rules: tuple[Rule, ...]) -> Callable[..., bool]:
        """Whether any of the rules applies, given the purpose."""
        return self.compiler.value(any_of(*(rule.when for rule in rules)), [i.PURPOSE])

    def _step(self, kind: str) -> Callable[[Memory, int, Numbered, Event], None]:
        compiler = Compiler(self._stored, self._device | {i.KIND: Const(i.KIND.sort, kind)})
        return compiler.update(self._updates, [i.NOW, _LINE])


monitor_for = cache(Monitor)
