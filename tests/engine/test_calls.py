"""What docs/embedding.md promises of each call, at its edges."""

import math

import pytest

from tests.story import ask, at, engine_after, grant, pair, start
from tvws_engine import Advice, Engine, Permit
from tvws_spec import (
    Clients,
    Confirm,
    Grant,
    Request,
    Restart,
    Revoke,
    Settings,
    Stop,
    Wake,
)

SILENT = "6.1.2.2: silent until a restart: "


def until(deadline, **settings):
    return engine_after(start(valid_until=deadline), **{"margin_s": 0} | settings)


def test_an_engine_keeps_its_settings():
    settings = Settings(device="mode1", aso=False)
    assert Engine(settings).settings == settings


def test_the_state_follows_a_master_through_its_life():
    engine = engine_after([at()], "fixed")
    states = [engine.state]
    for events in ([grant(from_master=True)], start("fixed"), [Revoke(t=1)]):
        for event in events:
            engine.feed(event)
        states.append(engine.state)
    assert states == ["idle", "introducing", "operating", "ceasing"]
    assert ask(engine, 1, purpose="CEASE".lower())  # as if read from a file: equal, not identical
    assert engine.state == "ordered"


@pytest.mark.parametrize("purpose", ["data", "identify"])
def test_only_a_cease_order_detaches_the_clients(purpose):
    engine = engine_after([*start(), Clients(t=0, ids=["a"])])
    assert ask(engine, 1, purpose=purpose)
    assert engine.advice(1).actions == ("report_clients",)
    assert ask(engine, 1, purpose="cease")
    assert engine.advice(1).actions == ()


def test_a_permit_repeats_the_wish():
    permit = engine_after(start()).ask(3, iter([42, 41]), 12.345, -1.234, 0.25)
    assert permit == Permit((42, 41), 12.345, -1.234, 3, 3.25, "data")


@pytest.mark.parametrize(
    ("t", "duration_s", "not_after"),
    [(3, 1e-9, 3.000001), (3, 0.2500002, 3.250001), (3.0000002, 0.250001, 3.250002)],
)
def test_a_bursts_duration_and_end_are_rounded_up(t, duration_s, not_after):
    permit = ask(engine_after(start()), t, duration_s)
    assert (permit.not_before, permit.not_after) == (t, not_after)


def test_power_and_density_are_rounded_up():
    engine = engine_after(start())
    assert ask(engine, 1, eirp_dbm=20, psd_dbm=0.97)
    assert "5.2.1" in ask(engine, 1, eirp_dbm=20.001).clauses
    assert ask(engine, 1, psd_dbm=0.971).clauses == ("5.2.3b",)


def test_the_time_is_rounded_down():
    engine = engine_after(start(valid_from=5))
    assert not ask(engine, 4.9999999)
    assert ask(engine, 5)


def test_a_permit_holds_until_a_call_comes_after_its_end():
    engine = engine_after(start())
    permit = ask(engine, 1, 0.5)
    held = []
    for t in (1.2, 1.5, 1.5000001):
        engine.advice(t)
        held.append(engine.holds(permit))
    assert held == [True, True, False]
    assert not engine.holds(None)


def test_an_event_at_a_bursts_end_finds_it_over():
    engine = engine_after(start())
    permit = ask(engine, 1, 0.5)
    engine.feed(Wake(t=1.499999))
    assert engine.holds(permit)
    engine.feed(Wake(t=1.5))
    assert not engine.holds(permit)


def test_so_does_one_on_a_clock_too_coarse_for_microseconds():
    t = 2.0**39  # the next float is 122 µs later
    engine = engine_after([e.model_copy(update={"t": t}) for e in start(valid_until=1e12)])
    permit = ask(engine, t, 0.00007)
    engine.feed(Wake(t=permit.not_after))
    assert not engine.holds(permit)


def test_a_refusal_leaves_the_permit_standing_and_a_stop_does_not():
    engine = engine_after(start())
    permit = ask(engine, 1, 0.5)
    assert not ask(engine, 1.1, channels=[43])
    assert engine.holds(permit)
    engine.feed(Stop(t=1.2))
    assert not engine.holds(permit)


@pytest.mark.clause("6.1.3.2")
def test_a_repeated_revocation_cuts_no_order_but_the_first_does():
    engine = engine_after(start())
    early = ask(engine, 4.95, 0.1, purpose="cease")
    engine.feed(Revoke(t=5))
    assert not engine.holds(early)
    order = ask(engine, 5.1, 0.1, purpose="cease")
    engine.feed(Revoke(t=5.15))
    assert engine.holds(order)
    second = ask(engine, 5.3, 0.1, purpose="cease")
    assert str(second) == "6.1.3.2: a revocation allows one cease order, begun after it"


@pytest.mark.parametrize(
    ("t", "longest_s"), [(2, 1), (9.25, 0.75), (9.2500002, 0.749999), (9.999999, 0.000001)]
)
def test_the_longest_burst_ends_at_the_deadline(t, longest_s):
    engine = until(10)
    assert engine.most(t, [41]).duration_s == longest_s
    assert ask(engine, t, longest_s)
    assert not ask(engine, t, longest_s + 0.000001)


@pytest.mark.parametrize(
    ("deadline", "t"), [(10, 9.9999992), (10, 10), (10.000001, 10.000001), (10, 11)]
)
def test_nothing_is_allowed_once_no_whole_microsecond_is_left(deadline, t):
    assert f"the parameters end at t = {deadline} s" in str(until(deadline).most(t, [41]))


@pytest.mark.clause("6.1.3.2")
def test_word_of_a_withdrawal_is_brief_for_one_second_exactly():
    attached = [*start(), Clients(t=0, ids=["a"])]
    engine = engine_after([*attached, Request(t=5), grant(5, [pair(41)])], margin_s=0)
    longest_s = [engine.most(t, [41], "cease").duration_s for t in (5, 5.999999, 6)]
    assert longest_s == [0.1, 0.000001, 1]


def test_the_longest_burst_is_the_same_before_time_zero():
    events = [event.model_copy(update={"t": -20}) for event in start(valid_until=-10)]
    assert engine_after(events, margin_s=0).most(-10.25, [41]).duration_s == 0.25


@pytest.mark.parametrize("channels", [(41, 42, 43), (42, 41, 43), (43, 41, 42)])
def test_an_allowance_is_the_tightest_channels_and_names_it(channels):
    pairs = [pair(41, eirp_dbm=15), pair(42, eirp_dbm=12.34), pair(43, psd_dbm=-2.5)]
    most = engine_after(start(channels=pairs)).most(1, channels)
    assert (most.channels, most.eirp_dbm, most.psd_dbm) == (channels, 12.34, -2.5)
    assert (
        most.limited_by.text == "EIRP up to 12.34 dBm on channel 42, limit 12.34 dBm by the grant"
    )


def test_of_equal_limits_table_2_is_the_one_named():
    most = engine_after(start(channels=[pair(41, eirp_dbm=20)])).most(1, [41])
    assert most.limited_by.text.endswith("by Table 2")


def test_offers_follow_the_channel_plan_and_the_purpose():
    engine = engine_after([grant(channels=[pair(39, 40), pair(49)])], "mode1", aso=False, imt=False)
    assert engine.offers(1) == ()
    assert [offer.channels for offer in engine.offers(1, "identify")] == [(39,), (49,)]


def test_a_refusal_gives_each_channels_reasons_and_each_reason_once():
    refusal = ask(engine_after(start()), 1, channels=[43, 41, 44], psd_dbm=1)
    assert [reason.text for reason in refusal.reasons] == [
        "the grant does not cover all of channel 43",
        "up to 1 dBm in 100 kHz, limit 0.97 dBm",
        "the grant does not cover all of channel 44",
    ]


@pytest.mark.parametrize(("device", "clause"), [("mode2", "6.1.3.2"), ("mode1", "6.1.4.2")])
def test_a_refusal_cites_the_clause_for_its_own_type_of_device(device, clause):
    assert ask(engine_after([*start(device), Revoke(t=1)], device), 1).clauses == (clause,)


def test_a_guard_with_no_clause_for_this_device_cites_those_that_it_has():
    assert engine_after([], "mode1").may_report(0).clauses == ("6.1.1.2", "6.4.2b")


@pytest.mark.parametrize(
    ("t", "overruns"), [(9.7, True), (9.9, True), (10, True), (10.000001, False)]
)
def test_a_refusal_speaks_of_overrunning_only_a_deadline_that_is_yet_to_pass(t, overruns):
    (reason,) = ask(until(10, margin_s=0.25), t, 0.1).reasons
    words = ", which the burst and its timing margin would overrun"
    assert reason.text == "the parameters end at t = 10 s" + words * overruns


@pytest.mark.clause("6.1.2.2")
def test_a_share_carries_the_spectrum_and_lasts_whole_microseconds():
    pairs = [pair(41, 43, eirp_dbm=17, psd_dbm=-1)]
    engine = engine_after(start(channels=pairs, max_bandwidth_hz=16e6, valid_until=10))
    assert engine.share(2.0000002) == Grant(
        t=2.0000002, channels=pairs, max_bandwidth_hz=16e6, valid_until=9.98, t_dur_s=7.979999
    )


def test_a_share_needs_time_left():
    engine = until(10)
    assert engine.share(9.999999).t_dur_s == 0.000001
    assert [reason.text for reason in engine.share(10).reasons] == [
        "the parameters have no time left"
    ]
    assert "the parameters end at t = 10 s" in [reason.text for reason in engine.share(11).reasons]


def test_advice_falls_due_on_the_microsecond():
    engine = engine_after([*start(t_update_s=100), Clients(t=0, ids=["a"])])
    engine.feed(Request(t=0, clients=["a"]))
    expected = {
        49.999999: Advice((), 50),
        50: Advice(("request",), 51),
        60.5: Advice(("request",), 61.5),
        98.5: Advice(("request",), 99),
        99: Advice(("order_cease", "request"), 100),
    }
    assert {t: engine.advice(t) for t in expected} == expected


def test_a_client_is_advised_to_identify_itself_from_halfway():
    engine = engine_after([grant(), Request(t=0)], "mode1")
    assert engine.advice(0) == Advice(("identify",), 1)
    engine.feed(Confirm(t=0))
    assert engine.advice(0) == Advice((), 30)


@pytest.mark.parametrize(
    ("wish", "cause"),
    [
        ({"eirp_dbm": math.inf}, "channels, power, density and duration must be numbers"),
        ({"duration_s": 0}, "the duration `0` is not above zero"),
        ({"duration_s": -0.5}, "the duration `-0.5` is not above zero"),
        ({"channels": 41}, "`41` is not a list of channel numbers"),
        ({"channels": []}, "`()` is empty or names a channel twice"),
        ({"channels": [41, 41]}, "`(41, 41)` is empty or names a channel twice"),
        ({"channels": [41, 42, 41]}, "`(41, 42, 41)` is empty or names a channel twice"),
        ({"purpose": "chat"}, "`chat` is not a purpose"),
    ],
)
def test_a_senseless_wish_is_told_why(wish, cause):
    assert str(ask(engine_after(start()), 1, **wish)) == f"6.1.2.2: {cause}"


def test_the_clock_may_run_over_the_whole_range_of_times():
    engine = engine_after([])
    for t in (-1e12, 0, 1e12):
        assert engine.advice(t).actions == ("locate", "connect")


@pytest.mark.parametrize(
    ("t", "cause"),
    [
        (4, "time ran backwards, from 5 s to 4 s"),
        (-(10**12), "time ran backwards, from 5 s to -1000000000000 s"),
        (10**12 + 1, "`1000000000001` is not a usable time"),
        (-(10**12) - 1, "`-1000000000001` is not a usable time"),
        (math.nan, "`nan` is not a usable time"),
    ],
)
def test_a_fault_keeps_its_first_cause(t, cause):
    engine = engine_after(start())
    assert engine.may_report(5)
    assert str(engine.may_report(t)) == SILENT + cause
    engine.feed("revoke")
    assert str(ask(engine, 6)) == SILENT + cause
    assert engine.advice(6) == Advice((), None)


def test_a_fault_names_what_was_no_event():
    assert str(ask(engine_after(["revoke"]), 1)) == SILENT + "`revoke` is not an event"


def test_a_fault_names_an_internal_error():
    def channels():
        yield 41
        raise KeyError("lost")

    refusal = ask(engine_after(start()), 1, channels=channels())
    assert str(refusal) == SILENT + "internal error KeyError('lost')"


def test_an_interrupt_latches_a_fault_and_goes_on_its_way():
    def channels():
        yield 41
        raise SystemExit

    engine = engine_after(start())
    with pytest.raises(SystemExit):
        ask(engine, 1, channels=channels())
    assert engine.state == "fault"


def test_a_call_during_another_silences_both():
    engine, inner = engine_after(start()), []

    def channels():
        inner.append(ask(engine, 1))
        yield 41

    outer = ask(engine, 1, channels=channels())
    words = SILENT + "two calls overlapped; make them one at a time"
    assert (str(inner[0]), str(outer), engine.state) == (words, words, "fault")


def test_no_permit_outlives_a_fault_and_its_restart():
    engine = engine_after(start())
    permit = ask(engine, 5, 1)
    engine.feed("revoke")
    engine.feed(Restart(t=-7))
    assert (engine.state, engine.holds(permit)) == ("idle", False)


def test_a_restart_with_no_fault_keeps_the_clock_and_a_fixed_devices_position():
    engine = engine_after([*start("fixed"), Restart(t=5)], "fixed")
    assert engine.advice(5).actions == ("connect",)
    engine.feed(Restart(t=4))
    assert engine.state == "fault"
