"""Bounded, strict JSON, and typed access to it that names the place of each fault."""

import json
import math
import re
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from typing import Any

from tvws_spec.errors import InputError, quote

MAX_MESSAGE_BYTES = 4 << 20
MAX_NESTING = 32

_ESCAPE = re.compile(r"\\.", re.DOTALL)
_BRACKET = re.compile(r"[][{}]")
_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:?\d\d)", re.ASCII)


@dataclass(frozen=True, slots=True)
class Node:
    """A JSON value and its path.

    Names match in any case: a limit must not be passed over because of how it is spelt.
    """

    value: Any
    path: str = ""

    def fault(self, cause: str) -> InputError:
        return InputError(f"`{self.path}` {cause}" if self.path else f"the message {cause}")

    def get(self, *spellings: str) -> "Node | None":
        """The member with one of these names, unless it is absent or null."""
        if not isinstance(self.value, dict):
            raise self._wrong("an object")
        found = [name for name in spellings if self.value.get(name.lower()) is not None]
        if len(found) > 1:
            raise self.fault(f"has both `{found[0]}` and `{found[1]}`")
        return Node(self.value[found[0].lower()], self._below(found[0])) if found else None

    def need(self, *spellings: str) -> "Node":
        if (member := self.get(*spellings)) is None:
            raise MissingError(self._below(spellings[0]))
        return member

    def items(self, *, least: int = 0, most: int = 100_000) -> list["Node"]:
        if not isinstance(self.value, list):
            raise self._wrong("a list")
        if not least <= len(self.value) <= most:
            raise self.fault(f"has {len(self.value)} entries: it must have {least} to {most}")
        return [Node(item, f"{self.path}[{i}]") for i, item in enumerate(self.value)]

    def one_or_more(self, *, most: int) -> list["Node"]:
        """The entries of a list, for which drafts of the RFC let a lone value stand."""
        return self.items(least=1, most=most) if isinstance(self.value, list) else [self]

    def number(self, low: float = 0, high: float = 1e15) -> float:
        if type(self.value) not in (int, float):
            raise self._wrong("a number")
        if not low <= self.value <= high:
            raise self._wrong(f"from {low:g} to {high:g}")
        return float(self.value)

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self._wrong("a string")
        return self.value

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self._wrong("true or false")
        return self.value

    def time(self) -> datetime:
        """Fractions and offsets, which the RFC forbids, leave no doubt and so are read."""
        text = self.text().strip().upper()
        try:
            if _TIME.fullmatch(text):
                return datetime.fromisoformat(text)
        except ValueError:
            pass
        raise self._wrong("a time with its zone, such as 2030-01-31T08:00:00Z")

    def _below(self, name: str) -> str:
        return f"{self.path}.{name}" if self.path else name

    def _wrong(self, wanted: str) -> InputError:
        found = {"dict": "an object", "list": "a list"}.get(type(self.value).__name__)
        return self.fault(f"is {found or quote(json.dumps(self.value))}: it must be {wanted}")


class MissingError(InputError):
    """A required member is absent."""

    def __init__(self, path: str) -> None:
        super().__init__(f"`{path}` is missing")
        self.path = path


def parse(source: str | bytes) -> Node:
    """One JSON value. Repeated names and numbers that are not finite are refused."""
    try:
        text = source if isinstance(source, str) else source.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("the message is not UTF-8") from None
    outside_strings = "".join(_ESCAPE.sub("", text).split('"')[::2])
    steps = (1 if bracket in "[{" else -1 for bracket in _BRACKET.findall(outside_strings))
    if any(depth > MAX_NESTING for depth in accumulate(steps)):
        raise InputError(f"nested deeper than the limit of {MAX_NESTING} levels")
    try:
        return Node(
            json.loads(text, object_pairs_hook=_folded, parse_float=_finite, parse_constant=_finite)
        )
    except json.JSONDecodeError as error:
        cause = f"not JSON: {error.msg.lower().removesuffix(' at')} at column {error.colno}"
        raise InputError(cause, line=error.lineno) from None
    except ValueError:
        raise InputError("a number has too many digits") from None


def _folded(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        if (folded := name.strip().lower()) in members:
            raise InputError(f"{quote(name)} is given twice in one object")
        members[folded] = value
    return members


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise InputError(f"{quote(text)} is not a finite number")
    return number
