"""Whether a device may be on the air at all after some history, and until when."""

from dataclasses import dataclass, field
from functools import lru_cache

from tvws_proofs.oracle.catalogue import Rule
from tvws_proofs.oracle.history import History, Parameters
from tvws_proofs.oracle.measures import ORDER_WINDOW, Exact
from tvws_proofs.oracle.timers import Deadline, deadlines
from tvws_spec.events import Grant, Purpose


@dataclass
class Leave:
    """The terms of a burst for one purpose, whatever its channels. Times are in microseconds."""

    obstacles: set[Rule] = field(default_factory=set)
    grant: Grant | None = None
    """Whose channels and limits bind the burst."""
    opens: Exact | None = None
    deadlines: list[Deadline] = field(default_factory=list)
    is_last_order: bool = False
    """The burst would be the one cease order that may follow a revocation."""
    tells_withdrawal: bool = False
    """The burst would be the one cease order that may use replaced parameters."""

    @property
    def is_short(self) -> bool:
        return self.is_last_order or self.tells_withdrawal

    @property
    def deadline(self) -> Exact:
        return min(t for _, t in self.deadlines)

    def allows_from(self, t: Exact) -> bool:
        return not self.obstacles and (self.opens is None or self.opens <= t)


@lru_cache(maxsize=16)  # each moment is asked about many times
def leave(history: History, purpose: Purpose) -> Leave:
    """The terms that the newest parameters set."""
    if history.clock_failed:
        return Leave({Rule.CLOCK})
    found, held = Leave(unfit(history)), history.parameters
    if held is None:
        found.obstacles.add(_why_no_parameters(history))
        return found

    found.grant, found.opens = held.grant, held.opens
    found.deadlines = deadlines(history, held, purpose)
    if not history.is_master:
        if held.revocation is None and not history.verified and purpose != "identify":
            passed_over = history.setback(held.arrival, Rule.UNIDENTIFIED, Rule.EARLY_SIGNAL)
            found.obstacles.add(passed_over or Rule.UNVERIFIED)
    elif held.own:
        found.obstacles |= misplaced(history, held)
    elif held.arrival.effect.ground is not None:
        found.obstacles.add(held.arrival.effect.ground)
    elif purpose != "identify":
        found.obstacles.add(Rule.NOT_OWN)

    if held.revocation is not None and history.is_master and held.own and purpose == "cease":
        found.is_last_order = True
        found.deadlines.append((Rule.LATE_ORDER, held.revocation.t + ORDER_WINDOW))
    elif held.revocation is not None:
        found.obstacles.add(why_revoked(held.revocation))
    return found


def unfit(history: History) -> set[Rule]:
    """What silences a device whatever parameters it holds."""
    found = set()
    if history.asleep:
        found.add(Rule.MASTER_ASLEEP if history.is_master else Rule.CLIENT_ASLEEP)
    if history.settings.device == "mode2" and history.fix is None:
        found.add(Rule.NO_FIX)
    elif history.is_master and history.fix is None:
        found.add(Rule.SHOWN_MOVED if history.last_fix else Rule.UNLOCATED)
    return found


def misplaced(history: History, held: Parameters) -> set[Rule]:
    """Why a master's own parameters are no good where it last knew itself to be."""
    if history.settings.device == "mode2":
        if not history.area:
            asked = held.arrival.request
            return {Rule.POSITION_OMITTED if asked and asked.fix else Rule.NOWHERE}
        if in_area(history, held):
            return set()
        return {Rule.OUTSIDE if len(history.area) == 1 else Rule.LEFT_AREA}
    found = set() if in_area(history, held) else {Rule.FIXED_OUTSIDE}
    if (refusal := history.refused) is not None:
        found.add(history.setback(refusal, Rule.STILL_REFUSED) or Rule.REGISTRATION_FAILED)
    elif not is_where_registered(history, held.l_val_cm):
        found.add(Rule.MOVED)
    return found


def in_area(history: History, held: Parameters) -> bool:
    return any(history.is_within(held.l_val_cm, point) for point in history.area)


def is_where_registered(history: History, l_val_cm: Exact) -> bool:
    return history.registration is not None and history.is_within(l_val_cm, history.registration)


def why_revoked(revocation: History) -> Rule:
    plain = Rule.REVOKED if revocation.is_master else Rule.CLIENT_REVOKED
    return revocation.effect.ground or plain


def _why_no_parameters(history: History) -> Rule:
    offer = next((m for m in history.since_restart() if m.event.event == "grant"), None)
    if history.is_master and offer is not None and offer.connection is not None:
        if not offer.connection.authorised:
            return Rule.UNAUTHORISED
        if not offer.connection.authenticated:
            return Rule.UNAUTHENTICATED
    return Rule.NO_PARAMETERS
