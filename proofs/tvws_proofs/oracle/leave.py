"""Whether a device may be on the air at all after some history, and until when."""

from dataclasses import dataclass, field
from functools import lru_cache

from tvws_proofs.oracle.catalogue import Rule
from tvws_proofs.oracle.history import CONTACT_PERIOD, History, Parameters
from tvws_proofs.oracle.measures import HOUR, SECOND, micros
from tvws_spec.events import Purpose

ORDER_WINDOW = SECOND
LONGEST_ORDER = SECOND // 10


@dataclass
class Leave:
    """The terms of a burst for one purpose, whatever its channels. Times are in microseconds."""

    obstacles: set[Rule] = field(default_factory=set)
    opens: int | None = None
    deadlines: list[tuple[Rule, int]] = field(default_factory=list)
    is_last_order: bool = False
    """The burst would be the one cease order that may follow a revocation."""

    @property
    def deadline(self) -> int:
        return min(t for _, t in self.deadlines)


@lru_cache(maxsize=8)  # each moment is asked about many times
def leave(history: History, purpose: Purpose) -> Leave:
    found = Leave()
    device, held = history.settings.device, history.parameters
    if history.clock_failed:
        return Leave({Rule.CLOCK})
    if history.asleep:
        found.obstacles.add(Rule.MASTER_ASLEEP if history.is_master else Rule.CLIENT_ASLEEP)
    if history.is_master and history.fix is None:
        found.obstacles.add(Rule.UNLOCATED if device == "fixed" else Rule.NO_FIX)
    if held is None:
        found.obstacles.add(_why_no_parameters(history))
        return found

    grant = held.grant
    found.opens = None if grant.valid_from is None else micros(grant.valid_from)
    found.deadlines.append((Rule.EXPIRED, micros(grant.valid_until)))
    if grant.t_dur_s is not None:
        found.deadlines.append((Rule.DURATION, held.received_at + micros(grant.t_dur_s)))

    if device == "mode1":
        _add_client_terms(found, history, held, purpose)
    elif held.own:
        _add_master_terms(found, history, held, purpose)
    else:
        found.deadlines.append((Rule.INTRODUCTION_OVER, held.sent_at + CONTACT_PERIOD))
        if purpose != "identify":
            found.obstacles.add(Rule.NOT_OWN)
        if held.revoked_at is not None:
            found.obstacles.add(Rule.REVOKED)
    return found


def in_area(history: History, held: Parameters) -> bool:
    return any(history.is_within(held.l_val_cm, point) for point in held.area)


def _why_no_parameters(history: History) -> Rule:
    offer = next((m for m in history.since_restart() if m.event.event == "grant"), None)
    if history.is_master and offer is not None and offer.connection is not None:
        if not offer.connection.authorised:
            return Rule.UNAUTHORISED
        if not offer.connection.authenticated:
            return Rule.UNAUTHENTICATED
    return Rule.NO_PARAMETERS


def _add_client_terms(found: Leave, history: History, held: Parameters, purpose: Purpose) -> None:
    if held.revoked_at is not None:
        found.obstacles.add(Rule.CLIENT_REVOKED)
    elif not history.verified and purpose != "identify":
        found.obstacles.add(Rule.UNVERIFIED)
    since = history.contact
    if purpose == "identify":  # it has 60 s of its own, from when the parameters were sent
        since = max(since, held.sent_at)
    rule = Rule.CLIENT_OVERSLEPT if history.slept_since(since) else Rule.CONTACT_LOST
    found.deadlines.append((rule, since + CONTACT_PERIOD))


def _add_master_terms(found: Leave, history: History, held: Parameters, purpose: Purpose) -> None:
    found.deadlines.append(_update_deadline(history, held))
    if history.settings.device == "fixed":
        if (where := history.registration) is None:
            found.obstacles.add(Rule.REGISTRATION_FAILED)  # it had one, or it would own no grant
        elif not history.is_within(held.l_val_cm, where):
            found.obstacles.add(Rule.MOVED)
        if not in_area(history, held):
            found.obstacles.add(Rule.FIXED_OUTSIDE)
    elif not held.area:
        found.obstacles.add(Rule.NOWHERE)
    elif history.fix is not None and not in_area(history, held):
        found.obstacles.add(Rule.OUTSIDE if len(held.area) == 1 else Rule.LEFT_AREA)

    if held.revoked_at is not None and purpose == "cease":
        found.is_last_order = True
        found.deadlines.append((Rule.LATE_ORDER, held.revoked_at + ORDER_WINDOW))
    elif held.revoked_at is not None:
        found.obstacles.add(Rule.REVOKED)


def _update_deadline(history: History, held: Parameters) -> tuple[Rule, int]:
    period = 6 * HOUR if held.grant.t_update_s is None else micros(held.grant.t_update_s)
    if history.settings.t_update_s is not None:
        period = min(period, micros(history.settings.t_update_s))
    if history.settings.device == "mode2" and period > 24 * HOUR:
        return Rule.DAILY_CHECK, history.contact + 24 * HOUR
    rule = Rule.MASTER_OVERSLEPT if history.slept_since(history.contact) else Rule.LAPSED
    return rule, history.contact + period
