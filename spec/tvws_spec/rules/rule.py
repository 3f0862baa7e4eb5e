"""What a rule is: data, with no code in it."""

import hashlib
import sys
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, Self

from tvws_spec.inputs import NOW
from tvws_spec.language.expr import TRUE, Expr, variables
from tvws_spec.language.printing import Definition, glossary, show
from tvws_spec.language.readings import relaxed
from tvws_spec.limits import DEVICES, Device

Evidence = Literal["proof", "test", "measurement", "declaration"]
Output = Literal["transmit", "request", "share", "product"]
Action = Literal[
    "locate", "connect", "register", "request", "report_clients", "order_cease", "identify"
]

MASTERS: tuple[Device, ...] = ("fixed", "mode2")
PORTABLES: tuple[Device, ...] = ("mode2", "mode1")
ONLY_FIXED: tuple[Device, ...] = ("fixed",)
ONLY_MODE2: tuple[Device, ...] = ("mode2",)
ONLY_MODE1: tuple[Device, ...] = ("mode1",)

_OCCASIONS = {
    "transmit": "at every instant of a burst, on each of its channels",
    "request": "whenever it sends device parameters",
    "share": "whenever it gives parameters to a client",
    "product": "of the product",
}


def written_at() -> tuple[str, int]:
    """As a dataclass field's default: the module and line where the instance is written."""
    frame = sys._getframe(2)
    return frame.f_globals["__name__"], frame.f_lineno


@dataclass(frozen=True, eq=False)
class Rule:
    """One requirement. Its id is its clause, a slash and a short name."""

    id: str
    summary: str
    devices: tuple[Device, ...] = field(default=DEVICES, kw_only=True)
    when: Expr = field(default=TRUE, kw_only=True)
    tried: Expr | None = field(default=None, kw_only=True)
    """The situation that puts it to the test, if no ordinary output does."""
    readings: tuple[str, ...] = field(default=(), kw_only=True)
    evidence: Evidence = field(default="proof", kw_only=True)
    source: tuple[str, int] = field(default_factory=written_at, kw_only=True)

    @property
    def clause(self) -> str:
        return self.id.partition("/")[0]

    @property
    def formula(self) -> Expr:
        raise NotImplementedError

    @property
    def wording(self) -> str:
        """The formula in readable form."""
        raise NotImplementedError

    @cached_property
    def definitions(self) -> dict[str, Definition]:
        """The names in `wording`."""
        return glossary(self.formula)

    @cached_property
    def monitored(self) -> bool:
        """Whether a timeline holds all that is needed to judge it."""
        return all(var.scope != "finding" for var in variables(self.formula))

    @cached_property
    def fingerprint(self) -> str:
        """Changes when the meaning does, so that older evidence shows as stale."""
        terms = sorted((name, term.formula) for name, term in self.definitions.items())
        meaning = repr((self.id, self.devices, self.wording, terms))
        return hashlib.sha256(meaning.encode()).hexdigest()[:12]

    def without(self, readings: frozenset[str]) -> Self:
        """The rule as it stands once these readings are given up."""
        parts = {part.name: getattr(self, part.name) for part in fields(self)}
        exprs = {name: part for name, part in parts.items() if isinstance(part, Expr)}
        changes: dict[str, Any] = {name: relaxed(part, readings) for name, part in exprs.items()}
        return replace(self, **changes)


@dataclass(frozen=True, eq=False, kw_only=True)
class Requirement(Rule):
    """Whenever the device makes the output `on` and `when` is true, `require` must be."""

    require: Expr
    on: Output = "transmit"

    @property
    def formula(self) -> Expr:
        return self.when.implies(self.require)

    @property
    def wording(self) -> str:
        condition = "" if self.when is TRUE else f", if {show(self.when)}"
        return f"{_OCCASIONS[self.on]}{condition}: {show(self.require)}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Duty(Rule):
    """While `when` is true the device owes `action`, which ends it. It must not last past `by`."""

    action: Action
    by: Expr
    notice: Expr
    """How long before `by` the engine must be asking for it."""
    excused_by_silence: bool = False
    """A device that neither does it nor transmits breaks no rule (`duty-deadlines`)."""

    @property
    def formula(self) -> Expr:
        return self.when.implies(NOW <= self.by)

    @property
    def pressing(self) -> Expr:
        return self.when & (self.by - self.notice <= NOW)

    @property
    def wording(self) -> str:
        excuse = ", or stay silent" if self.excused_by_silence else ""
        return f"while {show(self.when)}: {self.action} by {show(self.by)}{excuse}"
