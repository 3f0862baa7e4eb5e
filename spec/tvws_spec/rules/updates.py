"""6.1.3 and 6.1.4: keeping parameters fresh, sleeping, and ceasing."""

from tvws_spec import inputs as i
from tvws_spec.inputs import DURATION, NOW, on
from tvws_spec.language.expr import choose, half
from tvws_spec.language.past import before, last, since
from tvws_spec.rules import terms as t
from tvws_spec.rules.rule import MASTERS, ONLY_MODE1, ONLY_MODE2, Duty, Requirement, Rule

_THE_ONE_ORDER = (
    t.CEASE
    & t.OWN
    & choose(i.UNDER_WAY, t.ORDER_SENT, ~t.ORDER_SENT)
    & (DURATION <= i.CEASE_ORDER)
    & (NOW - t.REVOKED_AT <= i.CEASE_WINDOW)
).named("it is the one cease order")

CAN_INSTRUCT = (
    t.ATTACHED & t.AWAKE & t.GRANTED & t.OWN & t.PLACED & i.has_channel(t.PARAMETERS, i.ASO, i.IMT)
).named("it can reach its clients")
_ROOM = (NOW + i.CEASE_WINDOW <= t.DEADLINE).named("there is time for an order")
_START = i.valid_from(t.PARAMETERS)
OWES_AFTER_REVOCATION = since(
    "it owes an order for the revocation",
    t.IS_REVOKED & CAN_INSTRUCT & _ROOM & (_START <= NOW),
    until=~CAN_INSTRUCT | ~t.REVOKED,
)
OWES_BEFORE_DEADLINE = since(
    "it owes an order before its deadline",
    CAN_INSTRUCT & t.HOLDS & _ROOM & (_START + i.CEASE_WINDOW <= t.DEADLINE),
    until=~CAN_INSTRUCT | ~t.HOLDS | t.ACCEPTS,
)

_SEVERAL_POINTS = i.any_points(t.GRANTED_AREA)
_STRAYED = t.CAN_ASK & t.OPERATING & t.GRANTED_FOR_FIX & _SEVERAL_POINTS & ~t.IN_AREA
_ASKED_OUTSIDE = since("it has asked since leaving", _STRAYED & on("request"), until=~_STRAYED)
_OWES_AREA_UPDATE = _STRAYED & ~_ASKED_OUTSIDE

_WOKE_AT = last("time of waking", NOW, when=on("wake") & before(t.ASLEEP))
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
        require=_THE_ONE_ORDER,
        readings=("cease-and-instruct", "untrusted-peer"),
    ),
    Duty(
        "6.1.3.2/instruct",
        "On a withdrawal, a master orders its clients to stop as well.",
        devices=MASTERS,
        when=OWES_AFTER_REVOCATION,
        action="order_cease",
        by=t.REVOKED_AT + i.CEASE_WINDOW,
        notice=i.CEASE_WINDOW,
        readings=("cease-and-instruct", "duty-deadlines", "client-outlives-master"),
    ),
    Requirement(
        "6.1.3.2/short-bursts",
        "A master's bursts are short, so that it stops promptly.",
        devices=MASTERS,
        require=DURATION <= i.MAX_BURST,
        readings=("burst-length",),
    ),
    Requirement(
        "6.1.3.3/cease",
        "A master stops once it has gone longer than T_UPDATE without reaching the database.",
        devices=MASTERS,
        when=t.RELIES_ON_OWN,
        require=_MASTER_FRESH,
        readings=("update-timer", "sleep-timer", "answered-request"),
    ),
    Duty(
        "6.1.3.3/instruct",
        "Before its parameters lapse, a master orders its clients to stop as well.",
        devices=MASTERS,
        when=OWES_BEFORE_DEADLINE,
        action="order_cease",
        by=t.DEADLINE,
        notice=i.CEASE_WINDOW,
        readings=("cease-and-instruct", "duty-deadlines"),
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
        when=t.RELIES & t.HAS_FIX & t.GRANTED_FOR_FIX & _SEVERAL_POINTS,
        require=t.IN_AREA,
        readings=("several-locations",),
    ),
    Duty(
        "6.1.3.5/update-on-leaving",
        "On leaving that area, it asks the database again.",
        devices=ONLY_MODE2,
        when=_OWES_AREA_UPDATE,
        action="request",
        by=t.began("when it left the area", _OWES_AREA_UPDATE) + i.DUTY_GRACE,
        notice=i.DUTY_GRACE,
        readings=("several-locations", "duty-deadlines"),
    ),
    Requirement(
        "6.1.3.5/daily",
        "Wherever it is, a mode II device has checked its parameters within the last day.",
        devices=ONLY_MODE2,
        when=t.RELIES,
        require=t.CONTACT_AGE <= i.DAILY_CHECK,
        readings=("update-timer",),
    ),
    Requirement(
        "6.1.3.6/sleep",
        "A master may sleep, out of touch with the database. It is silent while it does.",
        devices=MASTERS,
        require=t.AWAKE,
        readings=("sleep-timer", "heard-in-sleep"),
    ),
    Requirement(
        "6.1.3.7/after-sleep",
        "If T_UPDATE ran out while a master slept, it waits for an update before it resumes.",
        devices=MASTERS,
        when=t.RELIES_ON_OWN & t.SLEPT,
        require=_MASTER_FRESH,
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
    ),
    Requirement(
        "6.1.4.2/short-bursts",
        "A client's bursts are short, so that it stops promptly.",
        devices=ONLY_MODE1,
        require=DURATION <= i.MAX_BURST,
        readings=("burst-length",),
    ),
    Requirement(
        "6.1.4.3/cease",
        "A client stops once it has gone 60 s without word from its master.",
        devices=ONLY_MODE1,
        when=t.HOLDS,
        require=_CLIENT_FRESH,
        readings=("sleep-timer", "answered-request", "client-outlives-master"),
    ),
    Requirement(
        "6.1.4.4/sleep",
        "A client may sleep, out of touch with its master. It is silent while it does.",
        devices=ONLY_MODE1,
        require=t.AWAKE,
        readings=("sleep-timer", "heard-in-sleep"),
    ),
    Requirement(
        "6.1.4.5/after-sleep",
        "If the 60 s ran out while a client slept, it hears from its master before it resumes.",
        devices=ONLY_MODE1,
        when=t.HOLDS & t.SLEPT,
        require=_CLIENT_FRESH,
        readings=("sleep-timer", "heard-in-sleep"),
    ),
)
