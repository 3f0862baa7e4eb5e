"""Proof by induction over events, so with no bound on a timeline's length or times."""

from collections.abc import Callable, Sequence
from functools import cache

import z3

from tvws_engine.model import Table
from tvws_proofs.smt.encode import Answer, Encoder, Term, check, conjunction, new_solver
from tvws_proofs.smt.lemmas import LEMMAS
from tvws_proofs.smt.system import ASSUMED, CLOCK, System, at_start
from tvws_spec.inputs import DEVICE
from tvws_spec.language.evaluate import substitution
from tvws_spec.language.expr import TRUE, Const, Expr, all_of
from tvws_spec.language.past import history_of
from tvws_spec.limits import Device
from tvws_spec.rules import RULES
from tvws_spec.rules.rule import Rule

_BOOK_HISTORY = history_of(CLOCK, *LEMMAS, *(rule.formula for rule in RULES))


def system_of(table: Table, rules: Sequence[Rule], device: Device) -> System:
    more = [rule.formula for rule in rules if rule not in RULES]
    return System(
        table, rules, device, history_of(*_BOOK_HISTORY, *more) if more else _BOOK_HISTORY
    )


@cache
def specialiser(device: Device) -> Callable[[Expr], Expr]:
    """Shared, so that the parts that two tables have in common are encoded once."""
    return substitution({DEVICE: Const(DEVICE.sort, device)})


_ENCODER = Encoder()


class Induction:
    """Finds the invariant of a system, and decides claims under it."""

    def __init__(self, system: System, lemmas: Sequence[Expr] = LEMMAS) -> None:
        self.system = system
        self._settle = specialiser(system.device)
        self.invariant = all_of(*self._surviving(lemmas))
        self._solver = new_solver(*self.premises)

    def term(self, expr: Expr) -> Term:
        return _ENCODER(self._settle(expr))

    @property
    def premises(self) -> list[Term]:
        return [self.term(ASSUMED), self.term(self.invariant)]

    @property
    def base_case(self) -> Expr:
        return at_start(self.system.stored).implies(self.invariant)

    @property
    def step(self) -> Expr:
        return self.system.after(self.invariant)

    def exception_to(self, statement: Expr) -> Answer:
        """`unsat` proves it. `sat` refutes nothing yet: the state found may be unreachable."""
        self._solver.push()
        self._solver.add(z3.Not(self.term(statement)))
        answer = check(self._solver)
        self._solver.pop()
        return answer

    def _surviving(self, candidates: Sequence[Expr]) -> list[Expr]:
        # Houdini: drop whatever a counterexample falsifies, until there is none.
        system = self.system
        lemmas = [lemma for lemma in map(self._settle, candidates) if lemma is not TRUE]
        for step in (False, True):
            goals = {lemma: self.term(system.after(lemma) if step else lemma) for lemma in lemmas}
            while lemmas:
                given = lemmas if step else [at_start(system.stored)]
                solver = new_solver(self.term(ASSUMED), *map(self.term, given))
                solver.add(z3.Not(conjunction(goals[lemma] for lemma in lemmas)))
                answer = check(solver)
                if answer == "unsat":
                    break
                if answer == "unknown":
                    return []
                model = solver.model()
                lemmas = [each for each in lemmas if z3.is_true(model.eval(goals[each], True))]
        return lemmas
