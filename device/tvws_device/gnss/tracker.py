"""From a receiver's bytes and the time to the events that the engine needs. No I/O and no clock."""

import math
from collections.abc import Callable, Iterable

from tvws_device.gnss.epochs import Decoder, Fix, NoFix, Verdict
from tvws_device.gnss.liveness import Liveness
from tvws_spec import Position, PositionLost

STALE_S = 3.0
# An epoch has no end mark. This much silence is taken for one, to save waiting for the next.
QUIET_S = 0.1


class Tracker:
    """Call `poll` several times a second, with the bytes that have come, perhaps none.

    `range_error_m` is the receiver's 95% error for each unit of HDOP, or None for the default.
    `utc` reads the host's calendar. Without it, a receiver whose time steps back is not believed.
    """

    def __init__(
        self,
        *,
        stale_s: float = STALE_S,
        range_error_m: float | None = None,
        utc: Callable[[], float] | None = None,
    ) -> None:
        self._stale_s = stale_s
        self._decoder = Decoder(range_error_m)
        self._liveness = Liveness(utc)
        self._heard_at = self._fresh_at = -math.inf
        self._polled_at: float | None = None
        self._opened = (-1, -math.inf)  # the newest epoch's number, and when it began
        self._judged: Verdict | None = None
        self._has_fix = False
        self.problem: str | None = "the receiver has sent no position yet"
        """Why there is no fix, for the log. None while there is one."""
        self.rough: Position | None = None
        """The latest position, if it is too doubtful to be a fix. It may still show a move."""
        self.doubted: Position | None = None
        """The same with its own accuracy, if only its age is in doubt."""

    @property
    def stale_at(self) -> float | None:
        """When the present fix lapses unless another comes. No burst should end after it."""
        return self._fresh_at + self._stale_s if self._has_fix else None

    # enforces: 6.2.6
    def poll(self, data: bytes, now: float) -> list[Position | PositionLost]:
        """What has changed: at most one `PositionLost`, then at most one `Position`."""
        # An epoch is dated by the earliest time at which it can have arrived. So what queued up
        # during a suspend or a stall is stale, however lately it was read.
        since = now if self._polled_at is None else self._polled_at
        verdicts = self._decoder.feed(data)
        current = self._decoder.current()
        self._heard_at = now if data else self._heard_at
        if current and (now - self._heard_at >= QUIET_S or self._decoder.condemned):
            verdicts.append(current)
        known, began = self._opened
        if current and current.number != known:
            self._opened = (current.number, since)
        if current is None and (causes := self._decoder.rejected.most_common(1)):
            self.problem = f"the receiver's sentences are ignored: {causes[0][0]}"
        dated = [(verdict, began if verdict.number == known else since) for verdict in verdicts]
        return self.take([(self._liveness.judge(v, at, now), at) for v, at in dated], now)

    def take(
        self, verdicts: Iterable[tuple[Verdict, float]], now: float
    ) -> list[Position | PositionLost]:
        """As `poll`, for epochs that were decoded elsewhere, each with the time that it began."""
        self._polled_at = now
        events: list[Position | PositionLost] = []
        latest = None
        for verdict, began in verdicts:
            if verdict != self._judged:
                self._judged = verdict
                self.rough = self.doubted = None
                if isinstance(verdict, NoFix):
                    latest = None
                    self.rough = _position(verdict.rough, now) if verdict.rough else None
                    self.doubted = _position(verdict.doubted, now) if verdict.doubted else None
                    events += self.lose(verdict.reason, now)
                else:
                    latest, self._fresh_at = verdict, began
        if now - self._fresh_at > self._stale_s:
            if self._has_fix:
                events += self.lose(f"the fix is stale: none for {self._stale_s:g} s", now)
        elif latest:
            self._has_fix, self.problem = True, None
            events.append(_position(latest, now))
        return events

    def lose(self, reason: str, now: float) -> list[Position | PositionLost]:
        """In place of `poll`, when the receiver cannot be read."""
        self._polled_at = now
        had_fix, self._has_fix, self.problem = self._has_fix, False, reason
        return [PositionLost(t=now, note=reason)] if had_fix else []


def _position(fix: Fix, t: float) -> Position:
    return Position(t=t, lat=fix.lat, lon=fix.lon, accuracy_m=fix.accuracy_m)
