"""Bounded search for a real timeline that reaches a given state: witnesses and refutations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import z3

from tvws_proofs.obligation import Story
from tvws_proofs.smt import world
from tvws_proofs.smt.encode import (
    Term,
    check,
    conjunction,
    new_solver,
    python_value,
    renaming,
    smtlib,
    z3_sort,
)
from tvws_proofs.smt.induction import specialiser
from tvws_proofs.smt.system import ASSUMED, CLOCK, System, at_start
from tvws_spec import inputs as i
from tvws_spec.events import Transmit
from tvws_spec.language.expr import FALSE, SPAN, TIME, TRUE, Const, Expr, Var
from tvws_spec.units import MICROSECONDS

DEPTH = 10

_PAUSES_TO_TRY = (DEPTH - 2, DEPTH - 5, DEPTH - 7, 0)
_ENCODER = world.WorldEncoder()
_PAUSE = i.on("stop")  # changes nothing, so one unrolling holds every shorter timeline
_NEW_BURST = ~i.UNDER_WAY & i.END.equals(i.NOW + i.DURATION)
_SAME_BURST = (i.END, i.DURATION, i.CHANNEL, i.EIRP, i.PSD, i.PURPOSE)
_INPUTS = [var for var in vars(i).values() if isinstance(var, Var) and var.scope != "setting"]
_INPUTS += i.OMITS.values()

_Renaming = Callable[[Term], Term]


@dataclass(frozen=True)
class Found:
    story: Callable[[], Story]
    read: world.Read
    """Evaluates an expression at the story's last moment."""
    smtlib: Callable[[], str]
    """The query with this solution's inputs pinned, for another solver to confirm."""


def _copy(var: Var, suffix: object) -> Term:
    return z3.Const(f"{_ENCODER(var).decl().name()}.{suffix}", z3_sort(var.sort))


@cache
def _becomes(var: Var, value: Expr) -> Term:
    return _copy(var, "next") == _ENCODER(value)


@cache
def _unrolling(
    stored: tuple[Var, ...],
) -> tuple[list[dict[Var, Term]], list[_Renaming], list[_Renaming]]:
    """Each step's variables, and renamings into a step and into the move that leaves it."""
    copies = [{var: _copy(var, step) for var in (*stored, *_INPUTS)} for step in range(DEPTH + 1)]
    pairs = [[(_ENCODER(var), copy) for var, copy in step.items()] for step in copies]
    nexts = {var: _copy(var, "next") for var in stored}
    onward = [
        renaming([*now, *((nexts[var], after[var]) for var in stored)])
        for now, after in zip(pairs, copies[1:], strict=False)
    ]
    return copies, [renaming(step) for step in pairs], onward


class Search:
    """`DEPTH` events, then a question: a burst, a request, a share, advice, or one more event."""

    def __init__(self, system: System, *, controller: bool = True) -> None:
        """Without the controller, bursts on the way need no permit: only the rules matter."""
        self._system = system
        self._settle = specialiser(system.device)
        stored = system.stored if controller else system.history
        self._copies, self._renamings, onward = _unrolling(stored)
        permitted = system.gate("transmit") if controller else TRUE
        real = [self._term(ASSUMED & world.REAL_EVENT), *_ENCODER.references_are_real()]
        acts = self._term(i.on("transmit").implies(_NEW_BURST & permitted))
        changes = [_becomes(var, self._settle(system.updates[var])) for var in stored]
        moves = conjunction([acts, *changes])
        start = at_start(stored) & CLOCK.equals(Const(TIME, 0)) & world.REAL_SETTINGS
        self._facts = [self._at(0, self._term(start)), *(rename(moves) for rename in onward)]
        for step, copies in enumerate(self._copies):
            self._facts += [self._at(step, conjunction(real)), copies[i.NEW_PARAMETERS] == step + 1]
        self._solver = new_solver(*self._facts)

    def find(
        self, goal: Expr, about: str, lawful: Expr = FALSE, *, plain: bool = True
    ) -> Found | None:
        """The shortest story that ends in `goal`. Unless `plain`, the first that turns up."""
        wanted = [self._at(DEPTH, self._term(goal)), *[self._burst] * (about == "transmit")]
        self._solver.push()
        try:
            self._solver.add(*wanted)
            # Most stories are short, and far quicker to find when the solver is told so.
            if not any(check(self._solver, *self._pauses[:n]) == "sat" for n in _PAUSES_TO_TRY):
                return None
            model = self._plainest(self._solver.model()) if plain else self._solver.model()
        finally:
            self._solver.pop()
        read = partial(self._read, model, DEPTH)
        inputs = [copies[var] for copies in self._copies for var in _INPUTS]
        return Found(
            lambda: self._story(model, about, "permit" if read(lawful) else "deny"),
            read,
            lambda: smtlib(
                [*self._facts, *wanted, *(x == model.eval(x, True) for x in inputs)], "sat"
            ),
        )

    def _term(self, expr: Expr) -> Term:
        return _ENCODER(self._settle(expr))

    def _at(self, step: int, term: Term) -> Term:
        return self._renamings[step](term)

    def _read(self, model: Term, step: int, expr: Expr) -> Any:
        own = self._copies[step].get(expr) if isinstance(expr, Var) else None
        term = self._at(step, self._term(expr)) if own is None else own
        return python_value(expr.sort, model.eval(term, True))

    @cached_property
    def _pauses(self) -> list[Term]:
        pause = self._term(_PAUSE & i.NOW.equals(CLOCK))
        return [self._at(step, pause) for step in range(DEPTH)]

    @cached_property
    def _burst(self) -> Term:
        """A burst is new, or is judged again after one event. Clients may attach before that."""
        now = self._copies[DEPTH]

        def began(step: int) -> Term:
            same = (self._copies[step][var] == now[var] for var in _SAME_BURST)
            return conjunction([self._at(step, self._term(i.on("transmit"))), *same])

        attach = self._at(DEPTH - 2, self._term(i.on("clients") & i.NOW.equals(CLOCK)))
        judged_again = conjunction(
            [
                z3.Or(began(DEPTH - 2), z3.And(began(DEPTH - 3), attach)),
                self._at(DEPTH - 1, self._term(~i.on("transmit", "stop"))),
                self._at(DEPTH, self._term(i.UNDER_WAY & i.NOW.equals(CLOCK) & (i.NOW < i.END))),
            ]
        )
        return z3.Or(self._at(DEPTH, self._term(_NEW_BURST)), judged_again)

    def _plainest(self, model: Term) -> Term:
        solver, first = self._solver, 0
        for pause in self._pauses:
            if not z3.is_true(model.eval(pause, True)):
                if check(solver, pause) != "sat":
                    break
                model = solver.model()
            first += 1
            solver.add(pause)
        wishes = [self._term(wish) for wish in world.PLAIN_SETTINGS]
        unhurried = i.NOW.equals(CLOCK + Const(SPAN, MICROSECONDS))
        for step in range(first, DEPTH + 1):
            plain = [
                *map(self._term, (*world.PLAIN_EVENT, unhurried)),
                *_ENCODER.plain_references(),
            ]
            wishes += [self._at(step, wish) for wish in plain]
        while (answer := check(solver, *wishes)) == "unsat" and wishes:
            core = {term.get_id() for term in solver.unsat_core()}
            places = [place for place, wish in enumerate(wishes) if wish.get_id() in core]
            del wishes[places[-1] if places else -1]
        return solver.model() if answer == "sat" else model

    def _story(self, model: Term, about: str, expect: str) -> Story:
        readers = [partial(self._read, model, step) for step in range(DEPTH + 1)]
        last = readers[-1]
        kinds = [read(i.KIND) for read in readers[:-1]]
        events = [
            world.event_from(read, kind)
            for read, kind in zip(readers, kinds, strict=False)
            if kind != "stop"
        ]
        if about == "transmit" and not last(i.UNDER_WAY):
            burst = world.event_from(last, about)
            assert isinstance(burst, Transmit)
            events.append(burst.model_copy(update={"expect": expect}))
        elif about in ("request", "share", "event"):
            events.append(world.event_from(last, last(i.KIND) if about == "event" else about))
        settings = world.settings_from(last, self._system.device)
        return Story(settings, tuple(events), last(i.NOW) / MICROSECONDS)
