"""Who is told the device's parameters, and how long a peer can keep the client waiting."""

import gzip
import threading
import time

import pytest
from pydantic import ValidationError

from tests.device.paws.helpers import (
    AUTHORITY,
    HERE,
    USUAL,
    Device,
    error,
    http,
    result,
    scripted,
)
from tvws_device.database import Database
from tvws_device.database.certificates import Authority, self_signed
from tvws_device.paws import ApprovedDatabase, ClientCertificate, Policy
from tvws_spec import InputError


def assert_untrusted(device, outcome, cause):
    assert outcome.status == "failed"
    assert cause in outcome.problems[0]
    assert device.told == ["connect"]
    assert not device.events[0].authenticated
    assert device.channels == []


@pytest.mark.clause("6.4.2a", "6.4.2b", "6.4.2c")
@pytest.mark.parametrize(
    ("credentials", "cause"),
    [
        (AUTHORITY.issue(["other.example"]), "mismatch"),
        (AUTHORITY.issue(days=(-30, -1)), "expired"),
        (AUTHORITY.issue(days=(1, 30)), "not yet valid"),
        (self_signed(), "signed certificate"),
        (Authority.create().issue(), "not authenticated"),
    ],
    ids=["wrong name", "expired", "early", "self-signed", "other authority"],
)
def test_a_bad_certificate_is_told_nothing(credentials, cause):
    with scripted(credentials) as server:
        device = Device(server.approved())
        assert_untrusted(device, device.update(), cause)
    assert (server.connections, server.calls) == (1, [])


def test_a_server_certificate_can_be_its_own_anchor():
    credentials = AUTHORITY.issue()
    with scripted(credentials) as server:
        assert Device(server.approved(anchors=credentials.pem)).update().status == "granted"


@pytest.mark.clause("6.4.3a")
def test_plain_http_is_neither_listed_nor_spoken():
    with scripted(tls=False) as server:
        plain = server.url.replace("https", "http")
        with pytest.raises(ValidationError, match="https://"):
            ApprovedDatabase(name="plain", url=plain, trust_anchors=AUTHORITY.pem)
        device = Device(server.approved(), policy=Policy(timeout_s=1))
        assert_untrusted(device, device.update(), "scripted: ")
    assert server.calls == []


def pointing(way, url):
    change = {"databases": [{"name": "new", "uri": url}]}
    return error(-105, data={"spec": change}) if way == -105 else http(way, location=url)


@pytest.mark.clause("6.1c", "6.1.1.1", "6.1.1.2", "6.4.2b")
@pytest.mark.parametrize("way", [301, 302, 307, -105])
def test_an_unlisted_server_is_not_contacted_even_with_a_good_certificate(way):
    with scripted() as unlisted, scripted(getSpectrum=pointing(way, unlisted.url)) as listed:
        device = Device(listed.approved())
        outcome = device.update()
    assert "not an approved database" in outcome.problems[0]
    assert (unlisted.connections, device.channels) == (0, [])


@pytest.mark.parametrize("change", [("https", "http"), ("//", "//user@"), ("/paws", "x/paws")])
def test_a_redirect_that_only_looks_listed_is_refused(change):
    with scripted() as server:
        server.script["init"] = http(307, location=server.url.replace(*change))
        assert Device(server.approved()).update().status == "failed"
    assert server.connections == 1


@pytest.mark.parametrize(("way", "visits"), [(301, 1), (-105, 1), (307, 2)])
def test_a_move_to_a_listed_server_is_followed_under_that_server_s_anchor(way, visits):
    other = Authority.create()
    with scripted(other.issue()) as new, scripted(init=pointing(way, new.url)) as old:
        device = Device(old.approved("old"), new.approved("new", other.pem))
        device.update()
        assert device.update().status == "granted"
        assert (len(old.calls), device.channels) == (visits, [39])


def test_a_redirect_target_must_authenticate_too():
    with scripted(self_signed()) as new, scripted(init=pointing(307, new.url)) as old:
        device = Device(old.approved("old"), new.approved("new"))
        assert device.update().status == "failed"
    assert new.calls == []


@pytest.mark.clause("6.1.1.2")
@pytest.mark.parametrize("listed", [True, False])
def test_a_change_notice_moves_the_next_update_only_if_listed(listed):
    with scripted() as new, scripted() as old:
        change = {"databaseChange": {"databases": [{"name": "new", "uri": new.url}]}}
        old.script["init"] = {"result": USUAL["init"]["result"] | change}
        device = Device(old.approved("old"), *[new.approved("new")] * listed)
        assert device.update().database == "old"
        assert device.update().database == ("new" if listed else "old")
    assert new.connections == listed


def test_a_redirect_loop_ends():
    with scripted() as server:
        server.script["init"] = http(307, location="/again")
        assert "more than 5 redirects" in Device(server.approved()).update().problems[0]


@pytest.mark.clause("6.4.2a", "6.3.3a")
def test_the_environment_names_no_proxy_and_no_authority(monkeypatch, tmp_path):
    rogue = Authority.create()
    (tmp_path / "rogue.pem").write_text(rogue.pem)
    with scripted(tls=False) as proxy, scripted() as good, scripted(rogue.issue()) as bad:
        for name in ("HTTPS_PROXY", "https_proxy", "ALL_PROXY", "all_proxy"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.server_port}")
        for name in ("NO_PROXY", "no_proxy"):
            monkeypatch.delenv(name, raising=False)
        for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
            monkeypatch.setenv(name, str(tmp_path / "rogue.pem"))
        monkeypatch.setenv("SSLKEYLOGFILE", str(tmp_path / "keys"))
        assert Device(good.approved()).update().status == "granted"
        assert Device(bad.approved()).update().status == "failed"
    assert (proxy.connections, bad.calls) == (0, [])
    assert not (tmp_path / "keys").exists()


def test_a_client_certificate_opens_a_database_that_demands_one(tmp_path):
    mine = ClientCertificate(certificate_file=AUTHORITY.issue(["0001"]).save(tmp_path / "c.pem"))
    with Database(client_anchors=AUTHORITY.pem) as database:
        assert Device(database.approved()).update().status == "failed"
        assert not database.received
        assert Device(database.approved(), certificate=mine).update().status == "granted"
        mine.certificate_file.write_text(AUTHORITY.pem)
        with pytest.raises(InputError, match="not a PEM certificate with its key"):
            Device(database.approved(), certificate=mine)


def endless(opening, piece, pause_s):
    def send(handler):
        handler.wfile.write(opening)
        while not handler.server.done.wait(pause_s):
            handler.wfile.write(piece)

    return send


@pytest.mark.parametrize(
    "reply",
    [
        endless(b"HTTP/1.1 200 OK\r\nContent-Length: 999999\r\n\r\n", b" ", 0.02),
        endless(b"HTTP/1.1 200 OK\r\nX-Slow: ", b"x", 0.02),
        endless(b"HTTP/1.1 200 OK\r\n\r\n", b" ", 0.02),
        endless(b"", b"HTTP/1.1 102 Processing\r\n\r\n", 0.02),
        endless(b"", b"", 0.02),
    ],
    ids=["body drips", "header drips", "no length", "always processing", "silent"],
)
def test_a_slow_reply_is_given_up(reply):
    with scripted(init=reply) as server:
        device = Device(server.approved(), policy=Policy(timeout_s=0.4))
        assert device.update().problems == ("scripted: no whole reply within 0.4 s",)
    assert device.channels == []


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (endless(b"HTTP/1.1 200 OK\r\n\r\n", b" " * 65536, 0), "larger than the limit"),
        (http(200, content_length=1 << 40), "larger than the limit"),
        (http(200, gzip.compress(b"{}"), content_encoding="gzip"), "compressed"),
        (http(200, b"[" * 100_000), "nested deeper"),
        (http(200, b"<html>Welcome</html>"), "not JSON"),
        (http(200, b"\xff\xfe\xfd"), "not UTF-8"),
        (http(500, b"oops"), "HTTP status 500"),
        (USUAL["getSpectrum"] | {"id": "an earlier request"}, "`id`"),
        (USUAL["getSpectrum"] | {"id": None}, "`id`"),
        (USUAL["getSpectrum"] | error(-301), "both"),
        (result("INIT_RESP"), "of type"),
        (result("AVAIL_SPECTRUM_RESP", version="2.0"), "version"),
    ],
)
def test_an_unusable_reply_grants_nothing(reply, cause):
    with scripted(getSpectrum=reply) as server:
        device = Device(server.approved())
        assert cause in device.update().problems[0]
    assert device.channels == []


def test_close_cuts_a_call_short_from_another_thread():
    def hang(handler):
        threading.Thread(target=device.client.close).start()
        handler.server.done.wait()

    with scripted(getSpectrum=hang) as server:
        device = Device(server.approved(), policy=Policy(timeout_s=3600))
        assert [device.update().status, device.update().status] == ["failed", "failed"]
    assert server.connections == 1


@pytest.mark.parametrize("failure", [OSError("disk full"), InputError("no journal")])
def test_nothing_is_sent_that_the_engine_could_not_be_told(failure):
    def feed(_):
        raise failure

    with scripted() as server, pytest.raises(type(failure)):
        Device(server.approved()).client.update(feed, HERE)
    assert server.calls == []


@pytest.mark.clause("6.1.3.3")
@pytest.mark.parametrize("jump_s", [-86400 * 400, 86400 * 400])
def test_a_jump_of_either_calendar_moves_no_deadline(monkeypatch, jump_s):
    real = time.time
    with Database(calendar=lambda: real() + jump_s) as database:
        device = Device(database.approved())
        device.update()
        assert device.events[-1].valid_until == 100 + 86400 - 1
        monkeypatch.setattr(time, "time", lambda: real() - jump_s)
        device.update()
        assert device.events[-1].valid_until == 100 + 86400 - 1
    device.wait(6 * 3600 - 2)
    assert device.channels
    device.wait(2)
    assert not device.channels
