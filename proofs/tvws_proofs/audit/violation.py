"""What an audit finds."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Cause:
    """An earlier event that the broken rules depend on."""

    file: str
    line: int
    t: float
    event: str
    what: str


@dataclass(frozen=True)
class Violation:
    """For a missed duty, `t` is its deadline, and `line` the first line after that."""

    file: str
    line: int
    t: float
    rules: tuple[str, ...]
    what: str
    causes: tuple[Cause, ...]
    readings: tuple[str, ...] = ()
    """The readings of tvws that it rests on. Empty if it breaks the text however that is read."""

    @property
    def lawful_as_written(self) -> bool:
        return bool(self.readings)

    @property
    def clauses(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(rule.partition("/")[0] for rule in self.rules))

    def as_json(self) -> dict[str, Any]:
        return {
            "line": self.line,
            "t": self.t,
            "clauses": list(self.clauses),
            "rules": list(self.rules),
            "readings": list(self.readings),
            "lawful_as_written": self.lawful_as_written,
            "file": self.file,
            "what": self.what,
            "causes": [vars(cause) for cause in self.causes],
        }
