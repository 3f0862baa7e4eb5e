"""A mode I device's side of the link: hear a beacon, identify, be verified, and cease on order."""

import logging
from collections.abc import Hashable

from tvws_device.link.follower import Follower, as_grant
from tvws_device.link.frames import Beacon, Cease, Frame, Identify, Parameters, Verify
from tvws_device.link.station import Outgoing, Station
from tvws_device.profile.model import Link
from tvws_spec import Confirm, Connect, Request, Revoke
from tvws_spec.errors import printable
from tvws_spec.limits import CLIENT_CONTACT_S

RETRY_S = 1.0
MISSED_BEACONS = 5
BEACONS_BEFORE_ANOTHER_MASTER = 3
_REFRESH_S = CLIENT_CONTACT_S / 3
_USUAL_AGE_S = 2.0  # an age is a bound, which takes in the master's wait for its database
_NEVER = -float("inf")

log = logging.getLogger("tvws.link")


class ClientLink:
    """Turns frames into events. What each of them allows is for the engine to say."""

    def __init__(self, station: Station, link: Link) -> None:
        self._station, self._gate = station, station.gate
        patience_s = BEACONS_BEFORE_ANOTHER_MASTER * link.beacon_s
        self._follower = Follower(station, link.clock_error_s, patience_s)
        self._silence_s = MISSED_BEACONS * link.beacon_s
        self._nonces: dict[str, float] = {}
        self._held: Parameters | None = None
        self._held_at = self._verified_at = self._next_try = self._barred_until = _NEVER
        station.roles.append(self)

    # enforces: 6.1.4.1
    def hear(self, frame: Frame, address: Hashable) -> None:
        t = self._moment()
        match frame.message:
            case Beacon() as beacon if t >= self._barred_until:
                self._on_beacon(frame, beacon, address, t)
            case Verify() as signal if signal.nonce in self._nonces:
                self._on_verify(frame, signal, t)
            case Cease() as order if order.to in (None, self._station.id):
                self._on_cease(frame, order, t)

    # enforces: 6.1.2.8
    def tick(self) -> None:
        now = self._moment()
        if self._held is None or now < self._next_try:
            return
        if now < self._verified_at + _REFRESH_S and "identify" not in self._gate.advice().actions:
            return
        self._next_try = now + RETRY_S
        self._station.send(self._identify, "identify")

    def _moment(self) -> float:
        t = self._gate.moment()
        if self._held is not None and self._gate.master_lost_at is None:
            log.info("parameters dropped: the master's beacons have stopped")
            self._forget()
        return t

    def _identify(self, t: float) -> Outgoing | None:
        if (master := self._follower.master) is None:
            return None
        message = Identify(**self._follower.challenge())
        self._nonces = {n: at for n, at in self._nonces.items() if t - at < CLIENT_CONTACT_S}
        self._nonces[message.nonce] = t
        return Outgoing(message, [master.address], events=(Request(t=t),))

    def _on_beacon(self, frame: Frame, beacon: Beacon, address: Hashable, t: float) -> None:
        before = self._follower.master
        age_s = self._follower.beacon_age(frame, beacon, address, t)
        if age_s is None:
            return
        if before is not None and self._follower.master is not before:
            run = f"{frame.sender.id} {beacon.session}"  # a restarted master has forgotten us
            self._gate.feed(Connect(t=t, authorised=True, authenticated=True, peer=run))
            self._forget()
        self._expect_more(t, age_s if self._verified_at > _NEVER else 0)
        if beacon.parameters == self._held and t < self._held_at + _REFRESH_S:
            return
        self._held, self._held_at = beacon.parameters, t
        self._gate.feed(as_grant(beacon.parameters, beacon.clock_s, t, age_s))

    # enforces: 6.1.2.8, 6.1.4.3
    def _on_verify(self, frame: Frame, signal: Verify, t: float) -> None:
        asked_at = self._nonces[signal.nonce]
        if t - asked_at >= CLIENT_CONTACT_S or not self._follower.accept(
            frame, signal, t, asked_at
        ):
            return
        if self._gate.state != "operating":
            log.info("verified by master %s", printable(frame.sender.id))
        self._nonces = {nonce: at for nonce, at in self._nonces.items() if at > asked_at}
        self._held, self._held_at, self._verified_at = signal.parameters, t, asked_at
        self._expect_more(t, t - asked_at)
        self._gate.feed(as_grant(signal.parameters, signal.clock_s, t, t - asked_at))
        self._gate.feed(Confirm(t=t, age_s=t - asked_at))

    # enforces: 6.1.3.2
    def _expect_more(self, t: float, age_s: float) -> None:
        """An order can be lost, so silence stands for one. A frame that was held up buys less."""
        lost_at = t - max(0.0, age_s - _USUAL_AGE_S) + self._silence_s
        self._gate.master_lost_at = max(lost_at, self._gate.master_lost_at or t)

    # enforces: 6.1.4.2
    def _on_cease(self, frame: Frame, order: Cease, t: float) -> None:
        if not self._follower.accept(frame, order, t, None):
            return
        if self._held is not None:
            why = "the database rejects this device" if order.to else "cease order"
            self._gate.feed(Revoke(t=t, note=why))
            log.info("parameters dropped: %s", why)
        self._forget()
        if order.to:
            self._barred_until = t + CLIENT_CONTACT_S

    def _forget(self) -> None:
        self._held, self._verified_at, self._next_try = None, _NEVER, _NEVER
        self._gate.master_lost_at = None
        self._nonces.clear()
