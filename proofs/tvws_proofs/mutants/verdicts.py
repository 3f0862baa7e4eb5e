"""What the proofs make of a mutant."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

from tvws_engine import Engine, Refusal
from tvws_engine.model import Move, Prompt, Table
from tvws_engine.table import TABLE
from tvws_proofs.mutants.generate import Mutant, RuleMutant
from tvws_proofs.obligation import Obligation, Story
from tvws_proofs.prove import DeviceProver
from tvws_proofs.replay import engine_for, play
from tvws_proofs.smt import claims
from tvws_proofs.smt.encode import check, new_solver
from tvws_proofs.smt.induction import Induction, system_of
from tvws_proofs.smt.search import Search
from tvws_proofs.smt.system import ASSUMED, System
from tvws_spec.language.expr import all_of
from tvws_spec.limits import Device
from tvws_spec.rules import RULES
from tvws_spec.units import MICROSECONDS


@dataclass(frozen=True)
class Verdict:
    result: Literal["killed", "equivalent", "undecided"]
    by: str = ""
    """The obligation that it breaks."""


@cache
def _original(device: Device) -> DeviceProver:
    return DeviceProver.of(TABLE, RULES, device)


def judge(mutant: Mutant, differs: Callable[[], bool] = lambda: False) -> Verdict:
    """Equivalent: it is proved to give every answer that the rules demand, as the original is.

    Killed: its proof fails, and rightly, since on some timeline the real engine, so mutated,
    answers differently. z3 searches for that timeline unless `differs` already knows of one.
    One that can act in the state `fault`, which the search never enters, needs no timeline.
    """
    failures = []
    for device in mutant.entry.devices:
        trial = _Trial(mutant, device)
        if trial.speaks_in_a_fault():
            return Verdict("killed", f"safety: a fault is silent for good ({device})")
        if first := next(trial.failing(), None):
            if differs():
                return trial.killed_by(first)
            failures.append(trial)
    for trial in failures:
        if claim := trial.shown_in_the_engine():
            return trial.killed_by(claim)
    return Verdict("undecided" if failures else "equivalent")


class _Trial:
    def __init__(self, mutant: Mutant, device: Device) -> None:
        self._entry, self._original = mutant.entry, _original(device)
        self._system = system_of(mutant.table, RULES, device)
        # The same moves reach the same states, so then the original's invariant serves.
        self._moves_changed = isinstance(mutant.entry, Move)
        self._induction = (
            Induction(self._system) if self._moves_changed else self._original.induction
        )

    def speaks_in_a_fault(self) -> bool:
        if self._moves_changed:
            return False
        acts = self._induction.term(ASSUMED & claims.acts_in_a_fault(self._system))
        return check(new_solver(acts)) == "sat"

    def failing(self) -> Iterator[claims.Claim]:
        system, exception_to = self._system, self._induction.exception_to
        if isinstance(self._entry, Move):
            relevant = _behaviour(system.device)
        elif isinstance(self._entry, Prompt):
            relevant = list(claims.schedule(system))
        elif exception_to(claims.same_verdicts(system, self._original.system)) == "unsat":
            return
        else:
            relevant = claims.gate_claims(system)
        if exception_to(all_of(*(claim.statement for claim in relevant))) != "unsat":
            yield from (claim for claim in relevant if exception_to(claim.statement) != "unsat")

    def killed_by(self, claim: claims.Claim) -> Verdict:
        return Verdict("killed", f"{claim.kind}: {claim.name} ({self._system.device})")

    @cached_property
    def _search(self) -> Search:
        return Search(self._system) if self._moves_changed else self._original.search

    def shown_in_the_engine(self) -> claims.Claim | None:
        failing = list(self.failing())
        for about in dict.fromkeys(claim.about for claim in failing):
            alike = [claim for claim in failing if claim.about == about]
            # The invariant is true anyway, and saves the search from finding that out.
            goal = self._induction.invariant & ~all_of(*(claim.statement for claim in alike))
            if found := self._search.find(goal, about or "advice", plain=False):
                story, later = found.story(), found.read(claims.INSTANT) / MICROSECONDS
                if _answers(self._system.table, story, later) != _answers(TABLE, story, later):
                    return next(claim for claim in alike if not found.read(claim.statement))
        return None


@cache
def _behaviour(device: Device) -> list[claims.Claim]:
    system = _original(device).system
    return [*claims.gate_claims(system), *claims.schedule(system)]


def _answers(table: Table, story: Story, later: float) -> list[object]:
    engine: Engine = engine_for(table, story.settings)
    said: list[object] = [(bool(s.answer), bool(s.cut)) for s in play(engine, story.events)]
    for t in (story.at, max(story.at, later)):
        shared = engine.share(t)
        until = None if isinstance(shared, Refusal) else shared.valid_until
        said += [engine.advice(t), bool(engine.may_report(t)), until]
    return said


def judge_rule(mutant: RuleMutant) -> Verdict:
    """Killed: with this rule in the book, some obligation is refuted."""
    undecided = False
    for obligation in _obligations_on(mutant):
        if obligation.result == "refuted":
            return Verdict("killed", f"{obligation.kind}: {obligation.title}")
        undecided |= obligation.result == "unknown"
    return Verdict("undecided" if undecided else "equivalent")


def _obligations_on(mutant: RuleMutant) -> Iterator[Obligation]:
    rule = mutant.rule
    if mutant.kind == "voided":
        yield from _original(rule.devices[-1]).book.vacuity(rule)
    for device in reversed(rule.devices):
        prover = _original(device)
        alone = System(TABLE, [rule], device, prover.system.history)
        book = [rule if other.id == rule.id else other for other in RULES]
        whole = System(TABLE, book, device, prover.system.history)
        for family, system in (
            (claims.safety, alone),
            (claims.duties, alone),
            (claims.explanations, alone),
            (claims.availability, whole),
        ):
            for claim in family(system):
                if rule.id in claim.rules:
                    yield prover.decide(claim, plain=False)
