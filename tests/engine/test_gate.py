import pytest

from tests.story import TIMELINES, ask, at, engine_after, grant, pair, start
from tvws_engine import Engine
from tvws_proofs.replay import play
from tvws_spec import (
    Clients,
    Confirm,
    Connect,
    FrontEnd,
    PositionLost,
    Registration,
    Request,
    Restart,
    Revoke,
    Sleep,
    Stop,
    StoredRegistration,
    Wake,
    read_timeline,
)
from tvws_spec.limits import DEVICES
from tvws_spec.rules import clause_id

ROGUE = {"authorised": False, "authenticated": False}


@pytest.mark.clause(
    "5.1.1", "5.1.2", "5.1.3", "5.1.4", "5.2.1", "5.2.3", "5.2.3a", "5.2.3b", "6.1a", "6.1b",
    "6.1c", "6.1.1.1", "6.1.1.2", "6.1.2", "6.1.2.1", "6.1.2.2", "6.1.2.3", "6.1.2.4", "6.1.2.8",
    "6.1.3.2", "6.1.3.3", "6.1.3.5", "6.1.3.6", "6.1.3.7", "6.1.4.2", "6.1.4.3", "6.1.4.5",
    "6.2.3", "6.2.5", "6.2.6", "6.4.2c",
)  # fmt: skip
@pytest.mark.parametrize("path", TIMELINES, ids=lambda path: path.stem)
def test_each_scenario_gets_its_verdicts_for_the_clause_that_it_notes(path):
    timeline = read_timeline(path)
    steps = list(play(Engine(timeline.settings), (event for _, event in timeline.events)))
    bursts = [step for step in steps if step.event.event == "transmit"]
    assert [bool(s.answer) for s in bursts] == [s.event.expect == "permit" for s in bursts]
    for step in bursts:
        if noted := clause_id((step.event.note or "").partition(":")[0]):
            assert noted in step.answer.clauses


@pytest.mark.clause("6.1.3.3")
def test_a_refusal_names_its_clause_and_values():
    refusal = ask(engine_after(start()), 21601)
    assert str(refusal) == "6.1.3.3: last database contact 6 h 0 min 1 s ago, limit 6 h (also 6.1a)"


def test_a_refusal_tells_of_its_own_moment_however_late_it_is_read():
    engine = engine_after(start())
    refusal = ask(engine, 21601)
    engine.feed(Restart(t=21602))
    assert refusal.clauses == ("6.1.3.3", "6.1a")


@pytest.mark.clause("6.1.2")
def test_a_burst_may_end_on_a_deadline_but_not_a_microsecond_later():
    engine = engine_after(start(valid_until=10), margin_s=0.25)
    assert ask(engine, 9, 0.75)
    assert "would overrun" in str(ask(engine, 9, 0.750001))


@pytest.mark.clause("5.2.1")
def test_an_edge_pairs_power_is_shared_among_the_channels_in_use():
    engine = engine_after(start(channels=[pair(41, 42, eirp_dbm=20)]))
    assert engine.most(1, [41]).eirp_dbm == 20
    assert engine.most(1, [41, 42]).eirp_dbm == 16.98


@pytest.mark.clause("5.2.3a")
def test_density_caps_a_fixed_devices_power_on_vhf():
    most = engine_after(start("fixed", channels=[pair(10)]), "fixed").most(1, [10])
    assert (most.eirp_dbm, most.psd_dbm, most.limited_by.clauses) == (35.95, 17.5, ("5.2.3a",))


@pytest.mark.clause("5.3.1", "5.3.2")
@pytest.mark.parametrize(
    ("figures", "eirp_dbm", "words"),
    [
        ({}, 35, "5.2.1: EIRP up to 36 dBm, limit 36 dBm by Table 2"),
        ({"adjacent_leakage_db": 80}, 22.2, "5.3.1: EIRP up to 23.2 dBm leaks -56.8 dBm"),
        ({"spurious_leakage_db": 80}, 23.77, "5.3.2: EIRP up to 24.77 dBm makes spurious"),
        ({"max_output_dbm": 20}, 23, "5.3.1: EIRP up to 24 dBm, limit 24 dBm, above which"),
    ],
)
def test_the_engine_derates_to_the_front_end_and_says_which_limit_binds(figures, eirp_dbm, words):
    clean = {"full_scale_dbm": 50, "max_output_dbm": 40, "tolerance_db": 1, "antenna_gain_dbi": 6}
    clean |= {"cable_loss_db": 2, "adjacent_leakage_db": 99, "spurious_leakage_db": 99}
    engine = engine_after(start("fixed"), "fixed", front_end=FrontEnd(**clean | figures))
    most = engine.most(1, [41])
    assert most.eirp_dbm == eirp_dbm
    assert str(most.limited_by).startswith(words)
    assert ask(engine, 1, eirp_dbm=eirp_dbm, psd_dbm=most.psd_dbm)
    assert not ask(engine, 1, eirp_dbm=eirp_dbm + 0.01, psd_dbm=most.psd_dbm)


def test_offers_are_the_granted_channels_of_the_plan():
    engine = engine_after(start(channels=[pair(45, 49)]))
    assert [offer.channels for offer in engine.offers(1)] == [(45,), (46,), (48,)]


@pytest.mark.clause("6.1.2.2", "6.1.3.2", "6.1.3.6", "6.1.4.2", "6.1.4.4")
@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    "event", [Revoke(t=1.5), Sleep(t=1.5), Restart(t=1.5), Stop(t=1.5), grant(1.5, [pair(42)])]
)
def test_an_event_in_mid_burst_cuts_it(device, event):
    engine = engine_after(start(device), device)
    permit = ask(engine, 1, 1)
    engine.feed(Confirm(t=1.2))
    assert engine.holds(permit)
    engine.feed(event)
    assert not engine.holds(permit)


def test_only_the_very_permit_last_given_holds():
    engine = engine_after(start())
    first, second = ask(engine, 1), ask(engine, 1)
    assert first == second
    assert [engine.holds(each) for each in (first, second, None)] == [False, True, False]


@pytest.mark.clause("6.1.3.2")
def test_a_revocation_leaves_one_short_prompt_order():
    def revoked():
        return engine_after([*start(), Revoke(t=5)], margin_s=0)

    assert not ask(revoked(), 5.1, 0.100001, purpose="cease")
    assert not ask(revoked(), 5.900001, 0.1, purpose="cease")
    assert not ask(revoked(), 5.1, 0.1, channels=[43], purpose="cease")
    engine = revoked()
    assert ask(engine, 5.1, 0.1, purpose="cease")
    engine.feed(Revoke(t=5.3))
    assert not ask(engine, 5.4, 0.1, purpose="cease")


@pytest.mark.clause("6.1.2.5")
def test_a_fixed_device_may_only_identify_itself_on_a_neighbours_parameters():
    engine = engine_after([at(), grant(from_master=True)], "fixed")
    assert ask(engine, 59, purpose="identify")
    assert ask(engine, 59).clauses == ("6.1.2.3",)
    assert ask(engine, 61, purpose="identify").clauses == ("6.1.2.5",)


@pytest.mark.clause("6.2.3")
def test_a_stored_registration_stands_in_for_a_new_one():
    here, connect, request, _, granted = start("fixed")
    stored = StoredRegistration(t=0, lat=here.lat, lon=here.lon)
    assert ask(engine_after([here, stored, connect, request, granted], "fixed"), 1)
    assert not ask(engine_after([here, connect, request, granted], "fixed"), 1)


@pytest.mark.clause("6.1.2.6")
def test_a_grant_for_a_request_without_a_position_is_good_nowhere():
    here, connect, request, granted = start()
    assert ask(engine_after([connect, request, here, granted]), 1).clauses == ("6.1.2.6",)


@pytest.mark.clause("6.1.3.1", "6.1.4.1")
@pytest.mark.parametrize(("device", "limit_s"), [("mode2", 21600), ("mode1", 60)])
def test_timers_count_from_the_answered_request(device, limit_s):
    engine = engine_after([*start(device), Request(t=10), Confirm(t=40)], device)
    assert ask(engine, 10 + limit_s - 1)
    assert not ask(engine, 10 + limit_s + 1)


@pytest.mark.clause("6.1.1.2", "6.4.2b")
def test_device_parameters_may_go_only_to_a_trusted_peer():
    assert engine_after(start()).may_report(1) is True
    rogue = engine_after([*start(), Connect(t=1, **ROGUE)])
    assert rogue.may_report(1).clauses == ("6.1.1.2", "6.4.2b")


@pytest.mark.clause("6.4.2d", "6.1.2.2")
def test_a_master_shares_only_its_own_parameters_and_not_past_its_deadline():
    shared = engine_after(start(t_update_s=100), margin_s=0.5).share(30)
    assert (shared.valid_until, shared.t_dur_s, shared.channels) == (99.5, 69.5, grant().channels)
    here, _, request, granted = start()
    rogue = engine_after([here, Connect(t=0, **ROGUE), request, granted])
    assert "6.4.2d" in rogue.share(1).clauses
    assert not engine_after(start("mode1"), "mode1").share(1)


@pytest.mark.clause("6.1.2.3", "6.1.2.7", "6.1.3.2", "6.1.3.3", "6.1.3.4")
def test_advice_leads_a_fixed_device_through_its_life():
    engine = engine_after([], "fixed")
    life = [
        (Wake(t=0), ("locate", "connect"), 1),
        (at(), ("connect",), 1),
        (Connect(t=0, authorised=True, authenticated=True), ("register",), 1),
        (Request(t=0), ("register",), 1),
        (Registration(t=0, ok=True), ("request",), 1),
        (grant(t_update_s=100), (), 50),
        (Clients(t=1, ids=["a"]), ("report_clients",), 2),
        (Request(t=2, clients=["a"]), (), 50),
        (PositionLost(t=50), ("request",), 51),
        (PositionLost(t=99), ("order_cease", "request"), 100),
        (Sleep(t=99), (), None),
    ]
    for event, actions, again in life:
        engine.feed(event)
        advice = engine.advice(event.t)
        assert (advice.actions, advice.call_again_at) == (actions, again)
