"""The shapes that the controller's table is made of. They hold expressions, never code."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tvws_spec.language.expr import TRUE, Expr, Var
from tvws_spec.limits import DEVICES, Device
from tvws_spec.rules.rule import Action, written_at


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry:
    """A line of the table, with the ids of the rules that it serves."""

    rules: tuple[str, ...]
    devices: tuple[Device, ...] = DEVICES
    when: Expr = TRUE
    source: tuple[str, int] = field(default_factory=written_at)


@dataclass(frozen=True, eq=False, kw_only=True)
class Move(Entry):
    """On `event`, in one of `states`, if `when`: go `to` a state and `set` registers at once."""

    name: str
    event: str
    states: tuple[str, ...]
    to: str | None = None
    set: Mapping[Var, Expr] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Guard(Entry):
    """If `when`, an output needs `need`. A refusal `says` so, with the values of `shows`.

    A `need` of the form `x <= bound`, for the burst's power, density, end or duration, also
    tells `Engine.most` how far that may go.
    """

    name: str
    need: Expr
    says: str
    shows: tuple[Expr, ...] = ()

    @property
    def passes(self) -> Expr:
        return self.when.implies(self.need)


@dataclass(frozen=True, eq=False, kw_only=True)
class Prompt(Entry):
    """If `when`, the host is told to do `action` from the time `start` on."""

    name: str
    action: Action
    start: Expr


@dataclass(frozen=True, eq=False)
class Table:
    """The whole controller. Of the moves that fit an event, the first is taken."""

    registers: tuple[Var, ...]
    moves: tuple[Move, ...]
    guards: Mapping[str, tuple[Guard, ...]]
    """For each output: `transmit`, `request` and `share`."""
    prompts: tuple[Prompt, ...]

    @property
    def entries(self) -> tuple[Move | Guard | Prompt, ...]:
        guards = dict.fromkeys(guard for group in self.guards.values() for guard in group)
        return (*self.moves, *guards, *self.prompts)
