"""The few past events that let a rotated file be replayed alone.

A grant replaces all earlier parameters. What follows it depends only on how things stood at the
request that it answered, and on the events since. So a recap is that standing, restated at the
time of the request, and then every later event that leaves a trace. For mode I the same holds of
the grant before a request and its contact verification.
"""

from tvws_spec import (
    Clients,
    Confirm,
    Connect,
    Event,
    Grant,
    Position,
    PositionLost,
    Registration,
    Request,
    Restart,
    Revoke,
    Share,
    Sleep,
    Stop,
    StoredRegistration,
    Transmit,
    Wake,
)
from tvws_spec.limits import ACCURACY_M, Device

MAX_EVENTS = 2000


class _Run:
    """Events from some moment on. It stops being usable when it grows too long."""

    def __init__(self, events: list[Event], *, usable: bool = True) -> None:
        self.events, self.usable = events, usable

    def add(self, event: Event) -> None:
        while self.events and _supersedes(event, self.events[-1]):
            self.events.pop()
        self.usable &= len(self.events) < MAX_EVENTS
        if self.usable:
            self.events.append(event)


class Recap:
    """Follows a timeline in bounded memory."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._standing: dict[type[Event], Event] = {}
        self._kept = _Run([])
        self._since_request: _Run | None = None
        self._requested_at: Event | None = None
        self._has_granted = False
        self._asleep = False

    @property
    def events(self) -> list[Event] | None:
        """None while no short recap exists. The next grant ends that."""
        return list(self._kept.events) if self._kept.usable else None

    def add(self, event: Event) -> None:
        if isinstance(event, Share | Stop):
            return
        if isinstance(event, Transmit):
            if event.purpose != "cease" or not event.sent:
                return
            self._standing.pop(Clients, None)
        if isinstance(event, Request) and self._may_request():
            self._since_request = _Run(self._restated(event.t))
            self._requested_at = self._standing.get(Position)
        self._kept.add(event)
        if self._since_request:
            self._since_request.add(event)
        self._follow(event)
        if self._asleep:
            return
        if self._since_request and self._starts_afresh(event):
            self._kept = _Run(list(self._since_request.events), usable=self._since_request.usable)
        elif not self._has_granted:
            self._kept = _Run(self._restated(event.t))

    def _may_request(self) -> bool:
        return not self._asleep and (self._device == "mode1" or self._is_trusted())

    def _is_trusted(self) -> bool:
        peer = self._standing.get(Connect)
        return isinstance(peer, Connect) and peer.authorised and peer.authenticated

    def _starts_afresh(self, event: Event) -> bool:
        if not self._has_granted:
            return True
        if self._device == "mode1":
            return isinstance(event, Confirm) and Grant in self._standing
        return isinstance(event, Grant) and not event.from_master

    def _follow(self, event: Event) -> None:
        standing = self._standing
        match event:
            case Position() if _is_fix(event):
                standing[Position] = event
            case Position() | PositionLost() if self._device != "fixed":
                standing.pop(Position, None)
            case StoredRegistration() | Clients():
                standing[type(event)] = event
            case Connect() if self._device != "mode1":
                standing[Connect], self._since_request = event, None
            case Registration(ok=False) if self._is_trusted():
                standing.pop(StoredRegistration, None)
            case Registration(ok=True) if self._since_request and not self._asleep:
                if isinstance(place := self._requested_at, Position):
                    home = StoredRegistration(t=event.t, lat=place.lat, lon=place.lon)
                    standing[StoredRegistration] = home
            case Grant():
                self._has_granted = True
                standing.pop(Grant, None)
                if self._device == "mode1" and not self._asleep:
                    standing[Grant] = event
            case Revoke():
                standing.pop(Grant, None)
            case Sleep():
                self._asleep = True
            case Wake() if self._asleep:
                self._asleep = False
                if self._device == "mode2":
                    standing.pop(Position, None)
            case Restart():
                kept = (Position, StoredRegistration) if self._device == "fixed" else ()
                self._standing = {kind: standing[kind] for kind in kept if kind in standing}
                self._since_request, self._has_granted, self._asleep = None, False, False

    def _restated(self, t: float) -> list[Event]:
        # A grant's times count from its own, so it alone keeps its place.
        held = [e for e in self._standing.values() if isinstance(e, Grant)]
        rest = [e for e in self._standing.values() if not isinstance(e, Grant)]
        return [*held, *(event.model_copy(update={"t": t}) for event in rest)]


def _is_fix(event: Event) -> bool:
    return isinstance(event, Position) and event.accuracy_m <= ACCURACY_M


def _supersedes(later: Event, earlier: Event) -> bool:
    # A fixed device keeps its last good fix, so only another good one replaces that.
    both = all(isinstance(event, Position | PositionLost) for event in (later, earlier))
    return both and (_is_fix(later) or not _is_fix(earlier))
