"""The z3 reader of the rule language. It keeps to what cvc5 can read back as SMT-LIB2."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

import z3

from tvws_spec.language.expr import Const, Expr, Function, Lookup, Op, Sort, Var

Term = Any
"""A z3 expression; the package has no types."""
Answer = Literal["sat", "unsat", "unknown"]

# Counted in solver steps, not seconds, so that a slow machine gets the same answers.
STEP_LIMIT = 60_000_000


def _connective(make: Callable[..., Any]) -> Callable[..., Term]:
    # z3.And and z3.Or coerce each argument, which here is ten times the work of the call.
    def join(*terms: Term) -> Term:
        context = terms[0].ctx
        array = (z3.Ast * len(terms))(*(term.as_ast() for term in terms))
        return z3.BoolRef(make(context.ref(), len(terms), array), context)

    return join


_OPERATORS: dict[str, Callable[..., Term]] = {
    "and": _connective(z3.Z3_mk_and),
    "or": _connective(z3.Z3_mk_or),
    "not": z3.Not,
    "implies": z3.Implies,
    "ite": z3.If,
    "le": lambda a, b: a <= b,
    "lt": lambda a, b: a < b,
    "eq": lambda a, b: a == b,
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "min": lambda a, b: z3.If(a < b, a, b),
    "max": lambda a, b: z3.If(a > b, a, b),
    "half": lambda a: a / 2,
    "named": lambda a: a,
    "reading": lambda a: a,
}


def z3_sort(sort: Sort) -> Term:
    """Enums are numbered, and references are bare integers, 0 being the blank one."""
    return z3.BoolSort() if sort.kind == "bool" else z3.IntSort()


def literal(sort: Sort, value: Any) -> Term:
    if sort.kind == "bool":
        return z3.BoolVal(value)
    if sort.kind == "enum":
        return z3.IntVal(sort.members.index(value))
    return z3.IntVal(0 if sort.kind == "ref" else value)


def python_value(sort: Sort, term: Term) -> Any:
    """The inverse of `literal`, for a value from a model."""
    if sort.kind == "bool":
        return z3.is_true(term)
    return sort.members[term.as_long()] if sort.kind == "enum" else term.as_long()


def conjunction(terms: Iterable[Term]) -> Term:
    return _OPERATORS["and"](z3.BoolVal(True), z3.BoolVal(True), *terms)


def renaming(pairs: Sequence[tuple[Term, Term]]) -> Callable[[Term], Term]:
    """`z3.substitute` with its lists built once: checking them is most of its cost."""
    old, new = ((z3.Ast * len(pairs))(*(pair[n].as_ast() for pair in pairs)) for n in (0, 1))

    def rename(term: Term) -> Term:
        renamed = z3.Z3_substitute(term.ctx.ref(), term.as_ast(), len(pairs), old, new)
        return type(term)(renamed, term.ctx)

    return rename


def new_solver(*facts: Term) -> Term:
    solver = z3.SimpleSolver()
    solver.set(rlimit=STEP_LIMIT)
    solver.set("arith.solver", 2)  # plain simplex: twice as fast on these linear problems
    solver.add(*facts)
    return solver


def check(solver: Term, *assumed: Term) -> Answer:
    answer = solver.check(*assumed)
    return "sat" if answer == z3.sat else "unsat" if answer == z3.unsat else "unknown"


def minimal_conflict(facts: Iterable[Term], named: Mapping[str, Term]) -> tuple[str, ...] | None:
    """Names that cannot all hold, though any fewer can. None if no conflict is shown."""
    switches = {name: z3.FreshBool() for name in named}
    solver = new_solver(*facts, *(z3.Implies(switches[name], named[name]) for name in named))
    if check(solver, *switches.values()) != "unsat":
        return None
    core = {switch.get_id() for switch in solver.unsat_core()}
    needed = [name for name in named if switches[name].get_id() in core]
    for name in list(needed):
        if check(solver, *(switches[other] for other in needed if other != name)) == "unsat":
            needed.remove(name)
    return tuple(needed)


def smtlib(facts: Iterable[Term], expected: Answer) -> str:
    solver = z3.Solver()
    solver.add(*facts)
    return f"(set-logic QF_UFLIA)\n(set-info :status {expected})\n{solver.sexpr()}(check-sat)\n"


class Encoder:
    """Turns expressions into z3 terms, each node once. Lookups are arbitrary functions."""

    def __init__(self) -> None:
        self._terms: dict[Expr, Term] = {}
        self._tests: dict[tuple[int, object], Term] = {}
        self._names: set[str] = set()
        self._functions: dict[Function, Term] = {}

    def __call__(self, expr: Expr) -> Term:
        if expr not in self._terms:
            self._terms[expr] = self._encode(expr)
        return self._terms[expr]

    def variable(self, var: Var) -> Term:
        name = f"{var.scope}.{re.sub(r'[^A-Za-z0-9]+', '_', var.name)}"
        while name in self._names:
            name += "_"
        self._names.add(name)
        return z3.Const(name, z3_sort(var.sort))

    def lookup(self, function: Function, args: list[Term]) -> Term:
        if function not in self._functions:
            sorts = map(z3_sort, (*function.parameters, function.result))
            self._functions[function] = z3.Function(f"lookup.{function.name}", *sorts)
        return self._functions[function](*args)

    def _is(self, term: Term, sort: Sort, member: object) -> Term:
        key = term.get_id(), member
        if key not in self._tests:
            self._tests[key] = term == literal(sort, member)
        return self._tests[key]

    def _encode(self, expr: Expr) -> Term:
        if isinstance(expr, Const):
            return literal(expr.sort, expr.value)
        if isinstance(expr, Var):
            return self.variable(expr)
        assert isinstance(expr, Op | Lookup)
        args = [self(arg) for arg in expr.args]
        if isinstance(expr, Lookup):
            return self.lookup(expr.function, args)
        if expr.op == "in":
            tests = [self._is(args[0], expr.args[0].sort, member) for member in expr.detail]
            return _OPERATORS["or"](*tests) if len(tests) > 1 else tests[0]
        return _OPERATORS[expr.op](*args)
