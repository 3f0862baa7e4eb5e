"""What a device should be doing, and what it may tell others, at its history's last event."""

from tvws_proofs.oracle.history import History
from tvws_proofs.oracle.leave import in_area, is_where_registered, leave
from tvws_proofs.oracle.measures import L_VAL_CM, ORDER_WINDOW, SECOND, Exact
from tvws_proofs.oracle.timers import contact
from tvws_proofs.oracle.withdrawal import untold

_RETRY = SECOND


def may_report(history: History) -> bool:
    """May a master send device parameters to its present peer (6.1.1.2, 6.4.2b)?"""
    return history.is_master and history.trusted and not history.clock_failed


def may_share_until(history: History) -> Exact | None:
    """Until when a master may now let a client transmit, if at all (6.1.2.2, 6.4.2d)."""
    terms = leave(history, "data")
    if not history.is_master or not terms.allows_from(history.t):
        return None
    until = terms.deadline - history.lens.up(history.settings.margin_s)
    return until if history.t < until else None


def advice(history: History) -> tuple[frozenset[str], Exact | None]:
    """The actions that are due, and when that may next change without an event."""
    starts = schedule(history)
    due = frozenset(action for action, start in starts.items() if start <= history.t)
    if _must_tell_of_a_withdrawal(history):
        due |= {"order_cease"}
    later = [start for start in starts.values() if start > history.t]
    if due:
        later.append(history.t + _RETRY)
    return due, min(later, default=None)


def schedule(history: History) -> dict[str, Exact]:
    """When each action that is due or ahead begins, apart from an order after a withdrawal."""
    if history.asleep or history.clock_failed:
        return {}
    if history.is_master:
        return _database_schedule(history) | _order_schedule(history)
    held = history.parameters
    if held is None or held.revocation is not None:
        return {}
    return {"identify": _halfway(history) if history.verified else history.t}


def _must_tell_of_a_withdrawal(history: History) -> bool:
    withdrawal = None if history.asleep or history.clock_failed else untold(history)
    return withdrawal is not None and history.t < withdrawal.closes


def _halfway(history: History) -> Exact:
    _, since = contact(history)
    return since + (leave(history, "data").deadline - since) // 2


def _database_schedule(history: History) -> dict[str, Exact]:
    now, starts = history.t, {}
    if history.fix is None:
        starts["locate"] = now
    if not history.trusted:
        return starts | {"connect": now}
    if not all(map(history.has_reported, history.clients)):
        starts["report_clients"] = now
    if history.fix is None:
        return starts
    held = history.parameters if history.operating else None
    if history.settings.device == "fixed":
        l_val_cm = L_VAL_CM if held is None else held.l_val_cm
        if not is_where_registered(history, l_val_cm):
            return starts | {"register": now}
    settled = held is not None and in_area(history, held)
    return starts | {"request": _halfway(history) if settled else now}


def _order_schedule(history: History) -> dict[str, Exact]:
    held = history.parameters
    if held is None or not held.own or not history.clients:
        return {}
    if held.revocation is None:
        last_chance = leave(history, "data").deadline
    elif history.order_spent:
        return {}
    else:
        last_chance = held.revocation.t + ORDER_WINDOW
    return {"order_cease": last_chance - ORDER_WINDOW} if history.t < last_chance else {}
