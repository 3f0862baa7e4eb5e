"""From a stream of bytes to one verdict for each epoch. No I/O and no clock."""

from collections import Counter, deque
from collections.abc import Generator
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from tvws_device.gnss.distance import distance_m
from tvws_device.gnss.sentences import (
    ASSUMED_RANGE_ERROR_M,
    DAY_S,
    MAX_SENTENCE_BYTES,
    RMS_TO_95_PERCENT,
    SENTENCE,
    ErrorEstimate,
    Geometry,
    Report,
    Sentence,
    read_sentence,
)
from tvws_spec import InputError, Location
from tvws_spec.limits import ACCURACY_M
from tvws_spec.text import read_lines

# Some receivers send GST or HDOP less often than positions.
ACCURACY_HOLDS_S = 5.0
MAX_LISTED_FIXES = 1_000_000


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

    def __init__(self) -> None:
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
            figures.append((RMS_TO_95_PERCENT * ASSUMED_RANGE_ERROR_M * hdop, "HDOP"))
        return max(((round(metres, 2), source) for metres, source in figures), default=None)


def read_log(path: str | PathLike[str], decoder: Decoder) -> Generator[Verdict, None, None]:
    """The verdict on each epoch of a saved log, in constant memory."""
    for _, line in read_lines(path):
        if not line.lstrip().startswith("#"):  # a sentence that is commented out is not data
            yield from decoder.feed(line.encode("ascii", "replace"))
    if last := decoder.current():
        yield last


def describe(path: str | PathLike[str]) -> dict[str, Any]:
    """How a log is read, for `tvws inspect`."""
    decoder = Decoder()
    fixes: list[dict[str, Any]] = []
    unusable: Counter[str] = Counter()
    for verdict in read_log(path, decoder):
        if isinstance(verdict, NoFix):
            unusable[verdict.reason] += 1
        elif len(fixes) == MAX_LISTED_FIXES:
            cause = f"the log has more than the limit of {MAX_LISTED_FIXES} fixes"
            raise InputError(cause, file=path, advice="split it into shorter logs")
        else:
            minutes, seconds = divmod(verdict.time_s, 60)
            fixes.append(
                {
                    "lat": verdict.lat,
                    "lon": verdict.lon,
                    "accuracy_m": verdict.accuracy_m,
                    "accuracy_from": verdict.accuracy_from,
                    "utc": f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}",
                }
            )
    if not decoder.sentences and not decoder.rejected:
        cause = "no NMEA 0183 position sentence with a checksum is in it"
        raise InputError(cause, file=path, advice="log GGA, RMC, GLL or GNS, and GST if you can")
    return {
        "kind": "nmea",
        "fixes": fixes,
        "unusable_epochs": dict(unusable),
        "rejected_sentences": decoder.rejected,
    }
