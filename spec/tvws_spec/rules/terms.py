"""The terms that the rules are written in, each defined over the history of events.

The readings live here: which events count, and when timers start. `clients.py` goes on to what a
master owes its clients.
"""

from tvws_spec import inputs as i
from tvws_spec.inputs import BLANK, FIXED, MODE1, MODE2, NO_TIME, NOW, on
from tvws_spec.language.expr import (
    BOOL,
    FALSE,
    POWER,
    SPAN,
    TIME,
    TRUE,
    Expr,
    Var,
    choose,
    greatest,
    half,
    least,
)
from tvws_spec.language.past import Last, before, carried, last, since
from tvws_spec.language.readings import as_we_read, by_reading
from tvws_spec.parameters import UNLIMITED


def kept(name: str, meaning: str, reference: Expr, *, when: Expr) -> Last:
    return last(name, meaning, reference, when=when, initially=BLANK[reference.sort])


def began(name: str, meaning: str, condition: Expr) -> Last:
    """When `condition` last became true."""
    return last(name, meaning, NOW, when=condition & ~before(condition))


def nearly(limit: Expr) -> Expr:
    """Seven eighths of it. A log that never comes this near a limit has not tested it."""
    return limit - half(half(half(limit)))


def finding(statement: str) -> Var:
    """Something that a test or a declaration settles, since no event shows it."""
    return Var(BOOL, statement, "finding")


def measured(quantity: str) -> Var:
    """A level that a measurement gives."""
    return Var(POWER, quantity, "finding")


# Sleep.
ASLEEP = since(
    "asleep",
    "It has gone to sleep, and has neither woken nor restarted.",
    on("sleep"),
    until=on("wake", "restart"),
)
AWAKE = (~ASLEEP).named("awake", "It is not asleep.")
WAKES = (on("wake") & before(ASLEEP)).named("it wakes", "A sleep ends.")
_LISTENS = by_reading("heard-in-sleep", AWAKE, TRUE)

# The connection to a database, or for mode I to a master.
_NEW_PEER = on("connect", "restart")
CONNECTED = since(
    "connected", "It has reached a database since it started.", on("connect"), until=on("restart")
)
AUTHORISED = since(
    "peer is authorised",
    "The database that it last reached is one that IMDA approves.",
    on("connect") & i.PEER_AUTHORISED,
    until=_NEW_PEER,
)
AUTHENTICATED = since(
    "peer is authenticated",
    "The database that it last reached proved its identity.",
    on("connect") & i.PEER_AUTHENTICATED,
    until=_NEW_PEER,
)
TRUSTED = (AUTHORISED & AUTHENTICATED).named(
    "peer is trusted", "The database that it last reached is approved, and proved its identity."
)
PEER = kept(
    "peer",
    "The name of the database or master that it last reached, if one was given.",
    choose(on("connect"), i.NEW_PEER, i.NO_NAME),
    when=_NEW_PEER,
)

# Position.
_GOOD_FIX = (on("position") & (i.NEW_ACCURACY <= i.ACCURACY_LIMIT)).named(
    "a good fix comes", "It learns its position to 50 m or better."
)
_FIX_ENDS = on("position", "position_lost", "restart")
FIX_STANDS = since(
    "its last fix stands",
    "It has had a good fix that only sleep can have outdated.",
    _GOOD_FIX,
    until=~FIXED & _FIX_ENDS,
)
HAS_FIX = by_reading(
    "sleep-timer",
    since(
        "position is known",
        "It has had a good fix; for mode II, with no poor fix, loss, sleep or restart since.",
        _GOOD_FIX,
        until=~FIXED & (_FIX_ENDS | WAKES),
    ),
    FIX_STANDS,
)
POSITION = kept("position", "Where its last good fix put it.", i.NEW_POINT, when=_GOOD_FIX)
ACCURACY = last("accuracy", "How far out its last good fix may be.", i.NEW_ACCURACY, when=_GOOD_FIX)

# A master's requests.
REPORTS = (on("request") & AWAKE & TRUSTED).named(
    "it reports to the database", "While awake, it sends a request to a trusted database."
)
ASKED = since(
    "it has asked this peer",
    "It has sent a request on the present connection.",
    REPORTS,
    until=_NEW_PEER,
)
ASKED_AT = last("time of request", "When it last sent the database a request.", NOW, when=REPORTS)
REPORTED_FIX = last(
    "a fix was reported",
    "Its last request gave a position.",
    HAS_FIX & ~i.OMITS["location"],
    when=REPORTS,
)
REPORTED_POINT = kept("reported point", "The position in its last request.", POSITION, when=REPORTS)
REPORTED_AREA = kept(
    "further reported points", "The other places in its last request.", i.MORE_POINTS, when=REPORTS
)
_LATE = i.NAMES_ITS_REQUEST & ~i.ITS_REQUEST.equals(ASKED_AT)
_ANSWERS = (ASKED & ~_LATE).named(
    "it answers the latest request",
    "A request was sent on this connection, and the reply does not say that it answers another.",
)
_MOVED_AT = last(
    "time of the last move",
    "When it last asked from more than 100 m away from the request before.",
    NOW,
    when=REPORTS
    & before(REPORTED_FIX)
    & (i.L_VAL_LIMIT < i.distance(before(REPORTED_POINT), POSITION)),
    initially=-UNLIMITED,
)
_FOR_ANOTHER_PLACE = _LATE & (i.ITS_REQUEST < _MOVED_AT)

# Registration.
_ACCEPTED = on("registration") & i.SUCCEEDED & AWAKE & _ANSWERS & as_we_read(REPORTED_FIX)
_IS_REFUSED = (on("registration") & ~i.SUCCEEDED & TRUSTED).named(
    "registration fails", "A trusted database refuses to register it."
)
REFUSED = since(
    "its last registration failed",
    "A database has refused to register it, and none has registered it since.",
    _IS_REFUSED,
    until=_ACCEPTED,
)
_RECALLED = on("stored_registration") & ~REFUSED
_REGISTERS = (_RECALLED | _ACCEPTED).named(
    "it registers", "The database registers it, or it recalls a registration that still stands."
)
REGISTERED = since(
    "registered", "It has registered, and not been refused since.", _REGISTERS, until=_IS_REFUSED
)
REGISTERED_POINT = kept(
    "registered point",
    "The position with which it registered.",
    choose(_RECALLED, i.NEW_POINT, REPORTED_POINT),
    when=_REGISTERS,
)

# Parameters.
BARRED = since(
    "it has not asked since a revocation",
    "A revocation has come after its last request.",
    on("revoke"),
    until=REPORTS | on("restart"),
)
_FROM_PEER = on("grant") & ~i.FROM_MASTER
_FROM_TRUSTED = _FROM_PEER & TRUSTED
_FROM_DATABASE = (
    _FROM_TRUSTED & by_reading("answered-request", _ANSWERS & ~BARRED, ~_FOR_ANOTHER_PLACE)
).named("the database grants", "A trusted database answers its latest request with parameters.")
_OVERHEARD = (on("grant") & (MODE1 | (FIXED & (i.FROM_MASTER | ~CONNECTED)))).named(
    "a master grants", "Parameters come from another device."
)
ACCEPTS = ((_FROM_DATABASE | _OVERHEARD) & _LISTENS).named(
    "it accepts parameters", "While awake, it gets parameters from the database or a master."
)
_REVOKES = by_reading("untrusted-peer", on("revoke"), on("revoke") & (MODE1 | TRUSTED | ~CONNECTED))
TOLD_OFF = (
    _REVOKES
    | ((by_reading("answered-request", _FROM_TRUSTED, _FROM_DATABASE) | _OVERHEARD) & ~ACCEPTS)
    | (MODE1 & on("connect") & ~i.NEW_PEER.equals(before(PEER)))
).named(
    "its parameters are called off",
    "A revocation comes, or a grant that it cannot accept; or a client changes its master.",
)
GRANTED = since(
    "it has received parameters",
    "It has accepted parameters since it started.",
    ACCEPTS,
    until=on("restart"),
)
REVOKED = since(
    "revoked",
    "The last parameters that it accepted have been called off.",
    TOLD_OFF & GRANTED,
    until=ACCEPTS | on("restart"),
)
HOLDS = (GRANTED & ~REVOKED).named(
    "it holds parameters", "It has parameters that are not revoked, though they may have run out."
)
IS_REVOKED = (TOLD_OFF & before(HOLDS)).named(
    "a revocation comes", "The parameters that it held until now are called off."
)
REVOKED_AT = last(
    "time of revocation", "When its parameters were first called off.", NOW, when=IS_REVOKED
)
PARAMETERS = kept("parameters", "The last grant that it accepted.", i.NEW_PARAMETERS, when=ACCEPTS)
GRANTED_AT = last(
    "time of grant", "When the last grant that it accepted arrived.", NOW, when=ACCEPTS
)
_SENT = by_reading("answered-request", NOW - i.AGE, NOW)
HEARD_AT = last(
    "time the grant was sent",
    "The earliest that a master can have sent the last grant.",
    _SENT,
    when=ACCEPTS,
)
FROM_A_MASTER = last(
    "the grant is a master's", "The last grant came from another device.", _OVERHEARD, when=ACCEPTS
)
_REGISTERED_THERE = (
    REGISTERED & REPORTED_FIX & (i.distance(REPORTED_POINT, REGISTERED_POINT) <= i.L_VAL_LIMIT)
)
OWN = last(
    "the parameters are its own",
    "The database made the last grant to this master; if it is fixed, for where it was registered.",
    _FROM_DATABASE & (MODE2 | (FIXED & _REGISTERED_THERE)),
    when=ACCEPTS,
)
GRANTOR = kept("grantor", "The peer that made the last grant.", PEER, when=ACCEPTS)
_OFFER = _FROM_PEER & CONNECTED
OFFERED_BY_UNAUTHORISED = since(
    "an unauthorised peer made the last grant",
    "The latest grant that reached it came from a database that is not approved.",
    _OFFER & ~AUTHORISED,
    until=on("grant", "restart"),
)
OFFERED_BY_UNAUTHENTICATED = since(
    "an unauthenticated peer made the last grant",
    "The latest grant that reached it came from a database that did not prove its identity.",
    _OFFER & ~AUTHENTICATED,
    until=on("grant", "restart"),
)
GRANTED_FOR_FIX = last(
    "the grant is for a reported fix",
    "The request that the last grant answers gave a position.",
    REPORTED_FIX,
    when=ACCEPTS,
)
GRANTED_POINT = kept(
    "point of the grant",
    "The position in the request that the last grant answers.",
    REPORTED_POINT,
    when=ACCEPTS,
)
GRANTED_AREA = kept(
    "further points of the grant",
    "The other places in the request that the last grant answers.",
    REPORTED_AREA,
    when=ACCEPTS,
)

# A client's contact with its master.
_IDENTIFIES = (on("request") & AWAKE & ~i.OMITS["identifier"]).named(
    "it reports its identifier", "While awake, a client tells its master who it is."
)
IDENTIFIED = since(
    "identified",
    "It has told its master who it is, since it started or was last called off.",
    _IDENTIFIES,
    until=by_reading("answered-request", TOLD_OFF, on("connect") & TOLD_OFF) | on("restart"),
)
IDENTIFIED_AT = last(
    "time of identification", "When a client last told its master who it is.", NOW, when=_IDENTIFIES
)
WAS_TOLD_OFF = since(
    "it has been called off",
    "Its parameters have been called off at some time since it started.",
    TOLD_OFF,
    until=on("restart"),
)
TOLD_OFF_AT = last(
    "time it was last called off", "When its parameters were last called off.", NOW, when=TOLD_OFF
)
_SENT_SINCE = (TOLD_OFF_AT < _SENT) | i.AGE.equals(NO_TIME)
_SIGNAL = (
    on("confirm")
    & _LISTENS
    & IDENTIFIED
    & HOLDS
    & by_reading("answered-request", WAS_TOLD_OFF.implies(_SENT_SINCE), TRUE)
).named(
    "contact is verified",
    "A client that holds parameters and has identified itself gets its master's signal, sent "
    "after any revocation.",
)
VERIFIED = since(
    "verified",
    "Contact has been verified since the client last lacked parameters.",
    _SIGNAL,
    until=TOLD_OFF | on("restart"),
)
UNANSWERED = since(
    "its request is unanswered",
    "No signal has come since the client last identified itself.",
    _IDENTIFIES,
    until=_SIGNAL | on("restart"),
)

# Timers.
T_UPDATE_GRANTED = choose(i.sets_t_update(PARAMETERS), i.t_update(PARAMETERS), i.DEFAULT_T_UPDATE)
T_UPDATE = by_reading(
    "update-timer", least(T_UPDATE_GRANTED, i.PROFILE_T_UPDATE), T_UPDATE_GRANTED
).named(
    "T_UPDATE", "How long a master may go without contact: as granted, or 6 h, or less by profile."
)
_CONFIRMS = (
    on("confirm")
    & _LISTENS
    & TRUSTED
    & HOLDS
    & by_reading("answered-request", _ANSWERS & PEER.equals(GRANTOR), ~_FOR_ANOTHER_PLACE)
).named("the database confirms", "The database that made the grant answers that it still stands.")
_ONLY_NARROWS = by_reading("first-contact", MODE1 & before(VERIFIED), FALSE)
RENEWS = ((ACCEPTS & ~_ONLY_NARROWS) | choose(MODE1, _SIGNAL, _CONFIRMS)).named(
    "contact is renewed",
    "A grant or a confirmation counts; for a verified client, only its master's signal.",
)
_RENEWED_FROM = by_reading(
    "answered-request",
    choose(
        MODE1, choose(_SIGNAL & before(UNANSWERED), least(IDENTIFIED_AT, _SENT), _SENT), ASKED_AT
    ),
    NOW,
).named(
    "start of the exchange",
    "When the answered request went out, or the master's frame if that can be earlier.",
)
LAST_CONTACT = carried(
    "last contact",
    "When the exchange began that last renewed its parameters; for a client, no later than any "
    "grant that it has taken since was sent.",
    TIME,
    lambda until_now: choose(RENEWS, _RENEWED_FROM, least(until_now, _SENT)),
    when=RENEWS | ACCEPTS,
)
_QUIET_SINCE = last(
    "start of the quiet",
    "When it last fell asleep, or was last in contact if that is later.",
    NOW,
    when=RENEWS | (ASLEEP & ~before(ASLEEP)),
)
_NAP = greatest(NO_TIME, NOW - _QUIET_SINCE)
NAPPED = carried(
    "time napped",
    "How long it has slept since the last contact, in sleeps that were each within the timer.",
    SPAN,
    lambda so_far: choose(
        RENEWS,
        NO_TIME,
        so_far + choose(_NAP <= choose(MODE1, i.CLIENT_CONTACT, T_UPDATE), _NAP, NO_TIME),
    ),
    when=RENEWS | WAKES,
)
CONTACT = by_reading("sleep-timer", LAST_CONTACT, LAST_CONTACT + NAPPED)
CONTACT_AGE = (NOW - CONTACT).named(
    "age of last contact", "The time since its last contact, sleep included."
)
SLEPT = since(
    "it has slept since the last contact",
    "It has gone to sleep since contact was last renewed.",
    on("sleep"),
    until=RENEWS,
)
_EXPIRY = least(i.valid_until(PARAMETERS), GRANTED_AT + i.t_dur(PARAMETERS))
EXPIRY = by_reading(
    "whole-channels", _EXPIRY, choose(MODE1, _EXPIRY, i.valid_until(PARAMETERS))
).named("expiry", "When the parameters end: at T_VALEND, or sooner by T_DUR.")
SEVERAL_POINTS = i.any_points(GRANTED_AREA)
CHECKS_DAILY = by_reading("update-timer", MODE2, MODE2 & SEVERAL_POINTS)
INTERVAL = choose(
    MODE1, i.CLIENT_CONTACT, choose(CHECKS_DAILY, least(T_UPDATE, i.DAILY_CHECK), T_UPDATE)
)
DEADLINE = least(EXPIRY, CONTACT + INTERVAL).named(
    "deadline", "When the parameters expire, or lapse for want of contact if that is sooner."
)
STARTED = i.valid_from(PARAMETERS) <= NOW
OPERATING = (HOLDS & choose(MODE1, VERIFIED, OWN)).named(
    "operating", "It holds parameters that serve for data: a master's own, or a verified client's."
)

# The burst.
CEASE = i.PURPOSE.is_("cease")
IDENTIFY = i.PURPOSE.is_("identify")
INTRODUCTION = (IDENTIFY & FROM_A_MASTER & (NOW - HEARD_AT <= i.CLIENT_CONTACT)).named(
    "it is a first contact", "The burst only identifies it, within 60 s of a master's grant."
)
DENSITY = greatest(i.PSD, i.EIRP - i.SPREAD).named(
    "peak density", "The stated density, or that of the power spread evenly if that is higher."
)

# Place.
L_VAL = by_reading(
    "accuracy-and-lval",
    least(i.l_val(PARAMETERS), i.L_VAL_LIMIT),
    choose(i.sets_l_val(PARAMETERS), i.l_val(PARAMETERS), i.L_VAL_LIMIT),
).named("L_VAL", "How far the parameters reach: as granted, and at most 100 m.")


def _at_worst(measured: Expr) -> Expr:
    return by_reading("accuracy-and-lval", measured + ACCURACY, measured)


_FROM_POINT = i.distance(POSITION, GRANTED_POINT)
_FROM_AREA = least(_FROM_POINT, i.distance_to_nearest(POSITION, GRANTED_AREA))
FROM_GRANTED = _at_worst(choose(MODE2, _FROM_AREA, _FROM_POINT))
IN_AREA = (FROM_GRANTED <= L_VAL).named(
    "within L_VAL", "However wrong its fix may be, it is within L_VAL of a point of the grant."
)
FROM_REGISTERED = _at_worst(i.distance(POSITION, REGISTERED_POINT)).named(
    "furthest it may be from its registered point", "The measured distance, plus the accuracy."
)
_LEEWAY = choose(OPERATING, L_VAL, i.L_VAL_LIMIT)


def _far_from(point: Expr) -> Expr:
    return _LEEWAY <= i.distance(i.NEW_POINT, point) - i.NEW_ACCURACY


DISPLACED = as_we_read(
    since(
        "a poor fix shows a move",
        "Since its last good fix, a fixed device has had one that, though poor, puts it L_VAL or "
        "more from that fix or from where it is registered.",
        FIXED
        & on("position")
        & ~_GOOD_FIX
        & ((FIX_STANDS & _far_from(POSITION)) | (REGISTERED & _far_from(REGISTERED_POINT))),
        until=_GOOD_FIX,
    )
)
LOCATED = HAS_FIX & ~DISPLACED
IN_PLACE = (
    GRANTED_FOR_FIX & IN_AREA & ~DISPLACED & FIXED.implies(REGISTERED & (FROM_REGISTERED <= L_VAL))
).named(
    "its last fix is in place",
    "Its last fix is within L_VAL of the grant's points, and of a fixed device's registered one.",
)
MUST_REGISTER = (FIXED & (~REGISTERED | (_LEEWAY < FROM_REGISTERED))).named(
    "it needs to register", "It is a fixed device, and is not registered where it now stands."
)
CAN_ASK = (AWAKE & TRUSTED & LOCATED & ~MUST_REGISTER).named(
    "it is able to ask", "It is awake, connected, located, and registered if it needs to be."
)

# Situations that put a rule to the test.
NEARS_LAPSE = OPERATING & (nearly(choose(MODE1, i.CLIENT_CONTACT, T_UPDATE)) <= CONTACT_AGE)
NEARS_EDGE = OPERATING & GRANTED_FOR_FIX & (nearly(L_VAL) <= FROM_GRANTED)


def deadline_of(owed: Expr, start: Expr, ours: Expr | None, written: Expr) -> Expr:
    """A duty's: `ours` after `start`. The text gives it `written`, and anew on each waking."""
    resumed = began(
        "when it was last awake to a duty", "It owed one, and was awake.", as_we_read(owed) & AWAKE
    )
    start = by_reading("sleep-timer", start, greatest(start, resumed))
    due = start if ours is None else start + ours
    return by_reading("duty-deadlines", due, greatest(due, start + written))


def binding(owed: Expr) -> Expr:
    """The text asks a duty of no device that we would not ask, nor of one that sleeps."""
    return by_reading("sleep-timer", as_we_read(owed), as_we_read(owed) & AWAKE)
