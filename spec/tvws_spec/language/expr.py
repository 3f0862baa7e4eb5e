"""Expressions, as immutable data. Operators build them, and check their sorts as they do."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NoReturn


@dataclass(frozen=True)
class Sort:
    """A type. Integer sorts differ by unit; a `ref` is opaque, and read only through lookups."""

    name: str
    kind: Literal["bool", "int", "enum", "ref"]
    members: tuple[str, ...] = ()


BOOL = Sort("truth", "bool")
TIME = Sort("time", "int")  # microseconds
SPAN = Sort("duration", "int")  # microseconds
POWER = Sort("power", "int")  # hundredths of a dBm
RATIO = Sort("ratio", "int")  # hundredths of a dB
LENGTH = Sort("length", "int")  # centimetres
HERTZ = Sort("frequency", "int")
NUMBER = Sort("number", "int")

# A level on a scale, and the sort of a step along that scale.
_STEP_OF = {TIME: SPAN, POWER: RATIO}

Operator = Literal[
    "and", "or", "not", "implies", "ite", "le", "lt", "eq", "in",
    "add", "sub", "min", "max", "half", "named", "reading",
]  # fmt: skip
Scope = Literal["setting", "event", "burst", "register", "history", "finding"]


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    """Compared and hashed by identity, since `<=` and its kin build expressions."""

    sort: Sort

    def __and__(self, other: Expr) -> Expr:
        return all_of(self, other)

    def __or__(self, other: Expr) -> Expr:
        return any_of(self, other)

    def __invert__(self) -> Expr:
        return Op(BOOL, "not", _truths(self))

    def __le__(self, other: Expr) -> Expr:
        return Op(BOOL, "le", _alike("int", self, other))

    def __lt__(self, other: Expr) -> Expr:
        return Op(BOOL, "lt", _alike("int", self, other))

    def __add__(self, other: Expr) -> Expr:
        _expect(other, _STEP_OF.get(self.sort, self.sort))
        return Op(self.sort, "add", (*_alike("int", self), other))

    def __sub__(self, other: Expr) -> Expr:
        step = _STEP_OF.get(self.sort, self.sort)
        if other.sort == self.sort:
            return Op(step, "sub", _alike("int", self, other))
        _expect(other, step)
        return Op(self.sort, "sub", (self, other))

    def implies(self, other: Expr) -> Expr:
        return Op(BOOL, "implies", _truths(self, other))

    def equals(self, other: Expr) -> Expr:
        return Op(BOOL, "eq", _alike(self.sort.kind, self, other))

    def is_(self, *members: str) -> Expr:
        """Whether this enum has one of these values."""
        for member in members:
            if member not in self.sort.members:
                raise TypeError(f"{member!r} is not a {self.sort.name}")
        return Op(BOOL, "in", (self,), members)

    def among(self, numbers: Iterable[int]) -> Expr:
        return Op(BOOL, "in", _alike("int", self), tuple(sorted(numbers)))

    def named(self, name: str, meaning: str = "") -> Expr:
        """The same value, printed by this name. `meaning` says in one sentence what it is."""
        return Op(self.sort, "named", (self,), (name, meaning))

    def __bool__(self) -> NoReturn:
        raise TypeError("an expression has no truth value: write &, | and ~")


@dataclass(frozen=True, eq=False, repr=False)
class Const(Expr):
    value: Any
    name: str = ""
    exact: float | None = None
    """Its value before rounding. Here and below, `exact` is for judging facts, not wishes."""


@dataclass(frozen=True, eq=False, repr=False)
class Var(Expr):
    name: str
    scope: Scope
    read: Callable[[Any], Any] | None = None
    """Takes its value, in whole units, from an event or from the settings."""
    initially: Any = None
    """For a register."""
    exact: Callable[[Any], Any] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Op(Expr):
    op: Operator
    args: tuple[Expr, ...]
    detail: Any = None
    """The members for `in`; name and meaning for `named`; see `readings.by_reading`."""


@dataclass(frozen=True, eq=False)
class Function:
    """A pure function computed outside the language. To the proofs it is arbitrary."""

    wording: str
    parameters: tuple[Sort, ...]
    result: Sort
    compute: Callable[..., Any] | str
    """A callable, or the name of an attribute of the one argument."""
    exact: Callable[..., Any] | None = None

    @property
    def name(self) -> str:
        return self.compute if isinstance(self.compute, str) else self.compute.__name__

    def __call__(self, *args: Expr) -> Expr:
        for arg, sort in zip(args, self.parameters, strict=True):
            _expect(arg, sort)
        return Lookup(self.result, self, args)


@dataclass(frozen=True, eq=False, repr=False)
class Lookup(Expr):
    function: Function
    args: tuple[Expr, ...]


TRUE = Const(BOOL, True)
FALSE = Const(BOOL, False)


def all_of(*terms: Expr) -> Expr:
    return _joined("and", terms, TRUE)


def any_of(*terms: Expr) -> Expr:
    return _joined("or", terms, FALSE)


def choose(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    _expect(otherwise, then.sort)
    return Op(then.sort, "ite", (*_truths(condition), then, otherwise))


def least(first: Expr, second: Expr) -> Expr:
    return Op(first.sort, "min", _alike("int", first, second))


def greatest(first: Expr, second: Expr) -> Expr:
    return Op(first.sort, "max", _alike("int", first, second))


def half(value: Expr) -> Expr:
    """Rounded down."""
    return Op(value.sort, "half", _alike("int", value))


def children(expr: Expr) -> tuple[Expr, ...]:
    return expr.args if isinstance(expr, Op | Lookup) else ()


def with_children(expr: Expr, args: tuple[Expr, ...]) -> Expr:
    if isinstance(expr, Op):
        return Op(expr.sort, expr.op, args, expr.detail)
    return Lookup(expr.sort, expr.function, args) if isinstance(expr, Lookup) else expr


def walk(*roots: Expr) -> Iterator[Expr]:
    """Each node once, children first."""
    seen: set[Expr] = set()

    def visit(expr: Expr) -> Iterator[Expr]:
        if expr not in seen:
            seen.add(expr)
            for child in children(expr):
                yield from visit(child)
            yield expr

    for root in roots:
        yield from visit(root)


def variables(*roots: Expr) -> list[Var]:
    return [node for node in walk(*roots) if isinstance(node, Var)]


def _joined(op: Operator, terms: tuple[Expr, ...], neutral: Expr) -> Expr:
    flat: list[Expr] = []
    for term in _truths(*terms):
        if term is not neutral:
            flat.extend(term.args if isinstance(term, Op) and term.op == op else (term,))
    if len(flat) > 1:
        return Op(BOOL, op, tuple(flat))
    return flat[0] if flat else neutral


def _expect(expr: Expr, sort: Sort) -> None:
    if expr.sort != sort:
        raise TypeError(f"expected a {sort.name}, got a {expr.sort.name}")


def _truths(*terms: Expr) -> tuple[Expr, ...]:
    for term in terms:
        _expect(term, BOOL)
    return terms


def _alike(kind: str, *terms: Expr) -> tuple[Expr, ...]:
    if terms[0].sort.kind != kind:
        raise TypeError(f"a {terms[0].sort.name} is not a quantity")
    for term in terms[1:]:
        _expect(term, terms[0].sort)
    return terms
