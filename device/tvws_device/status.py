"""How a running device tells its operator and its service manager how it is."""

import json
import logging
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

FORMAT = "tvws-status/1"
_NAME = "status.socket"
_PATIENCE_S = 5.0
_LONGEST_PATH = 100  # of a local socket

log = logging.getLogger("tvws.device")


@contextmanager
def _address(state: Path) -> Iterator[str]:
    if len(os.fsencode(state / _NAME)) <= _LONGEST_PATH:
        yield str(state / _NAME)
        return
    folder = os.open(state, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{_NAME}"
    finally:
        os.close(folder)


def listen(state: Path, stack: ExitStack) -> socket.socket | None:
    """A socket, not a file: it is never out of date, and still answers when the disk is full."""
    try:
        listener = stack.enter_context(socket.socket(socket.AF_UNIX))
        (state / _NAME).unlink(missing_ok=True)
        with _address(state) as address:
            listener.bind(address)
        stack.callback((state / _NAME).unlink, missing_ok=True)
        (state / _NAME).chmod(0o660)
        listener.listen()
    except (OSError, AttributeError) as error:
        log.warning("`tvws status` will not work: %s", error)
        return None
    return listener


def answer(listener: socket.socket, timeout_s: float, status: Callable[[], dict[str, Any]]) -> None:
    """Answer one caller, if one comes in time. Nothing is read from it."""
    listener.settimeout(timeout_s)
    with suppress(OSError), listener.accept()[0] as caller:
        caller.settimeout(_PATIENCE_S)
        caller.sendall(json.dumps({"format": FORMAT, **status()}).encode())


def ask(state: Path) -> dict[str, Any]:
    """The status of the device that runs with this state folder, or why there is none."""
    try:
        with socket.socket(socket.AF_UNIX) as caller, _address(state) as address:
            caller.settimeout(_PATIENCE_S)
            caller.connect(address)
            return dict(json.loads(b"".join(iter(lambda: caller.recv(1 << 16), b""))))
    except (FileNotFoundError, ConnectionRefusedError):
        found, why = "stopped", "no device is running with this state folder"
    except (TimeoutError, ConnectionError, ValueError):
        found, why = "unknown", "the device does not answer, so it is not known to be silent"
    return {"format": FORMAT, "state": found, "channels": [], "silent_because": [why]}


def tell_systemd(message: str) -> None:
    """One line of the `sd_notify` protocol, if a service manager asked for them."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.setblocking(False)
            manager.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
