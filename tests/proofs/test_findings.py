import dataclasses

from tvws_engine import Engine
from tvws_proofs.findings import findings
from tvws_proofs.replay import unmet_expectations
from tvws_spec.language.expr import TRUE
from tvws_spec.readings import READINGS
from tvws_spec.rules import RULES, rules_in


def test_each_finding_is_listed_and_each_demonstration_holds(tvws):
    result = tvws("findings", "--json")
    listed = {finding["name"]: finding for finding in result.json["findings"]}
    assert result.status == 0
    assert list(listed) == [reading.name for reading in READINGS]
    shown = {name: f["demonstration"] for name, f in listed.items() if f["demonstration"]}
    assert len(shown) == 14
    assert all(d["result"] == "holds" and (d["conflict"] or d["witness"]) for d in shown.values())
    assert shown["cease-and-instruct"]["conflict"] == [
        "6.1.3.2: cease",
        "6.1.3.2: instruct the clients",
    ]
    assert 3981 < float(shown["power-rounding"]["witness"]["EIRP in mW"]) <= 4000
    assert all(rules_in(clause) for finding in listed.values() for clause in finding["clauses"])


def test_a_resolution_replays_in_the_engine():
    (finding,) = findings(("first-contact",))
    story = finding.demonstration.story
    assert story.events[-1].purpose == "identify"
    assert not unmet_expectations(Engine(story.settings), story.events)


def test_a_rule_book_without_the_reading_fails_the_demonstration():
    lax = tuple(
        dataclasses.replace(rule, require=TRUE) if rule.id == "6.1.2.8/verified-first" else rule
        for rule in RULES
    )
    (finding,) = findings(("first-contact",), lax)
    assert finding.demonstration.result == "refuted"


def test_one_finding_in_words_and_an_unknown_one(tvws):
    assert "conflict  after switch-off" in tvws("findings", "plan-totals").out
    assert tvws("findings", "nonesuch").status == 2
