"""What a piece of evidence was made from, so that it can be reproduced or seen to be stale."""

import hashlib
import platform
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from tvws_engine.model import Guard, Move, Prompt, Table
from tvws_engine.table import TABLE
from tvws_spec.language.printing import show
from tvws_spec.rules import RULES
from tvws_spec.rules.rule import Rule

_PACKAGES = ("tvws", "z3-solver", "hypothesis", "transitions", "pydantic")


def entry_wording(entry: Move | Guard | Prompt) -> str:
    """A line of the controller's table, in readable form."""
    when = show(entry.when)
    condition = "" if when == "true" else f"if {when}: "
    if isinstance(entry, Guard):
        return f"{condition}need {show(entry.need)}"
    if isinstance(entry, Prompt):
        return f"{condition}{entry.action} from {show(entry.start)}"
    effects = [f"go to {entry.to}"] if entry.to else []
    effects += [f"{register.name} := {show(value)}" for register, value in entry.set.items()]
    return f"on {entry.event} in {'/'.join(entry.states)}, {condition}{'; '.join(effects)}"


def table_fingerprint(table: Table = TABLE) -> str:
    meaning = [(entry.devices, entry_wording(entry)) for entry in table.entries]
    outputs = {output: [guard.name for guard in group] for output, group in table.guards.items()}
    return hashlib.sha256(repr((meaning, outputs)).encode()).hexdigest()[:12]


def provenance(rules: Sequence[Rule] = RULES, table: Table = TABLE) -> dict[str, Any]:
    """Fields for any evidence file."""
    return {
        "fingerprints": {
            "controller": table_fingerprint(table),
            "rules": {rule.id: rule.fingerprint for rule in rules},
        },
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
    }
