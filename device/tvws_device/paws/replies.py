"""What a database's replies mean. A fault in one raises InputError; none is guessed at."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import reduce
from itertools import pairwise
from os import PathLike
from typing import Any

from tvws_device.paws.document import MAX_MESSAGE_BYTES, Node, parse
from tvws_device.paws.protocol import METHODS, Code, PawsError
from tvws_device.paws.spectrum import Limits, in_common, least, read_spectra
from tvws_spec import EdgePair, Grant, InputError, Location, usable_channels
from tvws_spec.errors import quote
from tvws_spec.plan import CHANNELS, WIDTH_HZ
from tvws_spec.text import read_text

MAX_SCHEDULES = 1000
MAX_LOCATIONS = 100
_MAX_RULESETS = 16


@dataclass(frozen=True)
class Schedule:
    """One span of time, in seconds from the reply's timestamp, and what is free in it."""

    start_s: float
    stop_s: float
    channels: dict[int, Limits]


@dataclass(frozen=True)
class Terms:
    """The conditions that come with spectrum. None where the database sets none."""

    l_val_m: float | None = None
    t_update_s: float | None = None
    total_hz: float | None = None
    contiguous_hz: float | None = None
    needs_report: bool = False

    def __and__(self, other: "Terms") -> "Terms":
        return Terms(
            least((self.l_val_m, other.l_val_m)),
            least((self.t_update_s, other.t_update_s)),
            least((self.total_hz, other.total_hz)),
            least((self.contiguous_hz, other.contiguous_hz)),
            self.needs_report or other.needs_report,
        )

    def over(self, initial: "Terms") -> "Terms":
        """These terms, with those of `init` where they are silent."""
        return replace(
            self,
            l_val_m=initial.l_val_m if self.l_val_m is None else self.l_val_m,
            t_update_s=initial.t_update_s if self.t_update_s is None else self.t_update_s,
        )


Rulesets = Mapping[str | None, Terms]
"""The terms of each ruleset, by its id if it has one."""


@dataclass(frozen=True)
class Availability:
    """A whole answer for one place. `a & b` is what holds under both."""

    schedules: tuple[Schedule, ...]
    terms: Terms

    def __and__(self, other: "Availability") -> "Availability":
        shared = []
        mine, theirs = list(self.schedules), list(other.schedules)
        while mine and theirs:
            a, b = mine[-1], theirs[-1]
            start_s, stop_s = max(a.start_s, b.start_s), min(a.stop_s, b.stop_s)
            if start_s < stop_s:
                shared.append(Schedule(start_s, stop_s, in_common(a.channels, b.channels)))
            (mine if a.start_s >= b.start_s else theirs).pop()
        return Availability(tuple(reversed(shared)), self.terms & other.terms)

    def under(self, terms: Terms) -> "Availability":
        return Availability(self.schedules, self.terms & terms)

    def grant(self, schedule: Schedule) -> Grant:
        """A schedule with the database's own limits, where `t` = 0 is the reply's timestamp."""
        pairs = tuple(
            EdgePair(
                low_hz=CHANNELS[number].low_hz,
                high_hz=CHANNELS[number].high_hz,
                eirp_dbm=limits.eirp_dbm,
                psd_dbm=limits.psd_dbm,
            )
            for number, limits in sorted(schedule.channels.items())
        )
        # Table 3 caps only the total, so a cap on one block becomes that, if it can be reached.
        block_hz = self.terms.contiguous_hz
        if block_hz is not None and block_hz >= _widest_block_hz(pairs):
            block_hz = None
        return Grant(
            t=0,
            channels=pairs,
            valid_from=schedule.start_s,
            valid_until=schedule.stop_s,
            max_bandwidth_hz=least((self.terms.total_hz, block_hz)),
            l_val_m=self.terms.l_val_m,
            t_update_s=self.terms.t_update_s,
        )


def _widest_block_hz(pairs: Sequence[EdgePair]) -> float:
    widest = start = reached = 0.0
    for pair in pairs:
        start = start if pair.low_hz == reached else pair.low_hz
        reached = pair.high_hz
        widest = max(widest, reached - start)
    return widest


def open_reply(reply: Node) -> Node:
    """The `result` of a JSON-RPC reply. Its `error` is raised as a PawsError."""
    if (error := reply.get("error")) is not None:
        if reply.get("result") is not None:
            raise reply.fault("has both `result` and `error`")
        code = int(error.need("code").number(-32768, 32767))
        message = error.get("message", "reason")
        data = error.value.get("data")
        details = data if isinstance(data, dict) else None
        raise PawsError(code, str(message.value) if message else "", details)
    if reply.get("method") is not None:
        raise reply.fault("is a request, not a reply")
    result = reply.need("result")
    version = result.need("version").text()
    if not re.match(r"[01]\.[0-9]", version):
        raise InputError(f"the reply is in version {quote(version)} of PAWS, not version 1")
    return result


def reply_type(result: Node) -> str:
    return result.need("type").text().strip().upper()


def suggested_urls(change: Node | None) -> list[str]:
    """The addresses in a DbUpdateSpec. A malformed one has none."""
    try:
        entries = change.need("databases").items(most=100) if change else []
        return [entry.need("uri").text() for entry in entries]
    except InputError:
        return []


def read_rulesets(holder: Node, wanted: Sequence[str] = ()) -> Rulesets | None:
    """The terms in `rulesetInfo`, or None if it names none of the `wanted` rulesets."""
    found = holder.get("rulesetInfo", "rulesetInfos")
    rulesets: dict[str | None, Terms] = {}
    for info in found.one_or_more(most=_MAX_RULESETS) if found else []:
        terms = Terms(
            _amount(info, "maxLocationChange"), _amount(info, "maxPollingSecs", "maxPollingSec")
        )
        ids = info.get("rulesetId", "rulesetIds")
        for name in [n.text() for n in ids.one_or_more(most=_MAX_RULESETS)] if ids else [None]:
            rulesets[name] = rulesets.get(name, terms) & terms
    return None if wanted and not rulesets.keys() & wanted else rulesets


def tightest(terms: Iterable[Terms]) -> Terms:
    return reduce(Terms.__and__, terms, Terms())


def read_availability(
    result: Node,
    channels: Sequence[int],
    wanted: Sequence[str] = (),
    initial: Rulesets | None = None,
    place: Node | None = None,
) -> Availability:
    """An AVAIL_SPECTRUM_RESP, or one `place` of a batch. Several rulesets all bind.

    A figure of the `initial` ones stands until it is given anew for that same ruleset (5.6).
    """
    now = result.need("timestamp").time()
    holder, initial = place or result, initial or {}
    if holder.get("spectrumSpecs") is None and holder.get("spectrumSchedules") is not None:
        specs = [holder]  # the layout of early drafts
    else:
        specs = holder.need("spectrumSpecs").one_or_more(most=_MAX_RULESETS)
    answers, unmentioned = [], dict(initial)
    for spec in specs:
        if (rulesets := read_rulesets(spec, wanted)) is not None:
            terms = Terms()
            for name, given in rulesets.items():
                terms &= given.over(initial.get(name, Terms()))
                unmentioned.pop(name, None)
            # The RFC puts the ETSI caps in two places, and its drafts in a third.
            for source in (spec, result, result.get("deviceDesc")):
                terms &= _read_caps(source) if source else Terms()
            answers.append(Availability(_read_schedules(spec, now, channels), terms))
    if not answers:
        raise InputError("the reply is under none of the rulesets that were asked for")
    return reduce(Availability.__and__, answers).under(tightest(unmentioned.values()))


def read_batch(
    result: Node,
    channels: Sequence[int],
    wanted: Sequence[str] = (),
    initial: Rulesets | None = None,
) -> list[tuple[Location, Availability]]:
    """Each place of an AVAIL_SPECTRUM_BATCH_RESP, with its answer."""
    return [
        (
            read_point(place.need("location")),
            read_availability(result, channels, wanted, initial, place),
        )
        for place in result.need("geoSpectrumSpecs").items(most=MAX_LOCATIONS)
    ]


def read_point(location: Node) -> Location:
    centre = location.need("point").need("center")
    lat, lon = centre.need("latitude").number(-90, 90), centre.need("longitude").number(-180, 180)
    return Location(lat=lat, lon=lon)


def _amount(holder: Node, *spellings: str) -> float | None:
    node = holder.get(*spellings)
    return node.number() if node else None


def _read_caps(spec: Node) -> Terms:
    total_hz = _amount(spec, "maxTotalBwHz")
    restriction = spec.get(
        "etsiEnSimultaneousChannelOperationRestriction", "etsiEnSimultaneousChannelOpera"
    )
    if restriction and restriction.value not in ("0", 0):
        # It caps the summed power of several channels, which Table 3 cannot say. So use one.
        total_hz = least((total_hz, float(max(WIDTH_HZ.values()))))
    report = spec.get("needsSpectrumReport", "needSpectrumReport")
    return Terms(
        total_hz=total_hz,
        contiguous_hz=_amount(spec, "maxContiguousBwHz"),
        needs_report=report is not None and report.flag(),
    )


def _read_schedules(spec: Node, now: datetime, channels: Sequence[int]) -> tuple[Schedule, ...]:
    listed = spec.need("spectrumSchedules")
    schedules = []
    for entry in listed.items(most=MAX_SCHEDULES):
        span = entry.need("eventTime")
        stop_s = (span.need("stopTime", "endTime").time() - now).total_seconds()
        if stop_s <= 0:
            continue  # it is over (5.14), so its faults must not hide what the rest says
        start_s = (span.need("startTime").time() - now).total_seconds()
        if stop_s < start_s:
            raise span.fault("stops before it starts")
        if start_s < stop_s:
            schedules.append(
                Schedule(start_s, stop_s, read_spectra(entry.need("spectra"), channels))
            )
    schedules.sort(key=lambda schedule: (schedule.start_s, schedule.stop_s))
    if any(later.start_s < earlier.stop_s for earlier, later in pairwise(schedules)):
        raise listed.fault("has schedules that overlap in time")
    return tuple(schedules)


def describe(path: str | PathLike[str], *, aso: bool = True, imt: bool = True) -> dict[str, Any]:
    """How a saved reply is read, for `tvws inspect`."""
    text = read_text(path, max_bytes=MAX_MESSAGE_BYTES)
    try:
        return {"kind": "paws", **_describe(parse(text), usable_channels(aso=aso, imt=imt))}
    except InputError as error:
        advice = "give the body of one JSON-RPC reply, as RFC 7545 lays it out"
        raise InputError(error.cause, file=path, line=error.line, advice=advice) from None


def _describe(reply: Node, channels: Sequence[int]) -> dict[str, Any]:
    try:
        result = open_reply(reply)
    except PawsError as error:
        name = Code(error.code).name if error.code in set(Code) else None
        return {"grants": [], "error": {"code": error.code, "name": name, "message": error.message}}
    kind = reply_type(result)
    if kind == METHODS["getSpectrum"].reply:
        answers = [read_availability(result, channels)]
    elif kind == METHODS["getSpectrumBatch"].reply:
        answers = [answer for _, answer in read_batch(result, channels)]
    elif any(kind == method.reply for method in METHODS.values()):
        answers = []
    else:
        raise InputError(f"{quote(kind)} is not a type of PAWS reply")
    if not answers:
        return {"type": kind, "grants": []}
    answer = reduce(Availability.__and__, answers)
    unused = {"note", "t_dur_s", "from_master", "age_s", "asked_at"}
    return {
        "type": kind,
        "timestamp": result.need("timestamp").time().isoformat(),
        "needs_spectrum_report": answer.terms.needs_report,
        "grants": [
            answer.grant(schedule).model_dump(mode="json", exclude=unused)
            for schedule in answer.schedules
        ],
    }
