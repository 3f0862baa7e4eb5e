"""What a user's words point at: a clause, a section, a word, or a line of a file."""

import ast
import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from tvws_proofs.traceability.links import Link, Links
from tvws_spec.errors import InputError, quote
from tvws_spec.readings import READINGS
from tvws_spec.rules import CLAUSES, RULES, RULES_BY_ID, clause_id, within
from tvws_spec.rules.rule import Rule

_PLACE = re.compile(r"(?P<file>.+\.py)(?:(?::|#L|,? line | )(?P<line>\d{1,9})(?::\d*)?)?")
_SUGGESTIONS = 4


@dataclass(frozen=True)
class Answer:
    subject: str
    exact: tuple[Rule, ...] = ()
    """The rules of the very clause that was named."""
    related: tuple[Rule, ...] = ()
    """Those below it, or that have the word, or that the place serves."""
    links: tuple[Link, ...] | None = None
    """For a place, the citations that cover it."""


def look_up(query: str, links: Links) -> Answer:
    query = query.strip()
    if rule := RULES_BY_ID.get(query.lower()):
        return Answer(rule.id, (rule,))
    if place := _PLACE.fullmatch(query):
        return _at(place["file"], int(place["line"]) if place["line"] else None, links)
    if section := clause_id(query):
        return _section(section)
    return _word(query)


def _section(section: str) -> Answer:
    found = [rule for rule in RULES if within(rule.clause, section)]
    if not found:
        nearest = sorted(CLAUSES, key=lambda clause: _distance(clause, section))[:_SUGGESTIONS]
        raise _unknown(f"no rule comes from {quote(section)}", sorted(nearest))
    exact = tuple(rule for rule in found if rule.clause == section)
    return Answer(section, exact, tuple(rule for rule in found if rule not in exact))


def _distance(clause: str, section: str) -> tuple[int, int]:
    shared = sum(section.startswith(clause[:end]) for end in range(1, len(clause) + 1))
    ours, theirs = (ord(text[shared : shared + 1] or "0") for text in (clause, section))
    return -shared, abs(ours - theirs)


def _word(query: str) -> Answer:
    """The rules' own words are searched first, and their readings only if those have nothing."""
    own = {rule: f"{rule.id} {rule.summary} {rule.wording}".lower() for rule in RULES}
    read = {
        reading.name: f"{reading.name} {reading.summary} {reading.reading}" for reading in READINGS
    }
    wider = {
        rule: " ".join([text, *rule.definitions, *(read[name] for name in rule.readings)]).lower()
        for rule, text in own.items()
    }
    words = query.lower().replace("l_value", "l_val").split()
    for texts in (own, wider) if words else ():
        if found := tuple(r for r, text in texts.items() if all(word in text for word in words)):
            return Answer(query, related=found)
    known = {*RULES_BY_ID, *re.findall(r"[a-z_]{4,}", " ".join(wider.values()))}
    nearest = [near for word in words for near in get_close_matches(word, known, _SUGGESTIONS)]
    raise _unknown(f"no rule mentions {quote(query)}", nearest)


def _at(file: str, line: int | None, links: Links) -> Answer:
    path = _file(file, links)
    name, text = links.tree.name(path), path.read_text("utf-8")
    length = len(text.splitlines())
    if line is not None and not 1 <= line <= length:
        raise InputError(f"the file has lines 1 to {length}", file=name, line=line)
    covering = tuple(
        link
        for link in links.all
        if link.file == name and (line is None or link.line <= line <= link.last_line)
    )
    terms = _terms(text, line) if "tvws_spec" in path.parts and not covering else set()
    rules = tuple(
        rule
        for rule in RULES
        if any(link.serves(rule) for link in covering) or not terms.isdisjoint(rule.definitions)
    )
    return Answer(name if line is None else f"{name}:{line}", related=rules, links=covering)


def _terms(text: str, line: int | None) -> set[str]:
    """The strings in a top-level statement, among which are the names of the terms it defines."""
    return {
        node.value
        for statement in ast.parse(text).body
        if line is None or statement.lineno <= line <= (statement.end_lineno or 0)
        for node in ast.walk(statement)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    }


def _file(file: str, links: Links) -> Path:
    tree = links.tree
    known = {tree.name(path): path for path in (*tree.sources(), *tree.tests())}
    if (resolved := Path(file).resolve()) in known.values():
        return resolved
    tail = "/" + file.replace("\\", "/").removeprefix("./")
    fitting = [name for name in known if f"/{name}".endswith(tail) or tail.endswith(f"/{name}")]
    if len(fitting) == 1:
        return known[fitting[0]]
    if fitting:
        raise _unknown(f"{quote(file)} could be any of {len(fitting)} files", fitting)
    names = get_close_matches(Path(tail).name, {path.name for path in known.values()}, 2)
    nearest = [name for near in names for name, path in known.items() if path.name == near]
    where = "this checkout" if tree.checkout else "the installed tvws, which has no tests"
    raise _unknown(f"{quote(file)} is not a file of {where}", nearest)


def _unknown(cause: str, nearest: list[str]) -> InputError:
    guesses = f"nearest: {', '.join(nearest[:_SUGGESTIONS])}. " if nearest else ""
    return InputError(cause, advice=f"{guesses}`tvws clauses` lists every rule")
