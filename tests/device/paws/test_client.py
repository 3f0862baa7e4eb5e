"""What the client says, and what the real engine then permits."""

import json
import re
from pathlib import Path

import pytest

from tests.device.paws.helpers import (
    HERE,
    USUAL,
    Device,
    available,
    error,
    flat,
    http,
    result,
    schedule,
    scripted,
    spec,
    spectrum,
    stamp,
)
from tvws_device.paws import Identity, Installation
from tvws_spec import Location

THREE_SCHEDULES = available(
    spec(schedule(0, 300, flat(39)), schedule(300, 600, flat(40)), schedule(700, 5000, flat(41)))
)
NEARBY = Location(lat=1.302, lon=103.85)


@pytest.fixture
def server():
    with scripted() as running:
        yield running


@pytest.mark.clause("6.1.2", "6.1.2.3", "6.2.2a", "6.2.2b")
def test_a_fixed_device_registers_with_all_of_table_3(server):
    device = Device(server.approved(), kind="fixed")
    assert device.update(register=True).status == "granted"
    assert device.told == ["connect", "request", "request", "registration", "request", "grant"]
    assert device.channels == [39]
    (sent,) = server.params("register")
    assert (sent["type"], sent["version"]) == ("REGISTRATION_REQ", "1.0")
    assert sent["deviceDesc"] == {
        "serialNumber": "0001",
        "manufacturerId": "AC-DE-48",
        "fccTvbdDeviceType": "FIXED",
        "etsiEnDeviceType": "A",
        "etsiEnDeviceCategory": "master",
        "etsiEnDeviceEmissionsClass": "3",
        "tvwsUnavailable": [],
    }
    centre = {"latitude": 1.3, "longitude": 103.85}
    assert sent["location"]["point"] == {"center": centre, "semiMajorAxis": 5, "semiMinorAxis": 5}
    assert sent["antenna"] == {"height": 12, "heightType": "AGL"}
    assert ["email", {}, "text", "a@bench.example"] in sent["deviceOwner"]["owner"][1]


@pytest.mark.clause("6.1.2", "6.1.2.6")
def test_what_cannot_be_reported_is_marked(server):
    identity = Identity(identifier="2ABCD-X1", serial_number="7")
    Device(server.approved(), site=Installation(), identity=identity).update()
    (sent,) = server.params("getSpectrum")
    assert sent["deviceDesc"]["tvwsUnavailable"] == ["emissionClass", "antennaHeight"]
    assert sent["deviceDesc"]["fccId"] == "2ABCD-X1"
    assert "antenna" not in sent


@pytest.mark.clause("6.2.2a")
def test_the_position_sent_is_the_one_that_the_engine_holds(server):
    device = Device(server.approved())

    def move(_):
        device.move(1.31, 103.85)
        return USUAL["init"]

    server.script["init"] = move
    device.update()
    assert server.params("getSpectrum")[0]["location"]["point"]["center"]["latitude"] == 1.31
    assert device.channels == [39]


@pytest.mark.clause("6.1.2.2")
def test_a_late_reply_ends_from_the_request_and_starts_from_its_arrival(server):
    device = Device(server.approved())

    def late(_):
        device.clock.sleep_until(140)
        return THREE_SCHEDULES

    server.script["getSpectrum"] = late
    device.update()
    grant = device.events[-1]
    assert (grant.t, grant.valid_until, device.client.next_schedule_at) == (140, 399, 440)
    assert (grant.l_val_m, grant.t_update_s) == (80, 1000)


@pytest.mark.clause("6.1.2.2", "6.1.3.3")
def test_schedules_follow_one_another_without_refreshing_the_timer(server):
    server.script["getSpectrum"] = THREE_SCHEDULES
    device = Device(server.approved())
    device.update()
    seen = []
    for step in (290, 20, 340, 60, 280, 11):  # the last passes T_UPDATE
        device.wait(step)
        seen.append(device.channels)
    assert seen == [[39], [40], [], [41], [41], []]


@pytest.mark.clause("6.1.3.3")
def test_a_failed_poll_ends_nothing_and_refreshes_nothing(server):
    server.script["getSpectrum"] = THREE_SCHEDULES
    device = Device(server.approved())
    device.update()
    device.wait(200)
    server.script["getSpectrum"] = http(503)
    assert device.update().status == "failed"
    assert device.channels == [39]
    device.wait(850)
    assert (device.channels, device.client.next_schedule_at) == ([], None)


def test_later_schedules_outlast_a_database_that_cannot_be_reached(server):
    server.script["getSpectrum"] = THREE_SCHEDULES
    device = Device(server.approved())
    device.update()
    server.finish_request = lambda *_: None
    device.wait(200)
    assert device.update().status == "failed"
    device.wait(790)
    assert device.channels == [41]
    device.wait(11)
    assert device.channels == []


@pytest.mark.clause("6.1.2.7")
def test_a_failure_to_report_a_new_client_is_told_though_later_schedules_must_then_wait(server):
    server.script["getSpectrum"] = THREE_SCHEDULES
    device = Device(server.approved())
    device.update()
    server.finish_request = lambda *_: None
    device.update(clients=["new"])
    assert (device.told, device.client.next_schedule_at) == (["connect"], None)
    assert device.channels == [39]


def test_a_schedule_that_only_continues_another_leaves_no_gap(server):
    twice = spec(schedule(0, 300, flat(39)), schedule(300, 600, flat(39)))
    server.script["getSpectrum"] = available(twice)
    device = Device(server.approved())
    device.update()
    assert (device.events[-1].valid_until, device.client.next_schedule_at) == (699, None)


@pytest.mark.clause("6.1.3.1", "6.1.3.2")
def test_no_spectrum_until_later_is_silence_until_then(server):
    device = Device(server.approved())
    device.update()
    server.script["getSpectrum"] = available(spec(schedule(0, 60), schedule(60, 900, flat(40))))
    assert (device.update().status, device.told[-1], device.channels) == ("refused", "grant", [])
    device.wait(60)
    assert device.channels == [40]


def test_bonded_vhf_channels_stay_inside_an_8_mhz_window(server):
    vhf = spectrum(8, [(174, 10), (188, 10)], [(195, 10), (202, 10)])
    server.script["getSpectrum"] = available(spec(schedule(0, 900, vhf)))
    device = Device(server.approved())
    device.update()
    levels = [pair.eirp_dbm for pair in device.events[-1].channels]
    assert levels == pytest.approx([9.42, 9.42, 10], abs=0.001)


@pytest.mark.clause("6.1.3.2")
@pytest.mark.parametrize(
    ("code", "revokes", "tries_next"),
    [
        (-101, False, True),
        (-102, False, True),
        (-103, False, True),
        (-104, True, True),
        (-105, False, True),
        (-201, False, True),
        (-202, True, False),
        (-301, True, False),
        (-302, True, False),
        (-32603, False, True),
        (7, False, True),
    ],
)
def test_each_error_code(server, code, revokes, tries_next):
    with scripted(init=http(503)) as spare:
        device = Device(server.approved(), spare.approved("spare"))
        device.update()
        server.script["getSpectrum"] = error(code)
        outcome = device.update()
    assert outcome.status == ("refused" if revokes else "failed")
    assert device.channels == ([] if revokes else [39])
    assert bool(spare.calls) == tries_next


def test_an_error_counts_under_any_http_status_and_its_text_stays_text(server):
    def forbid(handler):
        reply = error(-301, message="no\x1b[2J\nmore") | {"id": handler.sent["id"]}
        http(403, json.dumps(reply).encode())(handler)

    server.script["init"] = forbid
    outcome = Device(server.approved()).update()
    assert outcome.problems == (r"scripted: error -301 UNAUTHORIZED: no\x1b[2J\nmore",)
    assert outcome.status == "refused"


@pytest.mark.clause("6.1.2.3")
def test_a_failed_registration_asks_for_no_spectrum(server):
    server.script["register"] = error(-201, data={"parameters": ["antenna.height"]})
    device = Device(server.approved(), kind="fixed")
    assert "antenna.height" in device.update(register=True).problems[0]
    assert [event.ok for event in device.events if event.event == "registration"] == [False]
    assert (server.methods, device.channels) == (["init", "register"], [])


def test_registration_rides_on_the_query_where_the_method_is_absent(server):
    server.script["register"] = error(-103)
    device = Device(server.approved(), kind="fixed")
    device.update(register=True)
    assert "owner" in server.params("getSpectrum")[0]
    assert device.channels == [39]


def test_only_the_ruleset_asked_for_is_used(server):
    other = spec(schedule(0, 900, flat(40)), ruleset={"rulesetId": "Other"})
    server.script["getSpectrum"] = available(other, spec(schedule(0, 900, flat(39))))
    device = Device(server.approved(ruleset_ids=("Test",)))
    device.update()
    assert device.channels == [39]
    server.script["getSpectrum"] = available(other)
    assert "none of the rulesets" in device.update().problems[0]


@pytest.mark.clause("6.1.3.4")
def test_failures_back_off_and_a_grant_starts_afresh(server):
    server.script["init"] = http(500)
    device = Device(server.approved())
    for longest in (1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300):
        device.update()
        assert longest / 2 <= device.client.ready_at - 100 <= longest
    server.script["init"] = USUAL["init"]
    device.update()
    assert device.client.ready_at == 101


@pytest.mark.clause("6.1.3.4")
def test_following_the_engine_s_advice_keeps_the_device_on_the_air(server):
    device = Device(server.approved())
    for _ in range(30):
        if device.engine.advice(device.clock.now()).actions:
            device.update()
        device.wait(100)
        assert device.channels == [39]
    assert len(server.params("getSpectrum")) == 6


def test_fail_over_stays_with_the_database_that_answered(server):
    with scripted(init=http(503)) as down:
        device = Device(down.approved("down"), server.approved("up"))
        assert [device.update().database, device.update().database] == ["up", "up"]
    assert (len(down.calls), device.channels) == (1, [39])


@pytest.mark.parametrize(
    "reply",
    [
        http(503, retry_after=120),
        http(307, retry_after=120, location="/later"),
        http(
            429, retry_after="Sat, 01 Mar 2031 08:02:00 GMT", date="Sat, 01 Mar 2031 08:00:00 GMT"
        ),
    ],
)
def test_retry_after_is_waited_out(server, reply):
    server.script["init"] = reply
    device = Device(server.approved())
    device.update()
    assert device.client.ready_at == 220
    device.update()
    assert len(server.calls) == 1


def batch(*answers):
    places = [
        {
            "location": {"point": {"center": {"latitude": place.lat, "longitude": place.lon}}},
            "spectrumSpecs": [spec(schedule(0, 900, spectrum(8, profile)))],
        }
        for place, profile in answers
    ]
    return result("AVAIL_SPECTRUM_BATCH_RESP", timestamp=stamp(0), geoSpectrumSpecs=places)


@pytest.mark.clause("6.1.2.6")
def test_an_area_gets_what_holds_at_all_of_its_points(server):
    answers = (NEARBY, [(622, 9), (638, 9)]), (HERE, [(614, 15), (630, 15)])
    server.script["getSpectrumBatch"] = batch(*answers)
    device = Device(server.approved())
    device.update(locations=[NEARBY])
    device.move(NEARBY.lat, NEARBY.lon)
    assert (device.channels, device.engine.most(100, [40]).eirp_dbm) == ([40], 9)


@pytest.mark.clause("6.1.2.6")
@pytest.mark.parametrize("reply", [error(-103), batch((HERE, [(614, 15), (630, 15)]))])
def test_a_point_that_got_no_answer_is_no_part_of_the_area(server, reply):
    server.script["getSpectrumBatch"] = reply
    device = Device(server.approved())
    device.update(locations=[NEARBY])
    assert device.channels == [39]
    device.move(NEARBY.lat, NEARBY.lon)
    assert device.channels == []


@pytest.mark.clause("6.1.2.7")
def test_hundreds_of_clients_are_reported_and_verdicts_matched_by_name(server):
    def verify(handler):
        serials = [sent["serialNumber"] for sent in handler.sent["params"]["deviceDescs"]]
        verdicts = [{"deviceDesc": {"serialNumber": s}, "isValid": s != "207"} for s in serials]
        return result("DEV_VALID_RESP", deviceValidities=verdicts[::-1])

    server.script["verifyDevice"] = verify
    clients = [f"AC-DE-48/{number}" for number in range(350)]
    device = Device(server.approved())
    assert device.update(clients=clients).rejected_clients == {"AC-DE-48/207": "not valid"}
    calls = server.params("verifyDevice")
    assert [len(call["deviceDescs"]) for call in calls] == [100, 100, 100, 50]
    assert calls[0]["masterDeviceDesc"]["serialNumber"] == "0001"
    assert list(device.events[-2].clients) == clients == server.calls[1][1]["tvwsClientIds"]
    server.script["verifyDevice"] = http(500)
    outcome = device.update(clients=clients)
    assert (list(outcome.rejected_clients), outcome.needs_report) == (["AC-DE-48/207"], True)
    assert outcome.verification == "failed"


@pytest.mark.clause("6.1.2.7")
def test_a_rejection_survives_the_failure_of_a_later_call(server):
    def verify(handler):
        sent = handler.sent["params"]["deviceDescs"]
        verdicts = [{"deviceDesc": d, "isValid": d["serialNumber"] != "7"} for d in sent]
        return result("DEV_VALID_RESP", deviceValidities=verdicts) if sent[1:] else error(-32603)

    server.script["verifyDevice"] = verify
    outcome = Device(server.approved()).update(clients=[f"AC-DE-48/{n}" for n in range(101)])
    assert (outcome.verification, list(outcome.rejected_clients)) == ("failed", ["AC-DE-48/7"])


@pytest.mark.clause("6.1.2.7")
def test_without_verification_clients_are_named_in_notifications(server):
    device = Device(server.approved())
    assert device.update(clients=["a", "b"]).needs_report
    use = device.engine.most(100, [39])
    assert device.client.notify(device.feed, HERE, [use], clients=["a", "b"]) is None
    sent = server.params("notifySpectrumUse")
    assert [call["deviceDesc"]["serialNumber"] for call in sent] == ["0001", "a", "b"]
    assert sent[0]["spectra"] == [flat(39, use.eirp_dbm)]
    assert {"masterDeviceDesc", "masterDeviceLocation"} <= sent[1].keys()
    assert device.told[-1] == "grant"


def test_a_notification_can_bring_a_revocation(server):
    server.script["notifySpectrumUse"] = error(-301)
    device = Device(server.approved())
    device.update()
    assert "UNAUTHORIZED" in device.client.notify(device.feed, HERE, [])
    assert device.channels == []


@pytest.mark.parametrize(
    ("name", "status", "on_channel_22"),
    [
        ("csir-2015-simple", "granted", 20),
        ("csir-2015-no-spectrum", "refused", None),
        ("nominet-2015-low-power", "granted", -24),
        ("ofcom-pilot-2015-b", "granted", 26),
        ("fairspectrum-2015-b", "granted", None),
        ("csir-2014-opencellular", "refused", None),
    ],
)
def test_recorded_replies_over_the_wire(server, samples, name, status, on_channel_22):
    recorded = json.loads((samples / "paws" / f"{name}.json").read_text())
    server.script["getSpectrum"] = {"result": recorded["result"]}
    device = Device(server.approved(), kind="fixed")
    assert device.update(register=True).status == status
    allowance = device.engine.most(100, [22])
    if on_channel_22 is None:
        assert not allowance
    else:
        assert on_channel_22 - 0.1 <= allowance.eirp_dbm <= on_channel_22


def test_the_manual_s_example_runs(capsys):
    manual = (Path(__file__).parents[3] / "docs" / "database.md").read_text()
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], {})
    assert capsys.readouterr().out == "granted 20.0\n"
