"""Candidate facts about every reachable state, mostly tying a register to the history.

Nothing here is trusted: the prover keeps only those that hold at the start and survive every
event together. A wrong or missing lemma can make a proof fail, never pass.
"""

from tvws_engine.table import registers as r
from tvws_engine.table.registers import STATE
from tvws_proofs.smt.system import CLOCK
from tvws_spec import inputs as i
from tvws_spec.inputs import MODE1, MODE2
from tvws_spec.language.expr import Expr, all_of
from tvws_spec.language.past import last, since
from tvws_spec.rules import clients as c
from tvws_spec.rules import terms as t
from tvws_spec.rules import updates as u
from tvws_spec.rules.parameters import OWES_REPORT

# For the proofs about a master with a client.
_SHARES = i.on("share") & t.OPERATING
HAS_SHARED = since("it has shared", "It has sent a frame with parameters.", _SHARES)
LAST_SHARE = last("time of its last frame", "When it last did.", i.NOW, when=_SHARES)
FRAME_SENT = last(
    "time the last frame was sent",
    "The earliest that the last frame which counted can have left the master.",
    i.NOW - i.AGE,
    when=t.RENEWS | t.ACCEPTS,
)

_OWN = t.GRANTED & t.OWN
_TIMED = _OWN | (MODE1 & t.HOLDS)
_START = i.valid_from(t.PARAMETERS)


def _same(register: Expr, term: Expr, when: Expr | None = None) -> Expr:
    return register.equals(term) if when is None else when.implies(register.equals(term))


_EVERY_DEVICE = (
    STATE.is_(*(state for state in r.STATES if state != "fault")),
    _same(r.asleep, t.ASLEEP),
    _same(STATE.is_("idle"), ~t.GRANTED),
    _same(STATE.is_("operating"), t.OPERATING),
    _same(STATE.is_("ceasing", "ordered", "ceased"), t.REVOKED),
    _same(STATE.is_("ceasing"), t.REVOKED & t.OWN & ~c.ORDER_SENT),
    _same(STATE.is_("ordered"), t.REVOKED & t.OWN & c.ORDER_SENT),
    t.REVOKED.implies(t.GRANTED & (t.REVOKED_AT <= CLOCK)),
    _same(r.grant, t.PARAMETERS),
    _same(r.peer, t.PEER),
    _same(r.expires_at, t.EXPIRY, when=t.HOLDS | _OWN),
    _same(r.contact_at, t.CONTACT, when=_TIMED),
    _same(r.slept, t.SLEPT, when=_TIMED),
    _same(r.introduce_until, t.HEARD_AT + i.CLIENT_CONTACT, when=t.HOLDS & ~t.OWN),
)
_MASTERS = (
    _same(r.connected, t.CONNECTED),
    _same(r.authorised, t.AUTHORISED),
    _same(r.authenticated, t.AUTHENTICATED),
    _same(r.trusted, t.TRUSTED),
    (t.AUTHORISED | t.AUTHENTICATED | _OWN).implies(t.CONNECTED),
    _same(r.unauthorised_offer, t.OFFERED_BY_UNAUTHORISED, when=~t.GRANTED),
    _same(r.unauthenticated_offer, t.OFFERED_BY_UNAUTHENTICATED, when=~t.GRANTED),
    _same(r.has_fix, t.HAS_FIX),
    _same(r.fix, t.POSITION),
    _same(r.accuracy, t.ACCURACY),
    _same(r.displaced, t.DISPLACED),
    t.HAS_FIX.implies(t.FIX_STANDS),
    _same(t.HAS_FIX, t.FIX_STANDS, when=i.FIXED),
    ~(MODE2 & t.DISPLACED),
    _same(r.barred, t.BARRED),
    _same(r.grantor, t.GRANTOR, when=_OWN),
    _same(r.overheard, t.FROM_A_MASTER, when=t.HOLDS & ~t.OWN),
    _same(r.asked, t.ASKED),
    t.ASKED.implies(t.TRUSTED),
    (t.ASKED | _OWN).implies(t.ASKED_AT <= CLOCK),
    _OWN.implies(t.CONTACT <= t.ASKED_AT),
    _same(r.asked_at, t.ASKED_AT),
    _same(r.asked_with_fix, t.REPORTED_FIX),
    _same(r.asked_point, t.REPORTED_POINT),
    _same(r.asked_area, t.REPORTED_AREA, when=MODE2),
    _same(r.registered, t.REGISTERED, when=i.FIXED),
    _same(r.registration.is_("refused"), t.REFUSED, when=i.FIXED),
    ~(t.REGISTERED & t.REFUSED),
    _same(r.home, t.REGISTERED_POINT, when=i.FIXED),
    (MODE2 & t.GRANTED).implies(t.OWN),
    (i.FIXED & _OWN).implies(t.GRANTED_FOR_FIX & t.HAS_FIX),
    (i.FIXED & _OWN).implies(t.REGISTERED | t.REFUSED),
    (i.FIXED & t.REPORTED_FIX).implies(t.HAS_FIX),
    _same(r.radius, t.L_VAL, when=_OWN),
    _same(r.radius, t.L_VAL, when=t.HOLDS & ~t.OWN),
    _same(r.interval, t.T_UPDATE, when=_OWN),
    _same(r.anchored, t.GRANTED_FOR_FIX, when=_OWN),
    _same(r.anchor, t.GRANTED_POINT, when=_OWN),
    _same(r.area, t.GRANTED_AREA, when=_OWN & MODE2),
    _same(r.order_until, t.REVOKED_AT + i.CEASE_WINDOW, when=t.REVOKED & t.OWN),
    _same(r.attached, c.ATTACHED),
    _same(r.clients, c.CLIENTS),
    _same(r.reported_clients, c.REPORTED_CLIENTS),
    _same(r.shared, c.SHARED),
    _same(r.given, c.GIVEN),
    _same(r.shared_until, c.SHARED_UNTIL),
    _same(r.untold, c.UNTOLD),
    _same(r.told_by_order, c.TOLD_BY_ORDER),
    _same(r.withdrawn, c.WITHDRAWN),
    _same(r.tell_until, c.WITHDRAWN_AT + i.CEASE_WINDOW, when=c.UNTOLD | c.TOLD_BY_ORDER),
    c.UNTOLD.implies(c.ATTACHED & ~(t.REVOKED & t.OWN & c.ORDER_SENT)),
    u.OWES_AFTER_REVOCATION.implies(
        all_of(
            u.CAN_INSTRUCT & t.REVOKED & ~c.ORDER_SENT,
            _START <= t.REVOKED_AT,
            t.REVOKED_AT + i.CEASE_WINDOW <= t.DEADLINE,
        )
    ),
    u.OWES_AFTER_WITHDRAWAL.implies(
        u.CAN_TELL & (t.REVOKED.implies(c.WITHDRAWN_AT <= t.REVOKED_AT))
    ),
    c.UNTOLD.implies(c.WITHDRAWN_AT <= CLOCK),
    u.OWES_BEFORE_DEADLINE.implies(u.CAN_FORESTALL & (_START + i.CEASE_WINDOW <= t.DEADLINE)),
    u.OWES_AREA_UPDATE.implies(u.STRAYED & ~u.ASKED_OUTSIDE),
    OWES_REPORT.implies(c.UNREPORTED),
    HAS_SHARED.implies(LAST_SHARE <= CLOCK),
    (HAS_SHARED & t.REVOKED).implies(LAST_SHARE <= t.REVOKED_AT),
)
_CLIENTS = (
    ~t.OWN,
    ~r.authorised,
    ~r.untold & ~r.told_by_order,
    t.GRANTED.implies(t.FROM_A_MASTER),
    _same(r.barred, t.WAS_TOLD_OFF),
    _same(r.barred_at, t.TOLD_OFF_AT),
    t.WAS_TOLD_OFF.implies(t.TOLD_OFF_AT <= CLOCK),
    t.VERIFIED.implies(t.HOLDS),
    _same(r.identified, t.IDENTIFIED),
    _same(r.asked, t.UNANSWERED),
    _same(r.asked_at, t.IDENTIFIED_AT),
    t.HOLDS.implies((t.CONTACT <= FRAME_SENT) & (t.HEARD_AT <= CLOCK)),
)

LEMMAS = (
    *_EVERY_DEVICE,
    *((~MODE1).implies(lemma) for lemma in _MASTERS),
    *(MODE1.implies(lemma) for lemma in _CLIENTS),
)
