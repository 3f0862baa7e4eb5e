import dataclasses
import re

import pytest

from tvws_engine.table import TABLE
from tvws_spec import InputError, limits, usable_channels
from tvws_spec.language.expr import Const, Expr, walk
from tvws_spec.language.readings import readings_in
from tvws_spec.readings import READINGS
from tvws_spec.rules import RULES, RULES_BY_ID, clause_id, rules_in
from tvws_spec.rules.rule import Duty

# How often each clause of sections 4 to 6 says "shall", counted from the text.
TWICE = ["5.1.4", "5.2.1", "5.3.1", "5.3.2", "6.1.3.5", "6.1.3.7", "6.2.3"]
ONCE = """4.1 4.1a 4.1b 4.1d 4.2.1 4.2.2 5.1.1 5.1.2 5.1.3 5.2.3 5.2.3a 5.2.3b 6.1a 6.1b 6.1c
6.1.1.1 6.1.1.2 6.1.2 6.1.2.1 6.1.2.2 6.1.2.3 6.1.2.6 6.1.2.7 6.1.2.8 6.1.3.1 6.1.3.2 6.1.3.3
6.1.3.4 6.1.4.1 6.1.4.2 6.1.4.3 6.1.4.5 6.2.1 6.2.2a 6.2.2b 6.2.5 6.2.6 6.3.2 6.3.3 6.3.4 6.4.2a
6.4.2b 6.4.2c 6.4.2d 6.4.3a 6.4.3b"""
SHALLS = dict.fromkeys(ONCE.split(), 1) | dict.fromkeys(TWICE, 2)
PERMISSIONS_AND_ADVICE = {"5.2.2", "6.1.2.4", "6.1.2.5", "6.1.3.6", "6.1.4.4"}
LETTERED_PARTS = {"4.2.1a", "4.2.1b", "6.3.3a", "6.3.3b", "6.3.3c"}


def test_the_rule_book_covers_the_inventory_and_nothing_else():
    assert sum(SHALLS.values()) == 60
    assert {rule.clause for rule in RULES} == {*SHALLS, *PERMISSIONS_AND_ADVICE, *LETTERED_PARTS}
    assert len(RULES_BY_ID) == len(RULES)
    assert "6.1.2.2/client-to-client" in RULES_BY_ID


def test_a_clause_has_a_rule_for_each_of_its_shalls():
    short = [c for c, shalls in SHALLS.items() if sum(r.clause == c for r in RULES) < shalls]
    assert short == []


def test_the_inventory_counts_what_the_specification_says(samples):
    text = (samples.parent / "reference" / "imda-ts-wsd.txt").read_text(encoding="utf-8")
    sections = text[text.index("\n4 General") : text.index("\nAnnex A\n")]
    assert len(re.findall(r"\bshall\b", sections)) == sum(SHALLS.values())


def test_rules_follow_the_specifications_order():
    def place(clause):
        return [int(part) for part in re.findall(r"\d+", clause)]

    clauses = [rule.clause for rule in RULES]
    assert clauses == sorted(clauses, key=place)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.id)
def test_a_rule_is_data_with_a_paraphrase(rule):
    assert rule.summary.endswith(".")
    assert rule.devices
    assert set(rule.readings) <= {reading.name for reading in READINGS}
    assert isinstance(rule.formula, Expr)
    assert not any(callable(getattr(rule, field.name)) for field in dataclasses.fields(rule))
    assert not any(callable(n.value) for n in walk(rule.formula) if isinstance(n, Const))
    if rule.evidence in ("proof", "measurement", "declaration"):
        assert rule.monitored == (rule.evidence == "proof")


def test_what_software_cannot_decide_is_only_declared():
    assert {rule.evidence for rule in rules_in("4")} == {"declaration"}


def test_reporting_updating_and_instructing_are_duties():
    duties = {rule.clause for rule in RULES if isinstance(rule, Duty)}
    assert duties >= {"6.1.2.7", "6.1.3.2", "6.1.3.3", "6.1.3.4", "6.1.3.5", "6.1.4.1"}


def test_the_table_cites_every_proved_rule_and_no_unknown_one():
    cited = {rule for entry in TABLE.entries for rule in entry.rules}
    assert cited == {rule.id for rule in RULES if rule.evidence == "proof"}


def test_a_fingerprint_follows_the_formula_and_not_the_paraphrase():
    rule = RULES_BY_ID["6.1.3.3/cease"]
    assert dataclasses.replace(rule, summary="Other words.").fingerprint == rule.fingerprint
    assert dataclasses.replace(rule, require=~rule.require).fingerprint != rule.fingerprint


def test_a_formula_reads_as_words():
    rule = RULES_BY_ID["6.1.3.3/cease"]
    assert rule.wording.endswith("its own parameters: age of last contact ≤ T_UPDATE")
    assert "6 h" in rule.definitions["T_UPDATE"].formula


def test_every_term_has_one_plain_meaning_and_one_formula():
    terms = {(name, term) for rule in RULES for name, term in rule.definitions.items()}
    assert len(terms) > 80
    assert [name for name, term in terms if not re.fullmatch(r"[A-Z][^≤<=]+\.", term.meaning)] == []
    assert len(dict(terms)) == len(terms)


def test_each_reading_that_the_rules_can_give_up_says_how_the_text_reads():
    marked = frozenset().union(*(readings_in(rule.formula) for rule in RULES))
    lenient = {reading.name for reading in READINGS if reading.as_written}
    # The text's time for word of a withdrawal is that of `duty-deadlines`.
    assert marked - {"burst-length"} == lenient - {"withdrawal"}


@pytest.mark.clause("5.1.4")
@pytest.mark.parametrize(
    ("aso", "imt", "usable"),
    [(False, False, 21), (True, False, 31), (False, True, 11), (True, True, 21)],
)
def test_each_channel_plan_has_its_total(aso, imt, usable):
    channels = usable_channels(aso=aso, imt=imt)
    assert len(channels) == usable
    assert not {25, 26, 47} & set(channels)


@pytest.mark.clause("5.3.2")
@pytest.mark.parametrize(
    ("megahertz", "dbm"),
    [(30, -55.2), (88, -55.2), (89, -51.7), (216, -51.7), (469, -49.2), (862, -54), (4000, -49.2)],
)
def test_the_spurious_limit_by_frequency(megahertz, dbm):
    assert limits.spurious_limit_dbm(megahertz * 1e6) == pytest.approx(dbm, abs=0.05)


@pytest.mark.parametrize("spelling", ["6.4.2b", "§6.4.2(b)", "§ 6.4.2 (B)", "clause 6.4.2.b."])
def test_common_spellings_of_a_clause(spelling):
    assert clause_id(spelling) == "6.4.2b"


def test_a_section_holds_its_parts_only():
    assert {rule.clause for rule in rules_in("6.2.2")} == {"6.2.2a", "6.2.2b"}
    with pytest.raises(InputError, match=r"no rule comes from `6\.9`"):
        rules_in("6.9")
