"""The clause matrix: each rule's standing for one device type, on the evidence at hand."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from tvws_proofs.traceability.evidence import Item, declarations_of
from tvws_proofs.traceability.links import Link, Links
from tvws_proofs.traceability.results import Case
from tvws_proofs.traceability.trust import taken_on_trust
from tvws_spec.limits import Device
from tvws_spec.rules import RULES
from tvws_spec.rules.rule import Evidence, Rule

Status = Literal[
    "failed", "stale", "needs evidence", "needs a laboratory",
    "proved", "tested", "measured", "declared", "not applicable",
]  # fmt: skip

SETTLED: dict[Evidence, Status] = {
    "proof": "proved",
    "test": "tested",
    "measurement": "measured",
    "declaration": "declared",
}


@dataclass(frozen=True)
class Row:
    rule: Rule
    status: Status
    missing: str
    """What would settle it, or what went wrong."""
    items: tuple[Item, ...]
    definition: Link
    code: tuple[Link, ...]
    tests: dict[Link, str]
    """Each marked test, with its result."""

    @property
    def applies(self) -> bool:
        return self.status != "not applicable"

    @property
    def is_open(self) -> bool:
        return self.applies and self.status not in SETTLED.values()

    def as_json(self) -> dict[str, Any]:
        return rule_fields(self.rule) | {
            "status": self.status,
            "missing": self.missing,
            "source": self.definition.place,
            "code": [link.as_json() for link in self.code],
            "tests": [link.as_json() | {"result": result} for link, result in self.tests.items()],
            "items": [asdict(item) for item in self.items],
        }


def rule_fields(rule: Rule) -> dict[str, Any]:
    names = ("id", "clause", "summary", "evidence", "devices", "readings", "fingerprint")
    fields = {name: getattr(rule, name) for name in names}
    return fields | {
        "formula": rule.wording,
        "meanings": {name: term.meaning for name, term in rule.definitions.items()},
        "definitions": {name: term.formula for name, term in rule.definitions.items()},
        "on_trust": taken_on_trust(rule),
    }


def matrix(device: Device, links: Links, items: Iterable[Item], cases: Sequence[Case]) -> list[Row]:
    relevant = [item for item in items if item.device in (None, device)]
    rows = []
    for rule in RULES:
        applies = device in rule.devices
        own = tuple(item for item in relevant if applies and item.rule == rule.id)
        tests = {link: _result(link, rule, cases) for link in links.of(rule, "test")}
        code = [c for c in links.of(rule, "table", "code") if device in c.devices or not applies]
        status, missing = _standing(rule, own, tests) if applies else ("not applicable", "")
        rows.append(Row(rule, status, missing, own, links.of(rule, "rule")[0], tuple(code), tests))
    return rows


def _result(link: Link, rule: Rule, cases: Sequence[Case]) -> str:
    outcomes = {case.outcome_for(rule) for case in cases if case.link is link}
    words = {"fail": "failed", "pass": "passed", "stale": "stale", "inconclusive": "skipped"}
    return next((word for outcome, word in words.items() if outcome in outcomes), "no result")


def _standing(rule: Rule, items: Sequence[Item], tests: dict[Link, str]) -> tuple[Status, str]:
    """Any failure counts against a rule, but only evidence of its own kind counts for it."""
    if failure := next((item for item in items if item.outcome == "fail"), None):
        return "failed", f"{failure.source}: {failure.text}"
    kind = rule.evidence
    own = [i for i in items if i.kind == kind and not (kind == "measurement" and i.simulated)]
    outcomes = {item.outcome for item in own}
    some_tests_stale = kind == "test" and "stale" in tests.values()
    if some_tests_stale or ("stale" in outcomes and "pass" not in outcomes):
        return "stale", f"a fresh {kind}, as the one given was made for another version"
    if kind == "declaration" and outcomes != {"pass"}:
        doubts = [item.text for item in own if item.outcome != "pass"]
        undeclared = [f"the declaration `{name}`" for name in declarations_of(rule)]
        return "needs evidence", "; ".join(doubts or undeclared)
    if kind == "test" and "pass" in outcomes and "no result" in tests.values():
        return "needs evidence", "results for the rest of its tests"
    if "pass" in outcomes:
        return SETTLED[kind], ""
    if kind == "measurement":
        wanted = "a conclusive measurement" if own else "a measurement"
        return "needs a laboratory", f"{wanted} of the real device"
    if kind == "test":
        return "needs evidence", "passing test results"
    return "needs evidence", "a proof that holds"
