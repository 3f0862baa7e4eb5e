"""One rule book, two ways to read it.

`by_reading` marks each place where tvws is stricter than the text. Every reader of the language
sees only our side of it, until `relaxed` puts the text's in its place.
"""

from dataclasses import replace
from functools import cache

from tvws_spec.language.expr import Expr, Op, children, with_children
from tvws_spec.language.past import Before, Last, Since


def by_reading(name: str, ours: Expr, written: Expr) -> Expr:
    """`ours` under the reading of this name, and `written` by the text alone."""
    if ours.sort != written.sort:
        raise TypeError(f"expected a {ours.sort.name}, got a {written.sort.name}")
    return Op(ours.sort, "reading", (ours,), (name, written))


def as_we_read(expr: Expr) -> Expr:
    """`expr` under our readings even in the text, where relaxing them would demand more."""
    return Op(expr.sort, "reading", (expr,), None)


@cache
def readings_in(expr: Expr) -> frozenset[str]:
    """Those that can change its value."""
    if isinstance(expr, Op) and expr.op == "reading":
        if expr.detail is None:
            return frozenset()
        name, written = expr.detail
        return readings_in(expr.args[0]) | readings_in(written) | {name}
    return frozenset().union(*map(readings_in, _parts(expr)))


def relaxed(expr: Expr, names: frozenset[str]) -> Expr:
    """`expr` with these readings given up. What they do not touch is shared, history included."""
    return _relaxed(expr, bearing) if (bearing := names & readings_in(expr)) else expr


@cache
def _relaxed(expr: Expr, names: frozenset[str]) -> Expr:
    if isinstance(expr, Op) and expr.op == "reading":
        name, written = expr.detail
        return relaxed(written if name in names else expr.args[0], names)
    parts = tuple(relaxed(part, names) for part in _parts(expr))
    if isinstance(expr, Before):
        return replace(expr, term=parts[0])
    if isinstance(expr, Since):
        return replace(expr, value=parts[0], when=parts[1], until=relaxed(expr.until, names))
    if isinstance(expr, Last):
        return replace(expr, value=parts[0], when=parts[1])
    return with_children(expr, parts)


def _parts(expr: Expr) -> tuple[Expr, ...]:
    if isinstance(expr, Before):
        return (expr.term,)
    return (expr.value, expr.when) if isinstance(expr, Last) else children(expr)
