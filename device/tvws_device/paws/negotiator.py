"""Which database to ask, when to ask again, and what each outcome means."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from random import Random
from typing import Literal, TypeVar
from urllib.parse import urlsplit

from tvws_device.paws.config import (
    ApprovedDatabase,
    Identity,
    Installation,
)
from tvws_device.paws.document import Node
from tvws_device.paws.exchange import Exchange, Feed, Master, Target
from tvws_device.paws.messages import Use, spectra_in_use
from tvws_device.paws.protocol import Code, PawsError
from tvws_device.paws.replies import suggested_urls
from tvws_device.paws.rpc import MovedError
from tvws_device.paws.steps import NoAnswerError, Steps, Wait
from tvws_spec import Connect, Event, Grant, InputError, Location, Position, Revoke, Settings
from tvws_spec.errors import quote

MAX_REDIRECTS = 5

Verification = Literal["done", "absent", "failed"]

_T = TypeVar("_T")
_FAILURES = (NoAnswerError, PawsError, InputError)
# The database knows who asks, and says no. Asking another would be shopping for a yes.
_WITHDRAWS = (Code.INVALID_VALUE, Code.UNAUTHORIZED, Code.NOT_REGISTERED)


@dataclass(frozen=True)
class Policy:
    """How long to wait for a reply, and between updates."""

    timeout_s: float = 10.0
    """For the whole of one call, from connecting to the last byte."""
    first_retry_s: float = 1.0
    """After a grant, and after the first update without one. It then doubles."""
    longest_retry_s: float = 300.0


@dataclass(frozen=True)
class Outcome:
    """How an update ended. The engine has already been told."""

    status: Literal["granted", "refused", "failed"]
    """`refused` is an answer that leaves no spectrum now; `failed` is no answer."""
    database: str | None = None
    """The name of the one that answered."""
    problems: tuple[str, ...] = ()
    """One line for each thing that went wrong, for the log."""
    rejected_clients: dict[str, str] = field(default_factory=dict)
    """The clients that must not be served, each with the database's reason."""
    needs_report: bool = False
    """The database wants `notify` to be called."""
    verification: Verification = "failed"
    """`done`: every client has a verdict. `absent`: the database gives none, so a new client waits
    for a `notify` that names it. `failed`: a new client waits for a later update."""


class _FeedError(Exception):
    """Carries the caller's own exception past the handlers for a database's faults."""


class Negotiator:
    """A master's dealings with its approved databases. Run one of its jobs at a time.

    Each method takes `feed`, which must give the event to the engine before it returns, and may
    move its `t` forward to do so. For a `Request`, it should return the fix that the engine
    then holds, since that is the position that the engine takes to have been reported. If `feed`
    raises, nothing more is sent and the exception passes to the caller.
    """

    def __init__(
        self,
        settings: Settings,
        identity: Identity,
        databases: Sequence[ApprovedDatabase],
        installation: Installation | None = None,
        *,
        policy: Policy | None = None,
        now: Callable[[], float],
        dice: Random,
    ) -> None:
        if settings.device == "mode1":
            raise InputError("a mode I device gets its parameters from a master, not a database")
        if not databases:
            raise InputError("no database is approved (6.1.1.1)")
        self._now, self._dice, self._policy = now, dice, policy or Policy()
        site, timeout_s = installation or Installation(), self._policy.timeout_s
        self._master = Master(settings, identity, site, now, dice, timeout_s)
        self._databases = tuple(databases)
        self._targets = [Target(database, database.url) for database in databases]
        self._not_before = [-float("inf")] * len(databases)
        self._preferred = 0
        self._retry_s = self._policy.first_retry_s
        self._later: list[Grant] = []
        self._reported: frozenset[str] = frozenset()
        self._rejected: dict[str, str] = {}
        self._windows_hz: tuple[float, ...] = ()
        self.report_at: float | None = None
        """When `notify` is next due, if the database wants it."""
        self.ready_at = -float("inf")
        """Do not call `update` before this time, whatever the engine advises."""

    # enforces: 6.1.3.1, 6.1.3.4
    def update(
        self,
        feed: Feed,
        position: Position,
        *,
        register: bool = False,
        clients: Sequence[str] = (),
        locations: Sequence[Location] = (),
    ) -> Steps[Outcome]:
        """Meet the engine's `connect`, `register`, `request` and `report_clients` in one go."""
        clients = tuple(dict.fromkeys(clients))
        outcome = Outcome("failed")
        problems: list[str] = []
        with self._guarded(feed) as tell:
            for turn in range(len(self._targets)):
                slot = (self._preferred + turn) % len(self._targets)
                name = self._targets[slot].database.name
                if self._now() < self._not_before[slot]:
                    continue
                try:
                    outcome = yield from self._converse(
                        slot,
                        lambda exchange: self._ask(exchange, tell, locations, register),
                        (tell, position, clients),
                    )
                except _FAILURES as error:
                    problems.append(f"{name}: {error}")
                    if not self._withdraws(error, tell):
                        continue
                    outcome = Outcome("refused", name)
                    if isinstance(error, PawsError) and error.code == Code.OUTSIDE_COVERAGE:
                        continue
                self._preferred = slot
                self._reported = frozenset(clients)
                break
            if outcome.status == "failed" and not self._may_keep_schedules(clients):
                note = "; ".join(problems) or None
                tell(Connect(t=self._now(), authorised=True, authenticated=False, note=note))
        self._pace(outcome)
        if outcome.status != "failed":
            self.report_at = self._now() if outcome.needs_report else None
        return replace(outcome, problems=(*problems, *outcome.problems))

    @property
    def next_schedule_at(self) -> float | None:
        """When to call `advance`, if the last reply had a later schedule."""
        return self._later[0].valid_from if self._later else None

    # enforces: 6.1.3.3
    def advance(self, feed: Feed) -> None:
        """Feed the schedule that has now begun, if any.

        The engine counts T_UPDATE from the latest request, so this refreshes nothing: a schedule
        waits only for as long as the request that it answers is the latest.
        """
        now = self._now()
        while (start := self.next_schedule_at) is not None and start <= now:
            grant = self._later.pop(0)
            if grant.valid_until > now:
                feed(grant.model_copy(update={"t": now}))

    def notify(
        self, feed: Feed, position: Position, uses: Sequence[Use], *, clients: Sequence[str] = ()
    ) -> Steps[str | None]:
        """Tell the database what the master and its clients use. Returns the problem, if any.

        It asks for nothing, so it feeds no request. An error that withdraws the device revokes.
        """
        self.report_at = None
        spectra = spectra_in_use(uses, self._windows_hz)
        with self._guarded(feed) as tell:
            try:
                yield from self._converse(
                    self._preferred,
                    lambda exchange: exchange.notify(spectra),
                    (tell, position, clients),
                )
            except _FAILURES as error:
                # With clients, the error may be about one of them. The next update will tell.
                if isinstance(error, PawsError) and error.code == Code.UNAUTHORIZED and not clients:
                    self._withdraws(error, tell)
                return f"{self._targets[self._preferred].database.name}: {error}"
        return None

    def _may_keep_schedules(self, clients: Sequence[str]) -> bool:
        """Whether to keep quiet about reaching nobody, since telling would void later schedules.

        Not if new clients cannot be reported. Nor for a fixed device: it may now ask through
        another (6.1.2.5), and an old schedule must not undo the answer.
        """
        is_mode2 = self._master.settings.device == "mode2"
        return is_mode2 and bool(self._later) and self._reported >= set(clients)

    @contextmanager
    def _guarded(self, feed: Feed) -> Iterator[Feed]:
        def tell(event: Event) -> Position | None:
            if not isinstance(event, Grant):
                self._later = []
            try:
                return feed(event)
            except Exception as error:
                raise _FeedError(error) from None

        try:
            yield tell
        except _FeedError as carrier:
            raise carrier.args[0] from None

    # enforces: 6.1.3.2
    def _ask(
        self, exchange: Exchange, tell: Feed, locations: Sequence[Location], register: bool
    ) -> Steps[Outcome]:
        answer = yield from exchange.ask(locations, register=register)
        grants = list(answer.grants)
        granted = bool(grants) and grants[0].valid_from is None
        problems = [] if granted else ["the database has no spectrum for this device here and now"]
        # A revocation would void the later schedules too, so the first of them takes its place.
        tell(grants.pop(0) if grants else Revoke(t=self._now(), note=problems[0]))
        self._later, self._windows_hz = grants, answer.windows_hz
        verification: Verification = "failed"
        try:
            verification = "done" if (yield from exchange.verify_clients()) else "absent"
        except (*_FAILURES, MovedError) as error:
            if isinstance(error, PawsError) and error.code == Code.UNAUTHORIZED:
                raise
            problems.append(f"the clients were not verified: {error}")
        standing = {} if verification == "done" else self._rejected  # until a new verdict
        self._rejected = standing | exchange.rejected
        return Outcome(
            "granted" if granted else "refused",
            exchange.name,
            problems=tuple(problems),
            rejected_clients=dict(self._rejected),
            # Without verifyDevice, notifications are the standard way to name the clients.
            needs_report=granted and (answer.terms.needs_report or verification != "done"),
            verification=verification,
        )

    # enforces: 6.1.3.2
    def _withdraws(self, error: Exception, tell: Feed) -> bool:
        if isinstance(error, PawsError) and error.code in (*_WITHDRAWS, Code.OUTSIDE_COVERAGE):
            tell(Revoke(t=self._now(), note=str(error)))
            return True
        return False

    def _converse(
        self,
        slot: int,
        talk: Callable[[Exchange], Steps[_T]],
        situation: tuple[Feed, Position, Sequence[str]],
    ) -> Steps[_T]:
        """Talk to the database in `slot`, starting again wherever it lawfully redirects."""
        target = self._targets[slot]
        for _ in range(MAX_REDIRECTS + 1):
            try:
                return (yield from self._visit(slot, target, talk, situation))
            except MovedError as moved:
                found = self._approved(moved.urls)
                if found is None:
                    where = quote(moved.urls[0]) if moved.urls else "no address"
                    cause = f"it points to {where}, which is not an approved database (6.1.1.2)"
                    raise NoAnswerError(cause) from None
                target = found
                if moved.permanent:
                    self._targets[slot] = target
                if moved.wait_s > self._policy.timeout_s:
                    self._not_before[slot] = self._now() + moved.wait_s
                    raise NoAnswerError(f"it asks for a wait of {moved.wait_s:g} s") from None
                if moved.wait_s:
                    yield Wait(self._now() + moved.wait_s)
            except NoAnswerError as error:
                self._not_before[slot] = self._now() + error.wait_s
                raise
        raise NoAnswerError(f"more than {MAX_REDIRECTS} redirects")

    def _visit(
        self,
        slot: int,
        target: Target,
        talk: Callable[[Exchange], Steps[_T]],
        situation: tuple[Feed, Position, Sequence[str]],
    ) -> Steps[_T]:
        exchange = Exchange(self._master, target, *situation)
        try:
            result = yield from talk(exchange)
        except PawsError as error:
            if error.code != Code.DATABASE_CHANGE:
                raise
            urls = suggested_urls(Node(error.data).get("spec"))
            raise MovedError(urls, permanent=True) from None
        self._targets[slot] = self._approved(exchange.moved_to) or self._targets[slot]
        return result

    # enforces: 6.1c, 6.1.1.1, 6.1.1.2
    def _approved(self, urls: Sequence[str]) -> Target | None:
        """The first of these addresses on an approved server: the same scheme, host and port."""
        for url in urls:
            server = _server(url)
            listed = [entry for entry in self._databases if server and _server(entry.url) == server]
            if listed:
                return Target(min(listed, key=lambda entry: entry.url != url), url)
        return None

    def _pace(self, outcome: Outcome) -> None:
        if outcome.status == "granted":
            self._retry_s = wait_s = self._policy.first_retry_s
        else:
            # Jitter keeps the devices that one outage silenced from coming back in step.
            wait_s = self._retry_s * self._dice.uniform(0.5, 1)
            self._retry_s = min(self._retry_s * 2, self._policy.longest_retry_s)
        self.ready_at = max(self._now() + wait_s, min(self._not_before))


def _server(url: str) -> tuple[str, int] | None:
    try:
        parts = urlsplit(url)
        if parts.scheme == "https" and parts.hostname and "@" not in parts.netloc:
            return parts.hostname, 443 if parts.port is None else parts.port
    except ValueError:
        pass
    return None
