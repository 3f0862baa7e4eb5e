"""Verdicts on bursts: wished for, still on the air, or already radiated."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from tvws_proofs.oracle.catalogue import Rule
from tvws_proofs.oracle.history import History
from tvws_proofs.oracle.leave import LONGEST_ORDER, Leave, leave
from tvws_proofs.oracle.measures import SECOND, micros
from tvws_proofs.oracle.spectrum import Ceilings, ceilings, granted_channels
from tvws_spec.events import Event, Purpose, Transmit
from tvws_spec.settings import Settings

_FLOAT_NOISE_DB = 1e-9


class Most(NamedTuple):
    """The greatest values, in whole hundredths of a dB and microseconds, that a gate may permit."""

    eirp_dbm: float
    psd_dbm: float
    duration_s: float


def judge(settings: Settings, events: Iterable[Event], burst: Transmit) -> set[Rule]:
    """The rules that a radiated burst broke at any instant; none if it was lawful.

    `events` is the device's whole history, in order; the burst is not among them. Those up to
    and including the burst's start come before it. Its values are true ones, so neither margin
    nor front end enters.
    """
    start, end = micros(burst.t), end_of(burst)
    history = History(settings.model_copy(update={"front_end": None}))
    during: list[Event] = []
    for event in events:
        if micros(event.t) <= start and not during:
            history = history.after(event)
        elif micros(event.t) < end:
            during.append(event)
        else:
            break
    stops = [*(micros(event.t) for event in during), end]
    broken = _order_faults(history, burst) | _broken_over(history, burst, start, stops[0])
    for event, until in zip(during, stops[1:], strict=True):
        history = history.after(event)
        broken |= broken_on_air(history, burst, until)
    return broken


def end_of(burst: Transmit) -> int:
    return micros(burst.t) + micros(burst.duration_s)


def broken_by(history: History, wish: Transmit, margin: int = 0) -> set[Rule]:
    """The rules that a burst would break if no event came, and it ran `margin` µs over."""
    over = _broken_over(history, wish, micros(wish.t), end_of(wish) + margin)
    return over | _order_faults(history, wish)


def refusals(history: History, wish: Transmit, margin: int) -> set[Rule]:
    """Why a gate refuses a wish: the law, its margin, and its bound on the length of a burst."""
    broken = broken_by(history, wish, margin)
    if micros(wish.duration_s) > micros(history.settings.max_burst_s):
        broken.add(Rule.LONG_BURST)
    return broken


def broken_on_air(history: History, burst: Transmit, until: int) -> set[Rule]:
    """The rules that a burst breaks by staying on from the history's last event to `until`."""
    broken = _broken_over(history, burst, history.t, until)
    held = history.before.parameters
    if history.event.event == "revoke" and held is not None and held.revoked_at is None:
        broken.add(Rule.REVOKED if history.is_master else Rule.CLIENT_REVOKED)
    return broken


def most(history: History, channels: tuple[int, ...], purpose: Purpose) -> Most | None:
    """The most that a gate may permit at the time of the history's last event, if anything."""
    terms = leave(history, purpose)
    length = min(time_left(history, terms), micros(history.settings.max_burst_s))
    if terms.is_last_order:
        length = 0 if history.order_spent else min(length, LONGEST_ORDER)
    if not length or (limits := ceilings_on(history, channels)).obstacles:
        return None
    return Most(highest(limits.eirp_dbm), highest(limits.psd_dbm), length / SECOND)


def time_left(history: History, terms: Leave) -> int:
    """For how long from the last event the terms allow transmission, with the margin to spare."""
    if terms.obstacles or (terms.opens is not None and history.t < terms.opens):
        return 0
    return max(0, terms.deadline - micros(history.settings.margin_s) - history.t)


def usable_channels(history: History) -> tuple[int, ...]:
    """The available channels that the last grant taken in covers."""
    held = history.parameters
    return () if held is None else granted_channels(history.settings, held.grant)


def ceilings_on(history: History, channels: tuple[int, ...]) -> Ceilings:
    held = history.parameters
    return ceilings(history.settings, None if held is None else held.grant, channels)


def highest(limits: list[tuple[Rule, float]]) -> float:
    """The highest whole hundredth of a dB that meets all the limits."""
    return math.floor((min(dbm for _, dbm in limits) + _FLOAT_NOISE_DB) * 100) / 100


def _order_faults(history: History, burst: Transmit) -> set[Rule]:
    broken = set()
    if burst.purpose == "cease" and leave(history, "cease").is_last_order:
        if history.order_spent:
            broken.add(Rule.SECOND_ORDER)
        if micros(burst.duration_s) > LONGEST_ORDER:
            broken.add(Rule.LONG_ORDER)
    return broken


def _broken_over(history: History, burst: Transmit, start: int, end: int) -> set[Rule]:
    if start < history.t:
        return {Rule.CLOCK}
    terms, limits = leave(history, burst.purpose), ceilings_on(history, burst.channels)
    broken = terms.obstacles | limits.obstacles
    if terms.opens is not None and start < terms.opens:
        broken.add(Rule.NOT_YET_VALID)
    broken.update(rule for rule, deadline in terms.deadlines if end > deadline)
    broken.update(rule for rule, dbm in limits.eirp_dbm if burst.eirp_dbm > dbm + _FLOAT_NOISE_DB)
    broken.update(rule for rule, dbm in limits.psd_dbm if burst.psd_dbm > dbm + _FLOAT_NOISE_DB)
    return broken
