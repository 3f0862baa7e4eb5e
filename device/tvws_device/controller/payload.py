"""Bytes to transmit, from a file, standard input or a local socket."""

import os
import select
import socket
import stat
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from tvws_spec import InputError
from tvws_spec.text import unreadable


class Payload:
    """Reads only what can be sent, so a silent radio holds the writer back and loses nothing.

    `file` may be `-` for standard input. A socket takes one connection after another.
    """

    def __init__(self, file: str | os.PathLike[str] | None, socket_path: Path | None) -> None:
        self._file, self._socket_path = file, socket_path
        self._listener: socket.socket | None = None
        self._source: int | None = None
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
        while len(self._waiting) < size and self._is_ready(0 if self._waiting else timeout_s):
            self._read(size - len(self._waiting))
        return self._waiting[:size]

    def consume(self, size: int) -> None:
        self._waiting = self._waiting[size:]

    def _is_ready(self, timeout_s: float) -> bool:
        watched = self._listener if self._source is None else self._source
        if watched is None:
            return False
        return os.name != "posix" or bool(select.select([watched], [], [], timeout_s)[0])

    def _read(self, size: int) -> None:
        if self._source is None:
            assert self._listener is not None
            self._source = self._listener.accept()[0].detach()
            return
        try:
            data = os.read(self._source, size)
        except ConnectionError:
            data = b""
        self._waiting += data
        if not data:
            self._hang_up()
            self._ended = self._listener is None

    def _hang_up(self) -> None:
        if self._source is not None:
            os.close(self._source)
            self._source = None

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
        self._listener.listen()


def _open(file: str | os.PathLike[str]) -> int:
    if stat.S_ISDIR(Path(file).stat().st_mode):
        raise InputError("the payload is a folder", file=file)
    # Without the first flag a named pipe would hold up the start until it had a writer.
    return os.open(file, getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0) | os.O_RDONLY)
