"""6.1.3 and 6.1.4: keeping parameters fresh, sleeping, and ceasing."""

from tvws_spec import inputs as i
from tvws_spec.inputs import DURATION, NOW
from tvws_spec.language.expr import TRUE, all_of, choose, half
from tvws_spec.language.past import last, since
from tvws_spec.language.readings import as_we_read, by_reading
from tvws_spec.rules import clients as c
from tvws_spec.rules import terms as t
from tvws_spec.rules.rule import MASTERS, ONLY_MODE1, ONLY_MODE2, Duty, Requirement, Rule

_THE_ONE_ORDER = (
    t.CEASE
    & t.OWN
    & choose(i.UNDER_WAY, c.ORDER_SENT, ~c.ORDER_SENT)
    & (DURATION <= i.CEASE_ORDER)
    & (NOW - t.REVOKED_AT <= i.CEASE_WINDOW)
).named(
    "it is the one cease order",
    "The burst is a master's first order since the revocation, of up to 100 ms and within 1 s.",
)
_SHORT = by_reading("burst-length", DURATION <= i.MAX_BURST, TRUE)

# Sleep is the master's own choice, so none of these asks whether it is awake.
CAN_REACH = (c.ATTACHED & t.GRANTED & t.OWN & t.FIX_STANDS & t.IN_PLACE).named(
    "it can reach its clients",
    "Clients are attached, and it is where its own parameters, revoked or not, are good.",
)
CAN_INSTRUCT = CAN_REACH & i.has_channel(t.PARAMETERS, i.ASO, i.IMT)
OWES_AFTER_REVOCATION = since(
    "it owes an order for the revocation",
    "The revocation found it able to reach its clients, with time to do so, and it still is.",
    t.IS_REVOKED & CAN_INSTRUCT & c.has_room(t.DEADLINE) & t.STARTED,
    until=~CAN_INSTRUCT | ~t.REVOKED,
)
CAN_TELL = CAN_REACH & c.UNTOLD & i.has_channel(c.WITHDRAWN, i.ASO, i.IMT)
OWES_AFTER_WITHDRAWAL = since(
    "it owes word of a withdrawal",
    "The withdrawal found it able to reach its clients, and it still is, and has not.",
    c.WITHDRAWS & CAN_TELL,
    until=~CAN_TELL,
)
CAN_FORESTALL = CAN_INSTRUCT & t.HOLDS & c.outlast(t.DEADLINE)
OWES_BEFORE_DEADLINE = since(
    "it owes an order before its deadline",
    "Its clients may hold parameters for longer than it does, and it had time to tell them.",
    CAN_FORESTALL
    & c.has_room(t.DEADLINE)
    & (i.valid_from(t.PARAMETERS) + i.CEASE_WINDOW <= t.DEADLINE),
    until=~CAN_FORESTALL | t.ACCEPTS,
)
_AFTER_REVOCATION = t.deadline_of(
    OWES_AFTER_REVOCATION, as_we_read(t.REVOKED_AT), i.CEASE_WINDOW, i.CLIENT_CONTACT
)
_AFTER_WITHDRAWAL = t.deadline_of(
    OWES_AFTER_WITHDRAWAL, as_we_read(c.WITHDRAWN_AT), i.CEASE_WINDOW, i.CLIENT_CONTACT
)
_AT_THE_DEADLINE = t.deadline_of(OWES_BEFORE_DEADLINE, t.DEADLINE, None, i.CLIENT_CONTACT)
_ORDER_READINGS = ("cease-and-instruct", "duty-deadlines", "sleep-timer")

STRAYED = all_of(
    t.TRUSTED & t.FIX_STANDS & t.OPERATING & t.GRANTED_FOR_FIX, t.SEVERAL_POINTS, ~t.IN_AREA
).named(
    "it has left its area", "It is connected, and its last fix is outside all the points' discs."
)
ASKED_OUTSIDE = since(
    "it has asked since leaving",
    "It has reported a position to the database from outside the area.",
    STRAYED & t.REPORTS & t.REPORTED_FIX,
    until=~STRAYED,
)
OWES_AREA_UPDATE = since(
    "it owes an update for its area",
    "It found itself outside while awake, with over a minute left of its parameters, and has not "
    "asked again.",
    STRAYED & ~ASKED_OUTSIDE & t.AWAKE & t.HAS_FIX & (NOW + i.DUTY_GRACE < t.DEADLINE),
    until=~STRAYED | ASKED_OUTSIDE,
)
_LEFT_AT = as_we_read(
    t.began(
        "when it left the area", "When it came to owe an update for its area.", OWES_AREA_UPDATE
    )
)

_WOKE_AT = last("time of waking", "When it last woke.", NOW, when=t.WAKES)
_MASTER_FRESH = t.CONTACT_AGE <= t.T_UPDATE
_CLIENT_FRESH = t.INTRODUCTION | (t.CONTACT_AGE <= i.CLIENT_CONTACT)

RULES: tuple[Rule, ...] = (
    Duty(
        "6.1.3.1/update",
        "A master checks with the database that its own and its clients' parameters still stand.",
        devices=MASTERS,
        when=t.CAN_ASK & t.OPERATING,
        action="request",
        by=t.EXPIRY,
        notice=half(t.EXPIRY - t.CONTACT),
        excused_by_silence=True,
        readings=("answered-request",),
    ),
    Requirement(
        "6.1.3.2/cease",
        "A master stops when the database withdraws its parameters.",
        devices=MASTERS,
        when=t.REVOKED,
        tried=t.REVOKED,
        require=by_reading("cease-and-instruct", _THE_ONE_ORDER, c.COMMANDED),
        readings=("cease-and-instruct", "untrusted-peer"),
    ),
    Duty(
        "6.1.3.2/instruct",
        "On a withdrawal, a master orders its clients to stop as well.",
        devices=MASTERS,
        when=t.binding(OWES_AFTER_REVOCATION) & t.REVOKED & c.outlast(_AFTER_REVOCATION),
        action="order_cease",
        by=_AFTER_REVOCATION,
        notice=i.CEASE_WINDOW,
        readings=(*_ORDER_READINGS, "client-outlives-master"),
    ),
    Duty(
        "6.1.3.2/tell-of-less",
        "When a new grant takes away what its clients were given, a master tells them.",
        devices=MASTERS,
        when=t.binding(OWES_AFTER_WITHDRAWAL) & c.outlast(_AFTER_WITHDRAWAL),
        action="order_cease",
        by=_AFTER_WITHDRAWAL,
        notice=i.CEASE_WINDOW,
        readings=("withdrawal", *_ORDER_READINGS),
    ),
    Requirement(
        "6.1.3.2/brief-order",
        "An order that tells them so on the withdrawn channels is short and prompt.",
        devices=MASTERS,
        when=c.TELLS,
        require=(DURATION <= i.CEASE_ORDER) & (NOW - c.WITHDRAWN_AT <= i.CEASE_WINDOW),
        readings=("withdrawal", "cease-and-instruct"),
    ),
    Requirement(
        "6.1.3.2/short-bursts",
        "A master's bursts are short, so that it stops promptly.",
        devices=MASTERS,
        require=_SHORT,
        readings=("burst-length",),
    ),
    Requirement(
        "6.1.3.3/cease",
        "A master stops once it has gone longer than T_UPDATE without reaching the database.",
        devices=MASTERS,
        when=c.RELIES_ON_OWN,
        require=_MASTER_FRESH,
        tried=t.NEARS_LAPSE,
        readings=("update-timer", "sleep-timer", "answered-request"),
    ),
    Duty(
        "6.1.3.3/instruct",
        "Before its parameters lapse, a master orders its clients to stop as well.",
        devices=MASTERS,
        when=t.binding(OWES_BEFORE_DEADLINE) & c.outlast(_AT_THE_DEADLINE),
        action="order_cease",
        by=_AT_THE_DEADLINE,
        notice=i.CEASE_WINDOW,
        readings=_ORDER_READINGS,
    ),
    Duty(
        "6.1.3.4/every-t-update",
        "A master updates at least once in each T_UPDATE.",
        devices=MASTERS,
        when=t.CAN_ASK & t.OPERATING,
        action="request",
        by=t.CONTACT + t.T_UPDATE,
        notice=half(t.T_UPDATE),
        excused_by_silence=True,
        readings=("update-timer", "duty-deadlines"),
    ),
    Requirement(
        "6.1.3.5/area",
        "Parameters for several points serve a mode II device only inside their area.",
        devices=ONLY_MODE2,
        when=c.RELIES & t.HAS_FIX & t.GRANTED_FOR_FIX & t.SEVERAL_POINTS,
        require=t.IN_AREA,
        tried=t.NEARS_EDGE & t.SEVERAL_POINTS,
        readings=("several-locations",),
    ),
    Duty(
        "6.1.3.5/update-on-leaving",
        "On leaving that area, it asks the database again.",
        devices=ONLY_MODE2,
        when=t.binding(OWES_AREA_UPDATE) & ~t.IN_AREA,
        action="request",
        by=t.deadline_of(OWES_AREA_UPDATE, _LEFT_AT, i.DUTY_GRACE, t.T_UPDATE),
        notice=i.DUTY_GRACE,
        readings=("several-locations", "duty-deadlines", "sleep-timer"),
    ),
    Requirement(
        "6.1.3.5/daily",
        "Wherever it is, a mode II device has checked its parameters within the last day.",
        devices=ONLY_MODE2,
        when=c.RELIES_ON_OWN & t.CHECKS_DAILY,
        require=t.CONTACT_AGE <= i.DAILY_CHECK,
        tried=t.OPERATING & (t.nearly(i.DAILY_CHECK) <= t.CONTACT_AGE),
        readings=("update-timer",),
    ),
    Requirement(
        "6.1.3.6/sleep",
        "A master may sleep, out of touch with the database. It is silent while it does.",
        devices=MASTERS,
        require=t.AWAKE,
        tried=t.ASLEEP & t.HOLDS,
        readings=("sleep-timer", "heard-in-sleep"),
    ),
    Requirement(
        "6.1.3.7/after-sleep",
        "If T_UPDATE ran out while a master slept, it waits for an update before it resumes.",
        devices=MASTERS,
        when=c.RELIES_ON_OWN & t.SLEPT,
        require=_MASTER_FRESH,
        tried=t.NEARS_LAPSE & t.SLEPT,
        readings=("sleep-timer", "heard-in-sleep"),
    ),
    Duty(
        "6.1.3.7/update-on-waking",
        "That update comes from the database, which it asks on waking.",
        devices=MASTERS,
        when=t.CAN_ASK & t.OPERATING & t.SLEPT & (t.CONTACT + t.T_UPDATE < _WOKE_AT),
        action="request",
        by=_WOKE_AT + i.DUTY_GRACE,
        notice=i.DUTY_GRACE,
        excused_by_silence=True,
        readings=("sleep-timer", "duty-deadlines"),
    ),
    Duty(
        "6.1.4.1/update",
        "A client has its master confirm that its parameters still stand.",
        devices=ONLY_MODE1,
        when=t.AWAKE & t.OPERATING,
        action="identify",
        by=t.CONTACT + i.CLIENT_CONTACT,
        notice=half(i.CLIENT_CONTACT),
        excused_by_silence=True,
        readings=("answered-request",),
    ),
    Requirement(
        "6.1.4.2/cease",
        "A client stops when its master withdraws its parameters.",
        devices=ONLY_MODE1,
        require=~t.REVOKED,
        tried=t.REVOKED,
    ),
    Requirement(
        "6.1.4.2/short-bursts",
        "A client's bursts are short, so that it stops promptly.",
        devices=ONLY_MODE1,
        require=_SHORT,
        readings=("burst-length",),
    ),
    Requirement(
        "6.1.4.3/cease",
        "A client stops once it has gone 60 s without word from its master.",
        devices=ONLY_MODE1,
        when=t.HOLDS,
        require=_CLIENT_FRESH,
        tried=t.NEARS_LAPSE,
        readings=("sleep-timer", "answered-request", "first-contact", "client-outlives-master"),
    ),
    Requirement(
        "6.1.4.4/sleep",
        "A client may sleep, out of touch with its master. It is silent while it does.",
        devices=ONLY_MODE1,
        require=t.AWAKE,
        tried=t.ASLEEP & t.HOLDS,
        readings=("sleep-timer", "heard-in-sleep"),
    ),
    Requirement(
        "6.1.4.5/after-sleep",
        "If the 60 s ran out while a client slept, it hears from its master before it resumes.",
        devices=ONLY_MODE1,
        when=t.HOLDS & t.SLEPT,
        require=_CLIENT_FRESH,
        tried=t.NEARS_LAPSE & t.SLEPT,
        readings=("sleep-timer", "first-contact", "heard-in-sleep"),
    ),
)
