"""Which channels a burst may use, and at what power."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

from tvws_proofs.oracle.catalogue import Rule
from tvws_proofs.oracle.measures import MHZ, available_channels, channel_edges
from tvws_spec.events import Grant
from tvws_spec.settings import Settings

_OUT_OF_BAND_DBM = -56.8
_LOWEST_SPURIOUS_DBM = -55.23  # FCC 15.209 below 88 MHz: 100 µV/m at 3 m
_FIXED_DENSITY_DBM = {7 * MHZ: 17.5, 8 * MHZ: 17.0}
_PORTABLE_DENSITY_DBM = {7 * MHZ: 1.55, 8 * MHZ: 0.97}


@dataclass
class Ceilings:
    """What rules out some channels, and each limit on the values that a burst there may state."""

    obstacles: set[Rule] = field(default_factory=set)
    eirp_dbm: list[tuple[Rule, float]] = field(default_factory=list)
    psd_dbm: list[tuple[Rule, float]] = field(default_factory=list)

    def limit_density(self, rule: Rule, dbm: float, width_hz: int) -> None:
        self.psd_dbm.append((rule, dbm))
        # No spectrum is flatter than an even spread over the channel, so this caps the power.
        # Where Table 2 is tighter, excess power is Table 2's matter alone.
        filled = dbm + 10 * math.log10(width_hz / 100_000)
        if filled < dict(self.eirp_dbm)[Rule.POWER]:
            self.eirp_dbm.append((rule, filled))


def ceilings(settings: Settings, grant: Grant | None, channels: tuple[int, ...]) -> Ceilings:
    found = Ceilings()
    if not available_channels(settings).issuperset(channels):
        found.obstacles.add(Rule.OFF_PLAN)
    spans = [span for span in map(channel_edges, channels) if span is not None]
    fixed = settings.device == "fixed"
    found.eirp_dbm.append((Rule.POWER, 36.0 if fixed else 20.0))
    for width in sorted({high - low for low, high in spans}):
        if fixed:
            found.limit_density(Rule.FIXED_DENSITY, _FIXED_DENSITY_DBM[width], width)
        else:
            found.limit_density(Rule.PORTABLE_DENSITY, _PORTABLE_DENSITY_DBM[width], width)
    if grant is not None:
        ungranted = Rule.NOT_PROVIDED if settings.device == "mode1" else Rule.NOT_GRANTED
        _add_grant(found, grant, spans, ungranted)
    if (front := settings.front_end) is not None:
        most_output = front.max_output_dbm + front.antenna_gain_dbi - front.cable_loss_db
        found.eirp_dbm += [
            (Rule.OUT_OF_BAND, _OUT_OF_BAND_DBM + front.adjacent_leakage_db),
            (Rule.SPURIOUS, _LOWEST_SPURIOUS_DBM + front.spurious_leakage_db),
            (Rule.OVERDRIVEN, most_output),
        ]
        found.eirp_dbm = [(rule, dbm - front.tolerance_db) for rule, dbm in found.eirp_dbm]
        found.psd_dbm = [(rule, dbm - front.tolerance_db) for rule, dbm in found.psd_dbm]
    return found


@lru_cache(maxsize=8)
def granted_channels(settings: Settings, grant: Grant) -> tuple[int, ...]:
    """The available channels that the grant covers, lowest first."""
    spans = {channel: channel_edges(channel) for channel in sorted(available_channels(settings))}
    return tuple(channel for channel, span in spans.items() if span and _covers(grant, span))


def _covers(grant: Grant, span: tuple[int, int]) -> bool:
    return any(pair.low_hz <= span[0] and span[1] <= pair.high_hz for pair in grant.channels)


def _add_grant(
    found: Ceilings, grant: Grant, spans: list[tuple[int, int]], ungranted: Rule
) -> None:
    if not all(_covers(grant, span) for span in spans):
        found.obstacles.add(ungranted)
    for pair in grant.channels:
        widths = [high - low for low, high in spans if low < pair.high_hz and pair.low_hz < high]
        if widths and pair.eirp_dbm is not None:
            each = pair.eirp_dbm - 10 * math.log10(len(widths))
            found.eirp_dbm.append((Rule.GRANTED_POWER, each))
        if widths and pair.psd_dbm is not None:
            found.limit_density(Rule.GRANTED_DENSITY, pair.psd_dbm, min(widths))
    total_hz = sum(high - low for low, high in spans)
    if grant.max_bandwidth_hz is not None and total_hz > grant.max_bandwidth_hz:
        found.obstacles.add(Rule.BANDWIDTH)
