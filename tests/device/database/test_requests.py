"""Requests that RFC 7545 allows, or forbids, and that our own client never sends."""

import json
import socket
import ssl
from pathlib import Path

import pytest

from tests.device.database.test_reference import DESCRIPTOR, POINT, request
from tvws_device.database import Database, Scenario
from tvws_device.database.service import Moment, Service
from tvws_device.paws.document import parse

LONDON = {"point": {"center": {"latitude": 51.5, "longitude": -0.1}}}
ETSI = {"serialNumber": "1", "manufacturerId": "x", "etsiEnDeviceType": "A"}
SCENARIO = Scenario(
    revocation=[{"devices": ["bad"], "answer": "unauthorized"}, {"devices": ["off"]}]
)
METHODS = {
    "init": "INIT_REQ",
    "register": "REGISTRATION_REQ",
    "getSpectrum": "AVAIL_SPECTRUM_REQ",
    "getSpectrumBatch": "AVAIL_SPECTRUM_BATCH_REQ",
    "notifySpectrumUse": "SPECTRUM_USE_NOTIFY",
}


def saved(name, **changes):
    message = json.loads((Path(__file__).with_name("requests") / f"{name}.json").read_text())
    return message | {"params": message["params"] | changes}


def at(place, method, **changes):
    where = {"location": None, "locations": [place]} if "Batch" in method else {"location": place}
    return request(method, METHODS[method], spectra=[], **where | changes)


@pytest.fixture
def ask():
    service, moment = Service(), Moment(SCENARIO, 0, 2e9)
    return lambda message: service.answer(parse(json.dumps(message)), message, moment)


def powers(holder):
    (schedule,) = holder["spectrumSpecs"][0]["spectrumSchedules"]
    return {p["dbm"] for wide in schedule["spectra"][:1] for run in wide["profiles"] for p in run}


@pytest.mark.parametrize(
    "message",
    [
        saved("slave-no-master-desc"),
        saved("generic-slave"),
        saved("generic-slave", deviceDesc=None),
    ],
)
def test_a_query_for_a_client_gets_a_clients_limits(ask, message):
    assert powers(ask(message)["result"]) == {20}


def test_a_generic_query_of_a_registered_master_is_still_for_its_clients(ask):
    batch = saved("owner-batch", requestType="Generic Slave")
    assert powers(ask(batch)["result"]["geoSpectrumSpecs"][0]) == {20}


@pytest.mark.parametrize(
    ("message", "missing"),
    [
        (saved("slave-no-master-location"), "masterDeviceLocation"),
        (saved("slave-no-master-desc", masterDeviceLocation=None), "masterDeviceLocation"),
        (at(POINT, "getSpectrumBatch", masterDeviceDesc=DESCRIPTOR), "masterDeviceLocation"),
        (at(POINT, "notifySpectrumUse", masterDeviceDesc=DESCRIPTOR), "masterDeviceLocation"),
        (saved("notify-no-desc"), "deviceDesc"),
        (at(POINT, "init", deviceDesc=ETSI), "deviceDesc.fccTvbdDeviceType"),
    ],
)
def test_what_is_missing_is_named(ask, message, missing):
    error = ask(message)["error"]
    assert (error["code"], error["data"]) == (-201, {"parameters": [missing]})


def test_an_owner_in_a_batch_registers(ask):
    assert ask(saved("owner-batch", owner=None))["error"]["code"] == -302
    assert "result" in ask(saved("owner-batch"))
    assert powers(ask(saved("owner-batch", owner=None))["result"]["geoSpectrumSpecs"][0]) == {36}


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (saved("revoked-master-batch"), -301),
        (saved("verify-one-bad", masterDeviceDesc=DESCRIPTOR | {"serialNumber": "bad"}), -301),
        (saved("batch-region"), -103),
        (saved("generic-slave", requestType="Any"), -202),
    ],
)
def test_a_request_is_refused(ask, message, code):
    assert ask(message)["error"]["code"] == code


def test_a_master_with_no_spectrum_gets_none_for_its_clients(ask):
    master = DESCRIPTOR | {"serialNumber": "off"}
    assert powers(ask(saved("slave-no-master-desc", masterDeviceDesc=master))["result"]) == set()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_tells_a_stranger_the_real_obstacle(ask, method):
    foreign = ETSI | {"rulesetIds": ["ETSI-EN-301-598-1.1.1"]}
    messages = [
        at(POINT, method, deviceDesc=foreign),
        at({"region": {"exterior": []}}, method),
        at(LONDON, method, deviceDesc=ETSI),
        at(LONDON, method),
    ]
    assert [ask(message)["error"]["code"] for message in messages] == [-102, -103, -104, -104]


def test_each_entry_gets_a_verdict(ask):
    entries = [*saved("verify-one-bad")["params"]["deviceDescs"], 7, DESCRIPTOR]
    verdicts = ask(saved("verify-one-bad", deviceDescs=entries))["result"]["deviceValidities"]
    assert [verdict["deviceDesc"] for verdict in verdicts] == entries
    assert [verdict["isValid"] for verdict in verdicts] == [True, False, False, True]
    assert "fccTvbdDeviceType" in verdicts[1]["reason"]


def test_a_long_batch_gets_fewer_answers(ask):
    reply = ask(at(POINT, "getSpectrumBatch", locations=[LONDON, *[POINT] * 101]))
    assert len(reply["result"]["geoSpectrumSpecs"]) == 100


@pytest.mark.parametrize("mark", [0, 7, 1.5, "7"])
def test_an_id_comes_back_as_it_was_sent(ask, mark):
    reply = ask(request() | {"id": mark})
    assert (reply["id"], "result" in reply) == (mark, True)


def posted(target, header=""):
    body = json.dumps(request())
    head = f"Host: x\r\nConnection: close\r\n{header}Content-Length: {len(body)}"
    return f"POST {target} HTTP/1.1\r\n{head}\r\n\r\n{body}"


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (posted("/paws?key=1&a=%zz"), b"200"),
        (posted("/a b"), b"400"),
        (posted("?key=1"), b"400"),
        (posted("/paws", "Content-Encoding: gzip\r\n"), b"400"),
        (posted("/paws", f"X: {'a' * 9000}\r\n"), b"400"),
    ],
    ids=["query", "space", "no path", "not gzip", "long header"],
)
def test_odd_http_leaves_no_traceback(caplog, text, status):
    with Database() as database:
        trust = ssl.create_default_context(cafile=database.trust_anchor_path)
        with (
            socket.create_connection(("127.0.0.1", database.port), 60) as plain,
            trust.wrap_socket(plain, server_hostname="127.0.0.1") as stream,
        ):
            stream.sendall(text.encode())
            assert stream.recv(100).split()[1] == status
    assert "Traceback" not in caplog.text
