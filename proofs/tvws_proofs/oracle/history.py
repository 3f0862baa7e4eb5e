"""What a device knows after some events, found each time by looking back over them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from tvws_proofs.oracle.catalogue import Rule
from tvws_proofs.oracle.effects import NOTHING, Effect, Kind, effect_of
from tvws_proofs.oracle.lens import EXACT, Lens, Reading
from tvws_proofs.oracle.measures import HUNDREDTHS, L_VAL_CM, Exact, Point
from tvws_spec.events import (
    MAX_TIME_S,
    Confirm,
    Connect,
    Event,
    Grant,
    Position,
    Request,
    Restart,
)
from tvws_spec.settings import Settings

_POWER_ON = Restart(t=-MAX_TIME_S)


@dataclass(frozen=True)
class Parameters:
    """The grant that a device last took in."""

    grant: Grant
    arrival: History
    revocation: History | None
    """The first since it came."""

    @property
    def own(self) -> bool:
        """False if they serve a fixed device for identification at most."""
        return self.arrival.effect.kind == "own_grant"

    @property
    def sent_at(self) -> Exact:
        return self.arrival.sent_at(self.grant)

    @property
    def opens(self) -> Exact | None:
        given = self.grant.valid_from
        return None if given is None else self.arrival.lens.up(given)

    @property
    def l_val_cm(self) -> Exact:
        if self.grant.l_val_m is None:
            return L_VAL_CM
        given = self.arrival.lens.down(self.grant.l_val_m, HUNDREDTHS)
        return given if self.arrival.as_written("accuracy-and-lval") else min(given, L_VAL_CM)


class History:
    """A device's events up to one moment. It never changes; `after` gives a longer one.

    A `Transmit` in it is a fact if its `sent` is true, and otherwise a refused wish. Times are
    in microseconds.
    """

    def __init__(
        self,
        settings: Settings,
        lens: Lens = EXACT,
        event: Event = _POWER_ON,
        earlier: History | None = None,
    ) -> None:
        self.settings = settings
        self.is_master = settings.device != "mode1"
        self.lens = lens
        self.event = event
        self.t = lens.down(event.t)
        self._earlier = earlier
        self.clock_failed: bool = earlier is not None and (
            earlier.clock_failed or event.t < earlier.event.t
        )
        self.effect: Effect = NOTHING if earlier is None else effect_of(event, earlier)

    def after(self, event: Event) -> History:
        starts_anew = self.clock_failed and event.event == "restart"
        return History(self.settings, self.lens, event, None if starts_anew else self)

    def through(self, lens: Lens) -> History:
        """The same events, looked at in another way."""
        first, *later = reversed([moment.event for moment in self.ever()])
        history = History(self.settings, lens, first)
        for event in later:
            history = history.after(event)
        return history

    def as_written(self, reading: Reading) -> bool:
        return reading in self.lens.as_written

    @property
    def before(self) -> History:
        """The moment before the last event."""
        return self._earlier or self

    def ever(self) -> Iterator[History]:
        """Each moment, newest first."""
        moment: History | None = self
        while moment is not None:
            yield moment
            moment = moment._earlier

    def since_restart(self) -> Iterator[History]:
        moment: History | None = self
        while moment is not None and moment.event.event != "restart":
            yield moment
            moment = moment._earlier

    def since(self, earlier: History) -> Iterator[History]:
        """The moments after that one, newest first."""
        for moment in self.ever():
            if moment is earlier:
                return
            yield moment

    def latest(self, *kinds: Kind) -> History | None:
        """The last moment since the restart that had one of these effects."""
        return next((m for m in self.since_restart() if m.effect.kind in kinds), None)

    def _latest_ever(self, *kinds: Kind) -> History | None:
        return next((m for m in self.ever() if m.effect.kind in kinds), None)

    def setback(self, since: History, *grounds: Rule) -> Rule | None:
        """The last of these grounds on which an event after that moment was passed over."""
        return next(
            (m.effect.ground for m in self.since(since) if m.effect.ground in grounds), None
        )

    def sent_at(self, message: Grant | Confirm) -> Exact:
        age = 0 if self.as_written("answered-request") else self.lens.up(message.age_s)
        return self.lens.down(message.t) - age

    @cached_property
    def asleep(self) -> bool:
        for moment in self.since_restart():
            if moment.event.event in ("sleep", "wake"):
                return moment.event.event == "sleep"
        return False

    def sleeps_since(self, t: Exact) -> list[Exact]:
        """The length of each sleep, or of its part after `t`."""
        lengths, woke = [], self.t if self.asleep else None
        for moment in self.since_restart():
            if woke is not None and (moment.t <= t or not moment.before.asleep):
                lengths.append(woke - max(moment.t, t))
                woke = None
            if moment.t <= t:
                break
            if moment.event.event == "wake" and moment.before.asleep:
                woke = moment.t
        return lengths

    @cached_property
    def last_fix(self) -> Position | None:
        """The last good one, though it may have been lost since."""
        moment = self._latest_ever("fix")
        return moment.event if moment and moment.event.event == "position" else None

    @cached_property
    def fix_lost(self) -> History | None:
        moment = self._latest_ever("fix", "fix_lost")
        return moment if moment and moment.effect.kind == "fix_lost" else None

    @property
    def fix(self) -> Position | None:
        return None if self.fix_lost else self.last_fix

    def is_within(self, limit_cm: Exact, point: Point) -> bool:
        """Was the device that near the point at its last good fix, however wrong that may be?"""
        if (fix := self.last_fix) is None:
            return False
        doubt = self.lens.up(fix.accuracy_m, HUNDREDTHS)
        if self.as_written("accuracy-and-lval"):
            doubt = 0
        return self.lens.distance((fix.lat, fix.lon), point) + doubt <= limit_cm

    @cached_property
    def connection(self) -> Connect | None:
        return next((m.event for m in self.since_restart() if m.event.event == "connect"), None)

    @property
    def peer(self) -> str | None:
        return None if self.connection is None else self.connection.peer

    @property
    def trusted(self) -> bool:
        peer = self.connection
        return peer is not None and peer.authorised and peer.authenticated

    @cached_property
    def request(self) -> History | None:
        """The moment of the latest request; for a master, on the present connection."""
        for moment in self.since_restart():
            if moment.effect.kind == "request":
                return moment
            if moment.event.event == "connect" and self.is_master:
                return None
        return None

    @property
    def revoked_since_request(self) -> bool:
        """Must the device ask again? A master need not after a grant that acts as a revocation."""
        return self.request is not None and any(
            moment.effect.kind == "revocation"
            and (moment.event.event == "revoke" or not self.is_master)
            for moment in self.since(self.request)
        )

    @cached_property
    def reported_points(self) -> tuple[Point, ...]:
        """The points that the last event reported, if it is a request that counts."""
        request = self.event
        if not isinstance(request, Request) or self.effect.kind != "request":
            return ()
        fix = self.last_fix if self.settings.device == "fixed" else self.fix
        if fix is None or "location" in request.omits:
            return ()
        others = request.locations if self.settings.device == "mode2" else ()
        return ((fix.lat, fix.lon), *((p.lat, p.lon) for p in others))

    @cached_property
    def answered_points(self) -> tuple[Point, ...]:
        """The points that a grant would now be for."""
        asked = self.request
        if self.as_written("answered-request"):
            asked = self._latest_ever("request")
        return () if asked is None else asked.reported_points

    @cached_property
    def refused(self) -> History | None:
        """The moment of a failed registration that no successful one has followed."""
        moment = self._latest_ever("registered", "refused")
        return moment if moment and moment.effect.kind == "refused" else None

    @cached_property
    def registration(self) -> Point | None:
        """Where a fixed device is registered."""
        moment = self._latest_ever("registered", "refused")
        if moment is None or moment.effect.kind == "refused":
            return None
        if moment.event.event == "stored_registration":
            return moment.event.lat, moment.event.lon
        assert moment.request is not None
        return moment.request.reported_points[0]

    @cached_property
    def parameters(self) -> Parameters | None:
        revocation = None
        for moment in self.since_restart():
            if moment.effect.kind == "revocation":
                revocation = moment  # looking back, the first one is met last
            elif moment.effect.kind in ("own_grant", "lent_grant"):
                assert isinstance(moment.event, Grant)
                return Parameters(moment.event, moment, revocation)
        return None

    @property
    def area(self) -> tuple[Point, ...]:
        """The points around which the parameters held are good."""
        return () if self.parameters is None else self.parameters.arrival.answered_points

    @property
    def holds_own(self) -> bool:
        held = self.parameters
        return held is not None and held.own and held.revocation is None

    @cached_property
    def verified(self) -> bool:
        """Has a client had a contact verification signal since it last lacked parameters?"""
        moment = self.latest("confirmation", "revocation")
        return moment is not None and moment.effect.kind == "confirmation"

    @property
    def operating(self) -> bool:
        return self.holds_own and (self.is_master or self.verified)

    @property
    def order_spent(self) -> bool:
        """Has a cease order gone out since the parameters were revoked?"""
        held = self.parameters
        if held is None or held.revocation is None:
            return False
        return any(moment.effect.kind == "order" for moment in self.since(held.revocation))

    @cached_property
    def clients(self) -> frozenset[str]:
        for moment in self.since_restart():
            if moment.event.event == "clients":
                return frozenset(moment.event.ids)
            if moment.effect.kind == "order":
                break
        return frozenset()

    def has_reported(self, client: str) -> bool:
        for moment in self.since_restart():
            if moment.effect.kind == "request" and isinstance(moment.event, Request):
                if client in moment.event.clients:
                    return True
                if client not in moment.clients:
                    break
        return False
