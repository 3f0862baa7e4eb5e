"""A whole device, with data to send, against a database that it must not believe."""

import logging
from contextlib import ExitStack

import pytest

from tests.device.bench import running, signed_profile, wait_for
from tests.device.paws.helpers import AUTHORITY, http, scripted
from tvws_device.database.certificates import self_signed
from tvws_spec import Connect, Grant, Request


def stays_silent(tmp_path, server, caplog, cause, timeout_s=30):
    caplog.set_level(logging.INFO, "tvws")
    with running(
        signed_profile(tmp_path, "fixed", [server.approved()]), timeout_s=timeout_s
    ) as unit:
        wait_for(lambda: cause in caplog.text, f"`{cause}` in the log")
        wait_for(lambda: sum(not event.authenticated for event in unit.events(Connect)) >= 2)
    assert unit.emulator.emissions == [] and unit.events(Grant) == []
    return unit


def test_the_same_device_does_transmit_for_the_same_server_when_it_behaves(tmp_path):
    with (
        scripted() as server,
        running(signed_profile(tmp_path, "fixed", [server.approved()])) as unit,
    ):
        unit.sends_more()
    assert unit.emulator.bursts


@pytest.mark.clause("6.4.2a", "6.4.2b", "6.4.2c", "6.4.3a")
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"credentials": AUTHORITY.issue(["other.example"])}, "mismatch"),
        ({"credentials": AUTHORITY.issue(days=(-30, -1))}, "expired"),
        ({"credentials": self_signed()}, "signed certificate"),
        ({"tls": False}, "update failed"),
    ],
    ids=["wrong name", "expired", "self-signed", "plain HTTP"],
)
def test_an_unauthenticated_server_is_told_nothing(tmp_path, caplog, options, cause):
    with scripted(**options) as server:
        unit = stays_silent(tmp_path, server, caplog, cause, timeout_s=1)
    assert server.connections and server.calls == [] and unit.events(Request) == []


@pytest.mark.clause("6.1c", "6.1.1.2")
def test_a_redirect_to_an_unlisted_server_is_not_followed(tmp_path, caplog):
    with ExitStack() as stack:
        unlisted = stack.enter_context(scripted())
        listed = stack.enter_context(scripted(getSpectrum=http(307, location=unlisted.url)))
        stays_silent(tmp_path, listed, caplog, "not an approved database")
    assert unlisted.connections == 0


@pytest.mark.parametrize(
    ("piece", "pause_s"), [(b" ", 0.05), (b" " * 65536, 0)], ids=["drips", "endless"]
)
def test_a_reply_that_never_ends_grants_nothing_and_the_device_tries_again(
    tmp_path, piece, pause_s
):
    def answer(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n")
        while not handler.server.done.wait(pause_s):
            handler.wfile.write(piece)

    with scripted(getSpectrum=answer) as server:
        profile = signed_profile(tmp_path, "fixed", [server.approved()])
        with running(profile, timeout_s=1) as unit:
            wait_for(lambda: server.methods.count("getSpectrum") >= 2)
    assert unit.emulator.emissions == [] and unit.events(Grant) == []
