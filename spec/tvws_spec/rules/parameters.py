"""6.1 to 6.1.2: which database, and keeping to its parameters."""

from tvws_spec import inputs as i
from tvws_spec.inputs import END, MODE1, NOW
from tvws_spec.language.expr import any_of, choose
from tvws_spec.language.past import since
from tvws_spec.language.readings import as_we_read, by_reading
from tvws_spec.rules import clients as c
from tvws_spec.rules import terms as t
from tvws_spec.rules.radio import COVERED, WITHIN_GRANTED_DENSITY, WITHIN_GRANTED_EIRP
from tvws_spec.rules.rule import (
    MASTERS,
    ONLY_FIXED,
    ONLY_MODE1,
    ONLY_MODE2,
    Duty,
    Requirement,
    Rule,
)

_IN_TIME = c.TELLS | (t.STARTED & (NOW <= t.EXPIRY))
_IN_BANDWIDTH = i.bandwidth(i.CHANNELS) <= i.max_bandwidth(c.IN_FORCE)
_AS_GRANTED = (
    COVERED & WITHIN_GRANTED_EIRP & WITHIN_GRANTED_DENSITY & _IN_BANDWIDTH & _IN_TIME
).named(
    "the burst is as granted",
    "Its channels, power, density, bandwidth and time are all within the grant.",
)
_SHARED_IN_TIME = by_reading(
    "client-outlives-master", END <= t.DEADLINE, (NOW <= t.DEADLINE) & (END <= t.EXPIRY)
)
_INTRODUCES = t.IDENTIFY & ~t.OPERATING
_UNREGISTERED = t.AWAKE & t.TRUSTED & t.LOCATED & t.MUST_REGISTER
_UNREGISTERED_SINCE = t.began(
    "when registration fell due", "It became able to register, and needed to.", _UNREGISTERED
)
OWES_REPORT = since(
    "it owes a report of its clients",
    "A client has been unreported ever since a moment when the master was awake and operating.",
    c.UNREPORTED & t.AWAKE & t.OPERATING,
    until=~c.UNREPORTED,
)
_UNREPORTED_SINCE = as_we_read(
    t.began(
        "when a client went unreported", "When it came to owe a report of its clients.", OWES_REPORT
    )
)

RULES: tuple[Rule, ...] = (
    Requirement(
        "6.1a/in-contact",
        "It is silent unless it is in touch with an authorised database or with a master.",
        require=t.GRANTED
        & choose(
            MODE1,
            t.HOLDS.implies(t.INTRODUCTION | (t.CONTACT_AGE <= i.CLIENT_CONTACT)),
            c.RELIES_ON_OWN.implies(t.CONTACT_AGE <= t.T_UPDATE),
        ),
        tried=t.NEARS_LAPSE,
        readings=("sleep-timer", "answered-request"),
    ),
    Requirement(
        "6.1b/as-granted",
        "What it transmits follows parameters that come from an authorised database.",
        when=c.RELIES,
        require=_AS_GRANTED,
    ),
    Requirement(
        "6.1c/no-unauthorised-parameters",
        "A grant from an unauthorised database gives it nothing.",
        devices=MASTERS,
        when=t.OFFERED_BY_UNAUTHORISED,
        tried=t.OFFERED_BY_UNAUTHORISED,
        require=t.GRANTED,
        readings=("untrusted-peer",),
    ),
    Requirement(
        "6.1.1.1/checked-first",
        "A master makes sure of its database's authorisation before it first transmits.",
        devices=MASTERS,
        when=t.CONNECTED & ~t.AUTHORISED,
        tried=t.CONNECTED & ~t.AUTHORISED,
        require=t.GRANTED,
        readings=("untrusted-peer",),
    ),
    Requirement(
        "6.1.1.2/approved-only",
        "A master sends requests only to a database that IMDA has approved.",
        devices=MASTERS,
        on="request",
        require=t.AUTHORISED,
        tried=t.CONNECTED & ~t.AUTHORISED,
    ),
    Requirement(
        "6.1.1.2/no-use",
        "What an unapproved database answers, if it was asked after all, is not used.",
        devices=MASTERS,
        when=t.OFFERED_BY_UNAUTHORISED,
        tried=t.OFFERED_BY_UNAUTHORISED,
        require=t.GRANTED,
        readings=("untrusted-peer",),
    ),
    Requirement(
        "6.1.2/device-parameters",
        "Table 3, note 2: each device parameter is reported, or marked as unavailable.",
        on="request",
        require=~any_of(*i.OMITS.values()),
        evidence="test",
    ),
    Requirement(
        "6.1.2/bandwidth",
        "Table 3: all channels in use add up to no more than the granted bandwidth.",
        when=c.RELIES,
        require=_IN_BANDWIDTH,
        readings=("whole-channels", "emissions-add"),
    ),
    Requirement(
        "6.1.2/time-validity",
        "Table 3: parameters serve from T_VALSTART to T_VALEND, and no longer than T_DUR.",
        when=c.RELIES,
        require=_IN_TIME,
        tried=t.HOLDS & (~t.STARTED | (t.nearly(t.EXPIRY - t.GRANTED_AT) <= NOW - t.GRANTED_AT)),
        readings=("whole-channels",),
    ),
    Requirement(
        "6.1.2/location-validity",
        "Table 3: parameters serve only within L_VAL of the place that they were given for.",
        devices=MASTERS,
        when=c.RELIES & t.OWN & t.HAS_FIX & t.GRANTED_FOR_FIX,
        require=t.IN_AREA,
        tried=t.NEARS_EDGE,
        readings=("accuracy-and-lval", "several-locations"),
    ),
    Requirement(
        "6.1.2.1/parameters-first",
        "Nothing is transmitted until parameters have come from a database or a master.",
        require=t.GRANTED,
        readings=("untrusted-peer", "answered-request", "heard-in-sleep"),
    ),
    Requirement(
        "6.1.2.2/as-received",
        "At every moment it keeps to the channels, power, bandwidth and times that it was given.",
        when=c.RELIES,
        require=_AS_GRANTED,
        readings=("burst-length",),
    ),
    Requirement(
        "6.1.2.2/client-to-client",
        "Clients may talk to each other, each within the parameters from its own master.",
        devices=ONLY_MODE1,
        when=t.HOLDS,
        require=_AS_GRANTED,
    ),
    Requirement(
        "6.1.2.2/shared-parameters",
        "A master passes on only what it could use itself, and for no longer.",
        devices=MASTERS,
        on="share",
        require=t.AWAKE
        & t.OPERATING
        & t.HAS_FIX
        & t.IN_PLACE
        & t.STARTED
        & (NOW < END)
        & _SHARED_IN_TIME,
        readings=("client-outlives-master",),
    ),
    Requirement(
        "6.1.2.3/registered-first",
        "A fixed device's parameters count only if it registered before it was given them.",
        devices=ONLY_FIXED,
        when=c.RELIES & (t.OWN | ~t.IDENTIFY),
        require=t.OWN & t.REGISTERED,
        readings=("own-parameters", "first-contact"),
    ),
    Duty(
        "6.1.2.3/register",
        "A fixed device reports its own parameters in order to register.",
        devices=ONLY_FIXED,
        when=_UNREGISTERED,
        action="register",
        by=_UNREGISTERED_SINCE + i.DUTY_GRACE,
        notice=i.DUTY_GRACE,
        excused_by_silence=True,
    ),
    Requirement(
        "6.1.2.4/failed-registration",
        "The database may reject a device's identifier, place, height or owner. No data follows.",
        devices=ONLY_FIXED,
        when=t.REFUSED,
        tried=t.REFUSED,
        require=by_reading("cease-and-instruct", _INTRODUCES, _INTRODUCES | c.COMMANDED),
        readings=("own-parameters",),
    ),
    Requirement(
        "6.1.2.5/through-another",
        "A fixed device may register through a registered one, on a channel just heard from it.",
        devices=ONLY_FIXED,
        when=t.HOLDS & ~t.OWN & t.IDENTIFY,
        require=t.INTRODUCTION,
        readings=("first-contact", "own-parameters"),
    ),
    Requirement(
        "6.1.2.6/reported",
        "A mode II device's parameters answer a true report of where it is.",
        devices=ONLY_MODE2,
        when=c.RELIES,
        require=t.GRANTED_FOR_FIX,
        readings=("own-parameters", "several-locations"),
    ),
    Duty(
        "6.1.2.7/report-clients",
        "A master tells the database the identifiers of the clients that use its parameters.",
        devices=MASTERS,
        when=t.binding(OWES_REPORT),
        action="report_clients",
        by=t.deadline_of(OWES_REPORT, _UNREPORTED_SINCE, i.DUTY_GRACE, t.T_UPDATE),
        notice=i.DUTY_GRACE,
        readings=("duty-deadlines", "sleep-timer"),
    ),
    Requirement(
        "6.1.2.7/own-identifier",
        "A master's report carries its own identifier too.",
        devices=MASTERS,
        on="request",
        require=~i.OMITS["identifier"],
        evidence="test",
    ),
    Requirement(
        "6.1.2.8/verified-first",
        "A client sends data only after giving its identifier and having contact verified.",
        devices=ONLY_MODE1,
        when=t.HOLDS,
        require=t.VERIFIED | t.IDENTIFY,
        readings=("first-contact",),
    ),
    Duty(
        "6.1.2.8/identify",
        "A client that has heard parameters gives its identifier to that master.",
        devices=ONLY_MODE1,
        when=t.AWAKE & t.HOLDS & ~t.VERIFIED,
        action="identify",
        by=t.HEARD_AT + i.CLIENT_CONTACT,
        notice=i.CLIENT_CONTACT,
        excused_by_silence=True,
        readings=("first-contact",),
    ),
)
