"""What a job asks of whoever runs it.

The logic never blocks. Anything that waits is a generator, a job, which yields a step and is sent
what came of it. A job that is no longer wanted is closed.
"""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from tvws_device.paws.config import ApprovedDatabase
from tvws_spec.errors import printable

_T = TypeVar("_T")


@dataclass(frozen=True)
class Post:
    """One HTTPS POST. Send back a `Reply`, or throw `NoAnswerError` into the job."""

    database: ApprovedDatabase
    url: str
    body: bytes
    timeout_s: float
    authenticated: Callable[[], None] | None = None
    """Set on the first call of a conversation: connect anew, and call this after the TLS handshake
    and before the first byte of HTTP. Later calls may reuse that connection. If it raises, send
    nothing, and throw the exception into the job."""


@dataclass(frozen=True)
class Wait:
    """Send back None, at `until` or later."""

    until: float


@dataclass(frozen=True)
class Reply:
    """What an authenticated server sent. A body over the size limit may be cut short."""

    status: int
    headers: Mapping[str, str]
    """Names in lower case."""
    body: bytes


class NoAnswerError(Exception):
    """The database could not be reached or authenticated, or gave no PAWS reply."""

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(printable(cause))
        self.wait_s = wait_s


Steps: TypeAlias = Generator[Post | Wait, Reply | None, _T]
