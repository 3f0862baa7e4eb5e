"""What carries frames. It may lose, delay, repeat, reorder or forge them."""

import logging
import select
import socket
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Protocol

from tvws_device.ports import parse_address
from tvws_spec.errors import InputError, quote

MAX_FRAME_BYTES = 65_000

log = logging.getLogger("tvws.link")


class Transport(Protocol):
    """A medium for datagrams. It must not reach further than the radio does."""

    def send(self, frame: bytes, to: Iterable[Hashable], *, announce: bool) -> bool | None:
        """Send now or never, to these addresses and, if `announce`, to whoever may be listening.

        It must not wait. Return False if the frame is known not to have left.
        """

    def receive(self, timeout_s: float) -> tuple[bytes, Hashable] | None:
        """The next frame and the address to answer it at, or None when the time is up."""

    def close(self) -> None: ...


class UdpTransport:
    """Frames as UDP datagrams. `announce` lists broadcast or client addresses, as `host:port`."""

    def __init__(self, listen: str, announce: Sequence[str] = ()) -> None:
        family, own = _resolve(listen, socket.AF_UNSPEC)
        self._announce = [_resolve(address, family)[1] for address in announce]
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._complaint = ""
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            # A beacon makes every client answer at once.
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
            self._socket.setblocking(False)
            self._socket.bind(own)
        except OSError as error:
            self._socket.close()
            raise _unusable(listen, error) from None

    @property
    def address(self) -> str:
        return "{}:{}".format(*self._socket.getsockname())

    def send(self, frame: bytes, to: Iterable[Any], *, announce: bool) -> bool:
        has_left = False
        for address in dict.fromkeys([*to, *(self._announce if announce else ())]):
            try:
                self._socket.sendto(frame, address)
                has_left = True
            except OSError as error:
                if self._complaint != str(error):
                    self._complaint = str(error)
                    log.warning("a frame for %s was lost: %s", address[0], error)
        return has_left

    def receive(self, timeout_s: float) -> tuple[bytes, Hashable] | None:
        if timeout_s > 0:
            select.select([self._socket], [], [], timeout_s)
        try:
            return self._socket.recvfrom(MAX_FRAME_BYTES)
        except (BlockingIOError, ConnectionError):
            return None

    def close(self) -> None:
        self._socket.close()


def _resolve(address: str, family: int) -> tuple[int, Any]:
    try:
        found = socket.getaddrinfo(*parse_address(address), family, socket.SOCK_DGRAM)[0]
    except (OSError, ValueError) as error:
        raise _unusable(address, error) from None
    return found[0], found[4]


def _unusable(address: str, error: Exception) -> InputError:
    cause = (getattr(error, "strerror", None) or str(error)).lower()
    return InputError(f"the link cannot use {quote(address)}: {cause}")
