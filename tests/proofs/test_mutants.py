from collections import Counter

from tvws_engine import Engine
from tvws_engine.model import Move
from tvws_engine.table import TABLE
from tvws_proofs.mutants import Verdict, judge, judge_rule, rule_mutants, table_mutants
from tvws_proofs.mutants.campaign import Fate, Mutation
from tvws_spec.rules import RULES

MUTANTS = {mutant.name: mutant for mutant in table_mutants()}


def test_every_kind_of_change_is_made_and_every_update_is_removed():
    kinds = Counter(mutant.kind for mutant in table_mutants())
    assert set(kinds) == {
        "term dropped",
        "comparison loosened",
        "constant nudged",
        "update removed",
    }
    moves = [move for move in TABLE.moves if isinstance(move, Move) and move.event != "fault"]
    assert kinds["update removed"] == sum(len(move.set) + bool(move.to) for move in moves)


def test_z3_alone_kills_a_mutant_with_a_timeline_for_the_real_engine():
    verdict = judge(MUTANTS["move `verify contact`: in `when`, `identified` dropped"])
    assert verdict.result == "killed"


def test_a_guard_that_only_adds_a_clause_to_a_refusal_dies_by_its_explanation():
    verdict = judge(MUTANTS["guard `master contact after sleep`: in `need`, all of it dropped"])
    assert verdict == Verdict("killed", "explanation: 6.1.4.5/after-sleep (mode1)")


def test_a_mutant_is_equivalent_only_if_its_reasons_are_the_same_too():
    results = {
        "guard `introduction`: in `when`, `overheard` dropped": "reworded",
        "guard `short order`: in `when`, `ordered` dropped from `state is ceasing/ordered`": (
            "unprovable"
        ),
        "guard `master contact`: in `when`, `purpose is cease` dropped": "equivalent",
    }
    assert {name: judge(MUTANTS[name]).result for name in results} == results


def test_no_rule_can_be_voided_unnoticed():
    voided = [mutant for mutant in rule_mutants() if mutant.kind == "voided"]
    assert len(voided) == len(RULES)
    assert {judge_rule(mutant).result for mutant in voided} == {"killed"}


def test_a_seeded_sample_dies_by_proof_and_by_timelines(tvws):
    result = tvws("mutants", "--sample", 12, "--timelines", 400, "--json")
    counts = result.json["counts"]
    assert result.status == 0
    assert (counts["table"], counts["undecided"]) == (12, 0)
    assert counts["killed_by_timelines"] == counts["killed"] - counts["killed_by_explanation"] > 4


def test_timelines_that_the_engine_itself_fails_kill_nothing(tvws, monkeypatch):
    monkeypatch.setattr(Engine, "_table", MUTANTS["move `sleep`: does not set `asleep`"].table)
    result = tvws("mutants", "--sample", 1, "--timelines", 30)
    assert (result.status, "the engine itself differs" in result.err) == (2, True)


def test_a_survivor_or_an_undecided_mutant_fails_the_run():
    def fate(result, caught=None, kind="voided"):
        return Fate("m", kind, ("6.1a/in-contact",), result, "", caught)

    assert Mutation((fate("killed", True),), (fate("killed"),), 0, 1).result == "holds"
    assert Mutation((fate("killed", False),), (), 0, 1).result == "violated"
    assert Mutation((fate("undecided", False),), (), 0, 1).result == "inconclusive"
    assert Mutation((), (fate("equivalent"),), 0, 1).result == "violated"
