"""One piece of evidence about one rule, whatever it came from."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from tvws_spec.declarations import Declarations
from tvws_spec.language.expr import variables
from tvws_spec.limits import Device
from tvws_spec.rules import RULES
from tvws_spec.rules.general import DECLARED
from tvws_spec.rules.rule import Rule

Kind = Literal["proof", "test", "measurement", "declaration", "log", "fuzz", "mutants"]
Outcome = Literal["pass", "fail", "inconclusive", "stale", "missing"]

DECISIVE_KINDS = ("safety", "duty")
"""The obligations that say that the controller keeps a rule. The others are about the rule."""


@dataclass(frozen=True)
class Item:
    rule: str
    kind: Kind
    outcome: Outcome
    text: str
    source: str
    """The file that it came from, as the reader should see it."""
    simulated: bool = False
    device: Device | None = None
    """None if it holds for every type."""


def declarations_of(rule: Rule) -> list[str]:
    """The keys of a profile's `[declarations]` that the rule rests on."""
    used = set(variables(rule.formula))
    return [name for name, statement in DECLARED.items() if statement in used]


def declared(declarations: Declarations, source: str) -> Iterator[Item]:
    for rule in RULES:
        for name in declarations_of(rule):
            entry = getattr(declarations, name)
            outcome: Outcome = "missing"
            if entry is None:
                text = f"the declaration `{name}`"
            elif not entry.holds:
                outcome, text = "fail", f"`{name}` is declared not to hold. {entry.evidence}"
            elif entry.evidence.strip():
                outcome, text = "pass", f"`{name}` is declared, on this ground: {entry.evidence}"
            else:
                text = f"the evidence behind the declaration `{name}`"
            yield Item(rule.id, "declaration", outcome, text.strip(), source)
