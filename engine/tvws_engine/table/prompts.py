"""What the host is told to do, and from when."""

from tvws_engine.model import Prompt
from tvws_engine.table import registers as r
from tvws_engine.table.registers import STATE
from tvws_spec import inputs as i
from tvws_spec.inputs import NOW
from tvws_spec.language.expr import choose, half
from tvws_spec.rules.rule import MASTERS, ONLY_FIXED, ONLY_MODE1

_ACTIVE = ~STATE.is_("fault") & ~r.asleep
_OPERATING = STATE.is_("operating")
_LOCATED = r.has_fix & ~r.displaced
_READY = _ACTIVE & r.trusted & _LOCATED
_AT_HOME = r.registered & (r.from_home <= r.leeway)
_IN_PLACE = _OPERATING & r.anchored & (r.from_area <= r.radius)
# Renewing at half time leaves as long again for retries.
_HALFWAY = r.contact_at + half(r.deadline - r.contact_at)

PROMPTS = (
    Prompt(
        name="order after a revocation",
        action="order_cease",
        devices=MASTERS,
        when=_ACTIVE & r.attached & STATE.is_("ceasing") & (NOW < r.order_until),
        start=NOW,
        rules=("6.1.3.2/instruct",),
    ),
    Prompt(
        name="order after a withdrawal",
        action="order_cease",
        devices=MASTERS,
        when=_ACTIVE & r.untold & (NOW < r.tell_until),
        start=NOW,
        rules=("6.1.3.2/tell-of-less",),
    ),
    Prompt(
        name="order before the deadline",
        action="order_cease",
        devices=MASTERS,
        when=_ACTIVE & r.attached & _OPERATING & (NOW < r.deadline),
        start=r.deadline - i.CEASE_WINDOW,
        rules=("6.1.3.3/instruct",),
    ),
    Prompt(
        name="find the position",
        action="locate",
        devices=MASTERS,
        when=_ACTIVE & ~_LOCATED,
        start=NOW,
        rules=("6.2.3/located", "6.2.3/seen-elsewhere", "6.2.6/position-lost"),
    ),
    Prompt(
        name="find a database",
        action="connect",
        devices=MASTERS,
        when=_ACTIVE & ~r.trusted,
        start=NOW,
        rules=("6.1.1.1/checked-first",),
    ),
    Prompt(
        name="ask to register",
        action="register",
        devices=ONLY_FIXED,
        when=_READY & ~_AT_HOME,
        start=NOW,
        rules=("6.1.2.3/register", "6.2.3/moved"),
    ),
    Prompt(
        name="ask for parameters",
        action="request",
        devices=MASTERS,
        when=_READY & (i.MODE2 | _AT_HOME),
        start=choose(_IN_PLACE, _HALFWAY, NOW),
        rules=(
            "6.1.3.1/update",
            "6.1.3.4/every-t-update",
            "6.1.3.5/update-on-leaving",
            "6.1.3.7/update-on-waking",
        ),
    ),
    Prompt(
        name="report the clients",
        action="report_clients",
        devices=MASTERS,
        when=_ACTIVE & r.trusted & r.attached & ~i.includes(r.reported_clients, r.clients),
        start=NOW,
        rules=("6.1.2.7/report-clients",),
    ),
    Prompt(
        name="ask for contact",
        action="identify",
        devices=ONLY_MODE1,
        when=_ACTIVE & STATE.is_("introducing", "operating"),
        start=choose(_OPERATING, _HALFWAY, NOW),
        rules=("6.1.2.8/identify", "6.1.4.1/update"),
    ),
)
