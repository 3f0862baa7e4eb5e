"""The printer: expressions and values in words that a compliance engineer can check."""

from itertools import groupby
from typing import Any, NamedTuple

from tvws_spec import units
from tvws_spec.language import expr as e
from tvws_spec.language.past import Before, Last, Since

_SCALED = {
    e.TIME: (units.MICROSECONDS, "t = {} s"),
    e.POWER: (units.CENTIBELS, "{} dBm"),
    e.RATIO: (units.CENTIBELS, "{} dB"),
    e.LENGTH: (units.CENTIMETRES, "{} m"),
    e.HERTZ: (1_000_000, "{} MHz"),
}
# How tightly each operator binds, and its wording.
_WORDS = {
    "ite": (0, "{1} if {0}, else {2}"),
    "implies": (0, "if {0} then {1}"),
    "or": (1, " or "),
    "and": (2, " and "),
    "not": (3, "not {0}"),
    "le": (4, "{0} ≤ {1}"),
    "lt": (4, "{0} < {1}"),
    "eq": (4, "{0} = {1}"),
    "in": (4, "{0} is {members}"),
    "add": (5, "{0} + {1}"),
    "sub": (5, "{0} − {1}"),
    "min": (6, "min({0}, {1})"),
    "max": (6, "max({0}, {1})"),
    "half": (6, "half({0})"),
}


def show_value(sort: e.Sort, value: Any) -> str:
    if sort == e.SPAN:
        return units.span(value)
    if sort in _SCALED:
        scale, wording = _SCALED[sort]
        return wording.format(units.decimal(value, scale))
    return str(value).lower()


def show(expr: e.Expr, *, expand: bool = False) -> str:
    """One line. Named terms appear by name unless `expand` is set; `glossary` defines them."""
    return _show(expr, 0, expand)


class Definition(NamedTuple):
    meaning: str
    """One plain sentence."""
    formula: str


def glossary(*roots: e.Expr) -> dict[str, Definition]:
    """Every name that these expressions use, directly or not."""
    found: dict[str, Definition] = {}
    pending = list(roots)
    while pending:
        for node in reversed(list(e.walk(pending.pop(0)))):
            if isinstance(node, Before):
                pending.append(node.term)
            elif isinstance(node, Last) and node.name not in found:
                found[node.name] = Definition(node.meaning, _define(node))
                pending += [node.value, node.when]
            elif isinstance(node, e.Op) and node.op == "named":
                name, meaning = node.detail
                found.setdefault(name, Definition(meaning, show(node.args[0])))
    return found


def _define(stored: Last) -> str:
    if not isinstance(stored, Since):
        return f"{_show(stored.value, 1, False)}, as of the last time that {show(stored.when)}"
    end = "" if stored.until is e.FALSE else f"; until {show(stored.until)}"
    return f"from when {show(stored.value)}{end}"


def _show(expr: e.Expr, context: int, expand: bool) -> str:
    if isinstance(expr, e.Const):
        return expr.name or show_value(expr.sort, expr.value)
    if isinstance(expr, Before):
        return f"previously {_show(expr.term, 6, expand)}"
    if isinstance(expr, e.Var):
        return expr.name
    if isinstance(expr, e.Lookup):
        return expr.function.wording.format(*(_show(arg, 6, expand) for arg in expr.args))
    assert isinstance(expr, e.Op)
    if expr.op == "named" and not expand:
        return str(expr.detail[0])
    if expr.op in ("named", "reading"):
        return _show(expr.args[0], context, expand)
    binding, wording = _WORDS[expr.op]
    inner = 1 if binding == 6 else binding + 1
    parts = [_show(arg, inner, expand) for arg in expr.args]
    if expr.op in ("add", "sub"):
        parts[0] = _show(expr.args[0], binding, expand)
    if expr.op == "not" and " " in parts[0] and not parts[0].startswith("("):
        parts[0] = f"({parts[0]})"
    if expr.op in ("and", "or"):
        text = wording.join(parts)
    else:
        text = wording.format(*parts, members=_members(expr.detail or ()))
    # Brackets round `and` inside `or` too: nobody should need to know which binds tighter.
    bracketed = binding < context or (expr.op == "and" and context == 2)
    return f"({text})" if bracketed or (expr.op == "in" and context == 4) else text


def _members(members: tuple[Any, ...]) -> str:
    if members and isinstance(members[0], int):
        runs = [
            [n for _, n in run] for _, run in groupby(enumerate(members), lambda p: p[1] - p[0])
        ]
        members = tuple(f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs)
        return f"in {{{', '.join(map(str, members))}}}"
    return "/".join(members)
