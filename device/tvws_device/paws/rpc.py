"""One JSON-RPC call: the body that is sent, and what the HTTP reply to it means."""

import json
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from urllib.parse import urljoin

from tvws_device.paws.document import MAX_MESSAGE_BYTES, Node, parse
from tvws_device.paws.protocol import METHOD_PREFIX, METHODS, VERSION, Json
from tvws_device.paws.replies import open_reply, reply_type
from tvws_device.paws.steps import NoAnswerError, Reply
from tvws_spec.errors import InputError, quote

MAX_RETRY_AFTER_S = 3600.0

_PERMANENT = (301, 308)
_REDIRECTS = (*_PERMANENT, 302, 303, 307)


class MovedError(Exception):
    """The database points elsewhere. Nothing has been sent there."""

    def __init__(self, urls: list[str], *, permanent: bool, wait_s: float = 0.0) -> None:
        super().__init__(urls)
        self.urls = urls
        self.permanent = permanent
        self.wait_s = wait_s


def request_body(method: str, params: Json, name: str) -> bytes:
    params = {"type": METHODS[method].request, "version": VERSION, **params}
    request = {"jsonrpc": "2.0", "method": METHOD_PREFIX + method, "params": params, "id": name}
    return json.dumps(request).encode()


def read_reply(reply: Reply, url: str, method: str, name: str) -> Node:
    """The result of the call with the id `name`.

    Raises NoAnswerError, MovedError, PawsError, or InputError for a reply that is not PAWS.
    """
    wait_s = _retry_after_s(reply.headers)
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
    if reply.status != HTTPStatus.OK and not (failed and answered):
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
