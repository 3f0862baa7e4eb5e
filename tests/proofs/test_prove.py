import dataclasses
from xml.etree import ElementTree

import cvc5
import pytest

from tvws_engine import Engine
from tvws_engine.table import TABLE, registers
from tvws_proofs import prove as prover
from tvws_proofs.mutants import table_mutants
from tvws_proofs.prove import KINDS, prove
from tvws_proofs.replay import engine_for, unmet_expectations
from tvws_spec import inputs as i
from tvws_spec.language.expr import FALSE, TRUE
from tvws_spec.language.readings import by_reading
from tvws_spec.limits import DEVICES
from tvws_spec.rules import RULES, RULES_BY_ID, rules_in
from tvws_spec.rules import clients as c
from tvws_spec.rules import terms as t
from tvws_spec.rules.rule import Duty, Requirement


@pytest.fixture(scope="module")
def proofs():
    return prove()


def test_every_obligation_holds(proofs):
    assert [o.title for o in proofs.obligations if o.result != "holds"] == []
    assert {obligation.kind for obligation in proofs.obligations} == set(KINDS)
    assert len({obligation.file_stem for obligation in proofs.obligations}) == len(
        proofs.obligations
    )


def test_each_behavioural_rule_is_proved_for_each_of_its_devices(proofs):
    proved = {(o.name, o.device) for o in proofs.obligations if o.kind in ("safety", "duty")}
    wanted = {(r.id, device) for r in RULES if r.evidence == "proof" for device in r.devices}
    assert wanted <= proved
    assert not {r.id for r in RULES if r.evidence != "proof"} & {name for name, _ in proved}


def test_each_device_transmits_under_each_plan_in_the_real_engine(proofs):
    stories = [o.story for o in proofs.obligations if o.kind == "consistency"]
    assert len({(s.settings.device, s.settings.aso, s.settings.imt) for s in stories}) == 12
    for story in stories:
        assert (story.events[-1].expect, story.events[-1].purpose) == ("permit", "data")
        assert not unmet_expectations(Engine(story.settings), story.events)


def test_rules_that_follow_from_others_are_listed(proofs):
    assert "6.1.3.7/after-sleep" in proofs.redundant
    assert "5.2.1/table-2" not in proofs.redundant


def cvc5_answers(script):
    terms = cvc5.TermManager()
    solver, symbols = cvc5.Solver(terms), cvc5.SymbolManager(terms)
    parser = cvc5.InputParser(solver, symbols)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "query")
    said = ""
    while not (command := parser.nextCommand()).isNull():
        said += command.invoke(solver, symbols)
    return said.strip()


def test_cvc5_confirms_the_obligations(proofs):
    witnesses = [o for o in proofs.obligations if o.kind in ("consistency", "vacuity")]
    theorems = [o for o in proofs.obligations if o not in witnesses]
    # Witnesses are large and all of one form, and the consistency ones are replayed anyway.
    for expected, obligations in (("unsat", theorems), ("sat", witnesses[::16])):
        for obligation in obligations:
            script = obligation.smtlib().replace(f"(set-info :status {expected})", "", 1)
            assert ":status" not in script
            assert cvc5_answers(script) == expected, obligation.title


def mutant(words):
    (found,) = (m for m in table_mutants() if m.name == words)
    return found.table


LAX_TIMER = "guard `daily check`: in `need`, 24 h becomes 24 h 0 min 0.000001 s"


def failures(proofs):
    return [obligation for obligation in proofs.obligations if obligation.result != "holds"]


@pytest.mark.parametrize(
    ("words", "clause", "kind"),
    [
        (LAX_TIMER, "6.1.3.5/daily", "safety"),
        ("move `sleep`: does not set `asleep`", "6.1.4.4", "safety"),
        ("guard `table 2`: in `need`, 20 dBm becomes 19.99 dBm", "6.1.4.4", "availability"),
    ],
)
def test_a_refutation_is_a_timeline_that_the_broken_engine_gets_wrong(words, clause, kind):
    table = mutant(words)
    (refuted,) = failures(prove(rules_in(clause), kinds=[kind], table=table))
    story = refuted.story
    assert refuted.result == "refuted"
    assert len(story.events) <= 6
    assert unmet_expectations(engine_for(table, story.settings), story.events)
    assert not unmet_expectations(Engine(story.settings), story.events)


def test_a_gate_that_never_opens_is_refuted():
    shut = dataclasses.replace(TABLE.guards["transmit"][0], need=FALSE)
    table = dataclasses.replace(TABLE, guards={**TABLE.guards, "transmit": (shut,)})
    found = prove(rules_in("6.1.4.4"), kinds=["consistency", "safety"], table=table)
    assert {(o.kind, o.result) for o in found.obligations} == {
        ("consistency", "refuted"),
        ("safety", "holds"),
    }


def test_a_silent_prompt_refutes_its_duty():
    prompts = tuple(prompt for prompt in TABLE.prompts if prompt.action != "identify")
    table = dataclasses.replace(TABLE, prompts=prompts)
    (refuted,) = failures(prove(rules_in("6.1.4.1"), kinds=["duty"], table=table))
    assert (refuted.result, refuted.clauses) == ("refuted", ("6.1.4.1",))


def test_a_client_that_trusts_a_late_frame_refutes_the_pair():
    def trusting(move):
        late = {register: i.NOW for register in move.set if register.name == "contact_at"}
        return dataclasses.replace(move, set={**move.set, **late})

    moves = tuple(trusting(m) if m.name == "verify contact" else m for m in TABLE.moves)
    table = dataclasses.replace(TABLE, moves=moves)
    failed = failures(prove(rules_in("6.1.4.3"), kinds=["pair"], table=table))
    assert failed[0].result == "refuted"
    assert any(getattr(event, "age_s", 0) for event in failed[0].story.events)
    assert any("within 60 s" in obligation.name for obligation in failed)


def test_a_grant_that_keeps_a_client_going_on_old_parameters_fails_the_current_grant():
    def forgetful(move):
        kept = {register: v for register, v in move.set.items() if register.name != "grant"}
        return dataclasses.replace(move, set=kept)

    moves = tuple(forgetful(m) if m.name == "take new parameters" else m for m in TABLE.moves)
    table = dataclasses.replace(TABLE, moves=moves)
    failed = failures(prove(rules_in("6.1.4.3"), kinds=["pair"], table=table))
    assert sum("current grant" in obligation.name for obligation in failed) == 2


def with_rule(rule):
    return [rule if other.id == rule.id else other for other in RULES]


def test_a_duty_that_sleep_suspends_is_refuted_by_a_nap():
    duty = RULES_BY_ID["6.1.2.7/report-clients"]
    dozy = dataclasses.replace(duty, when=duty.when & t.AWAKE, devices=("mode2",))
    (refuted,) = failures(prove([dozy], kinds=["sleep"], rules=with_rule(dozy)))
    assert (refuted.result, refuted.story.events[-1].event) == ("refuted", "sleep")


def test_a_timer_that_waking_restarts_is_refuted():
    def refreshing(move):
        return dataclasses.replace(move, set={**move.set, registers.contact_at: i.NOW})

    moves = tuple(refreshing(move) if move.name == "wake" else move for move in TABLE.moves)
    table = dataclasses.replace(TABLE, moves=moves)
    (refuted,) = failures(prove(rules_in("6.1.4.1"), kinds=["sleep"], table=table))
    assert (refuted.result, refuted.story.events[-1].event) == ("refuted", "wake")


def test_a_reading_that_is_laxer_than_the_text_is_refuted():
    rule = RULES_BY_ID["6.1.4.3/cease"]
    stricter = by_reading("sleep-timer", rule.require, t.CONTACT_AGE <= i.CEASE_WINDOW)
    lax = dataclasses.replace(rule, require=stricter)
    (refuted,) = failures(prove([lax], kinds=["text"], rules=with_rule(lax)))
    assert (refuted.result, refuted.story.events[-1].event) == ("refuted", "transmit")


def test_theorems_are_counted_apart_from_witnesses_and_from_what_holds_by_construction(proofs):
    copied = {o.rules for o in proofs.obligations if o.standing == "by_construction"}
    assert {("5.1.4/note-2",), ("5.1.4/note-3",)} <= copied
    assert ("6.1.3.3/cease",) not in copied
    assert proofs.counts["witness"] == 2 * len(RULES) + 12
    assert sum(proofs.counts.values()) == len(proofs.obligations)


def test_a_conflict_is_reported_as_a_minimal_set():
    loud = Requirement("9.9/loud", "", devices=("mode1",), require=i.EIRP_LIMIT < i.EIRP)
    rules = [r for r in RULES if r.id != "5.2.3b/portable-density"] + [loud]
    failed = failures(prove([loud], kinds=["consistency"], rules=rules))
    assert {(o.result, o.clauses) for o in failed} == {("refuted", ("5.2.1", "9.9"))}


def test_the_literal_duty_to_instruct_corners_the_device():
    duty = RULES_BY_ID["6.1.3.2/instruct"]
    assert isinstance(duty, Duty)
    when = duty.when | (t.REVOKED & c.ATTACHED & ~t.FIX_STANDS)
    literal = dataclasses.replace(duty, when=when, devices=("mode2",))
    rules = [literal if rule is duty else rule for rule in RULES]
    failed = {o.name: o for o in failures(prove([literal], kinds=["realizability"], rules=rules))}
    cornered = failed["6.1.3.2/instruct can be done lawfully"]
    assert cornered.result == "refuted"
    assert len(cornered.rules) == 2
    assert "6.1.3.2/instruct comes with notice" in failed


@pytest.mark.parametrize(
    ("fields", "verb"),
    [({"when": t.REVOKED & ~t.GRANTED}, "triggered"), ({"require": TRUE}, "broken")],
)
def test_a_vacuous_rule_is_refuted(fields, verb):
    idle = dataclasses.replace(RULES_BY_ID["6.1.4.2/cease"], **fields)
    failed = failures(prove([idle], kinds=["vacuity"]))
    assert f"6.1.4.2/cease can never be {verb}" in [obligation.detail for obligation in failed]


def test_a_solver_that_gives_up_is_inconclusive(tvws, monkeypatch, tmp_path):
    monkeypatch.setattr("tvws_proofs.smt.encode.STEP_LIMIT", 1)
    result = tvws("prove", "--clause", "6.1.4.4", "--json", "--junit", tmp_path / "j.xml")
    assert (result.status, result.json["result"]) == (3, "unknown")
    assert ElementTree.parse(tmp_path / "j.xml").findall(".//error")


def test_the_command_writes_a_refutation_that_simulate_replays(tvws, monkeypatch, tmp_path):
    table = mutant(LAX_TIMER)
    broken = prove(rules_in("6.1.3.5/daily"), kinds=["safety"], table=table)
    monkeypatch.setattr(prover, "prove", lambda *_, **__: broken)
    result = tvws("prove", "--out", tmp_path, "--junit", tmp_path / "j.xml")
    assert result.status == 1
    assert "it reports to the database" in result.out
    assert "breaks 6.1.3.5/daily" in ElementTree.parse(tmp_path / "j.xml").find(".//failure").get(
        "message"
    )
    (timeline,) = tmp_path.glob("*.jsonl")
    assert tvws("simulate", timeline).status == 0
    monkeypatch.setattr(Engine, "_table", table)
    assert tvws("simulate", timeline).status == 1


def test_a_clause_that_no_proof_covers_is_not_passed(tvws):
    result = tvws("prove", "--clause", "4.2.2")
    assert result.status == 2
    assert "nothing to prove: `4.2.2` rests on a declaration" in result.err


def test_the_command_filters_by_clause_and_exports(tvws, tmp_path):
    result = tvws("prove", "--clause", "§6.1.4.4", "--json", "--smtlib", tmp_path)
    obligations = result.json["obligations"]
    assert result.status == 0
    assert "mode1: consistency" in result.err
    assert all("6.1.4.4" in o["clauses"] for o in obligations if o["clauses"])
    assert {o["device"] for o in obligations} <= {None, DEVICES[-1]}
    assert len(list(tmp_path.glob("*.smt2"))) == len(obligations)
