"""What a device knows after some events, found each time by looking back over them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import Literal

from tvws_proofs.oracle.measures import SECOND, Point, centimetres, distance_cm, micros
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

WORST_ACCURACY_CM = 50_00
L_VAL_CM = 100_00
CONTACT_PERIOD = 60 * SECOND

_POWER_ON = Restart(t=-MAX_TIME_S)


@dataclass(frozen=True)
class Parameters:
    """The grant that a device last took in. Times are in microseconds."""

    grant: Grant
    received_at: int
    own: bool
    """False if they serve a fixed device for identification only."""
    area: tuple[Point, ...]
    revoked_at: int | None

    @property
    def sent_at(self) -> int:
        return self.received_at - micros(self.grant.age_s)

    @property
    def l_val_cm(self) -> int:
        given = self.grant.l_val_m
        return L_VAL_CM if given is None else min(centimetres(given), L_VAL_CM)


class History:
    """A device's events up to one moment. It never changes; `after` gives a longer one.

    A `Transmit` in it is a fact if its `sent` is true, and otherwise a refused wish.
    """

    def __init__(
        self, settings: Settings, event: Event = _POWER_ON, earlier: History | None = None
    ) -> None:
        self.settings = settings
        self.event = event
        self.t = micros(event.t)
        self._earlier = earlier
        self.clock_failed: bool = earlier is not None and (
            earlier.clock_failed or self.t < earlier.t
        )

    def after(self, event: Event) -> History:
        starts_anew = self.clock_failed and event.event == "restart"
        return History(self.settings, event, None if starts_anew else self)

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
        for moment in self.ever():
            if moment.event.event == "restart":
                return
            yield moment

    @property
    def is_master(self) -> bool:
        return self.settings.device != "mode1"

    @cached_property
    def asleep(self) -> bool:
        for moment in self.since_restart():
            if moment.event.event in ("sleep", "wake"):
                return moment.event.event == "sleep"
        return False

    def slept_since(self, t: int) -> bool:
        return any(m.before.asleep for m in takewhile(lambda m: m.t > t, self.since_restart()))

    @cached_property
    def fix(self) -> Position | None:
        keeps_last_fix = self.settings.device == "fixed"
        for moment in self.ever():
            event = moment.event
            if event.event == "position" and centimetres(event.accuracy_m) <= WORST_ACCURACY_CM:
                return event
            woke = event.event == "wake" and moment.before.asleep
            lost = woke or event.event in ("position", "position_lost", "restart")
            if lost and not keeps_last_fix:
                return None
        return None

    def is_within(self, limit_cm: int, point: Point) -> bool:
        """Is the device that near the point, however wrong its fix may be?"""
        if self.fix is None:
            return False
        measured = distance_cm((self.fix.lat, self.fix.lon), point)
        return measured + centimetres(self.fix.accuracy_m) <= limit_cm

    @cached_property
    def connection(self) -> Connect | None:
        return next((m.event for m in self.since_restart() if m.event.event == "connect"), None)

    @property
    def trusted(self) -> bool:
        peer = self.connection
        return peer is not None and peer.authorised and peer.authenticated

    @property
    def counted_request(self) -> Request | None:
        """The last event, if it is a request that counts."""
        if self.event.event != "request" or self.asleep:
            return None
        return self.event if self.trusted or not self.is_master else None

    @cached_property
    def request(self) -> History | None:
        """The moment of the request that a reply would now answer."""
        for moment in self.since_restart():
            if moment.counted_request is not None:
                return moment
            if moment.event.event == "connect" and self.is_master:
                return None
        return None

    @property
    def reported_points(self) -> tuple[Point, ...]:
        """The points of the request that a reply would now answer."""
        asked = self.request
        if asked is None or asked.fix is None or asked.counted_request is None:
            return ()
        others = asked.counted_request.locations if self.settings.device == "mode2" else ()
        return ((asked.fix.lat, asked.fix.lon), *((p.lat, p.lon) for p in others))

    @cached_property
    def registration(self) -> Point | None:
        """Where a fixed device is registered."""
        for moment in self.ever():
            event = moment.event
            if event.event == "stored_registration":
                return event.lat, event.lon
            if event.event == "registration" and moment.trusted:
                if not event.ok:
                    return None
                if moment.reported_points and not moment.asleep:
                    return moment.reported_points[0]
        return None

    def _standing_of(self, grant: Grant) -> Literal["own", "lent", "void"]:
        """What a grant is worth on arriving at this moment."""
        device = self.settings.device
        if device == "mode1":
            return "own"
        if grant.from_master or self.connection is None:
            return "lent" if device == "fixed" else "void"
        if self.request is None:
            return "void"
        if device == "mode2":
            return "own"
        if self.registration is None or not self.reported_points:
            return "lent"
        near = distance_cm(self.registration, self.reported_points[0]) <= L_VAL_CM
        return "own" if near else "lent"

    @property
    def _takes_grant(self) -> bool:
        return self.event.event == "grant" and self._standing_of(self.event) != "void"

    @cached_property
    def parameters(self) -> Parameters | None:
        revoked_at = None
        for moment in self.since_restart():
            event = moment.event
            if event.event == "revoke":
                revoked_at = moment.t  # looking back, the first one is met last
            elif event.event == "grant" and moment._takes_grant:
                if moment.asleep:
                    return None
                own = moment._standing_of(event) == "own"
                return Parameters(event, moment.t, own, moment.reported_points, revoked_at)
        return None

    @property
    def _holds_own(self) -> bool:
        held = self.parameters
        return held is not None and held.own and held.revoked_at is None

    @property
    def _takes_confirmation(self) -> bool:
        if self.event.event != "confirm" or self.asleep:
            return False
        return self._holds_own and self.request is not None

    @cached_property
    def verified(self) -> bool:
        """Has a client had a contact verification signal since it last lacked parameters?"""
        for moment in self.since_restart():
            if not moment._holds_own:
                return False
            if moment._takes_confirmation:
                return True
        return False

    @property
    def operating(self) -> bool:
        return self._holds_own and (self.is_master or self.verified)

    @cached_property
    def contact(self) -> int:
        """When the timer of the parameters held last started."""
        for moment in self.since_restart():
            event = moment.event
            if moment._takes_grant or moment._takes_confirmation:
                assert isinstance(event, Grant | Confirm)
                sent, asked = moment.t - micros(event.age_s), moment.request
                if asked is None:
                    return sent
                if self.is_master:
                    return asked.t
                return sent if moment.before._has_answered(asked) else min(sent, asked.t)
        raise LookupError("the device holds no parameters")

    def _has_answered(self, request: History) -> bool:
        for moment in self.since_restart():
            if moment is request:
                break
            if moment._takes_confirmation:
                return True
        return False

    @property
    def _sends_order(self) -> bool:
        return self.event.event == "transmit" and self.event.sent and self.event.purpose == "cease"

    @property
    def order_spent(self) -> bool:
        """Has a cease order gone out since the parameters were revoked?"""
        for moment in self.since_restart():
            if moment.parameters is None or moment.parameters.revoked_at is None:
                break
            if moment._sends_order:
                return True
        return False

    @cached_property
    def clients(self) -> frozenset[str]:
        for moment in self.since_restart():
            if moment.event.event == "clients":
                return frozenset(moment.event.ids)
            if moment._sends_order:
                break
        return frozenset()

    @property
    def reported_clients(self) -> frozenset[str]:
        for moment in self.since_restart():
            if (request := moment.counted_request) is not None:
                return frozenset(request.clients)
        return frozenset()
