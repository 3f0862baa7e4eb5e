"""Every small change of a few kinds, made mechanically."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from tvws_engine.model import Guard, Move, Prompt, Table
from tvws_engine.table import TABLE
from tvws_engine.table.registers import STATES
from tvws_spec.language.expr import (
    BOOL,
    FALSE,
    RATIO,
    SPAN,
    TRUE,
    Const,
    Expr,
    Op,
    all_of,
    any_of,
    children,
    walk,
    with_children,
)
from tvws_spec.language.printing import show
from tvws_spec.rules import RULES
from tvws_spec.rules.rule import Duty, Requirement, Rule

Entry = Move | Guard | Prompt
_Change = tuple[str, str, Expr]
"""Its kind, its description, and the changed expression."""

_STEPS = {"time": SPAN, "power": RATIO}


@dataclass(frozen=True)
class Mutant:
    """The controller's table with one entry changed."""

    kind: str
    change: str
    original: Entry
    entry: Entry

    @property
    def name(self) -> str:
        return f"{type(self.entry).__name__.lower()} `{self.entry.name}`: {self.change}"

    @property
    def rules(self) -> tuple[str, ...]:
        return self.entry.rules

    @cached_property
    def table(self) -> Table:
        def swapped(entries: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(self.entry if entry is self.original else entry for entry in entries)

        guards = {output: swapped(group) for output, group in TABLE.guards.items()}
        return Table(TABLE.registers, swapped(TABLE.moves), guards, swapped(TABLE.prompts))


@dataclass(frozen=True)
class RuleMutant:
    kind: str
    change: str
    rule: Rule

    @property
    def name(self) -> str:
        return f"rule {self.rule.id}: {self.change}"

    @property
    def rules(self) -> tuple[str, ...]:
        return (self.rule.id,)


def table_mutants(rules: Iterable[Rule] | None = None) -> list[Mutant]:
    """Of the entries that cite these rules, or of them all."""
    ids = None if rules is None else {rule.id for rule in rules}
    entries = [e for e in TABLE.entries if ids is None or not ids.isdisjoint(e.rules)]
    # The engine forces the state `fault` even if its move fails, so that move has no mutants.
    entries = [e for e in entries if not (isinstance(e, Move) and e.event == "fault")]
    return [Mutant(*change[:2], entry, change[2]) for entry in entries for change in _of(entry)]


def rule_mutants(rules: Iterable[Rule] = RULES) -> list[RuleMutant]:
    """Each rule made void; and if it rests on proof, reversed, loosened and nudged too."""
    found = []
    for rule in rules:
        found.append(RuleMutant("voided", "never applies", replace(rule, when=FALSE)))
        if isinstance(rule, Duty):
            always = replace(rule, when=TRUE)
            found.append(RuleMutant("reversed", "always owed", always))
        elif isinstance(rule, Requirement) and rule.evidence == "proof":
            opposite = replace(rule, require=~rule.require)
            found.append(RuleMutant("reversed", "requires the opposite", opposite))
            found += [
                RuleMutant(kind, change, replace(rule, require=require))
                for kind, change, require in _changes(rule.require)
                if kind != "term dropped"
            ]
    return found


def _of(entry: Entry) -> Iterator[tuple[str, str, Entry]]:
    for field in ("when", "need", "start"):
        expr: Expr = getattr(entry, field, TRUE)
        changes = list(_changes(expr))
        if expr is not TRUE and expr.sort == BOOL:
            changes.append(("term dropped", "all of it dropped", TRUE))
        for kind, change, changed in changes:
            fields: dict[str, Any] = {field: changed}
            yield kind, f"in `{field}`, {change}", replace(entry, **fields)
    if isinstance(entry, Move):
        yield from _of_move(entry)


def _of_move(move: Move) -> Iterator[tuple[str, str, Entry]]:
    running = tuple(state for state in STATES if state != "fault")
    if move.states != running:
        yield "term dropped", "taken in any state", replace(move, states=running)
    if move.to:
        yield "update removed", f"does not go to `{move.to}`", replace(move, to=None)
    for register, value in move.set.items():
        rest = {other: v for other, v in move.set.items() if other is not register}
        yield "update removed", f"does not set `{register.name}`", replace(move, set=rest)
        for kind, change, changed in _changes(value):
            mutated = replace(move, set={**move.set, register: changed})
            yield kind, f"in `{register.name}`, {change}", mutated


def _changes(root: Expr) -> Iterator[_Change]:
    for node in walk(root):
        for kind, change, changed in _at(node):
            yield kind, change, _swapped(root, node, changed)


def _at(node: Expr) -> Iterator[_Change]:
    if isinstance(node, Const) and node.sort.kind == "int":
        for by in (-1, 1):
            nudged = Const(node.sort, node.value + by)
            yield "constant nudged", f"{show(node)} becomes {show(nudged)}", nudged
    if not isinstance(node, Op):
        return
    if node.op in ("and", "or"):
        join = all_of if node.op == "and" else any_of
        for term in node.args:
            rest = join(*(other for other in node.args if other is not term))
            yield "term dropped", f"`{show(term)}` dropped", rest
    elif node.op in ("le", "lt"):
        low, high = node.args
        one = Const(_STEPS.get(high.sort.name, high.sort), 1)
        loose = low <= (high + one if node.op == "le" else high)
        yield "comparison loosened", f"`{show(node)}` loosened by one unit", loose
    elif node.op == "in" and node.args[0].sort.kind == "int":
        for member in node.detail:
            moved = node.args[0].among({*node.detail, member + 1} - {member})
            yield "constant nudged", f"channel {member} becomes {member + 1}", moved
    elif node.op == "in" and len(node.detail) > 1:
        for member in node.detail:
            rest = node.args[0].is_(*(other for other in node.detail if other != member))
            yield "term dropped", f"`{member}` dropped from `{show(node)}`", rest


def _swapped(root: Expr, old: Expr, new: Expr) -> Expr:
    if root is old:
        return new
    args = tuple(_swapped(child, old, new) for child in children(root))
    return root if args == children(root) else with_children(root, args)
