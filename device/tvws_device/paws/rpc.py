"""One JSON-RPC call: the body that is sent, and what the HTTP reply to it means."""

import json
import re
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from urllib.parse import urljoin

from tvws_device.paws.document import MAX_MESSAGE_BYTES, Node, parse
from tvws_device.paws.protocol import (
    METHOD_PREFIX,
    METHODS,
    REFUSALS,
    VERSION,
    Code,
    Json,
    PawsError,
)
from tvws_device.paws.replies import open_reply, reply_type
from tvws_device.paws.steps import NoAnswerError, Reply
from tvws_spec.errors import InputError, quote

MAX_RETRY_AFTER_S = 3600.0

_PERMANENT = (301, 308)
_REDIRECTS = (*_PERMANENT, 302, 303, 307)
_QUERIES = ("getSpectrum", "getSpectrumBatch")
_CODES = "|".join(str(int(code)) for code in (*REFUSALS, Code.INVALID_VALUE))
_REFUSAL = re.compile(rf'"code"\s*:\s*"?({_CODES})(?!\d)'.encode(), re.IGNORECASE)
_SPECTRUM = re.compile(rb"AVAIL_SPECTRUM_(BATCH_)?RESP|spectrumS(pec|chedule)s", re.IGNORECASE)


class MovedError(Exception):
    """The database points elsewhere. Nothing has been sent there."""

    def __init__(self, urls: list[str], *, permanent: bool, wait_s: float = 0.0) -> None:
        super().__init__(urls)
        self.urls = urls
        self.permanent = permanent
        self.wait_s = wait_s


class UnreadableError(InputError):
    """The database has answered for spectrum, but what it said cannot be relied on."""


def request_body(method: str, params: Json, name: str) -> bytes:
    params = {"type": METHODS[method].request, "version": VERSION, **params}
    request = {"jsonrpc": "2.0", "method": METHOD_PREFIX + method, "params": params, "id": name}
    return json.dumps(request).encode()


# enforces: 6.1.3.2
def read_reply(reply: Reply, url: str, method: str, name: str) -> Node:
    """The result of the call with the id `name`.

    Raises NoAnswerError, MovedError, PawsError, or InputError for a reply that is not PAWS.
    A faulty reply can give nothing, but it is authentic, so it can still take away.
    """
    wait_s = _retry_after_s(reply.headers)
    try:
        return _read(reply, url, method, name, wait_s)
    except PawsError as error:
        error.wait_s = wait_s
        raise
    except (NoAnswerError, MovedError, InputError) as error:
        fault = "it is a redirect" if isinstance(error, MovedError) else str(error)
        if refusal := _REFUSAL.search(reply.body):
            raise PawsError(int(refusal[1]), f"in a faulty reply: {fault}") from None
        if method in _QUERIES and _SPECTRUM.search(reply.body):
            raise UnreadableError(fault) from None
        raise


def _read(reply: Reply, url: str, method: str, name: str, wait_s: float) -> Node:
    if reply.status in _REDIRECTS and "location" in reply.headers:
        try:
            urls = [urljoin(url, reply.headers["location"])]
        except ValueError:
            urls = []
        raise MovedError(urls, permanent=reply.status in _PERMANENT, wait_s=wait_s)
    if reply.headers.get("content-encoding", "identity").lower() != "identity":
        raise NoAnswerError("the reply is compressed, which the request ruled out")
    if len(reply.body) > MAX_MESSAGE_BYTES or declares_too_much(reply.headers):
        raise NoAnswerError(f"the reply is larger than the limit of {MAX_MESSAGE_BYTES} bytes")
    try:
        message = parse(reply.body)
        answered = message.get("id")
        failed = message.get("error") is not None
    except InputError:
        if reply.status == HTTPStatus.OK:
            raise
        answered, failed = None, False
    # The RFC leaves open which status goes with an error, so any will do.
    if reply.status != HTTPStatus.OK and not failed:
        raise NoAnswerError(f"HTTP status {reply.status}", wait_s)
    # JSON-RPC answers with a null id when it could not read the request's.
    if (answered.value != name) if answered else not failed:
        raise InputError("the reply's `id` is not that of the request")
    result = open_reply(message)
    if (kind := reply_type(result)) != METHODS[method].reply:
        raise InputError(f"the reply to `{method}` is of type {quote(kind)}")
    return result


def declares_too_much(headers: Mapping[str, str]) -> bool:
    declared = headers.get("content-length", "")
    return declared.isdecimal() and float(declared) > MAX_MESSAGE_BYTES


def _retry_after_s(headers: Mapping[str, str]) -> float:
    """A date counts from the reply's own `Date`, never from this host's calendar."""
    value = headers.get("retry-after", "0")
    try:
        if value.isdecimal():
            wait_s = float(value)
        else:
            now = parsedate_to_datetime(headers.get("date", ""))
            wait_s = (parsedate_to_datetime(value) - now).total_seconds()
    except (TypeError, ValueError, OverflowError):
        return 0.0
    return min(max(wait_s, 0.0), MAX_RETRY_AFTER_S)
