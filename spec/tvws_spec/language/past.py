"""Past-time operators. Each is one stored value, so a monitor's size never grows with its log.

As in past-time temporal logic, a term has the value that it takes once the present event has
happened. `before` gives the value that it had until then.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from tvws_spec.language.expr import (
    BOOL,
    FALSE,
    Expr,
    Sort,
    Var,
    children,
    choose,
    variables,
    with_children,
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Last(Var):
    """What `value` was at the latest event that met `when`."""

    value: Expr
    when: Expr
    meaning: str = ""
    itself: Var | None = None
    """In `value`, this stands for what was stored until then."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Since(Last):
    """True from an event that meets `value` to a later one that meets only `until`."""

    until: Expr


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Before(Var):
    """What a term was just before the present event."""

    term: Expr


def last(name: str, meaning: str, value: Expr, *, when: Expr, initially: object = 0) -> Last:
    start = bool(initially) if value.sort == BOOL else initially
    return Last(
        value.sort, name, "history", initially=start, value=value, when=when, meaning=meaning
    )


def carried(
    name: str,
    meaning: str,
    sort: Sort,
    step: Callable[[Expr], Expr],
    *,
    when: Expr,
    initially: object = 0,
) -> Last:
    """A `last` whose new value is made from its old one, such as a running total."""
    itself = Var(sort, "its value until then", "history")
    return replace(last(name, meaning, step(itself), when=when, initially=initially), itself=itself)


def since(name: str, meaning: str, start: Expr, *, until: Expr = FALSE) -> Since:
    return Since(
        BOOL,
        name,
        "history",
        initially=False,
        value=start,
        when=start | until,
        until=until,
        meaning=meaning,
    )


def before(term: Expr) -> Expr:
    if any(var.scope not in ("history", "setting") for var in variables(term)):
        raise TypeError("only history has a value before the event")
    return Before(term.sort, "before", "history", term=term)


def history_of(*roots: Expr) -> list[Last]:
    """The stored values that these expressions need, each after those that it is made from."""
    found: dict[Last, None] = {}

    def collect(*exprs: Expr) -> None:
        for var in variables(*exprs):
            if isinstance(var, Before):
                collect(var.term)
            elif isinstance(var, Last) and var not in found:
                collect(var.value, var.when)
                found[var] = None

    collect(*roots)
    return list(found)


def updates(history: list[Last]) -> dict[Var, Expr]:
    """Each stored value after an event, from the event and the stored values before it."""
    done: dict[Expr, Expr] = {}

    def after(expr: Expr) -> Expr:
        if expr not in done:
            if isinstance(expr, Before):
                done[expr] = expr.term
            elif isinstance(expr, Last):
                if expr.itself is not None:
                    done[expr.itself] = expr
                done[expr] = choose(after(expr.when), after(expr.value), expr)
            else:
                done[expr] = with_children(expr, tuple(map(after, children(expr))))
        return done[expr]

    return {stored: after(stored) for stored in history}
