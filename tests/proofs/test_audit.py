import tracemalloc

import pytest

from tests.story import LAT, LON, METRE, TIMELINES, at, burst, start
from tvws_engine import Engine
from tvws_proofs import Audit
from tvws_proofs.fuzz import make_corpus
from tvws_proofs.oracle import GATE, judge
from tvws_proofs.replay import play
from tvws_spec import (
    Clients,
    Confirm,
    Connect,
    Location,
    PositionLost,
    Request,
    Revoke,
    Settings,
    Share,
    Stop,
    read_timeline,
    write_timeline,
)
from tvws_spec.rules import RULES_BY_ID
from tvws_spec.rules.rule import Duty


@pytest.fixture
def audit(tmp_path):
    def run(*events, device="mode2"):
        write_timeline(tmp_path / "log.jsonl", Settings(device=device), events)
        return [(v.line, v.t, v.clauses) for v in Audit(tmp_path / "log.jsonl")]

    return run


@pytest.mark.parametrize("path", TIMELINES, ids=lambda path: path.stem)
def test_the_bursts_that_a_scenario_denies_are_its_unlawful_ones(tvws, path):
    bursts = {n: e for n, e in read_timeline(path).events if e.event == "transmit"}
    result = tvws("audit", path, "--json")
    flagged = [v["line"] for v in result.json["violations"] if v["line"] in bursts]
    assert flagged == [line for line, event in bursts.items() if event.expect == "deny"]
    assert result.status == 1


def test_the_monitors_and_the_gate_name_the_same_clauses_on_adversarial_timelines(tmp_path):
    path, compared = tmp_path / "log.jsonl", 0
    for script in make_corpus(60, seed=3):
        settings = Settings(**script.settings.model_dump(include={"device", "aso", "imt"}))
        settings = settings.model_copy(update={"margin_s": 0, "max_burst_s": 60})
        events = list(script.events)
        if [e.t for e in events] != sorted(e.t for e in events):
            continue
        log, expected = [], {}
        for step in play(Engine(settings), events):
            event = step.event
            if event.event == "transmit" and not step.answer:
                at_once = not any("overrun" in r.text for r in step.answer.reasons)
                if event.purpose == "cease" or event.duration_s > 60 or not at_once:
                    continue
                if judge(settings, log, event, GATE) != judge(settings, log, event):
                    continue  # the gate's rounding has a part in it, and an audit does not round
                expected[len(log) + 2] = set(step.answer.clauses)
            log += [event, Stop(t=event.t)] if event.event == "transmit" else [event]
        write_timeline(path, settings, log)
        found = {
            v.line: {r.clause for r in map(RULES_BY_ID.get, v.rules) if not isinstance(r, Duty)}
            for v in Audit(path)
            if v.what.startswith(("data", "identification", "a cease"))
        }
        # The text may have taken a grant that we did not, and then what it finds is named too.
        written = {v.line: set(v.clauses) for v in Audit(path, as_written=True)}
        assert found.keys() == expected.keys()
        for line, clauses in expected.items():
            assert clauses <= found[line] <= clauses | written.get(line, set())
        compared += len(found)
    assert compared > 200


def test_a_violation_comes_with_the_events_that_caused_it(tvws, tmp_path):
    events = [
        *start(),
        Request(t=100),
        Confirm(t=101),
        Connect(t=200, authorised=True, authenticated=False),
    ]
    write_timeline(
        tmp_path / "log", Settings(device="mode2"), [*events, Confirm(t=300), burst(21701)]
    )
    (violation,) = Audit(tmp_path / "log")
    assert [(cause.line, cause.event) for cause in violation.causes] == [
        (5, "grant"),
        (7, "confirm"),
    ]
    told = tvws("audit", tmp_path / "log").out
    assert "line 10, t = 21701 s: data on channel 41" in told
    assert "given line 7, t = 101 s: the parameters are confirmed" in told


@pytest.mark.clause("6.1.3.2")
def test_a_burst_across_a_revocation_is_flagged_unless_it_stopped_or_ended(audit):
    assert audit(*start(), burst(5, 1), Revoke(t=5.5)) == [(6, 5, ("6.1.3.2",))]
    assert audit(*start(), burst(5, 1), Stop(t=5.5), Revoke(t=5.5)) == []
    assert audit(*start(), burst(5, 1), Revoke(t=6)) == []


def test_each_of_several_overlapping_bursts_is_followed(audit):
    bursts = [burst(*span, eirp_dbm=10, psd_dbm=-8) for span in ((1, 10), (2, 1), (4, 5))]
    found = audit(*start(), *bursts, PositionLost(t=8))
    assert found == [(6, 1, ("6.2.6",)), (8, 4, ("6.2.6",))]


@pytest.mark.clause("6.1.3.3")
def test_a_burst_across_a_deadline_is_flagged_unless_renewed_in_time(audit):
    short = start(t_update_s=10)
    assert "6.1.3.3" in audit(*short, burst(9, 1.000001))[0][2]
    assert audit(*short, burst(9, 1)) == []
    assert audit(*short, burst(9, 5), Request(t=9.5), Confirm(t=10)) == []
    assert len(audit(*short, burst(9, 5), Request(t=9.5), Confirm(t=10.1))) == 1


def test_a_repeated_burst_is_judged_anew_when_anything_changes(audit):
    assert audit(*start(), burst(1), burst(2), at(3, north_m=200), burst(4)) == [
        (9, 4, ("6.1.2", "6.2.5"))
    ]


def test_a_verdict_worked_out_ahead_covers_no_burst_that_ends_beyond_it(audit):
    found = audit(*start(valid_until=7), burst(1, 3), burst(5.5, 3))
    assert [(line, clauses[0]) for line, _, clauses in found] == [(7, "6.1.2")]


def test_an_audit_sets_no_bound_on_a_bursts_length_and_skips_unsent_wishes(audit):
    assert audit(*start(), burst(1, 3600), burst(2, eirp_dbm=50, sent=False)) == []


@pytest.mark.clause("6.1.1.2", "6.4.2b")
def test_parameters_sent_to_the_wrong_database(audit):
    rogue = Connect(t=1, authorised=False, authenticated=False)
    assert audit(*start(), rogue, Request(t=2)) == [(7, 2, ("6.1.1.2", "6.4.2b"))]


@pytest.mark.clause("6.1.2", "6.2.2a", "6.2.2b")
def test_a_report_that_leaves_out_a_parameter(audit):
    found = audit(*start(), Request(t=1, omits=["location", "accuracy"]))
    assert found == [(6, 1, ("6.1.2", "6.2.2a", "6.2.2b"))]


@pytest.mark.clause("6.4.2d")
def test_parameters_shared_too_long_or_after_a_revocation(audit):
    assert audit(*start(), Share(t=1, valid_until=21600)) == []
    assert audit(*start(), Share(t=1, valid_until=21601)) == [(6, 1, ("6.1.2.2",))]
    assert "6.4.2d" in audit(*start(), Revoke(t=1), Share(t=1, valid_until=9))[0][2]


ATTACHED = [Clients(t=1, ids=["a"]), Request(t=1, clients=["a"])]


@pytest.mark.clause("6.1.3.2", "6.1.3.3")
def test_a_missed_cease_order(audit):
    assert audit(*start(), *ATTACHED, Revoke(t=5), at(7), at(8)) == [(9, 6, ("6.1.3.2",))]
    assert audit(*start(), *ATTACHED, Revoke(t=5), burst(5.5, purpose="cease"), at(7)) == []
    assert audit(*start(), *ATTACHED, Revoke(t=5), PositionLost(t=5.5), at(7)) == []
    assert audit(*start(), Revoke(t=5), at(7)) == []
    assert audit(*start(), *ATTACHED, Revoke(t=2), at(4)) == [(9, 3, ("6.1.3.2",))]
    assert audit(*start(valid_until=50), *ATTACHED, at(60)) == [(8, 50, ("6.1.3.3",))]


@pytest.mark.clause("6.1.2.7")
def test_an_unreported_client(audit):
    assert audit(*start(), ATTACHED[0], Request(t=30), at(62)) == [(8, 61, ("6.1.2.7",))]


@pytest.mark.clause("6.1.3.5")
def test_leaving_the_area_without_asking_again(audit):
    here, connect, _, granted = start()
    area = Request(t=0, locations=[Location(lat=LAT + 100 * METRE, lon=LON)])
    left = [here, connect, area, granted, at(10, north_m=500)]
    assert audit(*left, at(71, north_m=600)) == [(7, 70, ("6.1.3.5",))]
    assert audit(*left, Request(t=20), at(200, north_m=600)) == []


def test_it_says_which_rules_the_log_could_not_exercise(tvws, tmp_path):
    write_timeline(tmp_path / "log", Settings(device="mode2"), [*start(), burst(1)])
    result = tvws("audit", tmp_path / "log", "--json")
    assert (result.status, result.json["violations"]) == (0, [])
    assert "5.2.1/table-2" in result.json["exercised"]
    assert {"6.1.3.3/cease", "4.2.2/exposure"} <= set(result.json["unexercised"])
    assert "6.1.4.3/cease" not in result.json["unexercised"]


def test_a_log_with_no_event_is_inconclusive(tvws, tmp_path):
    write_timeline(tmp_path / "log", Settings(device="mode2"), [])
    assert tvws("audit", tmp_path / "log").status == 3


def test_memory_does_not_grow_with_the_log_and_progress_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr("tvws_proofs.audit.log._PROGRESS_EVERY", 1000)

    def peak(seconds):
        events = (e for t in range(seconds) for e in (at(t, t % 90), burst(t, 0.01 + t * 1e-6)))
        write_timeline(tmp_path / "log", Settings(device="mode2"), [*start(), *events])
        told = []
        tracemalloc.start()
        assert not list(Audit(tmp_path / "log", on_progress=told.append))
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert told == list(range(1000, 2 * seconds + 1, 1000))
        return highest

    peak(500)
    assert peak(5000) < peak(500) + 50_000
