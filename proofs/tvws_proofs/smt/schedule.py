"""The advice of `docs/embedding.md`, restated over the history of events.

Duties say only that the host is told in time. This also rules out telling it without cause.
Each entry answers: does advice asked for now have the host act by the time `at`?
"""

from collections.abc import Callable

from tvws_spec import inputs as i
from tvws_spec.inputs import MODE1, NOW
from tvws_spec.language.expr import Expr, half
from tvws_spec.rules import clients as c
from tvws_spec.rules import terms as t
from tvws_spec.rules.rule import Action

_MASTER = ~MODE1 & t.AWAKE
_HALFWAY = t.CONTACT + half(t.DEADLINE - t.CONTACT)


def _request(at: Expr) -> Expr:
    settled = t.OPERATING & t.GRANTED_FOR_FIX & t.IN_AREA
    return _MASTER & t.CAN_ASK & settled.implies(_HALFWAY <= at)


def _order_cease(at: Expr) -> Expr:
    lapsing = t.OPERATING & (NOW < t.DEADLINE) & (t.DEADLINE - i.CEASE_WINDOW <= at)
    revoked = t.REVOKED & t.OWN & ~c.ORDER_SENT & (NOW - t.REVOKED_AT < i.CEASE_WINDOW)
    withdrawn = c.UNTOLD & (NOW - c.WITHDRAWN_AT < i.CEASE_WINDOW)
    return _MASTER & c.ATTACHED & (lapsing | revoked | withdrawn)


SCHEDULE: dict[Action, Callable[[Expr], Expr]] = {
    "locate": lambda _: _MASTER & ~t.LOCATED,
    "connect": lambda _: _MASTER & ~t.TRUSTED,
    "register": lambda _: _MASTER & t.TRUSTED & t.LOCATED & t.MUST_REGISTER,
    "request": _request,
    "report_clients": lambda _: _MASTER & c.UNREPORTED,
    "order_cease": _order_cease,
    "identify": lambda at: MODE1 & t.AWAKE & t.HOLDS & t.VERIFIED.implies(_HALFWAY <= at),
}
