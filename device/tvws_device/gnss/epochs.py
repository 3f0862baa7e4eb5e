"""From a stream of bytes to one verdict for each epoch. No I/O and no clock."""

import math
from collections import Counter, deque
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
    Unreadable,
    read_sentence,
)
from tvws_spec import Location
from tvws_spec.limits import ACCURACY_M

# Some receivers send GST or HDOP less often than positions.
ACCURACY_HOLDS_S = 5.0
MIN_SATELLITES = 3  # fewer give no place, even at a known height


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
    """Where the receiver put it, if only its accuracy or its age is in doubt."""
    doubted: Fix | None = None
    """The same with its own accuracy, if only its age is."""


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
    counted: int | None = None
    """Satellites in use, by GGA or GNS."""
    listed: set[str] = field(default_factory=set)
    """Satellites in use, by GSA."""

    @property
    def counts_too_few(self) -> bool:
        return self.counted is not None and self.counted < MIN_SATELLITES


def seconds_between(earlier_s: float, later_s: float) -> float:
    """The shorter way round the day, so that midnight is no jump."""
    return (later_s - earlier_s + DAY_S / 2) % DAY_S - DAY_S / 2


def _is_recent(then_s: float, time_s: float) -> bool:
    return 0 <= seconds_between(then_s, time_s) <= ACCURACY_HOLDS_S


class Decoder:
    """An epoch is all that a receiver says about one instant. Any doubt in it makes it no fix."""

    def __init__(self, range_error_m: float | None = None) -> None:
        if range_error_m is not None and not 0 < range_error_m < math.inf:
            raise ValueError(f"`range_error_m` must be above 0 and finite, not `{range_error_m}`")
        self._range_error_m = range_error_m or DEFAULT_RANGE_ERROR_M
        self.sentences = 0
        self.rejected: Counter[str] = Counter()
        """How many sentences were ignored, by cause."""
        self._tail = b""
        self._epoch: _Epoch | None = None
        self._estimates: deque[ErrorEstimate] = deque(maxlen=8)
        self._last_hdop: tuple[float, float] | None = None
        self._last_time_s: float | None = None
        self._overruled_s: float | None = None

    def feed(self, data: bytes) -> list[Verdict]:
        """The verdicts on the epochs that these bytes close, by starting another."""
        data = self._tail + data
        closed, used = [], 0
        for match in SENTENCE.finditer(data):
            used = match.end()
            if isinstance(sentence := read_sentence(match[0]), Unreadable):
                self.rejected[sentence.cause] += 1
                continue
            self.sentences += 1
            if sentence and (verdict := self._take(sentence)):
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
        if self._lacks_satellites(epoch, time_s):
            return NoFix(number, time_s, f"the receiver uses under {MIN_SATELLITES} satellites")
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
                if sentence.solved and len(epoch.listed) < MIN_SATELLITES:
                    epoch.listed |= sentence.satellites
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
        if report.satellites is not None:
            epoch.counted = max(report.satellites, epoch.counted or 0)
        return closed

    def _close(self) -> Verdict | None:
        verdict = self.current()
        if epoch := self._epoch:
            if epoch.fault:
                self._last_hdop = None
            elif epoch.time_s is not None and (hdop := epoch.hdop or epoch.geometry_hdop):
                self._last_hdop = (epoch.time_s, hdop)
            if epoch.solved or epoch.fault:
                is_overruled = epoch.counts_too_few and len(epoch.listed) >= MIN_SATELLITES
                self._overruled_s = epoch.time_s if is_overruled else None
        return verdict

    def _lacks_satellites(self, epoch: _Epoch, time_s: float) -> bool:
        """Some receivers count 00 on good fixes. A GSA shows that, though not in every epoch."""
        if not epoch.counts_too_few:
            return False
        if epoch.solved:
            return len(epoch.listed) < MIN_SATELLITES
        return self._overruled_s is None or not _is_recent(self._overruled_s, time_s)

    def _accuracy(self, epoch: _Epoch, time_s: float) -> tuple[float, str] | None:
        if own := [e.accuracy_m for e in self._estimates if e.time_s == time_s]:
            return round(max(own), 2), "GST"
        recent = [e for e in self._estimates if _is_recent(e.time_s, time_s)]
        figures = [(e.accuracy_m, "GST") for e in recent[-1:]]
        hdop = epoch.hdop or epoch.geometry_hdop
        if hdop is None and self._last_hdop and _is_recent(self._last_hdop[0], time_s):
            hdop = self._last_hdop[1]
        if hdop:
            figures.append((self._range_error_m * hdop, "HDOP"))
        return max(((round(metres, 2), source) for metres, source in figures), default=None)
