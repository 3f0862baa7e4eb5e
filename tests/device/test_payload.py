import os
import socket
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.device.bench import wait_for
from tvws_device.controller.payload import MAX_WRITERS, Payload
from tvws_spec import InputError


@pytest.fixture
def address():
    with tempfile.TemporaryDirectory() as folder:  # pytest's own paths are too long for a socket
        yield Path(folder, "payload")


@pytest.fixture
def connect(address):
    with ExitStack() as stack:

        def new_writer(data=b""):
            writer = stack.enter_context(socket.socket(socket.AF_UNIX))
            writer.settimeout(30)
            writer.connect(str(address))
            writer.sendall(data)
            return writer

        yield new_writer


def drain(payload, size):
    taken = b""
    while data := payload.peek(size, 0):
        payload.consume(len(data))
        taken += data
    return taken


def test_bytes_stay_until_they_are_sent(tmp_path):
    (tmp_path / "data").write_bytes(b"abcdefg")
    with Payload(tmp_path / "data", None) as payload:
        assert [payload.peek(size, 0) for size in (4, 4, 2)] == [b"abcd", b"abcd", b"ab"]
        payload.consume(2)
        assert (payload.peek(99, 0), payload.is_finished) == (b"cdefg", False)
        payload.consume(5)
        assert payload.is_finished


def test_a_named_pipe_is_waited_on_without_blocking(address):
    os.mkfifo(address)
    with Payload(address, None) as payload:
        assert (payload.peek(9, 0), payload.is_finished) == (b"", False)
        address.write_bytes(b"late")
        assert payload.peek(9, 1) == b"late"


def test_a_socket_serves_one_writer_after_another_and_is_removed(address):
    with socket.socket(socket.AF_UNIX) as left_by_a_killed_run:
        left_by_a_killed_run.bind(str(address))
    with Payload(None, address) as payload:
        for data in (b"one", b"two"):
            with socket.socket(socket.AF_UNIX) as writer:
                writer.connect(str(address))
                writer.sendall(data)
        wait_for(lambda: payload.peek(99, 0.01) == b"onetwo")
        payload.consume(6)
        assert not payload.is_finished
        with pytest.raises(InputError, match="another program"), Payload(None, address):
            pass
    assert not address.exists()


def test_an_idle_writer_holds_up_no_other(address, connect):
    with Payload(None, address) as payload:
        idle = connect()
        connect(b"busy")
        assert drain(payload, 99) == b"busy"
        idle.sendall(b"late")
        assert drain(payload, 99) == b"late"


def test_writers_take_turns_and_each_keeps_its_order(address, connect):
    with Payload(None, address) as payload:
        first, second = connect(), connect()
        drain(payload, 2)
        first.sendall(b"abcdefgh")
        second.sendall(b"1234")
        assert drain(payload, 2) == b"ab12cd34efgh"


def test_a_newcomer_takes_the_place_of_the_writer_idle_longest(address, connect):
    with Payload(None, address) as payload:
        writers = [connect() for _ in range(MAX_WRITERS)]
        drain(payload, 9)
        writers[0].sendall(b"a")
        assert drain(payload, 9) == b"a"
        connect(b"new")
        assert drain(payload, 9) == b"new"
        with pytest.raises(BrokenPipeError):
            writers.pop(1).sendall(b"x")
        for writer in writers:
            writer.sendall(b"b")
        assert drain(payload, 9) == b"b" * len(writers)


def test_more_writers_than_places_lose_nothing(address, connect):
    with Payload(None, address) as payload:
        for _ in range(MAX_WRITERS):
            connect(b"abc")
        payload.peek(1, 0)
        connect(b"xyz")
        taken = drain(payload, 1)
        assert sorted(taken) == sorted(b"abc" * MAX_WRITERS + b"xyz")


def test_a_file_is_never_replaced_by_the_socket(address):
    address.write_text("mine")
    with pytest.raises(InputError, match="cannot listen"), Payload(None, address):
        pass
    assert address.read_text() == "mine"


@pytest.mark.parametrize("name", ["absent", "."])
def test_an_unreadable_payload_is_named(tmp_path, name):
    with pytest.raises(InputError) as caught, Payload(tmp_path / name, None):
        pass
    assert caught.value.file == str(tmp_path / name)
