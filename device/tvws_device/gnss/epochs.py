"""From a stream of bytes to one verdict for each epoch. No I/O and no clock."""

import math
from collections import deque
from dataclasses import dataclass, field

from tvws_device.gnss.distance import distance_m
from tvws_device.gnss.sentences import (
    DAY_S,
    DEFAULT_RANGE_ERROR_M,
    MAX_SENTENCE_BYTES,
    SENTENCE,
    ErrorEstimate,
    Geometry,
    Report,
    Sentence,
    read_sentence,
)
from tvws_spec import Location
from tvws_spec.limits import ACCURACY_M

# Some receivers send GST or HDOP less often than positions.
ACCURACY_HOLDS_S = 5.0


@dataclass(frozen=True, slots=True)
class Fix:
    number: int
    """Of the epoch. A verdict with the number of an earlier one revises it."""
    time_s: float
    lat: float
    lon: float
    accuracy_m: float
    accuracy_from: str


@dataclass(frozen=True, slots=True)
class NoFix:
    number: int
    time_s: float | None
    reason: str
    rough: Fix | None = None
    """Where the receiver put it, if only the accuracy is at fault."""


Verdict = Fix | NoFix


@dataclass
class _Epoch:
    number: int
    time_s: float | None
    place: Location | None = None
    fault: str | None = None
    hdop: float | None = None
    geometry_hdop: float | None = None
    solved: set[bool] = field(default_factory=set)


def seconds_between(earlier_s: float, later_s: float) -> float:
    """The shorter way round the day, so that midnight is no jump."""
    return (later_s - earlier_s + DAY_S / 2) % DAY_S - DAY_S / 2


class Decoder:
    """An epoch is all that a receiver says about one instant. Any doubt in it makes it no fix."""

    def __init__(self, range_error_m: float | None = None) -> None:
        if range_error_m is not None and not 0 < range_error_m < math.inf:
            raise ValueError(f"`range_error_m` must be above 0 and finite, not `{range_error_m}`")
        self._range_error_m = range_error_m or DEFAULT_RANGE_ERROR_M
        self.sentences = 0
        self.rejected = 0
        """Sentences with a wrong checksum or a malformed field."""
        self._tail = b""
        self._epoch: _Epoch | None = None
        self._estimates: deque[ErrorEstimate] = deque(maxlen=8)
        self._last_hdop: tuple[float, float] | None = None
        self._last_time_s: float | None = None

    def feed(self, data: bytes) -> list[Verdict]:
        """The verdicts on the epochs that these bytes close, by starting another."""
        data = self._tail + data
        closed, used = [], 0
        for match in SENTENCE.finditer(data):
            used = match.end()
            if (sentence := read_sentence(match[0])) is None:
                self.rejected += 1
                continue
            self.sentences += 1
            if verdict := self._take(sentence):
                closed.append(verdict)
        self._tail = data[used:][-MAX_SENTENCE_BYTES:]
        return closed

    @property
    def condemned(self) -> bool:
        """Whether the open epoch is no fix, whatever else comes."""
        return self._epoch is not None and self._epoch.fault is not None

    # enforces: 6.1.2, 6.2.1, 6.2.6
    def current(self) -> Verdict | None:
        """The verdict on the open epoch, from what has come so far."""
        if (epoch := self._epoch) is None:
            return None
        number, time_s = epoch.number, epoch.time_s
        if epoch.fault or epoch.solved == {False} or epoch.place is None or time_s is None:
            return NoFix(number, time_s, epoch.fault or "the receiver has no fix")
        if (accuracy := self._accuracy(epoch, time_s)) is None:
            return NoFix(number, time_s, "the receiver gives no accuracy: turn on GST, GGA or GSA")
        fix = Fix(number, time_s, epoch.place.lat, epoch.place.lon, *accuracy)
        if fix.accuracy_m > ACCURACY_M:
            return NoFix(number, time_s, f"the accuracy is worse than {ACCURACY_M:g} m", fix)
        return fix

    def _take(self, sentence: Sentence) -> Verdict | None:
        if isinstance(sentence, ErrorEstimate):
            self._estimates.append(sentence)  # it may come before its epoch, or after
        elif isinstance(sentence, Geometry):
            if epoch := self._epoch:
                epoch.solved.add(sentence.solved)
                if sentence.solved and sentence.hdop:
                    epoch.geometry_hdop = max(sentence.hdop, epoch.geometry_hdop or 0)
        else:
            return self._take_report(sentence)
        return None

    def _take_report(self, report: Report) -> Verdict | None:
        closed, epoch = None, self._epoch
        if epoch is None or epoch.time_s != report.time_s:
            closed = self._close()
            epoch = self._epoch = _Epoch(closed.number + 1 if closed else 0, report.time_s)
        if report.place and report.time_s is not None:
            if epoch.place is None:
                last_s, self._last_time_s = self._last_time_s, report.time_s
                if last_s is not None and seconds_between(last_s, report.time_s) <= 0:
                    epoch.fault = epoch.fault or "the fix is stale: its time did not advance"
                epoch.place = report.place
            elif report.place != epoch.place and distance_m(report.place, epoch.place) > ACCURACY_M:
                epoch.fault = epoch.fault or "the receiver gives two places for one instant"
        epoch.fault = epoch.fault or report.fault
        if report.hdop:
            epoch.hdop = max(report.hdop, epoch.hdop or 0)
        return closed

    def _close(self) -> Verdict | None:
        verdict = self.current()
        if epoch := self._epoch:
            if epoch.fault:
                self._last_hdop = None
            elif epoch.time_s is not None and (hdop := epoch.hdop or epoch.geometry_hdop):
                self._last_hdop = (epoch.time_s, hdop)
        return verdict

    def _accuracy(self, epoch: _Epoch, time_s: float) -> tuple[float, str] | None:
        def recent(then_s: float) -> bool:
            return 0 <= seconds_between(then_s, time_s) <= ACCURACY_HOLDS_S

        if own := [e.accuracy_m for e in self._estimates if e.time_s == time_s]:
            return round(max(own), 2), "GST"
        figures = [(e.accuracy_m, "GST") for e in self._estimates if recent(e.time_s)][-1:]
        hdop = epoch.hdop or epoch.geometry_hdop
        if hdop is None and self._last_hdop and recent(self._last_hdop[0]):
            hdop = self._last_hdop[1]
        if hdop:
            figures.append((self._range_error_m * hdop, "HDOP"))
        return max(((round(metres, 2), source) for metres, source in figures), default=None)
