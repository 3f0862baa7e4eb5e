"""Timelines that an earlier release got wrong, and others of each kind."""

from pathlib import Path

import pytest

from tests.story import ask, at, burst, engine_after, grant, pair, start
from tvws_proofs import Audit
from tvws_spec import (
    Clients,
    Confirm,
    Connect,
    FrontEnd,
    Location,
    Position,
    PositionLost,
    Registration,
    Request,
    Restart,
    Revoke,
    Settings,
    Share,
    Sleep,
    Stop,
    Wake,
    write_timeline,
)

FAULTS = Path(__file__).parents[1] / "faults"
SERVING = [Clients(t=1, ids=["a"]), Request(t=1, clients=["a"])]
LEAKY = {"full_scale_dbm": 50, "max_output_dbm": 40, "tolerance_db": 0}
LEAKY |= {"adjacent_leakage_db": 70, "spurious_leakage_db": 99}


def connect(t, peer=None):
    return Connect(t=t, authorised=True, authenticated=True, peer=peer)


def order(t, **figures):
    return burst(t, 0.05, purpose="cease", **figures)


@pytest.fixture
def broken(tmp_path):
    """The first rule of each violation, with the readings that it rests on."""

    def run(*events, device="mode2", as_written=False, **settings):
        write_timeline(tmp_path / "log.jsonl", Settings(device=device, **settings), events)
        audit = Audit(tmp_path / "log.jsonl", as_written=as_written)
        return [(violation.rules[0], *violation.readings) for violation in audit]

    return run


@pytest.mark.parametrize(
    ("name", "clause"),
    [
        ("client-lawful", "6.1.4.3"),
        ("client-wakes-on-beacon", "6.1.4.5"),
        ("connector-total", "5.3.1"),
        ("equal-to-limit", "5.2.1"),
        ("fixed-moved-poor-fix", "6.2.3"),
        ("refused-then-stored", "6.1.2.4"),
        ("repeat-undoes-revoke", "6.1.3.2"),
        ("withdrawn-by-grant", None),
        ("late-reply-new-place", None),
        ("other-db-confirms", None),
    ],
)
def test_what_the_gate_decides(tvws, name, clause):
    (decision,) = tvws("simulate", FAULTS / f"{name}.jsonl", "--json").json["decisions"]
    assert clause in decision["clauses"] if clause else decision["permitted"]


@pytest.mark.parametrize(
    ("name", "clause", "readings"),
    [
        ("overlap-bandwidth", "6.1.2", []),
        ("overlap-same-channel", "5.2.1", []),
        ("withdrawn-by-grant", "6.1.3.2", []),
        ("revoke-then-nap", "6.1.3.2", []),
        ("fixed-moved-poor-fix", "6.2.3", []),
        ("refused-then-stored", "6.1.2.4", []),
        ("naps-dodge-report", "6.1.2.7", ["sleep-timer", "duty-deadlines"]),
        ("client-lawful", "6.1.4.3", ["answered-request"]),
        ("client-wakes-on-beacon", "6.1.4.5", ["first-contact"]),
        ("connector-total", "5.3.1", ["emissions-add"]),
        ("repeat-undoes-revoke", "6.1.3.2", ["answered-request"]),
    ],
)
def test_what_an_audit_finds_by_our_readings_and_as_written(tvws, name, clause, readings):
    path = FAULTS / f"{name}.jsonl"
    result = tvws("audit", path, "--json")
    (violation,) = result.json["violations"]
    assert result.status == 1
    assert clause in violation["clauses"]
    assert (violation["readings"], violation["lawful_as_written"]) == (readings, bool(readings))
    assert ("lawful as written" in tvws("audit", path).out) == bool(readings)
    assert tvws("audit", path, "--as-written").status == (0 if readings else 1)


@pytest.mark.parametrize("name", ["equal-to-limit", "expiry-accused"])
def test_a_lawful_log_is_not_accused(tvws, name):
    assert tvws("audit", FAULTS / f"{name}.jsonl").status == 0


def test_a_log_that_tests_no_rule_is_inconclusive(tvws):
    result = tvws("audit", FAULTS / "nothing.csv", "--device", "mode2")
    assert result.status == 3
    assert "Inconclusive" in result.out


def test_a_quiet_45_minutes_test_neither_sleep_nor_moving_nor_t_update():
    audit = Audit(FAULTS / "45-minutes.csv", device="fixed")
    assert list(audit) == []
    assert {"5.2.1/table-2", "6.1.3.2/cease"} <= set(audit.exercised)
    untested = ("6.1.3.3", "6.1.3.4", "6.1.3.6", "6.1.3.7", "6.2.3/moved", "6.1.2/location")
    assert [rule for rule in audit.exercised if rule.startswith(untested)] == []


@pytest.mark.parametrize(
    ("rule", "situation"),
    [
        ("6.1.3.3/cease", [at(21_000)]),
        ("6.1.3.6/sleep", [Sleep(t=2), Wake(t=3)]),
        ("6.2.5/within-l-val", [at(2, north_m=90)]),
        ("6.1.3.2/cease", [Revoke(t=2)]),
    ],
)
def test_a_situation_tests_its_rule_only_in_a_device_that_has_transmitted(
    tmp_path, rule, situation
):
    def exercised(*events):
        write_timeline(tmp_path / "log", Settings(device="mode2"), [*start(), *events])
        audit = Audit(tmp_path / "log")
        assert list(audit) == []
        return rule in audit.exercised

    assert exercised(burst(1), *situation)
    assert not exercised(burst(1))
    assert not exercised(*situation)


@pytest.mark.clause("5.2.1", "6.1.2")
def test_overlapping_bursts_add_up_by_their_own_powers(broken):
    shared = start(channels=[pair(41, 42, eirp_dbm=20)])
    loud = burst(1, 1, eirp_dbm=19, psd_dbm=0)  # 79.4 of the pair's 100 mW
    assert broken(*shared, loud, burst(1.5, channels=[42], eirp_dbm=13.1)) == []
    over = burst(1.5, channels=[42], eirp_dbm=13.2)
    assert broken(*shared, loud, over) == [("5.2.1/granted-power",)]
    assert broken(*shared, loud, Stop(t=1.5), over) == []
    assert broken(*shared, burst(0.1, 0.2), burst(0.1 + 0.2, 0.1), burst(0.4)) == []


def test_an_unlawful_burst_still_counts_against_the_next(broken):
    found = broken(*start(), burst(1, 1, eirp_dbm=21, psd_dbm=0), burst(1.5, eirp_dbm=0))
    assert found == [("5.2.1/table-2",)] * 2


@pytest.mark.clause("5.2.3b")
def test_peak_densities_add_only_by_our_reading(broken):
    both = [burst(t, 1, eirp_dbm=10, psd_dbm=0) for t in (1, 1.5)]
    assert broken(*start(), *both) == [("5.2.3b/portable-density", "emissions-add")]
    assert broken(*start(), *both, as_written=True) == []


@pytest.mark.clause("5.3.1")
@pytest.mark.parametrize(
    ("channels", "eirp_dbm"),
    [([41], 13.2), ([41, 46], 13.2), ([41, 45], 10.18), ([41, 42], 10.18), ([41, 42, 44], 8.42)],
)
def test_channels_that_share_a_neighbour_share_its_leakage_limit(broken, channels, eirp_dbm):
    events, front_end = start(channels=[pair(41, 46)]), FrontEnd(**LEAKY)
    assert engine_after(events, front_end=front_end).most(1, channels).eirp_dbm == eirp_dbm
    for more_db, found in ((0, []), (0.02, ["5.3.1/derating"])):
        each = [burst(1, channels=[n], eirp_dbm=eirp_dbm + more_db) for n in channels]
        assert [v[0] for v in broken(*events, *each, front_end=front_end)][:1] == found


@pytest.mark.clause("5.3.1")
def test_the_connectors_limit_is_for_all_channels_together():
    front_end = FrontEnd(**LEAKY | {"max_output_dbm": 20, "adjacent_leakage_db": 99})
    engine = engine_after(start("fixed", channels=[pair(41, 44)]), "fixed", front_end=front_end)
    assert engine.most(1, [41, 42, 43, 44]).eirp_dbm == 13.97


@pytest.mark.parametrize(
    ("terms", "lawful", "unlawful"),
    [
        ({"channels": [pair(41, eirp_dbm=16.9897)]}, {"eirp_dbm": 16.9897}, {"eirp_dbm": 16.98971}),
        ({"channels": [pair(41, psd_dbm=-0.004)]}, {"psd_dbm": -0.004}, {"psd_dbm": -0.003}),
        ({"valid_until": 1.3000007}, {"duration_s": 0.3000007}, {"duration_s": 0.3000008}),
        ({"channels": [pair(41, psd_dbm=-1)]}, {"eirp_dbm": 18.0308}, {"eirp_dbm": 18.031}),
    ],
)
def test_an_audit_rounds_nothing(broken, terms, lawful, unlawful):
    quiet = {"eirp_dbm": 0, "psd_dbm": -5}
    assert broken(*start(**terms), burst(1, **quiet | lawful)) == []
    assert len(broken(*start(**terms), burst(1, **quiet | unlawful))) == 1


LESS = {
    "a channel": {"channels": [pair(42)]},
    "power": {"channels": [pair(41, eirp_dbm=19.999), pair(42)]},
    "power in common": {"channels": [pair(41, 42, eirp_dbm=22)]},
    "density": {"channels": [pair(41, psd_dbm=0.6), pair(42)]},
    "bandwidth": {"max_bandwidth_hz": 8e6},
    "the end": {"valid_until": 500},
    "the start": {"valid_from": 500},
}


@pytest.mark.clause("6.1.3.2")
@pytest.mark.parametrize("less", LESS)
def test_a_grant_of_less_is_a_withdrawal_and_the_clients_are_told(broken, less):
    events = [*start(), *SERVING, Share(t=2, valid_until=9000), grant(10, **LESS[less])]
    engine = engine_after(events)
    assert engine.advice(10).actions[0] == "order_cease"
    assert not ask(engine, 10, 0.11, purpose="cease")
    assert ask(engine, 10, 0.05, purpose="cease")
    assert "order_cease" not in engine.advice(10).actions
    assert broken(*events, at(100)) == [("6.1.3.2/tell-of-less",)]
    assert broken(*events, order(10.5), at(100)) == []
    assert broken(*events, Sleep(t=10.1), Wake(t=10.2), at(100)) == [("6.1.3.2/tell-of-less",)]


def test_a_new_share_tells_them_too_and_what_they_never_held_is_not_withdrawn(broken):
    events = [*start(channels=[pair(41)]), *SERVING, Share(t=2, valid_until=9000)]
    less, same = grant(10, [pair(41, eirp_dbm=5)]), grant(10, [pair(41, eirp_dbm=20)])
    assert broken(*events, less, Share(t=10.5, valid_until=9000), at(100)) == []
    assert broken(*events, grant(5), same, at(100)) == []


@pytest.mark.clause("6.1.3.2")
def test_a_new_grant_does_not_excuse_the_order_for_a_revocation(broken):
    events = [*start(), *SERVING, Revoke(t=5), Request(t=5.1), grant(5.2, [pair(44)])]
    assert broken(*events, at(100)) == [("6.1.3.2/tell-of-less",)]
    assert broken(*events, order(5.5), at(100)) == []


@pytest.mark.clause("6.1.3.2", "6.1.3.5")
def test_no_nap_cancels_a_duty(broken):
    def nap(t):
        return Sleep(t=t), Wake(t=t + 0.001)

    missed = [("6.1.3.2/instruct",)]
    assert broken(*start(), *SERVING, Revoke(t=5), *nap(5.1), at(100)) == missed
    assert broken(*start(), *SERVING, Sleep(t=4.999), Revoke(t=5), Wake(t=5.1), at(100)) == missed
    here, connected, _, granted = start()
    area = Request(t=0, locations=[Location(lat=here.lat, lon=here.lon + 0.001)])
    left = [here, connected, area, granted, at(10, north_m=500)]
    (found,) = broken(*left, *nap(50), at(51, north_m=500), at(80, north_m=500))
    assert found[0] == "6.1.3.5/update-on-leaving"


@pytest.mark.clause("6.1.2.7")
def test_a_client_stays_reported_through_requests_that_leave_it_out(broken):
    assert broken(*start(), *SERVING, Request(t=100), at(500)) == []
    second = [Clients(t=10, ids=["a", "b"]), Request(t=11, clients=["b"])]
    assert broken(*start(), *SERVING, *second, at(500)) == []


@pytest.mark.clause("6.2.5")
def test_a_reply_to_an_earlier_request_is_not_for_the_new_place(broken):
    events = [*start()[:3], at(600, north_m=10_000), Request(t=600)]
    assert ask(engine_after([*events, grant(601, asked_at=600)]), 602)
    assert not ask(engine_after([*events, grant(601, asked_at=0)]), 602)
    assert broken(*events, grant(601, asked_at=0), burst(602)) == [("6.1.2.1/parameters-first",)]
    unregistered = [*events, Registration(t=601, ok=True, asked_at=0), grant(601)]
    assert not ask(engine_after(unregistered, "fixed"), 602)


@pytest.mark.clause("6.1.3.1")
@pytest.mark.parametrize(("peer", "renewed"), [("a", True), ("b", False), (None, False)])
def test_only_the_database_that_granted_can_confirm(peer, renewed):
    events = [at(), connect(0, "a"), Request(t=0), grant()]
    events += [connect(21_000, peer), Request(t=21_000), Confirm(t=21_000)]
    assert bool(ask(engine_after(events), 30_000)) == renewed


@pytest.mark.clause("6.1.3.2")
def test_a_grant_that_answers_nothing_may_still_take_away(broken):
    pushed = [*start(), connect(5), grant(6, [pair(44)])]
    assert not ask(engine_after(pushed), 7)
    assert broken(*pushed, burst(7), as_written=True) == [("5.1.1/whole-channels",)]
    assert broken(*pushed, burst(7, channels=[44])) == [("6.1.3.2/cease", "answered-request")]


@pytest.mark.clause("6.1.2.8", "6.1.4.2", "6.1.4.3")
@pytest.mark.parametrize(
    ("later", "permitted"),
    [
        ([Confirm(t=50)], True),
        ([grant(20), grant(40), grant(60)], False),
        ([Confirm(t=50), grant(55, age_s=50)], False),
        ([Revoke(t=50), grant(51), Confirm(t=52)], False),
        ([Revoke(t=50), grant(51), Request(t=51), Confirm(t=52, age_s=3)], False),
        ([Revoke(t=50), grant(51), Request(t=51), Confirm(t=52, age_s=1)], True),
        ([Confirm(t=50), connect(51, "another master"), grant(51), Confirm(t=52)], False),
    ],
    ids=["verified", "beacons", "old grant", "unasked", "replayed", "anew", "new master"],
)
def test_the_engine_alone_keeps_a_client_safe(later, permitted):
    assert bool(ask(engine_after([*start("mode1"), *later], "mode1"), 70)) == permitted


def test_a_report_that_omits_the_position_or_identifier_has_not_given_it():
    here, connected, _, granted = start()
    assert not ask(engine_after([here, connected, Request(t=0, omits=["location"]), granted]), 1)
    nameless = [granted, Request(t=0, omits=["identifier"]), Confirm(t=0)]
    assert not ask(engine_after(nameless, "mode1"), 1)


@pytest.mark.clause("6.2.3")
@pytest.mark.parametrize(("north_m", "permitted"), [(0, True), (175, True), (185, False)])
def test_a_poor_fix_stops_a_fixed_device_only_if_it_shows_a_move(north_m, permitted):
    engine = engine_after([*start("fixed"), at(1, north_m, accuracy_m=80)], "fixed")
    engine.feed(Position(t=2, lat=0, lon=0, accuracy_m=2e7))  # it could be anywhere
    assert bool(ask(engine, 3)) == permitted
    assert ("locate" in engine.advice(3).actions) != permitted
    engine.feed(at(4))
    assert ask(engine, 5)


@pytest.mark.clause("6.1.2.5")
def test_a_grant_to_an_unregistered_device_does_not_even_let_it_identify_itself():
    assert ask(engine_after(start(), "fixed"), 1, purpose="identify").clauses == ("6.1.2.5",)


NAPS = [Sleep(t=10), Wake(t=20_000), at(20_000), Sleep(t=20_001), Wake(t=40_000), at(40_000)]


@pytest.mark.parametrize(
    ("reading", "lawful", "unlawful"),
    [
        ("accuracy-and-lval", [at(1, 99, 20), burst(2)], [at(1, 101, 20), burst(2)]),
        ("sleep-timer", [*NAPS, burst(40_001)], [NAPS[0], *NAPS[4:], burst(40_001)]),
        (
            "answered-request",
            [Request(t=1), Confirm(t=100), burst(21_699)],
            [Request(t=1), Confirm(t=100), burst(21_700)],
        ),
        (
            "duty-deadlines",
            [*SERVING, Revoke(t=5), Clients(t=64, ids=[])],
            [*SERVING, Revoke(t=5), Clients(t=66, ids=[])],
        ),
        ("cease-and-instruct", [Revoke(t=5), order(64)], [Revoke(t=5), order(66)]),
        ("cease-and-instruct", [Revoke(t=5), order(7)], [Revoke(t=5), order(7, channels=[44])]),
        (
            "client-outlives-master",
            [Share(t=1, valid_until=200_000)],
            [Share(t=1, valid_until=200_001)],
        ),
        (
            "untrusted-peer",
            [Connect(t=1, authorised=False, authenticated=True), Revoke(t=1), burst(2)],
            [Revoke(t=1), burst(2)],
        ),
    ],
)
def test_the_text_is_more_lenient_but_has_its_own_edge(broken, reading, lawful, unlawful):
    assert {found[1:] for found in broken(*start(), *lawful)} == {(reading,)}
    assert broken(*start(), *lawful, as_written=True) == []
    assert {found[1:] for found in broken(*start(), *unlawful)} == {()}
    assert broken(*start(), *unlawful, as_written=True)


def test_two_readings_that_are_harmless_alone_are_named_together(broken):
    events = [*start("mode1")[:2], Confirm(t=5), Sleep(t=10), Wake(t=18), burst(62)]
    (found,) = broken(*events, device="mode1")
    assert found[1:] == ("sleep-timer", "answered-request")


def test_a_burst_is_not_called_lawful_as_written_before_it_has_ended(broken):
    assert broken(*start(), at(1, 99, 20), burst(2, 5), Revoke(t=4)) == [
        ("6.1.2/location-validity",)
    ]


def test_a_share_that_ended_within_this_microsecond_earns_no_order_on_old_channels():
    shared = [*start(), *SERVING, Share(t=1, valid_until=2.0000001)]
    for t, permitted in ((1.9999989, True), (2.0000009, False)):
        engine = engine_after([*shared, grant(t, [pair(43)])])
        assert bool(ask(engine, t, purpose="cease")) is permitted


@pytest.mark.parametrize(
    ("loss", "cause"),
    [
        ([Restart(t=5)], "stopped running"),
        ([Revoke(t=5)], "revoked"),
        ([Revoke(t=5), Restart(t=9)], "revoked"),
        ([grant(5, [pair(44)])], "withdrew"),
        ([PositionLost(t=5)], "lost its position"),
        ([at(5, north_m=500)], "left the place"),
    ],
)
@pytest.mark.parametrize("as_written", [False, True])
def test_an_audit_says_when_clients_were_left_untold(tmp_path, tvws, loss, cause, as_written):
    def untold(*events):
        write_timeline(tmp_path / "log.jsonl", Settings(device="mode2"), [*events, Stop(t=20)])
        return tvws("audit", tmp_path / "log.jsonl", "--json", *["--as-written"] * as_written).json[
            "untold"
        ]

    serving = [*start(), *SERVING, Share(t=2, valid_until=9000)]
    assert untold(*serving, order(4), *loss) == untold(*start(), *loss) == untold(*serving) == []
    assert [(note["t"], cause in note["what"]) for note in untold(*serving, *loss)] == [(5, True)]
    assert "Clients were left untold" in tvws("audit", tmp_path / "log.jsonl").out


def test_a_burst_is_not_judged_before_the_event_that_it_follows(broken):
    events = [at(accuracy_m=50), *start(t=5, valid_from=5, l_val_m=5)[1:], burst(5), Stop(t=5)]
    assert broken(*events) == [("6.1.2/location-validity", "accuracy-and-lval")]
