"""The check that CI runs: every rule is enforced and has evidence, and every citation is real."""

from collections.abc import Iterator, Sequence

from tvws_proofs.obligation import Obligation
from tvws_proofs.traceability.evidence import DECISIVE_KINDS, declarations_of
from tvws_proofs.traceability.links import Links, cites
from tvws_radio.measure.result import TITLES
from tvws_spec.errors import quote
from tvws_spec.rules import RULES
from tvws_spec.rules.rule import Rule


def gaps(
    links: Links, obligations: Sequence[Obligation], rules: Sequence[Rule] = RULES
) -> list[str]:
    false_citations = [
        f"{link.place} cites {quote(citation)}, which is no clause of the rule book"
        for link in links.all
        for citation in link.citations
        if not any(cites(citation, rule) for rule in rules)
    ]
    lacking = [
        f"{rule.id} has {lack}" for rule in rules for lack in _lacks(rule, links, obligations)
    ]
    return false_citations + lacking


def _lacks(rule: Rule, links: Links, obligations: Sequence[Obligation]) -> Iterator[str]:
    if rule.evidence == "declaration":
        if not declarations_of(rule):
            yield "no declaration in the profile"
        return
    if rule.evidence == "proof":
        entries = links.of(rule, "table")
        for device in rule.devices:
            if not any(device in entry.devices for entry in entries):
                yield f"no entry in the controller's table for {device}"
            if not any(
                o.kind in DECISIVE_KINDS and o.device == device and rule.id in o.rules
                for o in obligations
            ):
                yield f"no proof obligation for {device}"
        return
    if not links.of(rule, "table", "code"):
        yield "no code that enforces it"
    if not links.of(rule, "test"):
        yield "no test"
    if rule.evidence == "measurement" and rule.clause not in TITLES:
        yield "no check in `tvws measure`"
