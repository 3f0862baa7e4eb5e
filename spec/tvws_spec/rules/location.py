"""6.2: knowing where the device is."""

from tvws_spec import inputs as i
from tvws_spec.language.readings import as_we_read
from tvws_spec.rules import clients as c
from tvws_spec.rules import terms as t
from tvws_spec.rules.general import DECLARED
from tvws_spec.rules.rule import MASTERS, ONLY_FIXED, ONLY_MODE2, Requirement

RULES = (
    Requirement(
        "6.2.1/receiver",
        "A mode II device can find its own latitude and longitude. Other types need not.",
        devices=ONLY_MODE2,
        on="product",
        require=DECLARED["geolocation"],
        evidence="declaration",
    ),
    Requirement(
        "6.2.2a/report-position",
        "A device that knows where its antenna is puts that in its report.",
        devices=MASTERS,
        on="request",
        when=as_we_read(t.HAS_FIX),
        require=~i.OMITS["location"],
        evidence="test",
    ),
    Requirement(
        "6.2.2b/report-accuracy",
        "It also reports how accurate that position is, in metres.",
        devices=MASTERS,
        on="request",
        when=as_we_read(t.HAS_FIX),
        require=~i.OMITS["accuracy"],
        evidence="test",
    ),
    Requirement(
        "6.2.3/located",
        "A fixed device has a position and its accuracy, measured or entered, before it starts.",
        devices=ONLY_FIXED,
        when=c.RELIES,
        require=t.HAS_FIX,
        readings=("accuracy-and-lval",),
    ),
    Requirement(
        "6.2.3/stored",
        "It keeps that position through a loss of power.",
        devices=ONLY_FIXED,
        on="product",
        require=t.finding("the position survives a power cut"),
        evidence="test",
    ),
    Requirement(
        "6.2.3/moved",
        "A fixed device that has been moved registers again from its new place.",
        devices=ONLY_FIXED,
        when=c.RELIES & (t.OWN | ~t.IDENTIFY) & t.REGISTERED & t.HAS_FIX,
        require=t.FROM_REGISTERED <= t.L_VAL,
        tried=t.REGISTERED & t.HAS_FIX & t.OPERATING & (t.nearly(t.L_VAL) <= t.FROM_REGISTERED),
        readings=("accuracy-and-lval", "own-parameters"),
    ),
    Requirement(
        "6.2.3/seen-elsewhere",
        "A fix too poor to use can still show that it has been moved.",
        devices=ONLY_FIXED,
        when=c.RELIES,
        require=~t.DISPLACED,
        tried=t.DISPLACED,
        readings=("accuracy-and-lval",),
    ),
    Requirement(
        "6.2.5/within-l-val",
        "A mode II device leaves its parameters behind when it goes beyond L_VAL.",
        devices=ONLY_MODE2,
        when=c.RELIES & t.HAS_FIX & t.GRANTED_FOR_FIX,
        require=t.IN_AREA,
        tried=t.NEARS_EDGE,
        readings=("accuracy-and-lval", "several-locations", "editorial"),
    ),
    Requirement(
        "6.2.6/position-lost",
        "A mode II device is silent while it does not know where it is.",
        devices=ONLY_MODE2,
        when=c.RELIES,
        require=t.HAS_FIX,
        tried=t.HOLDS & ~t.FIX_STANDS,
        readings=("accuracy-and-lval", "sleep-timer"),
    ),
)
