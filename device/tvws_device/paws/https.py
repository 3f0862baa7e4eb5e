"""Carries posts to approved databases over TLS, bounded in size and in time."""

import socket
import ssl
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import httpx

from tvws_device.paws.config import ApprovedDatabase, ClientCertificate
from tvws_device.paws.document import MAX_MESSAGE_BYTES
from tvws_device.paws.rpc import declares_too_much
from tvws_device.paws.steps import NoAnswerError, Post, Reply
from tvws_spec.errors import InputError

_HEADERS = {
    "content-type": "application/json",
    "accept": "application/json",
    "accept-encoding": "identity",  # so that the limit on size is a limit on memory
    "user-agent": "tvws",
}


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


class Courier:
    """Delivers one post at a time. It follows no redirect, and ignores the environment."""

    def __init__(
        self, databases: Sequence[ApprovedDatabase], certificate: ClientCertificate | None = None
    ) -> None:
        self._contexts = {database: tls_context(database, certificate) for database in databases}
        self._lock = threading.Lock()
        self._idle: _Line | None = None
        self._busy: _Line | None = None
        self._closed = False

    # enforces: 6.1.1.2, 6.4.2b, 6.4.2c
    def deliver(self, post: Post) -> Reply:
        """Block until the whole reply has come. Raises NoAnswerError."""
        if post.database not in self._contexts or not _same_server(post.url, post.database.url):
            raise NoAnswerError("the address is not that of an approved database (6.1.1.2)")
        with self._lock:
            if self._closed:
                raise NoAnswerError("the client is closed")
            if post.authenticated or (self._idle and self._idle.database != post.database):
                self._drop_idle()
            line = self._idle or _Line(post.database, self._contexts[post.database])
            self._busy, self._idle = line, None
        try:
            return line.carry(post)
        finally:
            with self._lock:
                self._drop_idle()
                self._busy, self._idle = None, line
                if self._closed or line.aborted:
                    self._drop_idle()

    def hang_up(self) -> None:
        """Close the connection that was kept for a next call, once a job has ended."""
        with self._lock:
            self._drop_idle()

    def close(self) -> None:
        """Cut short any delivery in progress, and make no more. Safe from any thread."""
        with self._lock:
            self._closed = True
            self._drop_idle()
            if self._busy:
                self._busy.abort()

    def _drop_idle(self) -> None:
        if self._idle:
            self._idle.close()
        self._idle = None


class _Line:
    """A connection to one database, made when it is first needed."""

    def __init__(self, database: ApprovedDatabase, context: ssl.SSLContext) -> None:
        self.database = database
        self.aborted = False
        self._http = httpx.Client(
            verify=context, trust_env=False, follow_redirects=False, headers=_HEADERS
        )
        self._lock = threading.Lock()
        self._socket: socket.socket | None = None

    def abort(self) -> None:
        """Fail the present call and all later ones. Safe from any thread."""
        with self._lock:
            self.aborted = True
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

    def carry(self, post: Post) -> Reply:
        late = NoAnswerError(f"no whole reply within {post.timeout_s:g} s")
        stopped: list[Exception] = []

        def trace(step: str, details: dict[str, Any]) -> None:
            if step == "connection.connect_tcp.complete":
                self._watch(details["return_value"].get_extra_info("socket"))
                if self.aborted:
                    self.abort()
            elif step == "connection.start_tls.complete" and post.authenticated:
                try:
                    post.authenticated()
                except Exception as error:
                    # Raised from here, it would pass for a network fault and leak the socket.
                    stopped.append(error)
                    self.abort()

        if self.aborted:
            raise late
        # The timeouts of httpx apply to each read, so a reply that drips would never meet one.
        watchdog = threading.Timer(post.timeout_s, self.abort)
        watchdog.daemon = True
        watchdog.start()
        try:
            with self._http.stream(
                "POST",
                post.url,
                content=post.body,
                timeout=post.timeout_s,
                extensions={"trace": trace},
            ) as response:
                answer = _read(response)
        except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
            if stopped:
                raise stopped[0] from None
            if self.aborted or isinstance(error, httpx.TimeoutException):
                raise late from None
            raise NoAnswerError(_explain(error)) from None
        finally:
            watchdog.cancel()
        if self.aborted:  # a reply with no length ends without an error when it is cut
            raise late
        return answer


def _same_server(url: str, listed: str) -> bool:
    """By the parser that will connect, which need not agree with the one that chose the URL."""
    try:
        a, b = httpx.URL(url), httpx.URL(listed)
    except (httpx.InvalidURL, UnicodeError):
        return False
    return (a.scheme, a.userinfo, a.netloc) == (b.scheme, b.userinfo, b.netloc)


def _read(response: httpx.Response) -> Reply:
    headers = dict(response.headers)
    body = bytearray()
    for chunk in () if declares_too_much(headers) else response.iter_raw():
        body += chunk
        if len(body) > MAX_MESSAGE_BYTES:
            break
    return Reply(response.status_code, headers, bytes(body))


def _explain(error: Exception) -> str:
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"not authenticated (6.4.2a): {cause.verify_message}"
        if isinstance(cause, ssl.SSLError) and cause.reason:
            return f"TLS failed: {cause.reason.lower().replace('_', ' ')}"
        cause = cause.__cause__ or cause.__context__
    return f"no answer: {str(error)[:200] or 'the connection was cut'}"
