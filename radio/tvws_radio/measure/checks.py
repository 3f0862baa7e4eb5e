"""The verdict on each clause.

A clause fails if any view shows for certain that a limit is broken. It passes only if every
frequency that it covers is shown by some view to keep the limit. All else is inconclusive.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvws_radio.measure.mask import Mask, Zone, inner_zone
from tvws_radio.measure.ranges import common, in_words, megahertz, union, width, without
from tvws_radio.measure.result import Check, Clause, Range, Verdict
from tvws_radio.measure.view import Curve, Doubt, View
from tvws_radio.spectrum import to_dbm
from tvws_spec import limits

_DECIMALS = 3
_EQUAL_DB = 0.5 * 10**-_DECIMALS  # a value that is reported as equal to its limit passes
_STANDS_OUT = 2.0  # times the highest that the floor could read


class _Point(NamedTuple):
    margin_db: float
    dbm: float
    frequency_hz: float
    zone: Zone


@dataclass
class _Finding:
    """What one view says of one zone."""

    view: View
    highest: _Point | None = None
    highest_cleared: _Point | None = None
    failure: _Point | None = None
    failed: list[Range] = field(default_factory=list)
    cleared: list[Range] = field(default_factory=list)
    doubts: list[tuple[Doubt, list[Range]]] = field(default_factory=list)


# enforces: 5.2.1
def check_power(views: Sequence[View], mask: Mask) -> Check:
    limit_dbm = limits.EIRP_DBM[mask.device]
    findings = {}
    for channel in mask.channels:
        centres = channel.centre_hz, channel.centre_hz
        zone = Zone("5.2.1", channel.low_hz, channel.high_hz, limit_dbm, channel.width_hz, centres)
        findings[zone] = [_power_finding(view, zone, channel.number, mask) for view in views]
    return _check("5.2.1", findings, mask)


# enforces: 5.2.3a, 5.2.3b, 5.3.1, 5.3.2
def check_zones(clause: Clause, views: Sequence[View], mask: Mask) -> Check:
    zones = mask.zones(clause)
    return _check(clause, {z: [_zone_finding(v, z, mask) for v in views] for z in zones}, mask)


def _power_finding(view: View, zone: Zone, number: int, mask: Mask) -> _Finding:
    curves = []
    if power := view.powers.get(number):
        centre, value, most = map(np.atleast_1d, (zone.centres_hz[0], power.value, power.most))
        curves = [Curve(zone.bandwidth_hz, centre, value, value, most, np.zeros(1))]
    finding = _find(view, zone, curves)
    _doubt_silence(finding, zone, mask)
    if finding.cleared and without([zone.range], finding.cleared):
        # Two views that each see part of a channel say nothing of its total.
        doubt = Doubt("it shows only part of the channel", "take in the whole channel at once")
        if not without([zone.range], [view.span]):
            doubt = _sparse(view)
        finding.doubts.append((doubt, finding.cleared))
        finding.cleared = []
    return finding


def _zone_finding(view: View, zone: Zone, mask: Mask) -> _Finding:
    finding = _find(view, zone, view.curves_within(zone))
    if zone.clause == "5.2.3":
        _doubt_silence(finding, zone, mask)
    return finding


def shows_transmission(view: View, mask: Mask) -> bool:
    """A device that is off, or on another channel, keeps every limit and shows nothing."""
    zone = inner_zone("5.2.3", *mask.occupied, limits.OUT_OF_BAND_DBM)
    return any(
        curve.value.max() > _milliwatts(zone.limit_dbm)
        or curve.value.max() > 2 * _STANDS_OUT * curve.floor.max() > 0
        for curve in view.curves_within(zone)
    )


def _doubt_silence(finding: _Finding, zone: Zone, mask: Mask) -> None:
    if finding.cleared and not shows_transmission(finding.view, mask):
        advice = "check --channel, and measure while the device transmits at full power"
        doubt = Doubt("it shows no transmission in the channel", advice)
        finding.doubts.append((doubt, common([zone.range], [finding.view.span])))
        finding.cleared = []


def _milliwatts(dbm: float) -> float:
    return float(10 ** (dbm / 10))


def _sparse(view: View) -> Doubt:
    rbw = width(view.rbw_hz or 0)
    if view.spacing_hz <= (view.rbw_hz or 0):
        return Doubt(f"it has gaps wider than its RBW of {rbw}", "sweep again without gaps")
    return Doubt(
        f"points {width(view.spacing_hz)} apart are too sparse for its RBW of {rbw}",
        "sweep again with more points or narrower spans, at most one RBW between points",
    )


def _find(view: View, zone: Zone, curves: list[Curve]) -> _Finding:
    finding = _Finding(view)
    spanned = common([zone.range], [view.span])
    finding.highest = _worst([_highest(curve, zone, curve.value >= 0) for curve in curves])
    if view.unknowns:
        finding.doubts = [(doubt, spanned) for doubt in view.unknowns]
        return finding
    covered = common(spanned, view.covered)
    finding.doubts.append((_sparse(view), without(spanned, covered)))
    if not curves:
        advice = f"measure a wider span with an RBW of {width(zone.rbw_hz)} or less"
        if view.reads_low or not without([view.span], [zone.range]):
            doubt = view.reads_low or Doubt("it spans too little to judge", advice)
            finding.doubts.append((doubt, covered))
        return finding
    finding.cleared = covered
    for curve in curves:
        _judge_curve(finding, zone, curve)
    return finding


def _judge_curve(finding: _Finding, zone: Zone, curve: Curve) -> None:
    view, limit = finding.view, _milliwatts(zone.limit_dbm + _EQUAL_DB)
    # No instrument's noise reaches the limits inside the channel.
    could_be_noise = (curve.floor > limit) & (zone.clause != "5.2.3")
    in_noise = could_be_noise & (
        (curve.value < _STANDS_OUT * curve.floor) | (curve.least - curve.floor <= limit)
    )
    fails = (curve.least > limit) & ~in_noise
    over = curve.most > limit
    unsure = curve.most > limit / _milliwatts(view.reads_low_db) if view.reads_low else over

    def around(chosen: NDArray[np.bool_]) -> list[Range]:
        reach_hz = max(zone.bandwidth_hz, view.rbw_hz or 0) * 1.5
        changes = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
        lows, highs = curve.centres_hz[changes[0::2]], curve.centres_hz[changes[1::2] - 1]
        return common([zone.range], zip(lows - reach_hz, highs + reach_hz, strict=True))

    finding.failure = _worst([finding.failure, _highest(curve, zone, fails)])
    finding.highest_cleared = _worst([finding.highest_cleared, _highest(curve, zone, ~unsure)])
    finding.failed += around(fails)
    finding.cleared = without(finding.cleared, around(unsure))
    noise = Doubt(
        "its noise floor reaches the limit",
        "lower the floor with less attenuation, or a filter on the carrier and a preamplifier;"
        " a sweep with the device off shows whose noise it is",
    )
    too_wide = Doubt(
        f"its RBW of {width(view.rbw_hz or 0)} is too wide to decide",
        f"measure again with an RBW of {width(zone.rbw_hz)} or less",
    )
    finding.doubts.append((noise, around(over & in_noise)))
    finding.doubts.append((too_wide, around(over & ~in_noise & ~fails)))
    if view.reads_low:
        finding.doubts.append((view.reads_low, around(unsure & ~over)))
        if view.reads_low_db == np.inf:
            finding.cleared = []


def _highest(curve: Curve, zone: Zone, among: NDArray[np.bool_]) -> _Point | None:
    if not among.any():
        return None
    levels = np.where(among, curve.value, -1)
    top = int(levels.argmax())
    # A tone reads the same in every band that holds it, and lies at the middle of those.
    level = levels >= levels[top] * 0.999
    near = np.abs(curve.centres_hz - curve.centres_hz[top]) <= zone.bandwidth_hz
    plateau = curve.centres_hz[level & near]
    dbm = to_dbm(float(levels[top]))
    return _Point(zone.limit_dbm - dbm, dbm, float(plateau[0] + plateau[-1]) / 2, zone)


def _worst(points: Sequence[_Point | None]) -> _Point | None:
    return min(filter(None, points), key=lambda point: point.margin_db, default=None)


def _check(clause: Clause, findings: dict[Zone, list[_Finding]], mask: Mask) -> Check:
    every = [finding for found in findings.values() for finding in found]
    undecided = union(
        part
        for zone, found in findings.items()
        for part in without([zone.range], (r for f in found for r in f.cleared + f.failed))
    )
    verdict: Verdict
    if point := _worst([finding.failure for finding in every]):
        verdict = "fail"
    elif undecided:
        verdict = "inconclusive"
        point = _worst([finding.highest for finding in every if not finding.view.unknowns])
        point = point or _worst([finding.highest for finding in every])
    else:
        verdict = "pass"
        point = _worst([_passing_point(zone, found) for zone, found in findings.items()])
    zone = point.zone if point else min(findings, key=lambda zone: zone.limit_dbm)
    doubts = _doubts(undecided, findings, mask)
    return Check(
        clause=clause,
        verdict=verdict,
        value_dbm=round(point.dbm, _DECIMALS) if point else None,
        limit_dbm=round(zone.limit_dbm, _DECIMALS),
        margin_db=round(point.margin_db, _DECIMALS) + 0.0 if point else None,
        worst_hz=round(point.frequency_hz) if point else None,
        bandwidth_hz=zone.bandwidth_hz,
        undecided_hz=tuple((round(low), round(high)) for low, high in undecided),
        reasons=tuple(doubt.reason for doubt in doubts),
        advice=tuple(dict.fromkeys(doubt.advice for doubt in doubts)),
        notes=tuple(_failure_notes([finding for finding in every if finding.failure])),
    )


def _passing_point(zone: Zone, found: list[_Finding]) -> _Point | None:
    """The worst point, leaving out views that were partly in doubt if the others suffice."""
    sure = [f for f in found if f.cleared and f.highest == f.highest_cleared]
    if without([zone.range], (part for finding in sure for part in finding.cleared)):
        sure = [finding for finding in found if finding.cleared]
    return _worst([finding.highest_cleared for finding in sure])


def _doubts(
    undecided: list[Range], findings: dict[Zone, list[_Finding]], mask: Mask
) -> list[Doubt]:
    where: dict[tuple[str, Doubt], list[Range]] = defaultdict(list)
    views = {finding.view for found in findings.values() for finding in found}
    for finding in (finding for found in findings.values() for finding in found):
        for doubt, ranges in finding.doubts:
            where[finding.view.name, doubt] += common(undecided, ranges)
    doubts = [
        Doubt(f"{name}, {in_words(union(ranges))}: {doubt.reason}", doubt.advice)
        for (name, doubt), ranges in where.items()
        if ranges
    ]
    if unseen := without(undecided, (part for ranges in where.values() for part in ranges)):
        doubts.append(_not_covered(unseen, list(findings), list(views), mask))
    return doubts


def _not_covered(unseen: list[Range], zones: list[Zone], views: list[View], mask: Mask) -> Doubt:
    centre_hz = sum(mask.occupied) / 2
    rates = [
        v.sample_rate_hz for v in views if v.sample_rate_hz and v.span[0] < centre_hz < v.span[1]
    ]
    if rates and zones[0].clause != "5.3.2":
        needed_hz = zones[-1].high_hz - zones[0].low_hz
        return Doubt(
            f"a sample rate of {megahertz(max(rates))} MS/s hides {in_words(unseen)}",
            f"record at {megahertz(needed_hz)} MS/s or more around {megahertz(centre_hz)} MHz,"
            f" or sweep {in_words(unseen)}",
        )
    by_bandwidth: dict[float, list[Range]] = defaultdict(list)
    for zone in zones:
        by_bandwidth[zone.rbw_hz] += common([zone.range], unseen)
    sweeps = [
        f"{in_words(union(ranges))} with an RBW of {width(bandwidth_hz)}"
        for bandwidth_hz, ranges in by_bandwidth.items()
        if ranges
    ]
    return Doubt(f"no file covers {in_words(unseen)}", f"sweep {', and '.join(sweeps)}")


def _failure_notes(failed: list[_Finding]) -> list[str]:
    notes = [f"{f.view.name}: {f.view.reads_high}" for f in failed if f.view.reads_high]
    points = [f.failure for f in failed if f.failure and f.failure.zone.clause == "5.3.2"]
    other_dbm = limits.field_to_eirp_dbm(limits.SPURIOUS_FIELD_UV_M)
    low_hz, high_hz = limits.SPURIOUS_TV_BAND_HZ
    if points and all(point.dbm <= other_dbm + _EQUAL_DB for point in points):
        notes.append(
            f"the other reading of 5.3.2, {limits.SPURIOUS_FIELD_UV_M:g} µV/m at"
            f" {limits.SPURIOUS_DISTANCE_M:g} m ({other_dbm:.1f} dBm) everywhere, would pass this"
            " (finding `spurious-or`)"
        )
    elif points and not any(low_hz <= point.frequency_hz <= high_hz for point in points):
        notes.append(
            f"the other reading of 5.3.2, with a limit only in {in_words([(low_hz, high_hz)])},"
            " would pass this (finding `spurious-or`)"
        )
    return list(dict.fromkeys(notes))
