"""The gate: what each output needs. Every guard must pass, on every channel."""

from tvws_engine.model import Guard
from tvws_engine.table import registers as r
from tvws_engine.table.registers import STATE
from tvws_spec import inputs as i
from tvws_spec import plan
from tvws_spec.inputs import CHANNEL, CHANNELS, DURATION, EIRP, END, MARGIN, NOW, PSD, TOLERANCE
from tvws_spec.language.expr import all_of, choose, greatest
from tvws_spec.rules.rule import MASTERS, ONLY_FIXED, ONLY_MODE1, ONLY_MODE2

_CEASE = i.PURPOSE.is_("cease")
_IDENTIFY = i.PURPOSE.is_("identify")
_ORDERING = _CEASE & STATE.is_("ceasing", "ordered")
_ON_OWN = STATE.is_("operating") | _ORDERING
_ON_ANY = STATE.is_("introducing", "operating") | _ORDERING
_HAS_PARAMETERS = ~STATE.is_("idle")
_AS_REGISTERED = _ON_OWN | (STATE.is_("introducing") & ~_IDENTIFY)
_LOCATED = _ON_OWN & r.has_fix & r.anchored

# The order that tells clients of a withdrawal goes out under the parameters that they still hold.
_TELLING = all_of(
    _CEASE & ~i.MODE1 & STATE.is_("operating", "ceasing", "ordered"),
    choose(i.UNDER_WAY, r.told_by_order, r.untold),
    END - DURATION < r.tell_until,
    i.covers_all(r.withdrawn, CHANNELS),
)
_GRANT = choose(_TELLING, r.withdrawn, r.grant)
_TIMED_ON_ANY = _ON_ANY & ~_TELLING
_TIMED_ON_OWN = _ON_OWN & ~_TELLING

_GRANTED_EIRP = i.granted_eirp(_GRANT, CHANNELS, CHANNEL)
_GRANTED_PSD = i.granted_psd(_GRANT, CHANNEL)
_OVER_ALL = i.over_all(CHANNELS, CHANNEL)
_OVER_NEIGHBOUR = i.over_neighbour(CHANNELS, CHANNEL)
_PSD_LIMIT = choose(i.FIXED, i.FIXED_PSD_LIMIT, i.PORTABLE_PSD_LIMIT)
_HIGHEST_EIRP = EIRP + TOLERANCE
_HIGHEST_TOTAL = _HIGHEST_EIRP + _OVER_ALL
_HIGHEST_LEAKING = _HIGHEST_EIRP + _OVER_NEIGHBOUR
_AGE = NOW - r.contact_at
_MASTER_LAPSE = r.contact_at + r.interval
_CLIENT_LAPSE = r.contact_at + i.CLIENT_CONTACT
_CLIENT_END = choose(_IDENTIFY, greatest(_CLIENT_LAPSE, r.introduce_until), _CLIENT_LAPSE)

_AS_GRANTED = ("6.1.2.2/as-received", "6.1.2.2/client-to-client", "6.1b/as-granted")
_CHANNEL_RULES = ("5.1.2/master-channels", "5.1.3/client-channels")
_DENSITY_RULES = ("5.2.3a/fixed-density", "5.2.3b/portable-density")

NO_FAULT = Guard(name="no fault", need=~STATE.is_("fault"), says="a fault is latched", rules=())

_STANDING = (
    Guard(
        name="awake",
        need=~r.asleep,
        says="the device is asleep",
        rules=("6.1.3.6/sleep", "6.1.4.4/sleep"),
    ),
    Guard(
        name="authorised grant",
        devices=MASTERS,
        when=r.unauthorised_offer,
        need=_HAS_PARAMETERS,
        says="the last grant came from a database that is not authorised",
        rules=("6.1c/no-unauthorised-parameters", "6.1.1.2/no-use"),
    ),
    Guard(
        name="authenticated grant",
        devices=MASTERS,
        when=r.unauthenticated_offer,
        need=_HAS_PARAMETERS,
        says="the last grant came from a database that is not authenticated",
        rules=("6.4.2c/no-use",),
    ),
    Guard(
        name="authorised peer",
        devices=MASTERS,
        when=r.connected & ~r.authorised,
        need=_HAS_PARAMETERS,
        says="its database is not an authorised one",
        rules=("6.1.1.1/checked-first",),
    ),
    Guard(
        name="has parameters",
        need=_HAS_PARAMETERS,
        says="it holds no operational parameters",
        rules=("6.1.2.1/parameters-first", "6.1a/in-contact"),
    ),
    Guard(
        name="not revoked",
        when=STATE.is_("ceasing", "ordered", "ceased"),
        need=_ORDERING,
        says="the parameters were revoked",
        rules=("6.1.3.2/cease", "6.1.4.2/cease"),
    ),
    Guard(
        name="registered",
        devices=ONLY_FIXED,
        when=_AS_REGISTERED,
        need=r.registered & ~STATE.is_("introducing"),
        says="it holds no parameters that were granted to it as a registered device",
        rules=("6.1.2.3/registered-first",),
    ),
    Guard(
        name="not refused",
        devices=ONLY_FIXED,
        when=r.registration.is_("refused"),
        need=_IDENTIFY & ~STATE.is_("operating"),
        says="its last registration failed",
        rules=("6.1.2.4/failed-registration",),
    ),
    Guard(
        name="verified",
        devices=ONLY_MODE1,
        when=STATE.is_("introducing"),
        need=_IDENTIFY,
        says="no contact verification signal yet, so it may only identify itself",
        rules=("6.1.2.8/verified-first",),
    ),
)

_PLACE = (
    Guard(
        name="has a fix",
        devices=MASTERS,
        when=_ON_ANY,
        need=r.has_fix,
        says="it has no position good to {}",
        shows=(i.ACCURACY_LIMIT,),
        rules=("6.2.3/located", "6.2.6/position-lost"),
    ),
    Guard(
        name="not seen elsewhere",
        devices=ONLY_FIXED,
        when=_ON_ANY,
        need=~r.displaced,
        says="its latest fixes are too poor to use, but show that it has been moved",
        rules=("6.2.3/seen-elsewhere",),
    ),
    Guard(
        name="granted for a position",
        devices=ONLY_MODE2,
        when=_ON_OWN,
        need=r.anchored,
        says="the grant answered a request that gave no position",
        rules=("6.1.2.6/reported",),
    ),
    Guard(
        name="near the reported point",
        devices=MASTERS,
        when=_LOCATED,
        need=r.from_area <= r.radius,
        says="up to {} from the reported position, accuracy included, limit {}",
        shows=(r.from_area, r.radius),
        rules=("6.2.5/within-l-val", "6.1.2/location-validity"),
    ),
    Guard(
        name="inside the area",
        devices=ONLY_MODE2,
        when=_LOCATED & i.any_points(r.area),
        need=r.from_area <= r.radius,
        says="it has left the area of the points that it reported",
        rules=("6.1.3.5/area",),
    ),
    Guard(
        name="near the registered point",
        devices=ONLY_FIXED,
        when=_AS_REGISTERED & r.registered & r.has_fix,
        need=r.from_home <= r.radius,
        says="up to {} from the registered position, accuracy included, limit {}",
        shows=(r.from_home, r.radius),
        rules=("6.2.3/moved",),
    ),
)

_TIME = (
    Guard(
        name="started",
        when=_TIMED_ON_ANY,
        need=i.valid_from(r.grant) <= NOW,
        says="the parameters are not valid until {}",
        shows=(i.valid_from(r.grant),),
        rules=("6.1.2/time-validity", *_AS_GRANTED),
    ),
    Guard(
        name="not expired",
        when=_TIMED_ON_ANY,
        need=END <= r.expires_at - MARGIN,
        says="the parameters end at {}",
        shows=(r.expires_at,),
        rules=("6.1.2/time-validity", *_AS_GRANTED),
    ),
    Guard(
        name="database contact",
        devices=MASTERS,
        when=_TIMED_ON_OWN,
        need=END <= _MASTER_LAPSE - MARGIN,
        says="last database contact {} ago, limit {}",
        shows=(_AGE, r.interval),
        rules=("6.1.3.3/cease", "6.1a/in-contact"),
    ),
    Guard(
        name="database contact after sleep",
        devices=MASTERS,
        when=_TIMED_ON_OWN & r.slept,
        need=END <= _MASTER_LAPSE - MARGIN,
        says="no update since it slept, and T_UPDATE ends at {}",
        shows=(_MASTER_LAPSE,),
        rules=("6.1.3.7/after-sleep",),
    ),
    Guard(
        name="daily check",
        devices=ONLY_MODE2,
        when=_TIMED_ON_OWN,
        need=END <= r.contact_at + i.DAILY_CHECK - MARGIN,
        says="last check of the parameters {} ago, limit {}",
        shows=(_AGE, i.DAILY_CHECK),
        rules=("6.1.3.5/daily",),
    ),
    Guard(
        name="master contact",
        devices=ONLY_MODE1,
        when=_ON_ANY,
        need=END <= _CLIENT_END - MARGIN,
        says="last contact with the master {} ago, limit {}",
        shows=(_AGE, i.CLIENT_CONTACT),
        rules=("6.1.4.3/cease", "6.1a/in-contact"),
    ),
    Guard(
        name="master contact after sleep",
        devices=ONLY_MODE1,
        when=_ON_ANY & r.slept,
        need=END <= _CLIENT_END - MARGIN,
        says="no confirmation since it slept, and contact ends at {}",
        shows=(_CLIENT_END,),
        rules=("6.1.4.5/after-sleep",),
    ),
)

_PURPOSE = (
    Guard(
        name="heard from a master",
        devices=ONLY_FIXED,
        when=STATE.is_("introducing") & _IDENTIFY,
        need=r.overheard,
        says="a database's grant to a device that is not registered there serves for nothing",
        rules=("6.1.2.5/through-another",),
    ),
    Guard(
        name="introduction",
        devices=ONLY_FIXED,
        when=STATE.is_("introducing") & _IDENTIFY & r.overheard,
        need=END <= r.introduce_until - MARGIN,
        says="the parameters that it heard serve for identification until {}",
        shows=(r.introduce_until,),
        rules=("6.1.2.5/through-another",),
    ),
    Guard(
        name="one order",
        devices=MASTERS,
        when=_ORDERING,
        need=choose(i.UNDER_WAY, STATE.is_("ordered"), STATE.is_("ceasing")),
        says="a revocation allows one cease order, begun after it",
        rules=("6.1.3.2/cease",),
    ),
    Guard(
        name="short order",
        devices=MASTERS,
        when=_ORDERING,
        need=DURATION <= i.CEASE_ORDER,
        says="the cease order lasts {}, limit {}",
        shows=(DURATION, i.CEASE_ORDER),
        rules=("6.1.3.2/cease",),
    ),
    Guard(
        name="prompt order",
        devices=MASTERS,
        when=_ORDERING,
        need=END <= r.order_until - MARGIN,
        says="the time for a cease order ends at {}",
        shows=(r.order_until,),
        rules=("6.1.3.2/cease",),
    ),
    Guard(
        name="short word of a withdrawal",
        devices=MASTERS,
        when=_TELLING,
        need=DURATION <= i.CEASE_ORDER,
        says="the cease order lasts {}, limit {}",
        shows=(DURATION, i.CEASE_ORDER),
        rules=("6.1.3.2/brief-order",),
    ),
    Guard(
        name="prompt word of a withdrawal",
        devices=MASTERS,
        when=_TELLING,
        need=END <= r.tell_until - MARGIN,
        says="the time for a cease order on withdrawn channels ends at {}",
        shows=(r.tell_until,),
        rules=("6.1.3.2/brief-order",),
    ),
    Guard(
        name="short burst",
        need=DURATION <= i.MAX_BURST,
        says="the burst lasts {}, limit {} (`max_burst_s`) so that it can stop promptly",
        shows=(DURATION, i.MAX_BURST),
        rules=("6.1.3.2/short-bursts", "6.1.4.2/short-bursts"),
    ),
)

_SPECTRUM = (
    Guard(
        name="listed channel",
        need=CHANNEL.among(plan.ALWAYS_LISTED)
        | choose(
            CHANNEL.among(plan.LISTED_AFTER_ASO),
            i.ASO,
            CHANNEL.among(plan.LISTED_UNTIL_IMT) & ~i.IMT,
        ),
        says="channel {} is not in Table 1 under this channel plan",
        shows=(CHANNEL,),
        rules=("5.1.4/table-1", *_CHANNEL_RULES),
    ),
    Guard(
        name="unblocked channel",
        need=~CHANNEL.among(plan.BLOCKED_FOR_FIELD_TESTS),
        says="channel {} is blocked pending field tests",
        shows=(CHANNEL,),
        rules=("5.1.4/note-2",),
    ),
    Guard(
        name="no microphones",
        need=~CHANNEL.among(plan.BLOCKED_FOR_MICROPHONES),
        says="channel {} is kept for wireless microphones",
        shows=(CHANNEL,),
        rules=("5.1.4/note-3",),
    ),
    Guard(
        name="granted channel",
        when=_ON_ANY,
        need=i.covers(_GRANT, CHANNEL),
        says="the grant does not cover all of channel {}",
        shows=(CHANNEL,),
        rules=("5.1.1/whole-channels", *_CHANNEL_RULES, *_AS_GRANTED),
    ),
    Guard(
        name="granted bandwidth",
        when=_ON_ANY,
        need=i.bandwidth(CHANNELS) <= i.max_bandwidth(_GRANT),
        says="total bandwidth {}, limit {}",
        shows=(i.bandwidth(CHANNELS), i.max_bandwidth(_GRANT)),
        rules=("6.1.2/bandwidth", *_AS_GRANTED),
    ),
)

_POWER = (
    Guard(
        name="table 2",
        need=EIRP <= i.EIRP_LIMIT - TOLERANCE,
        says="EIRP up to {}, limit {} by Table 2",
        shows=(_HIGHEST_EIRP, i.EIRP_LIMIT),
        rules=("5.2.1/table-2",),
    ),
    Guard(
        name="granted power",
        when=_ON_ANY,
        need=EIRP <= _GRANTED_EIRP - TOLERANCE,
        says="EIRP up to {} on channel {}, limit {} by the grant",
        shows=(_HIGHEST_EIRP, CHANNEL, _GRANTED_EIRP),
        rules=("5.2.1/granted-power", *_AS_GRANTED),
    ),
    Guard(
        name="density",
        need=PSD <= _PSD_LIMIT - TOLERANCE,
        says="up to {} in 100 kHz, limit {}",
        shows=(PSD + TOLERANCE, _PSD_LIMIT),
        rules=_DENSITY_RULES,
    ),
    Guard(
        name="density of the power",
        need=EIRP <= _PSD_LIMIT + i.SPREAD - TOLERANCE,
        says="EIRP up to {} puts {} in 100 kHz even if spread evenly, limit {}",
        shows=(_HIGHEST_EIRP, _HIGHEST_EIRP - i.SPREAD, _PSD_LIMIT),
        rules=_DENSITY_RULES,
    ),
    Guard(
        name="granted density",
        when=_ON_ANY,
        need=PSD <= _GRANTED_PSD - TOLERANCE,
        says="up to {} in 100 kHz on channel {}, limit {} by the grant",
        shows=(PSD + TOLERANCE, CHANNEL, _GRANTED_PSD),
        rules=("5.2.3/granted-density", *_AS_GRANTED),
    ),
    Guard(
        name="granted density of the power",
        when=_ON_ANY,
        need=EIRP <= _GRANTED_PSD + i.SPREAD - TOLERANCE,
        says="EIRP up to {} puts {} in 100 kHz of channel {}, limit {} by the grant",
        shows=(_HIGHEST_EIRP, _HIGHEST_EIRP - i.SPREAD, CHANNEL, _GRANTED_PSD),
        rules=("5.2.3/granted-density", *_AS_GRANTED),
    ),
    Guard(
        name="adjacent leakage",
        need=EIRP <= i.OUT_OF_BAND_LIMIT + i.ADJACENT_LEAKAGE - _OVER_NEIGHBOUR - TOLERANCE,
        says="EIRP up to {} leaks {} into a neighbouring channel, limit {}",
        shows=(_HIGHEST_LEAKING, _HIGHEST_LEAKING - i.ADJACENT_LEAKAGE, i.OUT_OF_BAND_LIMIT),
        rules=("5.3.1/derating",),
    ),
    Guard(
        name="calibrated range",
        need=EIRP <= i.CALIBRATED_EIRP - _OVER_ALL - TOLERANCE,
        says="EIRP up to {}, limit {}, above which the module's leakage is unknown",
        shows=(_HIGHEST_TOTAL, i.CALIBRATED_EIRP),
        rules=("5.3.1/calibrated-range",),
    ),
    Guard(
        name="spurious leakage",
        need=EIRP <= i.LOWEST_SPURIOUS_LIMIT + i.SPURIOUS_LEAKAGE - _OVER_ALL - TOLERANCE,
        says="EIRP up to {} makes spurious emissions of {}, limit {}",
        shows=(_HIGHEST_TOTAL, _HIGHEST_TOTAL - i.SPURIOUS_LEAKAGE, i.LOWEST_SPURIOUS_LIMIT),
        rules=("5.3.2/derating",),
    ),
)

_REQUEST = (
    Guard(
        name="approved database",
        need=r.authorised,
        says="it is not connected to an authorised database",
        rules=("6.1.1.2/approved-only",),
    ),
    Guard(
        name="authenticated database",
        need=r.authenticated,
        says="it is not connected to an authenticated database",
        rules=("6.4.2b/no-disclosure",),
    ),
)

# Sharing is judged as a data burst that lasts as long as what is shared.
_SHARE = (
    Guard(
        name="own parameters to share",
        need=STATE.is_("operating") & ~i.MODE1,
        says="it holds no parameters of its own from an authenticated database",
        rules=("6.4.2d/no-sharing", "6.1.2.2/shared-parameters"),
    ),
    Guard(
        name="time left to share",
        need=NOW < END,
        says="the parameters have no time left",
        rules=("6.1.2.2/shared-parameters",),
    ),
)

GUARDS = {
    "transmit": (NO_FAULT, *_STANDING, *_PLACE, *_TIME, *_PURPOSE, *_SPECTRUM, *_POWER),
    "request": (NO_FAULT, *_REQUEST),
    "share": (NO_FAULT, *_SHARE, *_STANDING, *_PLACE, *_TIME),
}
