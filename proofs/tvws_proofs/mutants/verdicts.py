"""What the proofs make of a mutant."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from operator import attrgetter
from typing import Literal

from tvws_engine import Engine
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
from tvws_spec.language.evaluate import substitution
from tvws_spec.language.expr import Var, all_of
from tvws_spec.limits import Device
from tvws_spec.rules import RULES
from tvws_spec.units import MICROSECONDS

Result = Literal["killed", "reworded", "unprovable", "equivalent", "undecided"]

_SECOND_COPY = substitution(
    {r: Var(r.sort, f"original {r.name}", r.scope) for r in TABLE.registers}
)


@dataclass(frozen=True)
class Verdict:
    result: Result
    by: str = ""
    """The obligation that it breaks."""


@cache
def _original(device: Device) -> DeviceProver:
    return DeviceProver.of(TABLE, RULES, device)


def judge(mutant: Mutant, differs: Callable[[], bool] = lambda: False) -> Verdict:
    """Killed: its proof fails, and rightly, since on some timeline the real engine, so mutated,
    gives another verdict, advice or clause. z3 searches for that timeline unless `differs` already
    knows of one. One that can act in the state `fault`, which no search enters, needs no timeline.

    Reworded: it keeps every theorem, but on some timeline gives other reasons for the same clauses.
    Unprovable: it is proved to give the same verdicts and advice, and the proof of its explanations
    fails, but no timeline shows a wrong clause.
    Equivalent: it is proved to give the original's verdicts, advice and reasons.
    """
    trials = [_Trial(mutant, device) for device in mutant.entry.devices]
    for trial in trials:
        if trial.speaks_in_a_fault():
            return Verdict("killed", f"safety: a fault is silent for good ({trial.device})")
        if trial.wrong_answers and differs():
            return Verdict("killed", trial.title(trial.wrong_answers[0]))
    for failing in map(attrgetter, ("wrong_answers", "wrong_clauses", "other_words")):
        for trial in trials:
            if claim := trial.shown_in_the_engine(failing(trial)):
                if claim.kind != "wording":
                    return Verdict("killed", trial.title(claim))
                return _survivor(trials, "reworded")
    return _survivor(trials, "undecided" if any(t.other_words for t in trials) else "equivalent")


def _survivor(trials: "list[_Trial]", if_it_keeps_every_theorem: Result) -> Verdict:
    if any(trial.wrong_answers for trial in trials):
        return Verdict("undecided")
    if any(trial.wrong_clauses for trial in trials):
        return Verdict("unprovable")
    return Verdict(if_it_keeps_every_theorem)


class _Trial:
    def __init__(self, mutant: Mutant, device: Device) -> None:
        self.device, self._entry, self._original = device, mutant.entry, _original(device)
        self._system = system_of(mutant.table, RULES, device)
        self._moves_changed = isinstance(mutant.entry, Move)

    @cached_property
    def _induction(self) -> Induction:
        # The same moves reach the same states, so then the original's invariant serves.
        return Induction(self._system) if self._moves_changed else self._original.induction

    def speaks_in_a_fault(self) -> bool:
        if self._moves_changed:
            return False
        acts = self._induction.term(ASSUMED & claims.acts_in_a_fault(self._system))
        return check(new_solver(acts)) == "sat"

    @cached_property
    def wrong_answers(self) -> list[claims.Claim]:
        system = self._system
        if isinstance(self._entry, Move):
            return self._failing(_behaviour(self.device))
        if isinstance(self._entry, Prompt):
            return self._failing(claims.schedule(system))
        same = claims.same_verdicts(system, self._original.system)
        is_same = self._induction.exception_to(same) == "unsat"
        return [] if is_same else self._failing(claims.gate_claims(system))

    @cached_property
    def wrong_clauses(self) -> list[claims.Claim]:
        return self._failing(claims.explanations(self._system))

    @cached_property
    def other_words(self) -> list[claims.Claim]:
        original = self._original
        if not self._moves_changed:
            return self._failing(claims.same_words(self._system, original.system, lambda e: e))
        # Both sets of registers are tied to the one history, and so to each other.
        tied = _SECOND_COPY(original.induction.invariant)
        alike = claims.same_words(self._system, original.system, _SECOND_COPY)
        return self._failing(replace(c, statement=tied.implies(c.statement)) for c in alike)

    def _failing(self, claimed: Iterable[claims.Claim]) -> list[claims.Claim]:
        relevant, exception_to = list(claimed), self._induction.exception_to
        if exception_to(all_of(*(claim.statement for claim in relevant))) == "unsat":
            return []
        return [claim for claim in relevant if exception_to(claim.statement) != "unsat"]

    def title(self, claim: claims.Claim) -> str:
        return f"{claim.kind}: {claim.name} ({self.device})"

    @cached_property
    def _search(self) -> Search:
        return Search(self._system) if self._moves_changed else self._original.search

    def shown_in_the_engine(self, failing: list[claims.Claim]) -> claims.Claim | None:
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
    said: list[object] = [(step.answer, step.cut) for step in play(engine, story.events)]
    for t in (story.at, max(story.at, later)):
        said += [engine.advice(t), engine.may_report(t), engine.share(t)]
    return list(map(repr, said))  # a refusal's holds its reasons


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
