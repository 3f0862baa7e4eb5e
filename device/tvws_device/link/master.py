"""A master's side of the link: beacons, verifying clients, and the cease order."""

import logging
import queue
import secrets
import threading
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from tvws_device.link.frames import (
    Answer,
    Ask,
    Beacon,
    Cease,
    Frame,
    FrameError,
    Identify,
    Message,
    Parameters,
    ToMaster,
    Verify,
)
from tvws_device.link.station import Station
from tvws_device.profile.model import Link
from tvws_engine import Allowance
from tvws_spec import Clients, Grant, Share
from tvws_spec.errors import printable
from tvws_spec.limits import CEASE_WINDOW_S, CLIENT_CONTACT_S
from tvws_spec.parameters import overlapping

MAX_PEERS = 1000
_MAX_WAITING_ASKS = 16
_ATTACHED_S = CLIENT_CONTACT_S + 1  # by then a client has stopped, even on a slower clock
_FORGET_S = 2 * CLIENT_CONTACT_S  # by then all its frames are refused for their age
_SWEEP_S = 1.0

log = logging.getLogger("tvws.link")


@dataclass(slots=True)
class _Peer:
    address: Hashable
    latest: tuple[float, int]
    heard_at: float
    attached_until: float | None = None
    unanswered: str | None = None
    is_valid: bool | None = None
    """What the database said of it, if it has been reported."""


class MasterLink:
    """A client is verified only once the database has been told of it, and has not rejected it."""

    def __init__(self, station: Station, link: Link) -> None:
        self._station, self._gate, self._beacon_s = station, station.gate, link.beacon_s
        self._session, self._sequence = secrets.token_hex(16), 0
        self._peers: dict[str, _Peer] = {}
        self._verdicts: queue.SimpleQueue[dict[str, bool]] = queue.SimpleQueue()
        self._next_beacon = self._next_sweep = -float("inf")
        self._announced: Parameters | None = None
        self._shared_on = self._gate.channel
        """The channel that clients were last given, and so listen on."""
        self._ordering = threading.Lock()
        self.clients: tuple[str, ...] = ()
        """Those attached, as the engine knows them."""
        self.asks: queue.Queue[tuple[Ask, Hashable]] = queue.Queue(_MAX_WAITING_ASKS)
        """What other fixed devices want passed to the database."""
        station.roles.append(self)

    @property
    def has_unreported(self) -> bool:
        """Whether some client waits for the database's verdict."""
        peers = list(self._peers.values())
        waiting = any(peer.attached_until and peer.is_valid is None for peer in peers)
        return waiting and self._verdicts.empty()

    def reported(self, clients: Iterable[str], rejected: Collection[str]) -> None:
        """The database has been told of these clients. Any thread may call this."""
        self._verdicts.put({name: name not in rejected for name in clients})

    def hear(self, frame: Frame, address: Hashable) -> None:
        message = frame.message
        if not isinstance(message, ToMaster) or message.session != self._session:
            return
        peer = self._fresh_peer(frame.sender.id, message, address)
        if peer is None:
            return
        if isinstance(message, Identify):
            self._on_identify(frame.sender.id, peer, message)
        elif self._gate.settings.device == "fixed" and not self.asks.full():
            if message.identity.unique_id != frame.sender.id:
                raise FrameError("it asks in the name of another device")
            self.asks.put((message, address))

    def tick(self) -> None:
        self.order_cease_if_due()
        while not self._verdicts.empty():
            for name, is_valid in self._verdicts.get().items():
                if peer := self._peers.get(name):
                    self._judge(name, peer, is_valid)
        now = self._gate.now()
        if now >= self._next_sweep:
            self._next_sweep = now + _SWEEP_S
            self._peers = {n: p for n, p in self._peers.items() if now < p.heard_at + _FORGET_S}
            self._update_clients()
        current = self._parameters(now)
        if current and (now >= self._next_beacon or current != self._announced):
            self._next_beacon, self._announced = now + self._beacon_s, current
            self._share(self._beacon, None)

    # enforces: 6.1.3.2, 6.1.3.3
    def order_cease_if_due(self, *, leaving: bool = False) -> None:
        """Any thread may call this, so that the order need not wait for the link's own."""
        with self._ordering:
            if not self.clients or not (leaving or "order_cease" in self._gate.advice().actions):
                return
            if not leaving and self._share(self._beacon, None, of_less=True):
                return
            to, channel = self._addresses(), self._shared_on
            if self._station.send(self._order, "cease", to, announce=True, urgent_on=channel):
                log.info("ordered all clients to cease")

    def answer(self, address: Hashable, fields: dict[str, Any]) -> None:
        """Reply to an `Ask`. Any thread may call this."""
        self._station.send(lambda t: Answer(**self._stamp(t), **fields), "data", [address])

    # enforces: 6.4.3b
    def _fresh_peer(self, name: str, message: ToMaster, address: Hashable) -> _Peer | None:
        now, order = self._gate.now(), (message.heard_s, message.counter)
        peer = self._peers.get(name)
        if not 0 <= now - message.heard_s < CLIENT_CONTACT_S or (peer and order <= peer.latest):
            return None
        if peer is None:
            if len(self._peers) >= MAX_PEERS:
                raise FrameError(f"the limit of {MAX_PEERS} clients is reached")
            peer = self._peers[name] = _Peer(address, order, now)
        peer.address, peer.latest, peer.heard_at = address, order, now
        return peer

    # enforces: 6.1.2.7, 6.1.2.8
    def _on_identify(self, name: str, peer: _Peer, message: Identify) -> None:
        with self._gate.moment() as t:
            if self._parameters(t) is None:
                return
            is_new = name not in self.clients
            peer.attached_until, peer.unanswered = t + _ATTACHED_S, message.nonce
            if is_new:
                peer.is_valid = None
                log.info("client %s identified itself", printable(name))
                self._update_clients()
        if peer.is_valid is not None:
            self._judge(name, peer, peer.is_valid)

    def _judge(self, name: str, peer: _Peer, is_valid: bool) -> None:
        was_valid, peer.is_valid = peer.is_valid, is_valid
        nonce, peer.unanswered = peer.unanswered, None
        if is_valid and nonce and peer.attached_until:
            self._share(lambda **fields: Verify(nonce=nonce, **fields), peer)
        elif not is_valid and (nonce or was_valid):
            self._station.send(lambda t: Cease(to=name, **self._stamp(t)), "data", [peer.address])

    # enforces: 6.1.2.2, 6.4.2d
    def _share(
        self, kind: Callable[..., Message], peer: _Peer | None, *, of_less: bool = False
    ) -> bool:
        """`of_less` tells all clients of a narrower grant, which spares them an order."""

        def compose(t: float) -> Message:
            parameters = self._parameters(t)
            assert parameters is not None
            self._gate.feed(Share(t=t, valid_until=parameters.until_s))
            self._shared_on = self._gate.channel
            return kind(parameters=parameters, **self._stamp(t))

        def provided(t: float) -> bool:
            if self._parameters(t) is None:
                return False
            if of_less:
                return self._gate.channel == self._shared_on
            # The engine takes any share for word to all the clients, which this one is not.
            is_owed_an_order = peer is None or peer.attached_until is not None
            return is_owed_an_order and "order_cease" not in self._gate.advice().actions

        to = self._addresses() if of_less else [peer.address] if peer else []
        channel = self._shared_on if of_less else None
        return self._station.send(
            compose, "data", to, announce=peer is None, provided=provided, urgent_on=channel
        )

    def _beacon(self, **fields: Any) -> Beacon:
        return Beacon(utc_s=self._station.utc(), **fields)

    def _parameters(self, t: float) -> Parameters | None:
        shared = self._gate.share(t)
        # In its last second a master is ordering clients off, not taking them on.
        if not isinstance(shared, Grant) or shared.valid_until <= t + CEASE_WINDOW_S:
            return None
        if not isinstance(own := self._gate.best(t), Allowance):
            return None
        return Parameters(
            channels=overlapping(shared.channels, own.channels[0]),
            max_bandwidth_hz=shared.max_bandwidth_hz,
            until_s=shared.valid_until,
        )

    def _order(self, t: float) -> Cease:
        for peer in list(self._peers.values()):
            peer.attached_until = None
        self.clients = ()  # the engine detaches them by itself
        return Cease(**self._stamp(t))

    def _stamp(self, t: float) -> dict[str, Any]:
        self._sequence += 1
        return {"session": self._session, "sequence": self._sequence, "clock_s": t}

    def _addresses(self) -> list[Hashable]:
        return [peer.address for peer in list(self._peers.values()) if peer.attached_until]

    def _update_clients(self) -> None:
        with self._gate.moment() as t:
            for peer in self._peers.values():
                if peer.attached_until and peer.attached_until <= t:
                    peer.attached_until = None
            attached = tuple(name for name, peer in self._peers.items() if peer.attached_until)
            if attached != self.clients:
                self.clients = attached
                self._gate.feed(Clients(t=t, ids=attached))
