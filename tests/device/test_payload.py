import os
import socket
import tempfile
from pathlib import Path

import pytest

from tests.device.bench import wait_for
from tvws_device.controller.payload import Payload
from tvws_spec import InputError


@pytest.fixture
def address():
    with tempfile.TemporaryDirectory() as folder:  # pytest's own paths are too long for a socket
        yield Path(folder, "payload")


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
