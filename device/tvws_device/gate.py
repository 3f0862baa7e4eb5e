"""The engine as a device's threads share it: one lock, one order of time, and a journal."""

import math
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Protocol

from tvws_engine import Advice, Allowance, Engine, Permit, Refusal
from tvws_spec import (
    Event,
    Grant,
    Position,
    PositionLost,
    Settings,
    Sleep,
    Stop,
    Transmit,
    Wake,
    usable_channels,
)
from tvws_spec.events import Purpose
from tvws_spec.limits import ACCURACY_M
from tvws_spec.parameters import overlapping

_SHORTEST_SLEEP_S = 1.0


class Record(Protocol):
    def write(self, event: Event, /) -> None: ...


class Gate:
    """Nothing slow happens under its lock, so no source of events can hold up another's stop.

    The journal gets every event and every answer to `ask`, with the very times that the engine
    got. That is why it replays to the same decisions.
    """

    def __init__(
        self,
        settings: Settings,
        journal: Record,
        now: Callable[[], float],
        *,
        channels: Collection[int] | None = None,
        suspended_s: Callable[[], float] = lambda: 0.0,
    ) -> None:
        """`channels` are those that the module can tune. `suspended_s` is the host's total."""
        self.settings = settings
        self.now = now
        self.silence: Callable[[], None] = lambda: None
        """Called at once when a burst loses its permit."""
        self.air = threading.Lock()
        """Held from `ask` to `release`, since a new permit would end the one before."""
        self.position: Position | None = None
        """The fix that the engine holds."""
        self.fix_stale_at: float | None = None
        """When a mode II fix lapses, even if the receiver's thread is not there to say so."""
        plan = usable_channels(aso=settings.aso, imt=settings.imt)
        self._plan = [number for number in plan if channels is None or number in channels]
        self._suspended_s, self._slept_s = suspended_s, suspended_s()
        self._engine, self._journal = Engine(settings), journal
        self._lock = threading.RLock()
        self._latest = -math.inf
        self._permit: Permit | None = None
        self._grant: Grant | None = None
        self._channel: int | None = None
        self._closed = False

    @contextmanager
    def moment(self) -> Iterator[float]:
        """The time now, with other threads kept out so that it can be used more than once."""
        with self._lock:
            yield self._in_order(self.now())

    def feed(self, event: Event) -> Position | None:
        """Tell the engine and the journal, and return the fix now held."""
        with self._lock:
            if (t := self._in_order(event.t)) != event.t:
                event = event.model_copy(update={"t": t})
            self._tell(event)
            return self.position

    def ask(
        self,
        t: float,
        channels: tuple[int, ...],
        eirp_dbm: float,
        psd_dbm: float,
        duration_s: float,
        purpose: Purpose,
    ) -> Permit | Refusal:
        """As `Engine.ask`. A permit is returned only once it is in the journal."""
        with self._lock:
            t = self._in_order(t)
            answer = self._engine.ask(t, channels, eirp_dbm, psd_dbm, duration_s, purpose)
            if isinstance(answer, Permit):
                if self._permit:
                    self.silence()
                    self._end_burst(t)
                self._permit = answer
            wish = Transmit(
                t=t,
                channels=channels,
                eirp_dbm=eirp_dbm,
                psd_dbm=psd_dbm,
                duration_s=duration_s,
                purpose=purpose,
                expect="permit" if answer else "deny",
                sent=bool(answer),
                note=None if answer else str(answer),
            )
            self._write(wish)
            return answer

    def holds(self, permit: Permit) -> bool:
        return not self._closed and self._engine.holds(permit)

    def release(self, permit: Permit) -> None:
        """The burst is over, whatever is left of its permit."""
        with self.moment() as t:
            if permit is self._permit:
                self._engine.feed(Stop(t=t))
                self._end_burst(t)

    def most(self, t: float, channels: tuple[int, ...], purpose: Purpose) -> Allowance | Refusal:
        with self._lock:
            return self._engine.most(self._in_order(t), channels, purpose)

    def best(self, t: float, purpose: Purpose = "data") -> Allowance | Refusal:
        """The channel that allows most power. Until the next grant it stays the same one."""
        with self._lock:
            t = self._in_order(t)
            # An order may be allowed on a withdrawn channel, which must not become the one in use.
            if self._channel is None and self._grant is not None and purpose != "cease":
                offers = [o for o in self._engine.offers(t, purpose) if o.channels[0] in self._plan]
                if offers:
                    self._channel = max(offers, key=lambda o: (o.eirp_dbm, o.channels)).channels[0]
            return self._engine.most(t, (self.channel,), purpose)

    @property
    def channel(self) -> int:
        """The one in use, or else one whose refusal is not just that it was never granted."""
        if self._channel is not None:
            return self._channel
        pairs = self._grant.channels if self._grant else ()
        return next((n for n in self._plan if overlapping(pairs, n)), self._plan[-1])

    def share(self, t: float) -> Grant | Refusal:
        with self._lock:
            return self._engine.share(self._in_order(t))

    def advice(self) -> Advice:
        with self.moment() as t:
            return self._engine.advice(t)

    @property
    def state(self) -> str:
        return self._engine.state

    def close(self) -> None:
        """No permit holds from now on."""
        self._closed = True
        self.silence()

    def _in_order(self, t: float) -> float:
        # A thread may read the clock and then lose the race for the lock.
        before, self._latest = self._latest, max(t, self._latest)
        if (slept_s := self._suspended_s()) > self._slept_s + _SHORTEST_SLEEP_S:
            self._slept_s, self._latest = slept_s, max(self._latest, self.now())
            self._tell(Sleep(t=before if math.isfinite(before) else self._latest))
            self._tell(Wake(t=self._latest))
        if self.fix_stale_at is not None and self._latest > self.fix_stale_at:
            self.fix_stale_at = None
            self._tell(PositionLost(t=self._latest, note="the fix is stale"))
        return self._latest

    def _tell(self, event: Event) -> None:
        self._engine.feed(event)
        if self._permit and not self._engine.holds(self._permit):
            self.silence()
            self._end_burst(event.t)
        self._write(event)
        self._follow(event)

    def _end_burst(self, t: float) -> None:
        self._permit = None
        self._write(Stop(t=t))

    def _write(self, event: Event) -> None:
        try:
            self._journal.write(event)
        except BaseException:
            self.close()
            raise

    def _follow(self, event: Event) -> None:
        if isinstance(event, Grant):
            self._grant, self._channel = event, None
        elif isinstance(event, Position) and event.accuracy_m <= ACCURACY_M:
            self.position = event
        elif isinstance(event, Position | PositionLost | Wake) and self.settings.device != "fixed":
            self.position = None
