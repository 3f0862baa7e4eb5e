"""Each reading, with z3's demonstration of the problem and of its resolution where there is one."""

from dataclasses import dataclass
from typing import Any

from tvws_proofs.findings.demonstration import Bench, Demonstration
from tvws_proofs.findings.literal import CASES
from tvws_spec.readings import READINGS, Reading
from tvws_spec.rules import RULES
from tvws_spec.rules.rule import Rule

__all__ = ["Demonstration", "Finding", "findings"]


@dataclass(frozen=True)
class Finding:
    reading: Reading
    demonstration: Demonstration | None
    """None where the matter is one of wording or of silence, not of logic or arithmetic."""

    def as_json(self) -> dict[str, Any]:
        reading = self.reading
        return {
            "name": reading.name,
            "clauses": list(reading.clauses),
            "summary": reading.summary,
            "reading": reading.reading,
            "as_written": reading.as_written or None,
            "demonstration": self.demonstration and self.demonstration.as_json(),
        }


def findings(names: tuple[str, ...] = (), rules: tuple[Rule, ...] = RULES) -> list[Finding]:
    """Those named, or all."""
    bench = Bench(rules)
    return [
        Finding(reading, bench.run(CASES[reading.name]()) if reading.name in CASES else None)
        for reading in READINGS
        if not names or reading.name in names
    ]
