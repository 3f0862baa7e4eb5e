"""Bytes to transmit, from a file, standard input or a local socket."""

import os
import select
import socket
import stat
import sys
from collections import deque
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from tvws_spec import InputError
from tvws_spec.text import unreadable

MAX_WRITERS = 64

# Of one `peek`, so that a program that only connects and leaves cannot hold the caller.
_MAX_STEPS = 4 * MAX_WRITERS


class Payload:
    """Reads only what can be sent, so a silent radio holds the writer back and loses nothing.

    `file` may be `-` for standard input. A socket takes up to `MAX_WRITERS` connections at once.
    Each writer's bytes keep their order. Those that have bytes ready take turns, and a turn takes
    all that is ready, up to the size asked of `peek`. So writers can interleave at any byte, and
    ones that share the socket need a framing that survives that. No more is held here than the
    largest size asked for: the rest waits in the system's buffers.

    When all places are taken, a newcomer gets that of the writer that has been idle longest, whose
    next write fails. If none is idle, it waits. Bytes that were written are never dropped.
    """

    def __init__(self, file: str | os.PathLike[str] | None, socket_path: Path | None) -> None:
        self._file, self._socket_path = file, socket_path
        self._listener: socket.socket | None = None
        self._source: int | None = None
        self._writers: deque[socket.socket] = deque()  # the longest without a turn is first
        self._leaving: socket.socket | None = None
        self._waiting = b""
        self._ended = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                if self._socket_path is not None:
                    self._listen(stack, self._socket_path)
                elif self._file == "-":
                    self._source = os.dup(sys.stdin.fileno())
                elif self._file is not None:
                    self._source = _open(self._file)
            except OSError as error:
                raise unreadable(self._socket_path or self._file or "", error) from None
            stack.callback(self._hang_up)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def is_finished(self) -> bool:
        """All of a file or of standard input has been sent. A socket never finishes."""
        return self._ended and not self._waiting

    def peek(self, size: int, timeout_s: float) -> bytes:
        """The next bytes, at most `size`. They stay the next until `consume`."""
        step = self._read_file if self._listener is None else self._serve
        for _ in range(_MAX_STEPS):
            wanted = size - len(self._waiting)
            if wanted <= 0 or not step(wanted, 0 if self._waiting else timeout_s):
                break
            timeout_s = 0
        return self._waiting[:size]

    def consume(self, size: int) -> None:
        self._waiting = self._waiting[size:]

    def _read_file(self, size: int, timeout_s: float) -> bool:
        if self._source is None:
            return False
        if os.name == "posix" and not select.select([self._source], [], [], timeout_s)[0]:
            return False
        try:
            data = os.read(self._source, size)
        except ConnectionError:
            data = b""
        self._waiting += data
        if not data:
            self._hang_up()
            self._ended = True
        return True

    def _serve(self, size: int, timeout_s: float) -> bool:
        """Let one newcomer in, and give one writer its turn. False if nobody was waiting."""
        assert self._listener is not None
        ready = select.select([self._listener, *self._writers], [], [], timeout_s)[0]
        if self._listener in ready:
            self._admit(self._listener, ready)
        if writer := next((w for w in self._writers if w in ready), None):
            self._writers.remove(writer)
            try:
                data = writer.recv(size)
            except ConnectionError:
                data = b""
            self._waiting += data
            if data:
                self._writers.append(writer)
            else:
                writer.close()
        return bool(ready)

    def _admit(self, listener: socket.socket, ready: list[socket.socket]) -> None:
        if len(self._writers) < MAX_WRITERS:
            # The newcomer may have gone, or descriptors run out. Neither should stop the device.
            with suppress(OSError):
                self._writers.append(listener.accept()[0])
        elif self._leaving not in self._writers:
            self._leaving = next((w for w in self._writers if w not in ready), None)
            if self._leaving:
                # Not closed yet, so that bytes written this instant are still read.
                with suppress(OSError):
                    self._leaving.shutdown(socket.SHUT_RDWR)

    def _hang_up(self) -> None:
        if self._source is not None:
            os.close(self._source)
            self._source = None
        while self._writers:
            self._writers.pop().close()

    def _listen(self, stack: ExitStack, path: Path) -> None:
        if not hasattr(socket, "AF_UNIX"):
            raise InputError("this system has no local sockets", advice="use standard input")
        if path.is_socket():
            with socket.socket(socket.AF_UNIX) as probe:
                if probe.connect_ex(str(path)) == 0:
                    raise InputError("another program is listening there", file=path)
            path.unlink()  # left by a run that was killed
        self._listener = stack.enter_context(socket.socket(socket.AF_UNIX))
        try:
            self._listener.bind(str(path))
        except OSError as error:
            cause = f"cannot listen there: {(error.strerror or str(error)).lower()}"
            raise InputError(cause, file=path) from None
        stack.callback(path.unlink, missing_ok=True)
        path.chmod(0o660)
        self._listener.setblocking(False)
        self._listener.listen(MAX_WRITERS)


def _open(file: str | os.PathLike[str]) -> int:
    if stat.S_ISDIR(Path(file).stat().st_mode):
        raise InputError("the payload is a folder", file=file)
    # Without the first flag a named pipe would hold up the start until it had a writer.
    return os.open(file, getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0) | os.O_RDONLY)
