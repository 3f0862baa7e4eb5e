"""Schedules, terms, reports and moves: the device keeps to them, and stays on the air."""

import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.device.paws.bench import BUSY, DOWN, Bench, in_turn, raw, saved, url
from tests.device.paws.helpers import (
    HERE,
    IDENTITY,
    USUAL,
    available,
    error,
    flat,
    result,
    schedule,
    spec,
    spectrum,
)
from tests.device.paws.test_client import NEARBY, THREE_SCHEDULES
from tvws_spec import Clients

METRE = 1 / 110_574
TIGHT = {"rulesetId": "A", "maxPollingSecs": 60, "maxLocationChange": 20}
LOOSE = {"rulesetId": "B", "maxPollingSecs": 900, "maxLocationChange": 90}


def granting(*spectra, **more):
    return available(spec(schedule(0, 5000, *spectra), **more))


def both(dbm):
    return spectrum(8, [(614, dbm), (630, dbm)])


def terms(bench):
    return bench.events[-1].t_update_s, bench.events[-1].l_val_m


def test_the_logic_loads_neither_http_nor_tls():
    code = "import sys, tvws_device.paws.negotiator; assert not {'httpx', 'ssl'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("rulesets", "expected"),
    [
        ([LOOSE], (60, 20)),
        ([{"rulesetId": "A"}, LOOSE], (60, 20)),
        ([LOOSE | {"rulesetId": "A"}, LOOSE], (900, 90)),
    ],
)
def test_a_figure_of_init_gives_way_only_to_one_for_the_same_ruleset(rulesets, expected):
    specs = [spec(schedule(0, 5000, flat(39)), ruleset=ruleset) for ruleset in rulesets]
    init = result("INIT_RESP", rulesetInfos=[TIGHT, LOOSE])
    bench = Bench(init=init, getSpectrum=available(*specs))
    bench.update()
    assert terms(bench) == expected


def test_the_figures_of_a_registration_bind_later_updates_too():
    bench = Bench.on_air("fixed", register=result("REGISTRATION_RESP", rulesetInfos=[TIGHT]))
    assert terms(bench) == (60, 20)
    bench.update()
    assert terms(bench) == (60, 20)


@pytest.mark.clause("6.1.2.2")
def test_channels_in_one_wide_window_share_its_power():
    bench = Bench.on_air(getSpectrum=saved("reply-24mhz.json"))
    assert bench.engine.most(100, [46, 48]).eirp_dbm == 6.98


@pytest.mark.clause("6.1.3.3")
@pytest.mark.parametrize("kind", ["fixed", "mode2"])
def test_later_schedules_outlast_a_failed_poll_and_refresh_no_timer(kind):
    bench = Bench.on_air(kind, getSpectrum=in_turn(THREE_SCHEDULES, BUSY))
    bench.until(300)
    assert bench.update().status == "failed"
    assert [bench.until(t) for t in (450, 1099, 1101)] == [[40], [41], []]


@pytest.mark.clause("6.2.5")
@pytest.mark.parametrize(
    ("polled_m", "then_m", "channels"), [(50, 50, [40]), (50, 90, []), (500, 500, [])]
)
def test_a_kept_schedule_is_not_tied_to_a_newer_position(polled_m, then_m, channels):
    bench = Bench.on_air(getSpectrum=in_turn(THREE_SCHEDULES, BUSY))
    bench.move(HERE.lat + polled_m * METRE)
    bench.update()
    bench.move(HERE.lat + then_m * METRE)
    assert bench.until(450) == channels


@pytest.mark.clause("6.2.5")
def test_a_kept_schedule_is_not_spread_over_an_area_that_got_no_answer():
    bench = Bench.on_air(getSpectrum=THREE_SCHEDULES, getSpectrumBatch=BUSY)
    bench.update(locations=[NEARBY])
    bench.move(NEARBY.lat)
    assert bench.until(450) == []


def test_a_schedule_begins_on_time_while_a_poll_hangs():
    bench = Bench.on_air(getSpectrum=THREE_SCHEDULES)
    seen = []
    bench.script["getSpectrum"] = lambda _: seen.append(bench.until(405)) or BUSY
    bench.until(397)
    bench.update()
    assert seen == [[40]]


def test_a_poll_in_a_schedule_s_last_second_keeps_what_the_next_one_allows():
    bench = Bench.on_air()
    bench.feed(Clients(t=100, ids=("c",)))
    bench.script["getSpectrum"] = available(
        spec(schedule(-50, 1, both(20)), schedule(1, 5000, flat(39)))
    )
    assert bench.update(clients=["c"]).status == "granted"
    assert "revoke" not in bench.told
    for t in (100, 100.5, 101, 102):
        assert bench.until(t) == [39]
        assert "order_cease" not in bench.engine.advice(t).actions


def test_a_channel_that_goes_on_into_the_next_schedule_has_no_gap():
    bench = Bench.on_air(
        getSpectrum=available(spec(schedule(0, 60, flat(39)), schedule(60, 900, both(20))))
    )
    bench.feed(Clients(t=100, ids=("c",)))
    for t in (155, 158.5, 159.5, 160):
        assert bench.until(t) == ([39] if t < 160 else [39, 40])
        assert "order_cease" not in bench.engine.advice(t).actions


@pytest.mark.clause("6.1.2.2")
@settings(max_examples=150, deadline=None)
@given(
    spans=st.lists(st.tuples(st.integers(1, 6), st.sampled_from([None, 5, 10, 15])), max_size=6),
    before_s=st.sampled_from([0, 0.25, 3]),
    after_s=st.sampled_from([0, 0.25, 3]),
    fraction_s=st.sampled_from([0, 0.75]),
)
def test_no_instant_exceeds_the_schedule_in_force(spans, before_s, after_s, fraction_s):
    levels, schedules = [], []
    for length, dbm in [*spans, (1, None)]:
        if dbm or length % 2:  # or else a gap
            schedules.append(
                schedule(len(levels), len(levels) + length, *[flat(39, dbm)] * bool(dbm))
            )
        levels += [dbm] * length

    def slowly(_):
        bench.t += before_s + after_s
        return available(spec(*schedules))

    bench = Bench(getSpectrum=slowly)
    bench.update()
    while (second := int(bench.t - 100 - before_s + fraction_s)) < len(levels):
        if bench.channels:
            assert bench.engine.most(bench.t, [39]).eirp_dbm <= (levels[second] or -999)
        bench.until(bench.t + 0.25)


def test_a_report_is_due_after_each_change_and_is_tried_again():
    changing = spec(
        schedule(0, 300, flat(39)), schedule(300, 900, flat(40)), needsSpectrumReport=True
    )
    noted = in_turn(BUSY, raw(503, b"", retry_after=30), USUAL["notifySpectrumUse"])
    bench = Bench.on_air(getSpectrum=available(changing), notifySpectrumUse=noted)
    due = []
    while (t := bench.negotiator.report_at or bench.negotiator.next_schedule_at) is not None:
        bench.until(t)
        due.append((bench.negotiator.report_at, bench.notify() is None))
    assert due == [(100, False), (101, False), (131, True), (400, True)]


def test_no_report_is_due_where_none_is_wanted_or_possible():
    assert Bench.on_air().negotiator.report_at is None
    wanted = granting(flat(39), needsSpectrumReport=True)
    bench = Bench.on_air(getSpectrum=wanted, notifySpectrumUse=error(-103))
    assert bench.notify() and bench.negotiator.report_at is None


@pytest.mark.parametrize("windows", [{1: 0}, {0.01: -9}, {0.3: 0}, {1: 0, 8: 20}, {6: 5}, {24: 5}])
def test_a_report_uses_the_database_s_resolutions_and_stays_inside_them(windows):
    spectra = [spectrum(mhz, [(614, dbm), (622, dbm)]) for mhz, dbm in windows.items()]
    bench = Bench.on_air(getSpectrum=granting(*spectra))
    bench.notify()
    sent = bench.calls[0][2]["spectra"]
    stated = {each["resolutionBwHz"] / 1e6: each["profiles"][0][0]["dbm"] for each in sent}
    assert stated.keys() == windows.keys()
    assert -0.02 < max(stated[mhz] - dbm for mhz, dbm in windows.items()) <= 0


@pytest.mark.parametrize(("wait_s", "updates"), [(5, 1), (11, 2)])
def test_a_redirect_is_followed_after_its_wait(wait_s, updates):
    bench = Bench(init=raw(307, b"", location="/later", retry_after=wait_s))
    bench.scripts[url("a", "later")] = USUAL
    for _ in range(updates):
        bench.until(max(bench.t, bench.negotiator.ready_at))
        bench.update()
    assert (bench.t, bench.channels) == (100 + wait_s, [39])


def test_a_redirect_of_the_verification_is_followed():
    verdict = {"deviceDesc": {"serialNumber": "c"}, "isValid": False}
    bench = Bench(verifyDevice=raw(307, b"", location="/verify"))
    verdicts = result("DEV_VALID_RESP", deviceValidities=[verdict])
    bench.scripts[url("a", "verify")] = {"verifyDevice": verdicts}
    outcome = bench.update(clients=["c"])
    assert (outcome.verification, list(outcome.rejected_clients)) == ("done", ["c"])


@pytest.mark.clause("6.1.1.2")
@pytest.mark.parametrize("way", ["error", "notice"])
def test_each_approved_alternative_is_tried_and_any_other_is_reported(way):
    change = {"databases": [{"uri": u} for u in (url("x"), url("a", "down"), url("a", "up"))]}
    notice = {"result": USUAL["init"]["result"] | {"databaseChange": change}}
    bench = Bench(init=error(-105, data={"spec": change}) if way == "error" else notice)
    bench.scripts |= {url("x"): USUAL, url("a", "up"): USUAL}
    outcome = bench.update()
    assert outcome.status == "granted" and "x.example" in outcome.problems[0]
    assert (bench.update().status, bench.asked) == ("granted", {url("a", "up")})
    assert bench.update().problems == ()


def test_the_listed_address_is_the_last_resort_after_a_move():
    bench = Bench(init=in_turn(raw(301, b"", location="/gone"), USUAL["init"]))
    bench.scripts[url("a", "gone")] = DOWN
    assert [bench.update().status for _ in range(2)] == ["failed", "granted"]
    assert bench.update().problems == ()


def test_the_etsi_technology_is_sent_if_given():
    bench = Bench.on_air(identity=IDENTITY.model_copy(update={"technology_id": "OFDM"}))
    assert bench.calls[0][2]["deviceDesc"]["etsiEnTechnologyId"] == "OFDM"
    assert "technology_id" not in IDENTITY.model_dump_json()
