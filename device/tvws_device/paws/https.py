"""JSON-RPC over TLS to one approved database, bounded in size and in time."""

import json
import socket
import ssl
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from tvws_device.paws.config import ApprovedDatabase, ClientCertificate
from tvws_device.paws.document import MAX_MESSAGE_BYTES, Node, parse
from tvws_device.paws.protocol import METHOD_PREFIX, METHODS, VERSION, Json
from tvws_device.paws.replies import open_reply, reply_type
from tvws_spec.errors import InputError, printable, quote

MAX_RETRY_AFTER_S = 3600.0

_HEADERS = {
    "content-type": "application/json",
    "accept": "application/json",
    "accept-encoding": "identity",  # so that the limit on size is a limit on memory
    "user-agent": "tvws",
}


class NoAnswerError(Exception):
    """The database could not be reached or authenticated, or gave no PAWS reply."""

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(printable(cause))
        self.wait_s = wait_s


class MovedError(Exception):
    """The database points elsewhere. Nothing has been sent there."""

    def __init__(self, urls: list[str], *, permanent: bool, wait_s: float = 0.0) -> None:
        super().__init__(urls)
        self.urls = urls
        self.permanent = permanent
        self.wait_s = wait_s


# enforces: 6.4.2a, 6.4.3a
def tls_context(
    database: ApprovedDatabase, certificate: ClientCertificate | None
) -> ssl.SSLContext:
    """Trust in this database's anchors alone. `create_default_context` reads the environment."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers("@SECLEVEL=2:ECDHE+AESGCM:ECDHE+CHACHA20:DHE+AESGCM:!aNULL")
    context.hostname_checks_common_name = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # an anchor need not be a root
    context.load_verify_locations(cadata=database.trust_anchors)
    if certificate:
        try:
            # An empty password, or OpenSSL would wait for one at the terminal.
            context.load_cert_chain(certificate.certificate_file, certificate.key_file, lambda: "")
        except OSError as error:
            cause = (error.strerror or "").lower()
            if isinstance(error, ssl.SSLError):
                cause = "not a PEM certificate with its key"
            raise InputError(
                f"cannot load the client certificate: {cause}",
                file=certificate.certificate_file,
                advice="give a PEM certificate and its private key, not encrypted",
            ) from None
    return context


class Session:
    """Calls to one URL. It follows no redirect and takes nothing from the environment."""

    def __init__(self, url: str, context: ssl.SSLContext, timeout_s: float) -> None:
        self._url = url
        self._timeout_s = timeout_s
        self._http = httpx.Client(
            verify=context,
            trust_env=False,
            follow_redirects=False,
            timeout=timeout_s,
            headers=_HEADERS,
        )
        self._lock = threading.Lock()
        self._socket: socket.socket | None = None
        self._aborted = False

    # enforces: 6.4.2b, 6.4.2c
    def call(
        self, method: str, params: Json, authenticated: Callable[[], None] | None = None
    ) -> Node:
        """The result of one call. `authenticated` runs after a handshake, before a byte is sent.

        Raises NoAnswerError, MovedError, PawsError, or InputError for a reply that is not PAWS.
        """
        name = uuid.uuid4().hex
        params = {"type": METHODS[method].request, "version": VERSION, **params}
        request = {"jsonrpc": "2.0", "method": METHOD_PREFIX + method, "params": params, "id": name}
        status, wait_s, body = self._post(json.dumps(request).encode(), authenticated)
        try:
            reply = parse(body)
            answered = reply.get("id")
            failed = reply.get("error") is not None
        except InputError:
            if status == httpx.codes.OK:
                raise
            answered, failed = None, False
        # The RFC leaves open which status goes with an error, so any will do.
        if status != httpx.codes.OK and not (failed and answered):
            raise NoAnswerError(f"HTTP status {status}", wait_s)
        # JSON-RPC answers with a null id when it could not read the request's.
        if (answered.value != name) if answered else not failed:
            raise InputError("the reply's `id` is not that of the request")
        result = open_reply(reply)
        if (kind := reply_type(result)) != METHODS[method].reply:
            raise InputError(f"the reply to `{method}` is of type {quote(kind)}")
        return result

    def abort(self) -> None:
        """Fail the present call and all later ones. Safe from any thread."""
        with self._lock:
            self._aborted = True
            if self._socket:
                with suppress(OSError):
                    self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._http.close()
        self._watch(None)

    def _watch(self, connection: socket.socket | None) -> None:
        with self._lock:
            if self._socket:
                self._socket.close()
            # A duplicate, since TLS takes the original over and httpx may close it at any time.
            self._socket = connection and connection.dup()

    def _post(
        self, body: bytes, authenticated: Callable[[], None] | None
    ) -> tuple[int, float, bytes]:
        late = NoAnswerError(f"no whole reply within {self._timeout_s:g} s")
        stopped: list[Exception] = []

        def trace(step: str, details: dict[str, Any]) -> None:
            if step == "connection.connect_tcp.complete":
                self._watch(details["return_value"].get_extra_info("socket"))
                if self._aborted:
                    self.abort()
            elif step == "connection.start_tls.complete" and authenticated:
                try:
                    authenticated()
                except Exception as error:
                    # Raised from here, it would pass for a network fault and leak the socket.
                    stopped.append(error)
                    self.abort()

        if self._aborted:
            raise late
        # The timeouts of httpx apply to each read, so a reply that drips would never meet one.
        watchdog = threading.Timer(self._timeout_s, self.abort)
        watchdog.daemon = True
        watchdog.start()
        try:
            hooks = {"trace": trace}
            with self._http.stream("POST", self._url, content=body, extensions=hooks) as response:
                answer = response.status_code, _retry_after_s(response), _read(response)
        except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
            if stopped:
                raise stopped[0] from None
            if self._aborted or isinstance(error, httpx.TimeoutException):
                raise late from None
            raise NoAnswerError(_explain(error)) from None
        finally:
            watchdog.cancel()
        if self._aborted:  # a reply with no length ends without an error when it is cut
            raise late
        return answer


def _read(response: httpx.Response) -> bytes:
    if response.has_redirect_location:
        target = str(response.url.join(response.headers["location"]))
        permanent = response.status_code in (301, 308)
        raise MovedError([target], permanent=permanent, wait_s=_retry_after_s(response))
    if response.headers.get("content-encoding", "identity").lower() != "identity":
        raise NoAnswerError("the reply is compressed, which the request ruled out")
    too_large = NoAnswerError(f"the reply is larger than the limit of {MAX_MESSAGE_BYTES} bytes")
    declared = response.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > MAX_MESSAGE_BYTES:
        raise too_large
    body = bytearray()
    for chunk in response.iter_raw():
        body += chunk
        if len(body) > MAX_MESSAGE_BYTES:
            raise too_large
    return bytes(body)


def _retry_after_s(response: httpx.Response) -> float:
    """A date counts from the reply's own `Date`, never from this host's calendar."""
    value = response.headers.get("retry-after", "0")
    try:
        if value.isdecimal():
            wait_s = float(value)
        else:
            now = parsedate_to_datetime(response.headers.get("date", ""))
            wait_s = (parsedate_to_datetime(value) - now).total_seconds()
    except (TypeError, ValueError, OverflowError):
        return 0.0
    return min(max(wait_s, 0.0), MAX_RETRY_AFTER_S)


def _explain(error: Exception) -> str:
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"not authenticated (6.4.2a): {cause.verify_message}"
        if isinstance(cause, ssl.SSLError) and cause.reason:
            return f"TLS failed: {cause.reason.lower().replace('_', ' ')}"
        cause = cause.__cause__ or cause.__context__
    return f"no answer: {str(error)[:200] or 'the connection was cut'}"
