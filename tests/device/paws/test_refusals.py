"""No refusal and no narrowing is lost, whatever comes with it or after it."""

import json

import pytest

from tests.device.paws.bench import BUSY, DOWN, Bench, in_turn, raw, saved, url
from tests.device.paws.helpers import (
    HERE,
    USUAL,
    available,
    error,
    result,
    schedule,
    spec,
)
from tests.device.paws.test_client import NEARBY, THREE_SCHEDULES, batch
from tvws_spec import Revoke

pytestmark = pytest.mark.clause("6.1.3.2")

NOTHING = available(spec(schedule(0, 5000)))
NOTED = USUAL["notifySpectrumUse"]


@pytest.mark.parametrize("kind", ["fixed", "mode2"])
@pytest.mark.parametrize("then", [BUSY, error(-32603), error(-102), error(-201)])
def test_not_registered_revokes_before_registration_is_tried(kind, then):
    bench = Bench.on_air(kind)
    bench.script |= {"getSpectrum": error(-302), "register": then}
    assert (bench.update().status, bench.channels) == ("refused", [])
    assert [(method, usable) for _, method, _, usable in bench.calls][-1] == ("register", [])


@pytest.mark.parametrize("method", ["init", "getSpectrum"])
def test_not_registered_is_put_right_in_the_same_update(method):
    bench = Bench.on_air("fixed")
    bench.script[method] = in_turn(error(-302), USUAL[method])
    assert (bench.update().status, bench.channels) == ("granted", [39])
    assert "revoke" in bench.told


@pytest.mark.parametrize("code", [-104, -301, -302])
@pytest.mark.parametrize(
    "method", ["init", "register", "getSpectrum", "getSpectrumBatch", "verifyDevice"]
)
def test_a_refusal_at_any_call_revokes_and_voids_later_schedules(method, code):
    bench = Bench.on_air(getSpectrum=THREE_SCHEDULES)
    bench.script[method] = error(code)
    outcome = bench.update(register=True, clients=["c"], locations=[NEARBY])
    assert (outcome.status, bench.channels, bench.negotiator.report_at) == ("refused", [], None)
    bench.script["init"] = BUSY
    bench.update()
    assert bench.until(450) == []


@pytest.mark.parametrize("clients", [[], ["c"]])
@pytest.mark.parametrize("code", [-104, -301, -302])
def test_a_refusal_of_the_master_s_notification_revokes(code, clients):
    bench = Bench.on_air(notifySpectrumUse=error(code))
    assert str(code) in bench.notify(clients=clients)
    assert bench.channels == []


def test_a_refusal_of_a_client_s_notification_rejects_only_that_client():
    def answer(params):
        return error(-301) if params["deviceDesc"]["serialNumber"] == "bad" else NOTED

    bench = Bench.on_air(notifySpectrumUse=answer)
    assert "bad" in bench.notify(clients=["bad", "good"])
    assert (bench.channels, list(bench.negotiator.rejected_clients)) == ([39], ["bad"])
    assert bench.calls[-1][2]["deviceDesc"]["serialNumber"] == "good"
    assert list(bench.update().rejected_clients) == ["bad"]
    bench.until(161)
    assert bench.negotiator.rejected_clients == {}


@pytest.mark.parametrize("then", [error(-301), BUSY])
def test_a_refusal_of_a_client_s_notification_revokes_unless_the_master_is_cleared(then):
    bench = Bench.on_air(notifySpectrumUse=in_turn(NOTED, error(-301), then))
    bench.notify(clients=["c"])
    assert bench.channels == []


NO = json.dumps(error(-301) | {"id": None}).encode()
DAMAGED_REFUSALS = {
    "null id under 403": raw(403, NO),
    "no id under 500": raw(500, error(-301)),
    "another id": raw(200, error(-301) | {"id": "other"}),
    "with a result": USUAL["getSpectrum"] | error(-301),
    "code as text": error("-301"),
    "two messages": error(-301, reason="again"),
    "cut short": raw(200, NO[:-20]),
    "not UTF-8": raw(200, NO.replace(b"as", b"\xff")),
    "in a redirect": raw(307, NO, location="/elsewhere"),
    "said to be compressed": raw(200, NO, content_encoding="gzip"),
}


@pytest.mark.parametrize("reply", DAMAGED_REFUSALS.values(), ids=DAMAGED_REFUSALS)
def test_a_damaged_refusal_is_still_a_refusal(reply):
    bench = Bench.on_air(names="ab")
    bench.script["getSpectrum"] = reply
    assert (bench.update().status, bench.channels, bench.asked) == ("refused", [], {url("a")})


UNREADABLE = {
    "faulty later schedule": available(spec(schedule(0, 60), schedule(60, 99, {"profiles": 1}))),
    "no timestamp": {"result": NOTHING["result"] | {"timestamp": None}},
    "cut short": raw(200, json.dumps(NOTHING).encode()[:-9]),
    "another id": raw(200, NOTHING | {"id": "other"}),
    "under 503": raw(503, NOTHING),
}


@pytest.mark.parametrize("reply", UNREADABLE.values(), ids=UNREADABLE)
def test_an_answer_that_cannot_be_read_revokes(reply):
    bench = Bench.on_air()
    bench.script["getSpectrum"] = reply
    assert (bench.update().status, bench.channels) == ("refused", [])


@pytest.mark.parametrize("reply", [BUSY, raw(200, b"<html>Back soon"), error(-32603), error(-3011)])
def test_what_is_no_answer_at_all_revokes_nothing(reply):
    bench = Bench.on_air()
    bench.script["getSpectrum"] = reply
    assert (bench.update().status, bench.channels) == ("failed", [39])


def test_a_faulty_schedule_that_is_over_hides_nothing():
    bench = Bench.on_air(names="ab")
    bench.script["getSpectrum"] = saved("reply-expired-fault.json")
    (problem,) = bench.update().problems
    assert ("no spectrum" in problem, bench.channels) == (True, [])


@pytest.mark.parametrize(
    "reply", [batch(), batch((HERE, [(1, 9), (2, 9)]), (NEARBY, [(614, 9), (622, 9)]))]
)
def test_a_batch_with_nothing_here_revokes_before_the_single_query(reply):
    bench = Bench.on_air(names="ab")
    bench.script |= {"getSpectrumBatch": reply, "getSpectrum": BUSY}
    assert (bench.update(locations=[NEARBY]).status, bench.channels) == ("refused", [])
    assert bench.calls[-1][1::2] == ("getSpectrum", [])


def test_a_batch_with_less_here_narrows_before_the_single_query():
    bench = Bench.on_air()
    bench.script |= {"getSpectrumBatch": batch((HERE, [(622, 9), (630, 9)])), "getSpectrum": BUSY}
    bench.update(locations=[NEARBY])
    assert bench.channels == [40]
    bench.move(NEARBY.lat)
    assert bench.channels == []


@pytest.mark.clause("6.1.2.4")
@pytest.mark.parametrize("kind", ["fixed", "mode2"])
@pytest.mark.parametrize("reply", [error(-201), result("REGISTRATION_RESP", rulesetInfos=[])])
def test_a_refused_registration_revokes_so_a_later_one_revives_nothing(kind, reply):
    bench = Bench.on_air(kind)
    bench.script |= {"register": in_turn(reply, USUAL["register"]), "getSpectrum": BUSY}
    assert bench.update(register=True).status == "refused"
    bench.update(register=True)
    assert bench.channels == []


@pytest.mark.parametrize("refusal", [error(-301), error(-302), error(-202), NOTHING])
def test_no_other_database_is_asked_while_a_refusal_stands(refusal):
    bench = Bench.on_air(names="ab")
    bench.script |= {"getSpectrum": refusal, "register": BUSY}
    bench.update()
    bench.scripts[url("a")] = DOWN
    assert "refusal stands" in bench.update().problems[-1]
    assert (bench.asked, bench.channels, bench.negotiator.refused_by.name) == (set(), [], "a")
    bench.until(100 + 6 * 3600)
    assert (bench.update().database, bench.channels) == ("b", [39])


@pytest.mark.parametrize(("refusal", "then"), [(NOTHING, [39]), (error(-301), [])])
def test_only_a_lack_of_spectrum_is_left_behind_by_moving(refusal, then):
    bench = Bench(names="ab", getSpectrum=refusal)
    bench.update()
    bench.scripts[url("a")] = DOWN
    bench.move(NEARBY.lat)
    bench.update()
    assert bench.channels == then


def test_a_database_lifts_its_own_refusal():
    bench = Bench(names="ab", getSpectrum=in_turn(error(-301), USUAL["getSpectrum"], BUSY))
    assert [bench.update().database for _ in range(3)] == ["a", "a", "b"]


def test_one_alternative_s_refusal_is_not_taken_to_the_next():
    moved = error(-105, data={"spec": {"databases": [{"uri": url("b")}, {"uri": url("c")}]}})
    bench = Bench(names="abc", init=moved)
    bench.scripts[url("b")]["getSpectrum"] = error(-301)
    assert (bench.update().status, bench.asked) == ("refused", {url("a"), url("b")})


def test_outside_one_database_s_coverage_is_silence_until_another_grants():
    bench = Bench.on_air(names="ab")
    bench.script["getSpectrum"] = error(-104)
    assert (bench.update().database, bench.channels) == ("b", [39])
    assert [usable for address, *_, usable in bench.calls if address == url("b")] == [[], []]


def test_a_newer_answer_voids_the_schedules_that_were_waiting():
    bench = Bench.on_air(getSpectrum=in_turn(THREE_SCHEDULES, USUAL["getSpectrum"]))
    bench.update()
    assert bench.until(450) == [39]


def test_an_answer_by_another_way_voids_them_too():
    bench = Bench.on_air("fixed", getSpectrum=in_turn(THREE_SCHEDULES, BUSY))
    bench.feed(Revoke(t=100))
    bench.negotiator.forget()
    bench.update()
    assert bench.until(450) == []


@pytest.mark.clause("6.1.2.7")
@pytest.mark.parametrize("other", [[], [7], [{"deviceDesc": {"serialNumber": "good"}}]])
def test_a_damaged_verdict_hides_no_rejection(other):
    verdicts = [*other, {"deviceDesc": {"serialNumber": "bad"}, "isValid": False, "reason": 7}]
    bench = Bench(verifyDevice=result("DEV_VALID_RESP", deviceValidities=verdicts))
    assert bench.update(clients=["good", "bad"]).rejected_clients["bad"] == "not valid"
