"""What the proofs make of a mutant."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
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
    return DeviceProver(TABLE, RULES, device)


def judge(mutant: Mutant) -> Verdict:
    """Killed: z3 finds a timeline on which the real engine, so mutated, answers differently.

    Equivalent: it is proved to give every answer that the rules demand, as the original is.
    """
    undecided = False
    for device in mutant.entry.devices:
        verdict = _judge_on(mutant, device)
        if verdict.result == "killed":
            return verdict
        undecided |= verdict.result == "undecided"
    return Verdict("undecided" if undecided else "equivalent")


def _judge_on(mutant: Mutant, device: Device) -> Verdict:
    system, original = system_of(mutant.table, RULES, device), _original(device)
    if isinstance(mutant.entry, Move):
        induction, search = Induction(system), None
        behaviour = _behaviour(device)  # they speak of guards and prompts, which are unchanged
    else:
        # The same moves reach the same states, so the original's invariant and search serve.
        induction, search = original.induction, original.search
        silent = claims.latched(system)
        if check(new_solver(induction.term(ASSUMED & ~silent.statement))) == "sat":
            return Verdict("killed", silent.name)
        prompt = isinstance(mutant.entry, Prompt)
        behaviour = list(claims.schedule(system)) if prompt else claims.gate_claims(system)
    if induction.exception_to(all_of(*(claim.statement for claim in behaviour))) == "unsat":
        return Verdict("equivalent")
    search = search or Search(system)
    for claim in behaviour:
        if claim.about and induction.exception_to(claim.statement) != "unsat":
            found = search.find(~claim.statement, claim.about, plain=False)
            if found:
                story, later = found.story(), found.read(claims.INSTANT) / MICROSECONDS
                if _answers(mutant.table, story, later) != _answers(TABLE, story, later):
                    return Verdict("killed", f"{claim.kind}: {claim.name} ({device})")
    return Verdict("undecided")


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
