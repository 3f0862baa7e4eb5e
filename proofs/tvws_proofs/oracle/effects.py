"""What one event counts as, given all that came before it."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Literal, NamedTuple

from tvws_proofs.oracle.catalogue import Rule
from tvws_proofs.oracle.measures import HUNDREDTHS, L_VAL_CM, WORST_ACCURACY_CM
from tvws_spec.events import Confirm, Event, Grant, Position, Registration, Request

if TYPE_CHECKING:
    from tvws_proofs.oracle.history import History

Kind = Literal[
    "nothing",
    "fix",
    "fix_lost",
    "request",
    "registered",
    "refused",
    "own_grant",
    "lent_grant",
    "confirmation",
    "revocation",
    "order",
]


class Effect(NamedTuple):
    kind: Kind
    ground: Rule | None = None
    """Why it gave less than it seems to, for a later verdict to name."""


NOTHING = Effect("nothing")


def effect_of(event: Event, before: History) -> Effect:
    fixed = before.settings.device == "fixed"
    match event.event:
        case "position":
            return _position(event, before)
        case "position_lost" | "restart" if not fixed:
            return Effect("fix_lost")
        case "wake" if not fixed and before.asleep and not before.as_written("sleep-timer"):
            return Effect("fix_lost")
        case "connect" if not before.is_master and event.peer != before.peer:
            return Effect("revocation", Rule.NEW_MASTER)
        case "request":
            return _request(event, before)
        case "registration" if fixed:
            return _registration(event, before)
        case "stored_registration" if fixed:
            return Effect("nothing", Rule.STILL_REFUSED) if before.refused else Effect("registered")
        case "grant":
            return _grant(event, before)
        case "confirm":
            return _confirmation(event, before)
        case "revoke":
            rogue = before.is_master and before.connection is not None and not before.trusted
            return (
                NOTHING if rogue and before.as_written("untrusted-peer") else Effect("revocation")
            )
        case "transmit" if before.is_master and event.sent and event.purpose == "cease":
            return Effect("order")
    return NOTHING


def _position(fix: Position, before: History) -> Effect:
    accuracy = before.lens.up(fix.accuracy_m, HUNDREDTHS)
    if accuracy <= WORST_ACCURACY_CM:
        return Effect("fix")
    if before.settings.device != "fixed":
        return Effect("fix_lost")
    last, held = before.fix, before.parameters
    l_val_cm = L_VAL_CM if held is None or not before.operating else held.l_val_cm
    for point in (last and (last.lat, last.lon), before.registration):
        if point and before.lens.distance((fix.lat, fix.lon), point) - accuracy >= l_val_cm:
            return Effect("fix_lost", Rule.SHOWN_MOVED)
    return NOTHING


def _request(request: Request, before: History) -> Effect:
    counts = before.trusted if before.is_master else "identifier" not in request.omits
    return Effect("request") if counts and not before.asleep else NOTHING


def _registration(reply: Registration, before: History) -> Effect:
    if not before.trusted:
        return NOTHING
    if not reply.ok:
        return Effect("refused")
    asked = before.request
    if asked is None or not asked.reported_points or before.asleep:
        return NOTHING
    return Effect("registered") if reply.asked_at in (None, asked.event.t) else NOTHING


def _grant(grant: Grant, before: History) -> Effect:
    effect = _grant_if_awake(grant, before)
    if effect.kind in ("own_grant", "lent_grant") and _unheard(before):
        return Effect("revocation")
    return effect


def _grant_if_awake(grant: Grant, before: History) -> Effect:
    fixed = before.settings.device == "fixed"
    if not before.is_master:
        return Effect("own_grant")
    if grant.from_master or before.connection is None:
        return Effect("lent_grant") if fixed else NOTHING
    if not before.trusted:
        return NOTHING
    if before.as_written("answered-request"):
        if _predates_a_move(grant, before):
            return NOTHING
    elif not _answers_latest_request(grant, before) or before.revoked_since_request:
        return Effect("revocation", Rule.STRAY_GRANT)
    if not fixed:
        return Effect("own_grant")
    where, reported = before.registration, before.answered_points
    if where is None or not reported or before.lens.distance(where, reported[0]) > L_VAL_CM:
        return Effect("lent_grant", Rule.UNREGISTERED)
    return Effect("own_grant")


def _confirmation(reply: Confirm, before: History) -> Effect:
    held = before.parameters
    if held is None or not before.holds_own or _unheard(before):
        return NOTHING
    if not before.is_master:
        return _signal(reply, before)
    if not before.trusted:
        return NOTHING
    if before.as_written("answered-request"):
        return NOTHING if _predates_a_move(reply, before) else Effect("confirmation")
    if not _answers_latest_request(reply, before):
        return Effect("nothing", Rule.STRAY_CONFIRMATION)
    if before.peer != held.arrival.peer:
        return Effect("nothing", Rule.OTHER_DATABASE)
    return Effect("confirmation")


def _signal(signal: Confirm, before: History) -> Effect:
    lenient, revocation = before.as_written("answered-request"), before.latest("revocation")
    if before.request is None or (not lenient and before.revoked_since_request):
        return Effect("nothing", Rule.UNIDENTIFIED)
    if before.setback(before.request, Rule.NEW_MASTER):
        return Effect("nothing", Rule.UNIDENTIFIED)
    if not lenient and revocation and signal.age_s and before.sent_at(signal) <= revocation.t:
        return Effect("nothing", Rule.EARLY_SIGNAL)
    return Effect("confirmation")


def _unheard(before: History) -> bool:
    return before.asleep and not before.as_written("heard-in-sleep")


def _answers_latest_request(reply: Grant | Confirm, before: History) -> bool:
    return before.request is not None and reply.asked_at in (None, before.request.event.t)


def _predates_a_move(reply: Grant | Confirm, before: History) -> bool:
    if reply.asked_at is None:
        return False
    return any(
        reply.asked_at < later.event.t
        and before.lens.distance(later.reported_points[0], earlier.reported_points[0]) > L_VAL_CM
        for later, earlier in pairwise(m for m in before.ever() if m.reported_points)
    )
