"""Which channels a burst may use, and at what power. Levels are in hundredths of a dB."""

from dataclasses import dataclass, field
from functools import lru_cache

from tvws_proofs.oracle.catalogue import Rule
from tvws_proofs.oracle.lens import Lens
from tvws_proofs.oracle.measures import (
    HUNDREDTHS,
    MHZ,
    Exact,
    available_channels,
    channel_edges,
    ratio_in_hundredths,
)
from tvws_spec.events import Grant
from tvws_spec.settings import FrontEnd, Settings

_OUT_OF_BAND = -56_80
_FIXED_DENSITY = {7 * MHZ: 17_50, 8 * MHZ: 17_00}
_PORTABLE_DENSITY = {7 * MHZ: 1_55, 8 * MHZ: 97}
# A field E at 3 m takes (3 E)² / 30 W: 3 nW for FCC 15.209's 100 µV/m, and 12 nW for 200 µV/m.
_LOWEST_SPURIOUS = ratio_in_hundredths(3) - 60_00
_SPURIOUS_AS_WRITTEN = ratio_in_hundredths(12) - 60_00

Limits = list[tuple[Rule, Exact]]
_Span = tuple[int, int]

SUMS = {
    Rule.OUT_OF_BAND: Rule.SUMMED_OUT_OF_BAND,
    Rule.SPURIOUS: Rule.SUMMED_SPURIOUS,
    Rule.OVERDRIVEN: Rule.SUMMED_OVERDRIVEN,
}
"""The ground for one channel alone, and the ground if only several together break the limit."""


@dataclass
class Ceilings:
    """What rules out some channels, and each limit on the values that a burst there may state."""

    lens: Lens
    obstacles: set[Rule] = field(default_factory=set)
    eirp: Limits = field(default_factory=list)
    psd: Limits = field(default_factory=list)

    def limit_density(self, rule: Rule, level: Exact, width_hz: int) -> None:
        self.psd.append((rule, level))
        # No spectrum is flatter than an even spread over the channel, so this caps the power.
        # Where Table 2 is tighter, excess power is Table 2's matter alone.
        filled = level + self.lens.floor(ratio_in_hundredths(width_hz // 100_000))
        if filled < dict(self.eirp)[Rule.POWER]:
            self.eirp.append((rule, filled))

    def broken_by(self, eirp_dbm: float, psd_dbm: float) -> set[Rule]:
        eirp, psd = self.lens.up(eirp_dbm, HUNDREDTHS), self.lens.up(psd_dbm, HUNDREDTHS)
        broken = {rule for rule, limit in self.eirp if eirp > limit}
        broken -= {SUMS[rule] for rule in broken & SUMS.keys()}
        return broken | {rule for rule, limit in self.psd if psd > limit} | self.obstacles


def lowest(limits: Limits) -> Exact:
    return min(level for _, level in limits)


@lru_cache(maxsize=64)
def ceilings(
    settings: Settings, lens: Lens, grant: Grant | None, channels: tuple[int, ...]
) -> Ceilings:
    found = Ceilings(lens)
    if not available_channels(settings).issuperset(channels):
        found.obstacles.add(Rule.OFF_PLAN)
    spans = [span for span in map(channel_edges, channels) if span is not None]
    fixed = settings.device == "fixed"
    four_watts = 36_02 if "power-rounding" in lens.as_written else 36_00
    found.eirp.append((Rule.POWER, four_watts if fixed else 20_00))
    for width in sorted({high - low for low, high in spans}):
        if fixed:
            found.limit_density(Rule.FIXED_DENSITY, _FIXED_DENSITY[width], width)
        else:
            found.limit_density(Rule.PORTABLE_DENSITY, _PORTABLE_DENSITY[width], width)
    if grant is not None:
        ungranted = Rule.NOT_PROVIDED if settings.device == "mode1" else Rule.NOT_GRANTED
        _add_grant(found, grant, spans, ungranted)
    if settings.front_end is not None:
        _add_front_end(found, settings.front_end, channels)
    return found


@lru_cache(maxsize=8)
def granted_channels(settings: Settings, grant: Grant) -> tuple[int, ...]:
    """The available channels that the grant covers, lowest first."""
    spans = {channel: channel_edges(channel) for channel in sorted(available_channels(settings))}
    return tuple(channel for channel, span in spans.items() if span and _covers(grant, span))


def _covers(grant: Grant, span: _Span) -> bool:
    return any(pair.low_hz <= span[0] and span[1] <= pair.high_hz for pair in grant.channels)


def _added(lens: Lens, channels: int) -> Exact:
    return 0 if channels == 1 else lens.ceil(ratio_in_hundredths(channels))


def _add_grant(found: Ceilings, grant: Grant, spans: list[_Span], ungranted: Rule) -> None:
    lens = found.lens
    if not all(_covers(grant, span) for span in spans):
        found.obstacles.add(ungranted)
    for pair in grant.channels:
        widths = [high - low for low, high in spans if low < pair.high_hz and pair.low_hz < high]
        if widths and pair.eirp_dbm is not None:
            each = lens.down(pair.eirp_dbm, HUNDREDTHS) - _added(lens, len(widths))
            found.eirp.append((Rule.GRANTED_POWER, each))
        if widths and pair.psd_dbm is not None:
            level = lens.down(pair.psd_dbm, HUNDREDTHS)
            found.limit_density(Rule.GRANTED_DENSITY, level, min(widths))
    total_hz = sum(high - low for low, high in spans)
    if grant.max_bandwidth_hz is not None and total_hz > grant.max_bandwidth_hz:
        found.obstacles.add(Rule.BANDWIDTH)


def _add_front_end(found: Ceilings, front: FrontEnd, channels: tuple[int, ...]) -> None:
    lens = found.lens
    spurious = _SPURIOUS_AS_WRITTEN if "spurious-or" in lens.as_written else _LOWEST_SPURIOUS
    alone = {
        Rule.OUT_OF_BAND: _OUT_OF_BAND + lens.down(front.adjacent_leakage_db, HUNDREDTHS),
        Rule.SPURIOUS: lens.floor(spurious) + lens.down(front.spurious_leakage_db, HUNDREDTHS),
    }
    if "emissions-add" not in lens.as_written:
        gain = lens.down(front.antenna_gain_dbi, HUNDREDTHS)
        gain -= lens.up(front.cable_loss_db, HUNDREDTHS)
        alone[Rule.OVERDRIVEN] = lens.down(front.max_output_dbm, HUNDREDTHS) + gain
        for rule, level in alone.items():
            sources = _most_neighbours(channels) if rule is Rule.OUT_OF_BAND else len(channels)
            found.eirp.append((SUMS[rule], level - _added(lens, sources)))
    found.eirp += alone.items()
    tolerance = lens.up(front.tolerance_db, HUNDREDTHS)
    found.eirp = [(rule, level - tolerance) for rule, level in found.eirp]
    found.psd = [(rule, level - tolerance) for rule, level in found.psd]


def _most_neighbours(channels: tuple[int, ...]) -> int:
    """The most used channels that leak into any one unused channel."""
    unused = {used + step for used in channels for step in (-2, -1, 1, 2)} - set(channels)
    return max(sum(abs(used - victim) <= 2 for used in channels) for victim in unused)
