"""Verdicts on bursts: wished for, still on the air, or already radiated."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from tvws_proofs.oracle import orders
from tvws_proofs.oracle.catalogue import Rule
from tvws_proofs.oracle.history import History
from tvws_proofs.oracle.leave import Leave, leave, why_revoked
from tvws_proofs.oracle.lens import EXACT, Lens
from tvws_proofs.oracle.measures import HUNDREDTHS, LONGEST_ORDER, SECOND, Exact
from tvws_proofs.oracle.spectrum import Ceilings, ceilings, granted_channels, lowest
from tvws_proofs.oracle.withdrawal import untold
from tvws_spec.events import Event, Purpose, Transmit
from tvws_spec.settings import Settings

_GRANTED_LIMITS = {Rule.GRANTED_POWER, Rule.GRANTED_DENSITY, Rule.BANDWIDTH}


class Most(NamedTuple):
    """The greatest values, in whole hundredths of a dB and microseconds, that a gate may permit."""

    eirp_dbm: float
    psd_dbm: float
    duration_s: float


def judge(
    settings: Settings, events: Iterable[Event], burst: Transmit, lens: Lens = EXACT
) -> set[Rule]:
    """The rules that a radiated burst broke at any instant; none if it was lawful.

    `events` is the device's whole history, in order. Those up to and including the burst's
    start come before it, unless they follow that very burst in the list. Its values are true
    ones, so neither margin nor front end enters.
    """
    end = end_of(burst, lens)
    history = History(settings.model_copy(update={"front_end": None}), lens)
    during: list[Event] = []
    begun = False
    for event in events:
        begun = begun or event is burst or event.t > burst.t
        if event is burst:
            continue
        if not begun:
            history = history.after(event)
        elif lens.down(event.t) < end:
            during.append(event)
        else:
            break
    stops = [*(lens.down(event.t) for event in during), end]
    broken = _broken_from_the_start(history, burst, stops[0])
    history = history.after(burst)
    for event, until in zip(during, stops[1:], strict=True):
        history = history.after(event)
        broken |= broken_on_air(history, burst, until)
    return broken


def end_of(burst: Transmit, lens: Lens) -> Exact:
    return lens.up(burst.t) + lens.up(burst.duration_s)


def broken_by(history: History, wish: Transmit, margin: Exact = 0) -> set[Rule]:
    """The rules that a burst would break if no event came, and it ran `margin` µs over."""
    return _broken_from_the_start(history, wish, end_of(wish, history.lens) + margin)


def refusals(history: History, wish: Transmit, margin: Exact) -> set[Rule]:
    """Why a gate refuses a wish: the law, its margin, and its bound on the length of a burst."""
    broken, lens = broken_by(history, wish, margin), history.lens
    if lens.up(wish.duration_s) > lens.down(history.settings.max_burst_s):
        broken.add(Rule.LONG_BURST)
    return broken


def broken_on_air(history: History, burst: Transmit, until: Exact) -> set[Rule]:
    """The rules that a burst in the history breaks by staying on from its last event to `until`."""
    broken = _mildest(
        _broken_over(history, terms, burst, history.t, until) for terms in on_air(history, burst)
    )
    held = history.parameters
    if held is not None and held.revocation is history and not _is_lenient_order(history, burst):
        broken.add(why_revoked(history))
    return broken


def on_air(history: History, burst: Transmit) -> list[Leave]:
    """Each set of terms under which a burst in the history might go on."""
    began = next((moment for moment in history.ever() if moment.event is burst), history)
    return terms_for(history, burst, began.before)


def terms_for(history: History, burst: Transmit, asked: History) -> list[Leave]:
    """Each set of terms that might cover a burst which was wished for just after `asked`."""
    found = [leave(history, burst.purpose)]
    if burst.purpose != "cease" or not history.is_master:
        return found
    special = orders.after_withdrawal(history, asked, burst.t, burst.channels)
    if _is_lenient_order(history, burst):
        lenient = list(orders.as_written(history))
        found = lenient if lenient and found[0].is_last_order else found + lenient
        short = history.lens.up(burst.duration_s) <= LONGEST_ORDER
        return [*found, special] if special and short else found
    if special is None:
        return found
    # Our gate keeps to the replaced parameters, but an order that the new ones allow is lawful.
    return [special] if history.lens.rounds else [special, *found]


def terms_now(history: History, channels: tuple[int, ...], purpose: Purpose) -> Leave:
    """The terms of a burst that starts at the time of the history's last event."""
    special = purpose == "cease" and orders.after_withdrawal(
        history, history, history.event.t, channels
    )
    return special or leave(history, purpose)


def most(history: History, channels: tuple[int, ...], purpose: Purpose) -> Most | None:
    """The most that a gate may permit at the time of the history's last event, if anything."""
    terms = terms_now(history, channels, purpose)
    length = min(time_left(history, terms), history.lens.down(history.settings.max_burst_s))
    if terms.is_last_order and history.order_spent:
        return None
    if terms.is_short:
        length = min(length, LONGEST_ORDER)
    if not length or (limits := ceilings_on(history, terms, channels)).obstacles:
        return None
    eirp, psd = (math.floor(lowest(each)) / HUNDREDTHS for each in (limits.eirp, limits.psd))
    return Most(eirp, psd, math.floor(length) / SECOND)


def time_left(history: History, terms: Leave) -> Exact:
    """For how long from the last event the terms allow transmission, with the margin to spare."""
    if not terms.allows_from(history.t):
        return 0
    lens = history.lens
    return max(0, terms.deadline - lens.up(history.settings.margin_s) - lens.up(history.event.t))


def usable_channels(history: History, purpose: Purpose = "data") -> tuple[int, ...]:
    """The available channels of the last grant taken in; for an order, of a withdrawn one too."""
    held, withdrawal = history.parameters, untold(history) if purpose == "cease" else None
    found = () if held is None else granted_channels(history.settings, held.grant)
    if withdrawal is None:
        return found
    return tuple(sorted({*found, *granted_channels(history.settings, withdrawal.replaced)}))


def ceilings_on(history: History, terms: Leave, channels: tuple[int, ...]) -> Ceilings:
    return ceilings(history.settings, history.lens, terms.grant, channels)


def _is_lenient_order(history: History, burst: Transmit) -> bool:
    is_order = history.is_master and burst.purpose == "cease"
    return is_order and history.as_written("cease-and-instruct")


def _broken_from_the_start(history: History, burst: Transmit, end: Exact) -> set[Rule]:
    start = history.lens.down(burst.t)
    if burst.t < history.event.t:
        return {Rule.CLOCK}
    return _mildest(
        _broken_over(history, terms, burst, start, end) | _order_faults(history, terms, burst)
        for terms in terms_for(history, burst, history)
    )


def _mildest(verdicts: Iterable[set[Rule]]) -> set[Rule]:
    return min(verdicts, key=len)


def _order_faults(history: History, terms: Leave, burst: Transmit) -> set[Rule]:
    broken = set()
    if terms.is_last_order and history.order_spent:
        broken.add(Rule.SECOND_ORDER)
    if terms.is_short and history.lens.up(burst.duration_s) > LONGEST_ORDER:
        broken.add(Rule.LONG_ORDER)
    return broken


def _broken_over(
    history: History, terms: Leave, burst: Transmit, start: Exact, end: Exact
) -> set[Rule]:
    broken = ceilings_on(history, terms, burst.channels).broken_by(burst.eirp_dbm, burst.psd_dbm)
    if terms.tells_withdrawal and broken & _GRANTED_LIMITS:
        broken = broken - _GRANTED_LIMITS | {Rule.BEYOND_REPLACED}
    if terms.opens is not None and start < terms.opens:
        broken.add(Rule.NOT_YET_VALID)
    broken.update(rule for rule, deadline in terms.deadlines if end > deadline)
    return broken | terms.obstacles
