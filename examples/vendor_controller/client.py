"""A vendor's mode I controller, which owes nothing to the tvws engine.

`Client` keeps to the readings of tvws. `DozingClient` keeps only to the text, as `test_client.py`
shows.
"""

import math

from tvws_spec import Event, Grant, Settings, Transmit, usable_channels

CONTACT_S = 60
MARGIN_S = 0.1
ROUNDING_DB = 1e-9


def edges_hz(channel: int) -> tuple[float, float]:
    low, width = (139e6, 7e6) if channel < 21 else (302e6, 8e6)
    return low + channel * width, low + (channel + 1) * width


def fits(burst: Transmit, grant: Grant) -> bool:
    """Is the burst within the grant's spectrum, and within its limits and the specification's?"""
    spans = [edges_hz(channel) for channel in burst.channels]
    for low, high in spans:
        if not any(pair.low_hz <= low and high <= pair.high_hz for pair in grant.channels):
            return False
        density = max(burst.psd_dbm, burst.eirp_dbm - 10 * math.log10((high - low) / 100e3))
        checks: list[tuple[float, float | None]] = [
            (burst.eirp_dbm, 20),
            (density, 1.55 if high - low == 7e6 else 0.97),
        ]
        for pair in grant.channels:
            if low < pair.high_hz and pair.low_hz < high:
                sharing = sum(a < pair.high_hz and pair.low_hz < b for a, b in spans)
                total = burst.eirp_dbm + 10 * math.log10(sharing)
                checks += [(total, pair.eirp_dbm), (density, pair.psd_dbm)]
        if any(limit is not None and value > limit + ROUNDING_DB for value, limit in checks):
            return False
    bandwidth = sum(high - low for low, high in spans)
    return grant.max_bandwidth_hz is None or bandwidth <= grant.max_bandwidth_hz


class Client:
    def __init__(self, settings: Settings) -> None:
        self.channels = set(usable_channels(aso=settings.aso, imt=settings.imt))
        self.boot()

    def boot(self) -> None:
        self.grant: Grant | None = None
        self.burst: Transmit | None = None
        self.identified = self.verified = self.asleep = False
        self.asked_at = math.inf  # the request that the master has yet to answer
        self.contact_at = -math.inf

    def feed(self, event: Event) -> None:
        if event.event == "restart":
            self.boot()
        elif event.event in ("sleep", "wake"):
            self.asleep = event.event == "sleep"
        elif event.event == "revoke" or (event.event == "grant" and self.asleep):
            self.grant = None
            self.identified = self.verified = False
        elif self.asleep:
            pass
        elif event.event == "request":
            self.identified, self.asked_at = True, event.t
        elif event.event == "grant":
            self.grant = event  # only the contact verification signal restarts the 60 s
        elif event.event == "confirm" and self.grant and self.identified:
            self.verified, self.contact_at = True, min(event.t, self.asked_at)
            self.asked_at = math.inf
        if self.burst and not self.allows(self.burst, event.t):
            self.burst = None

    def may_transmit(self, wish: Transmit) -> bool:
        allowed = self.allows(wish, wish.t)
        if allowed:
            self.burst = wish
        return allowed

    def still_on(self, t: float) -> bool:
        return self.burst is not None

    def allows(self, burst: Transmit, now: float) -> bool:
        grant = self.grant
        if grant is None or self.asleep or not (self.verified or burst.purpose == "identify"):
            return False
        if grant.valid_from is not None and now < grant.valid_from:
            return False
        duration_ends = math.inf if grant.t_dur_s is None else grant.t + grant.t_dur_s
        heard_at = max(self.contact_at, grant.t) if burst.purpose == "identify" else self.contact_at
        deadline = min(grant.valid_until, duration_ends, heard_at + CONTACT_S)
        in_time = burst.t + burst.duration_s + MARGIN_S <= deadline
        return in_time and self.channels.issuperset(burst.channels) and fits(burst, grant)


class DozingClient(Client):
    """Counts its 60 s on a timer that stops in sleep, as a microcontroller's tick does."""

    slept_at = 0.0

    def feed(self, event: Event) -> None:
        if event.event == "sleep" and not self.asleep:
            self.slept_at = event.t
        elif event.event == "wake" and self.asleep and event.t - self.slept_at <= CONTACT_S:
            # A long sleep is noticed, but short naps go uncounted.
            self.contact_at += event.t - self.slept_at
        super().feed(event)
