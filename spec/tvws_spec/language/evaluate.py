"""The evaluator: expressions become Python functions once, and are not walked again.

The generated source holds only operators, numbers and names made here; no input reaches it.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from tvws_spec.language.expr import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Lookup,
    Op,
    Var,
    all_of,
    any_of,
    children,
    variables,
    walk,
    with_children,
)

_PYTHON = {
    "not": "(not {0})",
    "implies": "(not {0} or {1})",
    "ite": "({1} if {0} else {2})",
    "le": "({0} <= {1})",
    "lt": "({0} < {1})",
    "eq": "({0} == {1})",
    "add": "({0} + {1})",
    "sub": "({0} - {1})",
    "half": "({0} // 2)",
    "min": "({a} if ({a} := {0}) < ({b} := {1}) else {b})",
    "max": "({a} if ({a} := {0}) > ({b} := {1}) else {b})",
}


def substitution(known: Mapping[Var, Expr]) -> Callable[[Expr], Expr]:
    """A function that puts `known` in place of variables, and drops what that settles."""
    done: dict[Expr, Expr] = dict(known.items())

    def rewrite(expr: Expr) -> Expr:
        if expr not in done:
            done[expr] = _settled(with_children(expr, tuple(map(rewrite, children(expr)))))
        return done[expr]

    return rewrite


def _settled(expr: Expr) -> Expr:
    if not isinstance(expr, Op):
        return expr
    first = expr.args[0]
    match expr.op:
        case "named" | "reading":
            return first
        case "and":
            return FALSE if FALSE in expr.args else all_of(*expr.args)
        case "or":
            return TRUE if TRUE in expr.args else any_of(*expr.args)
        case "implies" if isinstance(first, Const):
            return expr.args[1] if first.value else TRUE
        case "implies" if expr.args[1] is TRUE:
            return TRUE
        case "ite" if isinstance(first, Const):
            return expr.args[1 if first.value else 2]
        case "not" if isinstance(first, Const):
            return FALSE if first.value else TRUE
        case "in" if isinstance(first, Const):
            return TRUE if first.value in expr.detail else FALSE
    return expr


class Compiler:
    """Makes functions `f(memory, *parameters)`, where `memory` is a list with a slot for each
    stored variable. One that reads the event takes it as a last parameter.

    With `exact`, nothing is rounded to whole units.
    """

    def __init__(
        self, stored: Iterable[Var], known: Mapping[Var, Expr] | None = None, *, exact: bool = False
    ) -> None:
        self.exact = exact
        self.slots = {var: index for index, var in enumerate(stored)}
        self._settle = substitution(known or {})

    def memory(self, settings: object) -> list[Any]:
        """A fresh memory: settings read in, registers as they start."""
        readers = [(var, self.reader(var)) for var in self.slots]
        return [read(settings) if read else var.initially for var, read in readers]

    def reader(self, var: Var) -> Callable[[Any], Any] | None:
        return (self.exact and var.exact) or var.read

    def value(
        self, result: Expr | Sequence[Expr], parameters: Sequence[Var] = (), *, event: bool = False
    ) -> Callable[..., Any]:
        """A function that returns one value, or a tuple of several."""
        roots = [self._settle(e) for e in ([result] if isinstance(result, Expr) else result)]
        source = _Source(self, parameters, roots, event=event)
        end = "" if isinstance(result, Expr) else ","
        return source.function(f"return ({''.join(source.of(root) + end for root in roots)})")

    def update(
        self, changes: Mapping[Var, Expr], parameters: Sequence[Var] = ()
    ) -> Callable[..., None]:
        """A function of an event that changes several stored variables at once."""
        settled = {var: self._settle(value) for var, value in changes.items()}
        moved = {var: value for var, value in settled.items() if value is not var}
        source = _Source(self, parameters, list(moved.values()), event=True)
        source.work_out_once(list(moved.values()))
        targets = "".join(f"memory[{self.slots[var]}], " for var in moved)
        values = "".join(f"{source.of(value)}, " for value in moved.values())
        return source.function(f"{targets}= {values}" if moved else "pass")


class _Source:
    def __init__(
        self, compiler: Compiler, parameters: Sequence[Var], roots: list[Expr], *, event: bool
    ) -> None:
        self._exact = compiler.exact
        self._objects: dict[str, Any] = {}
        self._temporaries = 0
        self._names: dict[Expr, str] = {var: f"memory[{i}]" for var, i in compiler.slots.items()}
        self._names |= {var: f"p{i}" for i, var in enumerate(parameters)}
        names = ["memory", *(self._names[var] for var in parameters)] + ["event"] * event
        self._lines = [f"def compiled({', '.join(names)}):"]
        for var in variables(*roots):
            if var not in self._names:
                if not (event and var.read and var.scope == "event"):
                    raise TypeError(f"nothing gives a value to {var.name!r}")
                self._names[var] = self._temporary()
                read = self._bind(compiler.reader(var))
                self._lines.append(f"{self._names[var]} = {read}(event)")

    def work_out_once(self, roots: list[Expr]) -> None:
        """Name each part that is used twice. History is built of history, and would multiply."""
        uses = Counter(child for node in walk(*roots) for child in children(node)) + Counter(roots)
        for node in walk(*roots):
            if uses[node] > 1 and children(node):
                name = self._temporary()
                self._lines.append(f"{name} = {self.of(node)}")
                self._names[node] = name

    def of(self, expr: Expr) -> str:
        if expr in self._names:
            return self._names[expr]
        if isinstance(expr, Const):
            value = expr.exact if self._exact and expr.exact is not None else expr.value
            return self._bind(value) if expr.sort.kind == "ref" else repr(value)
        args = [self.of(child) for child in children(expr)]
        if isinstance(expr, Lookup):
            compute = (self._exact and expr.function.exact) or expr.function.compute
            if isinstance(compute, str):
                return f"{args[0]}.{compute}"
            return f"{self._bind(compute)}({', '.join(args)})"
        assert isinstance(expr, Op)
        if expr.op in ("and", "or"):
            return f"({f' {expr.op} '.join(args)})"
        if expr.op == "in":
            if len(expr.detail) == 1:
                return f"({args[0]} == {expr.detail[0]!r})"
            return f"({args[0]} in {self._bind(frozenset(expr.detail))})"
        return _PYTHON[expr.op].format(*args, a=self._temporary(), b=self._temporary())

    def function(self, last_line: str) -> Callable[..., Any]:
        exec("\n    ".join([*self._lines, last_line]), self._objects)
        compiled: Callable[..., Any] = self._objects["compiled"]
        return compiled

    def _bind(self, value: object) -> str:
        name = f"o{len(self._objects)}"
        self._objects[name] = value
        return name

    def _temporary(self) -> str:
        self._temporaries += 1
        return f"t{self._temporaries}"
