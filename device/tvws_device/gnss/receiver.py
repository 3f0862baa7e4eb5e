"""A live receiver, or a log standing in for one, as the events that the engine needs."""

import math
import os
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Protocol, Self

import serial

from tvws_device.gnss.epochs import Decoder, Fix, NoFix, Verdict, read_log, seconds_between
from tvws_radio.clock import SystemClock
from tvws_spec import InputError, Position, PositionLost

STALE_S = 3.0
# An epoch has no end mark. This much silence is taken for one, to save waiting for the next.
QUIET_S = 0.1
REOPEN_S = 1.0

_READ_BYTES = 1 << 14
_MAX_READS = 64


class _Stream(Protocol):
    def read(self, size: int, /) -> bytes | None: ...
    def close(self) -> None: ...


class Receiver:
    """Call `poll` several times a second. It never waits for data, and never raises for a port.

    `source` is a serial port, a pyserial URL, a named pipe or a file. What a file already holds
    is replayed at its own pace, until the file grows; from then on the new lines are followed.
    """

    def __init__(
        self,
        source: str | os.PathLike[str],
        *,
        baudrate: int = 9600,
        stale_s: float = STALE_S,
        clock: Callable[[], float] | None = None,
    ) -> None:
        self._source = os.fspath(source)
        self._baudrate = baudrate
        self._stale_s = stale_s
        self._now = clock or SystemClock().now
        self._decoder = Decoder()
        self._stream: _Stream | None = None
        self._replay: _Replay | None = None
        self._followed: int | None = None
        self._replayed = False
        self._open_at = self._heard_at = self._fresh_at = -math.inf
        self._polled_at: float | None = None
        self._opened = (-1, -math.inf)  # the newest epoch's number, and when it began
        self._judged: Verdict | None = None
        self._has_fix = False
        self.problem: str | None = "the receiver has sent no position yet"
        """Why there is no fix, for the log. None while there is one."""
        self.rough: Position | None = None
        """The latest position, if it is too poor to be a fix. It may still show a move."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        if self._replay:
            self._replay.close()
        self._stream = self._replay = self._followed = None

    @property
    def stale_at(self) -> float | None:
        """When the present fix lapses unless another comes. No burst should end after it."""
        return self._fresh_at + self._stale_s if self._has_fix else None

    # enforces: 6.2.6
    def poll(self) -> list[Position | PositionLost]:
        """What has changed: at most one `PositionLost`, then at most one `Position`."""
        now = self._now()
        since, self._polled_at = now if self._polled_at is None else self._polled_at, now
        events: list[Position | PositionLost] = []
        try:
            verdicts = self._collect(since, now)
        except (OSError, ValueError, InputError) as error:
            self.close()
            self._open_at = now + REOPEN_S
            return self._lose(now, f"cannot read the receiver: {error}")
        latest = None
        for verdict, began in verdicts:
            if verdict != self._judged:
                self._judged = verdict
                self.rough = None
                if isinstance(verdict, NoFix):
                    latest = None
                    self.rough = _position(verdict.rough, now) if verdict.rough else None
                    events += self._lose(now, verdict.reason)
                else:
                    latest, self._fresh_at = verdict, began
        if now - self._fresh_at > self._stale_s:
            if self._has_fix:
                events += self._lose(now, f"the fix is stale: none for {self._stale_s:g} s")
        elif latest:
            self._has_fix, self.problem = True, None
            events.append(_position(latest, now))
        return events

    def _lose(self, now: float, reason: str) -> list[Position | PositionLost]:
        had_fix, self._has_fix, self.problem = self._has_fix, False, reason
        return [PositionLost(t=now, note=reason)] if had_fix else []

    def _collect(self, since: float, now: float) -> list[tuple[Verdict, float]]:
        """New verdicts, each with the earliest time at which its epoch can have arrived.

        So what queued up during a suspend or a stall is stale, however lately it was read.
        """
        if self._stream is None:
            if now < self._open_at:
                return []
            self._open(now)
        data = self._read()
        if self._replay and not data:
            return self._replay.due(now)
        if self._replay:
            self._replay.close()
            self._replay = self._judged = None
        verdicts = self._decoder.feed(data)
        current = self._decoder.current()
        self._heard_at = now if data else self._heard_at
        if current and (now - self._heard_at >= QUIET_S or self._decoder.condemned):
            verdicts.append(current)
        known, began = self._opened
        if current and current.number != known:
            self._opened = (current.number, since)
        return [(verdict, began if verdict.number == known else since) for verdict in verdicts]

    def _open(self, now: float) -> None:
        path = Path(self._source)
        if path.is_fifo():
            self._stream = open(path, "rb", 0, opener=_without_waiting)  # noqa: SIM115 - see close
        elif path.is_file():
            self._stream = file = path.open("rb", 0)
            file.seek(0, os.SEEK_END)
            self._followed = file.fileno()
            if not self._replayed:  # only once: old fixes must not come round again
                self._replay, self._replayed = _Replay(path, now), True
        else:
            self._stream = serial.serial_for_url(self._source, self._baudrate, timeout=0)

    def _read(self) -> bytes:
        data = b""
        for _ in range(_MAX_READS):
            if not (self._stream and (chunk := self._stream.read(_READ_BYTES))):
                break
            data = chunk if len(data) > _READ_BYTES else data + chunk  # in a flood, the newest
        if not data and self._followed is not None:
            named, held = Path(self._source).stat(), os.fstat(self._followed)
            if named.st_ino != held.st_ino or held.st_size < os.lseek(
                self._followed, 0, os.SEEK_CUR
            ):
                raise OSError("the file was replaced or cut short")
        return data


class _Replay:
    """The epochs of a log, released as far apart as their own times are."""

    def __init__(self, path: Path, now: float) -> None:
        self._log: Generator[Verdict, None, None] = read_log(path, Decoder())
        self._next = next(self._log, None)
        self._due = now

    def due(self, now: float) -> list[tuple[Verdict, float]]:
        released: list[tuple[Verdict, float]] = []
        while self._next and self._due <= now and len(released) < _MAX_READS:
            released.append((self._next, self._due))
            before, self._next = self._next, next(self._log, None)
            step_s = 1.0  # where the times are missing, or jump as a receiver finds the true time
            if self._next and before.time_s is not None and self._next.time_s is not None:
                gap_s = seconds_between(before.time_s, self._next.time_s)
                step_s = gap_s if 0 < gap_s <= 60 else step_s
            self._due += step_s
        return released

    def close(self) -> None:
        self._log.close()


def _position(fix: Fix, t: float) -> Position:
    return Position(t=t, lat=fix.lat, lon=fix.lon, accuracy_m=fix.accuracy_m)


def _without_waiting(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NONBLOCK)
