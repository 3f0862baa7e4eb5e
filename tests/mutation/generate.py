"""The mutants of a file, each with a name that no line number is part of."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

from tests.mutation.operators import ADDED, STOCK

_TOKEN = re.compile(r"\d[\d_.]*(?:e-?\d+)?|\w+|[-+*/<>=!]+|\s+|.")


@dataclass(frozen=True)
class Mutant:
    name: str
    """`units.py down: nearest = round(value «* → /» scale)`"""
    file: str
    line: int
    source: str
    stock: bool
    """Whether one of cosmic-ray's own operators made it."""


def mutants_of(root, file):
    source = (root / file).read_text("utf-8")
    seen, start = Counter(), 0
    # cosmic-ray parses anew for each mutant, so it gets one top-level statement at a time.
    for statement in get_ast(source).children:
        code = statement.get_code()
        before, after = source[:start], source[start + len(code) :]
        start += len(code)
        for operator, node, changed in _changes(code):
            line, change = _difference(code, changed)
            name = f"{Path(file).name}{_scope(node)}: {change}"
            seen[name] += 1
            yield Mutant(
                name if seen[name] == 1 else f"{name} ({seen[name]})",
                file,
                before.count("\n") + line,
                before + changed + after,
                operator in STOCK,
            )


def unchanged(root, file):
    return Mutant(f"{Path(file).name} unchanged", file, 0, (root / file).read_text("utf-8"), False)


def _changes(code):
    nodes, made = list(ast_nodes(get_ast(code))), {code}
    for operator in (*STOCK, *ADDED):
        places = [node for node in nodes for _ in operator.mutation_positions(node)]
        for occurrence, node in enumerate(places):
            if not _in_annotation(node):
                changed = mutate_code(code, operator, occurrence)
                if changed not in made:
                    made.add(changed)
                    yield operator, node, changed


def _in_annotation(node):
    while node.parent is not None:
        previous = node.get_previous_sibling()
        if previous == "->" or (previous == ":" and node.parent.type in ("tfpdef", "annassign")):
            return True
        node = node.parent
    return False


def _scope(node):
    names = []
    while node is not None:
        definition = node.children[-1] if node.type == "decorated" else node
        if definition.type in ("funcdef", "classdef") and definition.name not in names:
            names.insert(0, definition.name)
        node = node.parent
    return " " + ".".join(name.value for name in names) if names else ""


def _difference(code, changed):
    """The number of the first line that differs, and its text with the change marked."""
    lines = [[" ".join(line.split()) for line in text.splitlines()] for text in (code, changed)]
    head, old, new, _ = _split(*lines)
    first, old, new, last = _split(*(_TOKEN.findall(" ".join(part)) for part in (old, new)))
    first, old, new, last = ("".join(part) for part in (first, old, new, last))
    return len(head) + 1, f"{first}«{old.strip()} → {new.strip()}»{last}"


def _split(old, new):
    """What two lists start with, what each has of its own, and what they end with."""
    head = _common_start(old, new)
    old, new = old[len(head) :], new[len(head) :]
    tail = _common_start(old[::-1], new[::-1])[::-1]
    return head, old[: len(old) - len(tail)], new[: len(new) - len(tail)], tail


def _common_start(old, new):
    return [a for a, _ in takewhile(lambda pair: pair[0] == pair[1], zip(old, new, strict=False))]
