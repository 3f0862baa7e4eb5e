"""Runs a case: first the clauses as they are worded, then the rule book that reads them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import z3

from tvws_engine.table import TABLE
from tvws_proofs.obligation import Result, Story
from tvws_proofs.prove import DeviceProver
from tvws_proofs.smt.claims import allowed
from tvws_proofs.smt.encode import Term, check, minimal_conflict
from tvws_spec import inputs as i
from tvws_spec.language.expr import TRUE, Expr
from tvws_spec.limits import Device
from tvws_spec.rules.rule import Rule
from tvws_spec.telling import number


@dataclass(frozen=True)
class InTheRules:
    """Something that a lawful output can, or cannot, do under the rule book."""

    device: Device
    goal: Expr
    possible: bool
    output: str | None = "transmit"


@dataclass(frozen=True)
class InArithmetic:
    facts: Sequence[Term]
    possible: bool


@dataclass(frozen=True)
class Case:
    """The literal `clauses` in a `situation` conflict, or let through the values in `witness`."""

    problem: str
    clauses: dict[str, Term]
    situation: Sequence[Term]
    resolution: str
    checks: Sequence[InTheRules | InArithmetic]
    witness: dict[str, Term] = field(default_factory=dict)


@dataclass(frozen=True)
class Demonstration:
    result: Result
    """`holds` when the solver showed both the problem and its resolution."""
    problem: str
    conflict: tuple[str, ...]
    """A minimal set of statements that cannot all be true."""
    witness: dict[str, str]
    resolution: str
    story: Story | None
    """A lawful timeline that the reading makes possible."""

    def as_json(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "story"}
        return fields | {"timeline": self.story and self.story.as_json()}


class Bench:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self._prover = cache(partial(DeviceProver.of, TABLE, rules))

    def run(self, case: Case) -> Demonstration:
        conflict: tuple[str, ...] = ()
        witness: dict[str, str] = {}
        if case.witness:
            solver = _solver(*case.situation, *case.clauses.values())
            if check(solver) == "sat":
                model = solver.model()
                witness = {name: _decimal(model.eval(x, True)) for name, x in case.witness.items()}
        else:
            conflict = minimal_conflict(case.situation, case.clauses) or ()
        outcomes = [self._possible(each) for each in case.checks]
        answers = [
            (possible, each.possible)
            for (possible, _), each in zip(outcomes, case.checks, strict=True)
        ]
        result: Result = "holds"
        if any(found is None for found, _ in answers):
            result = "unknown"
        elif not (conflict or witness) or any(found != wanted for found, wanted in answers):
            result = "refuted"
        story = next((story for _, story in outcomes if story), None)
        return Demonstration(result, case.problem, conflict, witness, case.resolution, story)

    def _possible(self, question: InTheRules | InArithmetic) -> tuple[bool | None, Story | None]:
        if isinstance(question, InArithmetic):
            return {"sat": True, "unsat": False}.get(check(_solver(*question.facts))), None
        prover, goal = self._prover(question.device), question.goal
        if question.output:
            goal &= allowed(prover.system, question.output) & (i.NOW < i.END)
        if prover.induction.exception_to(~goal) == "unsat":
            return False, None
        found = prover.search.find(goal, question.output or "advice", TRUE)
        return (True, found.story()) if found else (None, None)


def _solver(*facts: Term) -> Term:
    solver = z3.Solver()  # the full one, since decibels against watts is not linear
    solver.add(*facts)
    return solver


def _decimal(value: Term) -> str:
    exact = value.approx(12) if z3.is_algebraic_value(value) else value
    return number(exact.as_long() if z3.is_int_value(exact) else float(exact.as_fraction()))
