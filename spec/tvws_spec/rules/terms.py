"""The terms that the rules are written in, each defined over the history of events.

The readings live here: which events count, and when timers start.
"""

from tvws_spec import inputs as i
from tvws_spec.inputs import BLANK, FIXED, MODE1, MODE2, NOW, on
from tvws_spec.language.expr import BOOL, POWER, Const, Expr, Var, choose, greatest, least
from tvws_spec.language.past import Last, before, last, since


def _kept(name: str, reference: Expr, *, when: Expr) -> Last:
    return last(name, reference, when=when, initially=BLANK[reference.sort])


def began(name: str, condition: Expr) -> Last:
    """When `condition` last became true."""
    return last(name, NOW, when=condition & ~before(condition))


def finding(statement: str) -> Var:
    """Something that a test or a declaration settles, since no event shows it."""
    return Var(BOOL, statement, "finding")


def measured(quantity: str) -> Var:
    """A level that a measurement gives."""
    return Var(POWER, quantity, "finding")


# Sleep.
ASLEEP = since("asleep", on("sleep"), until=on("wake", "restart"))
AWAKE = (~ASLEEP).named("awake")

# The database connection.
_NEW_PEER = on("connect", "restart")
CONNECTED = since("connected", on("connect"), until=on("restart"))
AUTHORISED = since("peer is authorised", on("connect") & i.PEER_AUTHORISED, until=_NEW_PEER)
AUTHENTICATED = since(
    "peer is authenticated", on("connect") & i.PEER_AUTHENTICATED, until=_NEW_PEER
)
TRUSTED = (AUTHORISED & AUTHENTICATED).named("peer is trusted")

# Position.
_GOOD_FIX = (on("position") & (i.NEW_ACCURACY <= i.ACCURACY_LIMIT)).named("a good fix comes")
_FIX_ENDS = on("position", "position_lost", "restart") | (on("wake") & before(ASLEEP))
HAS_FIX = since("position is known", _GOOD_FIX, until=~FIXED & _FIX_ENDS)
POSITION = _kept("position", i.NEW_POINT, when=_GOOD_FIX)
ACCURACY = last("accuracy", i.NEW_ACCURACY, when=_GOOD_FIX)

# A master's requests.
REPORTS = (on("request") & AWAKE & TRUSTED).named("it reports to the database")
ASKED = since("it has asked this peer", REPORTS, until=_NEW_PEER)
ASKED_AT = last("time of request", NOW, when=REPORTS)
REPORTED_FIX = last("a fix was reported", HAS_FIX, when=REPORTS)
REPORTED_POINT = _kept("reported point", POSITION, when=REPORTS)
REPORTED_AREA = _kept("further reported points", i.MORE_POINTS, when=REPORTS)
_ANSWER = (AWAKE & TRUSTED & ASKED).named("it is an answer")

# Registration.
_STORED = on("stored_registration")
_REGISTERS = (_STORED | (on("registration") & i.SUCCEEDED & _ANSWER & REPORTED_FIX)).named(
    "it registers"
)
_IS_REFUSED = (on("registration") & ~i.SUCCEEDED & TRUSTED).named("registration fails")
REGISTERED = since("registered", _REGISTERS, until=_IS_REFUSED)
REFUSED = since("its last registration failed", _IS_REFUSED, until=_REGISTERS)
REGISTERED_POINT = _kept(
    "registered point", choose(_STORED, i.NEW_POINT, REPORTED_POINT), when=_REGISTERS
)

# Parameters.
_FROM_PEER = on("grant") & ~i.FROM_MASTER
_FROM_DATABASE = (_FROM_PEER & TRUSTED & ASKED).named("the database grants")
_OVERHEARD = (on("grant") & (MODE1 | (FIXED & (i.FROM_MASTER | ~CONNECTED)))).named(
    "a master grants"
)
_REPLACES = _FROM_DATABASE | _OVERHEARD
ACCEPTS = (_REPLACES & AWAKE).named("it accepts parameters")
_FORGETS = (on("restart") | (_REPLACES & ASLEEP)).named("it forgets parameters")
GRANTED = since("it has received parameters", ACCEPTS, until=_FORGETS)
REVOKED = since("revoked", on("revoke") & GRANTED, until=ACCEPTS | _FORGETS)
HOLDS = (GRANTED & ~REVOKED).named("it holds parameters")
PARAMETERS = _kept("parameters", i.NEW_PARAMETERS, when=ACCEPTS)
GRANTED_AT = last("time of grant", NOW, when=ACCEPTS)
HEARD_AT = last("time the grant was sent", NOW - i.AGE, when=ACCEPTS)
_REGISTERED_THERE = (
    REGISTERED & REPORTED_FIX & (i.distance(REPORTED_POINT, REGISTERED_POINT) <= i.L_VAL_LIMIT)
)
OWN = last(
    "the parameters are its own",
    _FROM_DATABASE & (MODE2 | (FIXED & _REGISTERED_THERE)),
    when=ACCEPTS,
)
_OFFER = _FROM_PEER & CONNECTED
OFFERED_BY_UNAUTHORISED = since(
    "an unauthorised peer made the last grant", _OFFER & ~AUTHORISED, until=on("grant", "restart")
)
OFFERED_BY_UNAUTHENTICATED = since(
    "an unauthenticated peer made the last grant",
    _OFFER & ~AUTHENTICATED,
    until=on("grant", "restart"),
)
GRANTED_FOR_FIX = last("the grant is for a reported fix", REPORTED_FIX, when=ACCEPTS)
GRANTED_POINT = _kept("point of the grant", REPORTED_POINT, when=ACCEPTS)
GRANTED_AREA = _kept("further points of the grant", REPORTED_AREA, when=ACCEPTS)

# A client's contact with its master.
_IDENTIFIES = (on("request") & AWAKE).named("it reports its identifier")
IDENTIFIED = since("identified", _IDENTIFIES, until=on("restart"))
IDENTIFIED_AT = last("time of identification", NOW, when=_IDENTIFIES)
_SIGNAL = (on("confirm") & AWAKE & IDENTIFIED & HOLDS).named("contact is verified")
VERIFIED = since("verified", _SIGNAL, until=on("revoke") | _FORGETS)
UNANSWERED = since("its request is unanswered", _IDENTIFIES, until=_SIGNAL | on("restart"))
_SENT_AT = choose(before(UNANSWERED), least(IDENTIFIED_AT, NOW - i.AGE), NOW - i.AGE)

# Timers.
RENEWS = (ACCEPTS | (HOLDS & choose(MODE1, _SIGNAL, on("confirm") & _ANSWER))).named(
    "contact is renewed"
)
CONTACT = last("last contact", choose(MODE1, _SENT_AT, ASKED_AT), when=RENEWS)
CONTACT_AGE = (NOW - CONTACT).named("age of last contact")
SLEPT = since("it has slept since the last contact", on("sleep"), until=RENEWS)
T_UPDATE = least(
    choose(i.sets_t_update(PARAMETERS), i.t_update(PARAMETERS), i.DEFAULT_T_UPDATE),
    i.PROFILE_T_UPDATE,
).named("T_UPDATE")
EXPIRY = least(i.valid_until(PARAMETERS), GRANTED_AT + i.t_dur(PARAMETERS)).named("expiry")
INTERVAL = choose(MODE1, i.CLIENT_CONTACT, choose(MODE2, least(T_UPDATE, i.DAILY_CHECK), T_UPDATE))
DEADLINE = least(EXPIRY, CONTACT + INTERVAL).named("deadline")

# Revocation, and a master's clients.
IS_REVOKED = (on("revoke") & before(HOLDS)).named("a revocation comes")
REVOKED_AT = last("time of revocation", NOW, when=IS_REVOKED)
CEASE = i.PURPOSE.is_("cease")
IDENTIFY = i.PURPOSE.is_("identify")
_ORDERS = (on("transmit") & CEASE).named("it orders its clients to cease")
ORDER_SENT = since("the order has gone out", _ORDERS & REVOKED & OWN, until=IS_REVOKED)
ATTACHED = since(
    "clients are attached",
    on("clients") & i.any_clients(i.CLIENT_IDS),
    until=on("clients", "restart") | _ORDERS,
)
CLIENTS = _kept("attached clients", i.CLIENT_IDS, when=on("clients"))
_NOBODY = Const(i.IDENTIFIERS, BLANK[i.IDENTIFIERS], "nobody")
REPORTED_CLIENTS = _kept(
    "reported clients", choose(REPORTS, i.CLIENT_IDS, _NOBODY), when=REPORTS | on("restart")
)

# What a burst relies on. A cease order is held to the revoked parameters.
OPERATING = (HOLDS & choose(MODE1, VERIFIED, OWN)).named("operating")
RELIES = (HOLDS | (REVOKED & OWN & CEASE)).named("it relies on parameters")
RELIES_ON_OWN = (RELIES & OWN).named("it relies on its own parameters")
INTRODUCTION = (IDENTIFY & (NOW - HEARD_AT <= i.CLIENT_CONTACT)).named("it is a first contact")
DENSITY = greatest(i.PSD, i.EIRP - i.SPREAD).named("peak density")

# Place.
L_VAL = least(i.l_val(PARAMETERS), i.L_VAL_LIMIT).named("L_VAL")
_FROM_POINT = i.distance(POSITION, GRANTED_POINT)
_FROM_AREA = least(_FROM_POINT, i.distance_to_nearest(POSITION, GRANTED_AREA))
IN_AREA = (choose(MODE2, _FROM_AREA, _FROM_POINT) + ACCURACY <= L_VAL).named("within L_VAL")
FROM_REGISTERED = (i.distance(POSITION, REGISTERED_POINT) + ACCURACY).named(
    "furthest it may be from its registered point"
)
PLACED = (
    HAS_FIX & GRANTED_FOR_FIX & IN_AREA & FIXED.implies(REGISTERED & (FROM_REGISTERED <= L_VAL))
).named("it is where it may transmit")
MUST_REGISTER = (
    FIXED & (~REGISTERED | (choose(OPERATING, L_VAL, i.L_VAL_LIMIT) < FROM_REGISTERED))
).named("it needs to register")
CAN_ASK = (AWAKE & TRUSTED & HAS_FIX & ~MUST_REGISTER).named("it is able to ask")
