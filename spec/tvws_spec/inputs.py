"""The words that rules and controller share: settings, event fields, the burst, and limits.

This is where the outside world is rounded into whole units. The proofs trust it, and the
oracle, which shares none of it, tests it. An audit reads the same words with nothing rounded.
"""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any, get_args

from tvws_spec import geodesy, limits, parameters, plan, sums
from tvws_spec.events import DeviceParameter, Purpose
from tvws_spec.language.expr import (
    BOOL,
    HERTZ,
    LENGTH,
    NUMBER,
    POWER,
    RATIO,
    SPAN,
    TIME,
    Const,
    Expr,
    Function,
    Scope,
    Sort,
    Var,
    choose,
)
from tvws_spec.settings import Settings
from tvws_spec.timeline import EVENT_TYPES
from tvws_spec.units import (
    CENTIBELS,
    CENTIMETRES,
    MICROSECONDS,
    NOT_AT_ALL,
    TOWARD_SILENCE,
    Rounding,
    down,
    exactly,
)

POINT = Sort("point", "ref")
POINTS = Sort("list of points", "ref")
IDENTIFIERS = Sort("set of identifiers", "ref")
PARAMETERS = Sort("set of parameters", "ref")
NAME = Sort("name", "ref")
CHANNEL_LIST = Sort("list of channels", "ref")  # in an audit, a `sums.Load`

# What a reference holds before any event has set it.
BLANK: dict[Sort, Any] = {
    POINT: geodesy.Point(-90, 0),
    POINTS: (),
    IDENTIFIERS: frozenset(),
    NAME: None,
    PARAMETERS: parameters.NO_PARAMETERS,
}


def _setting(name: str, sort: Sort, read: Callable[[Settings], Any]) -> Var:
    return Var(sort, name, "setting", read)


def _quantity(name: str, sort: Sort, scope: Scope, read: Callable[[Any, Rounding], Any]) -> Var:
    return Var(
        sort,
        name,
        scope,
        lambda source: read(source, TOWARD_SILENCE),
        exact=lambda source: read(source, NOT_AT_ALL),
    )


def _at_least(field: str, scale: int, source: Any, rounding: Rounding) -> float:
    return rounding.up(getattr(source, field), scale)


def _at_most(field: str, scale: int, source: Any, rounding: Rounding) -> float:
    """With no such figure, there is no limit."""
    value = getattr(source, field, None)
    return parameters.UNLIMITED if value is None else rounding.down(value, scale)


def _tolerance(settings: Settings, rounding: Rounding) -> float:
    return rounding.up(settings.front_end.tolerance_db, CENTIBELS) if settings.front_end else 0


def _leakage(field: str, settings: Settings, rounding: Rounding) -> float:
    return _at_most(field, CENTIBELS, settings.front_end, rounding)


def _highest_calibrated_eirp(settings: Settings, rounding: Rounding) -> float:
    if (front_end := settings.front_end) is None:
        return parameters.UNLIMITED
    output = rounding.down(front_end.max_output_dbm, CENTIBELS)
    gain = rounding.down(front_end.antenna_gain_dbi, CENTIBELS)
    return output + gain - rounding.up(front_end.cable_loss_db, CENTIBELS)


DEVICE = _setting("device", Sort("device type", "enum", limits.DEVICES), attrgetter("device"))
ASO = _setting("analogue switch-off", BOOL, attrgetter("aso"))
IMT = _setting("IMT allocation", BOOL, attrgetter("imt"))
MARGIN = _quantity("timing margin", SPAN, "setting", partial(_at_least, "margin_s", MICROSECONDS))
MAX_BURST = _quantity(
    "longest burst", SPAN, "setting", partial(_at_most, "max_burst_s", MICROSECONDS)
)
PROFILE_T_UPDATE = _quantity(
    "profile's T_UPDATE", SPAN, "setting", partial(_at_most, "t_update_s", MICROSECONDS)
)
TOLERANCE = _quantity("calibration tolerance", RATIO, "setting", _tolerance)
ADJACENT_LEAKAGE = _quantity(
    "adjacent leakage", RATIO, "setting", partial(_leakage, "adjacent_leakage_db")
)
SPURIOUS_LEAKAGE = _quantity(
    "spurious leakage", RATIO, "setting", partial(_leakage, "spurious_leakage_db")
)
CALIBRATED_EIRP = _quantity("highest calibrated EIRP", POWER, "setting", _highest_calibrated_eirp)
SETTINGS = (
    DEVICE, ASO, IMT, MARGIN, MAX_BURST, PROFILE_T_UPDATE,
    TOLERANCE, ADJACENT_LEAKAGE, SPURIOUS_LEAKAGE, CALIBRATED_EIRP,
)  # fmt: skip

FIXED = DEVICE.is_("fixed")
MODE2 = DEVICE.is_("mode2")
MODE1 = DEVICE.is_("mode1")


def _field(name: str, sort: Sort, read: Callable[[Any], Any]) -> Var:
    return Var(sort, name, "event", read)


def _point(event: Any) -> geodesy.Point:
    return geodesy.Point(event.lat, event.lon)


def _points(event: Any) -> tuple[geodesy.Point, ...]:
    return tuple(map(_point, event.locations))


def _identifiers(event: Any) -> frozenset[str]:
    return frozenset(event.ids if event.event == "clients" else event.clients)


def _names_its_request(event: Any) -> bool:
    return event.asked_at is not None


def _omits(parameter: str, event: Any) -> bool:
    return parameter in event.omits


NOW = Var(TIME, "now", "event")
KIND = _field("event", Sort("event", "enum", tuple(EVENT_TYPES)), attrgetter("event"))
NEW_POINT = _field("its point", POINT, _point)
NEW_ACCURACY = _quantity(
    "its accuracy", LENGTH, "event", partial(_at_least, "accuracy_m", CENTIMETRES)
)
PEER_AUTHORISED = _field("its peer is approved", BOOL, attrgetter("authorised"))
PEER_AUTHENTICATED = _field("its peer proved its identity", BOOL, attrgetter("authenticated"))
NEW_PEER = _field("its peer's name", NAME, attrgetter("peer"))
MORE_POINTS = _field("its further points", POINTS, _points)
CLIENT_IDS = _field("its client identifiers", IDENTIFIERS, _identifiers)
SUCCEEDED = _field("it succeeded", BOOL, attrgetter("ok"))
NEW_PARAMETERS = _quantity("its parameters", PARAMETERS, "event", parameters.Parameters)
FROM_MASTER = _field("it is from another master", BOOL, attrgetter("from_master"))
AGE = _quantity("its age", SPAN, "event", partial(_at_least, "age_s", MICROSECONDS))
NAMES_ITS_REQUEST = _field("it says when it was asked for", BOOL, _names_its_request)
ITS_REQUEST = _quantity(
    "when it was asked for", TIME, "event", partial(_at_most, "asked_at", MICROSECONDS)
)
SHARE_END = _quantity("its end", TIME, "event", partial(_at_least, "valid_until", MICROSECONDS))
LATEST_NOW = NOW + Const(SPAN, 1)
"""`NOW` is rounded down, so only what lasts past this is sure to be still running."""
OMITS = {
    parameter: _field(f"it omits the {parameter}", BOOL, partial(_omits, parameter))
    for parameter in get_args(DeviceParameter)
}
PURPOSE = _field("purpose", Sort("purpose", "enum", get_args(Purpose)), attrgetter("purpose"))

# A burst is judged one channel at a time, at its start and again after each event during it. Its
# channels, EIRP and density are those of all that is on the air.
END = Var(TIME, "end", "burst")
DURATION = Var(SPAN, "duration", "burst")
CHANNELS = Var(CHANNEL_LIST, "channels", "burst")
CHANNEL = Var(NUMBER, "channel", "burst")
EIRP = Var(POWER, "EIRP", "burst")
PSD = Var(POWER, "density", "burst")
UNDER_WAY = Var(BOOL, "the burst began before the last event", "burst")
BURST = (NOW, END, DURATION, CHANNELS, CHANNEL, EIRP, PSD, PURPOSE, UNDER_WAY)


def on(*kinds: str) -> Expr:
    """Whether the present event is of one of these kinds."""
    return KIND.is_(*kinds)


def _any_clients(items: Any) -> bool:
    return bool(items)


def _any_points(points: Any) -> bool:
    return bool(points)


def _includes(whole: frozenset[str], part: frozenset[str]) -> bool:
    return whole >= part


def _reported(new: frozenset[str], old: frozenset[str], attached: frozenset[str]) -> frozenset[str]:
    return new | (old & attached)


def _parameter(wording: str, sort: Sort, attribute: str) -> Function:
    return Function(wording, (PARAMETERS,), sort, attribute)


def _sum(wording: str, result: Sort, lookup: Callable[..., float], *first: Sort) -> Function:
    sorts = (*first, CHANNEL_LIST, NUMBER)
    return Function(wording, sorts, result, sums.for_the_gate(lookup), sums.for_an_audit(lookup))


valid_from = _parameter("T_VALSTART", TIME, "valid_from")
valid_until = _parameter("T_VALEND", TIME, "valid_until")
t_dur = _parameter("T_DUR", SPAN, "t_dur")
sets_t_update = _parameter("the grant sets T_UPDATE", BOOL, "sets_t_update")
t_update = _parameter("granted T_UPDATE", SPAN, "t_update")
sets_l_val = _parameter("the grant sets L_VAL", BOOL, "sets_l_val")
l_val = _parameter("granted L_VAL", LENGTH, "l_val")
max_bandwidth = _parameter("granted bandwidth in {}", HERTZ, "max_bandwidth")
covers = Function("{} cover {}", (PARAMETERS, NUMBER), BOOL, parameters.covers)
covers_all = Function(
    "{} cover all {}",
    (PARAMETERS, CHANNEL_LIST),
    BOOL,
    parameters.covers_all,
    lambda held, load: parameters.covers_all(held, sums.channels_of(load)),
)
granted_eirp = _sum(
    "the channel's share of the EIRP in {}", POWER, parameters.granted_eirp, PARAMETERS
)
granted_psd = Function("granted density in {}", (PARAMETERS, NUMBER), POWER, parameters.granted_psd)
has_channel = Function(
    "some channel in {} is usable", (PARAMETERS, BOOL, BOOL), BOOL, parameters.has_channel
)
takes_away = Function(
    "{1} give a client less spectrum than {0}",
    (PARAMETERS, PARAMETERS, BOOL, BOOL),
    BOOL,
    parameters.takes_away,
)
bandwidth = Function(
    "total bandwidth",
    (CHANNEL_LIST,),
    HERTZ,
    sums.bandwidth,
    lambda load: sums.bandwidth(sums.channels_of(load)),
)
over_all = _sum("what the other channels add", RATIO, sums.over_all)
over_neighbour = _sum("what channels that share a neighbour add", RATIO, sums.over_neighbour)
distance = Function(
    "distance({}, {})", (POINT, POINT), LENGTH, geodesy.distance, geodesy.exact_distance
)
distance_to_nearest = Function(
    "distance({}, nearest of {})",
    (POINT, POINTS),
    LENGTH,
    geodesy.distance_to_nearest,
    partial(geodesy.distance_to_nearest, measure=geodesy.exact_distance),
)
any_points = Function("there are {}", (POINTS,), BOOL, _any_points)
any_clients = Function("there are {}", (IDENTIFIERS,), BOOL, _any_clients)
includes = Function("{} include {}", (IDENTIFIERS, IDENTIFIERS), BOOL, _includes)
reported = Function("{} and those of {} among {}", (IDENTIFIERS,) * 3, IDENTIFIERS, _reported)


def _decibels(value: float, sort: Sort = POWER) -> Expr:
    return Const(sort, down(value, CENTIBELS), exact=exactly(value, CENTIBELS))


def _seconds(value: float) -> Expr:
    return Const(SPAN, down(value, MICROSECONDS))


def _by_band(value: Callable[[plan.Band], Expr]) -> Expr:
    return choose(CHANNEL.among(plan.VHF_CHANNELS), value("vhf"), value("uhf"))


def _spread(band: plan.Band) -> Expr:
    return _decibels(10 * math.log10(plan.WIDTH_HZ[band] / limits.REFERENCE_BANDWIDTH_HZ), RATIO)


def _psd_limit(device: limits.Device, band: plan.Band) -> Expr:
    return _decibels(limits.PSD_DBM[device][band])


_PORTABLE_EIRP_LIMIT = _decibels(limits.EIRP_DBM["mode2"])
EIRP_LIMIT = choose(FIXED, _decibels(limits.EIRP_DBM["fixed"]), _PORTABLE_EIRP_LIMIT)
EIRP_LIMIT_IN_WATTS = choose(
    FIXED, _decibels(30 + 10 * math.log10(limits.FIXED_EIRP_WATTS)), _PORTABLE_EIRP_LIMIT
)
FIXED_PSD_LIMIT = _by_band(partial(_psd_limit, "fixed"))
PORTABLE_PSD_LIMIT = _by_band(partial(_psd_limit, "mode2"))
SPREAD = _by_band(_spread).named(
    "channel width over 100 kHz", "How far a flat signal's density lies under its power."
)
OUT_OF_BAND_LIMIT = _decibels(limits.OUT_OF_BAND_DBM)
LOWEST_SPURIOUS_LIMIT = _decibels(limits.LOWEST_SPURIOUS_DBM)
HIGHEST_SPURIOUS_LIMIT = _decibels(limits.field_to_eirp_dbm(limits.SPURIOUS_FIELD_UV_M))
ACCURACY_LIMIT = Const(LENGTH, down(limits.ACCURACY_M, CENTIMETRES))
L_VAL_LIMIT = Const(LENGTH, down(limits.L_VAL_M, CENTIMETRES))
DEFAULT_T_UPDATE = _seconds(limits.T_UPDATE_S)
DAILY_CHECK = _seconds(limits.DAILY_CHECK_S)
CLIENT_CONTACT = _seconds(limits.CLIENT_CONTACT_S)
CEASE_ORDER = _seconds(limits.CEASE_ORDER_S)
CEASE_WINDOW = _seconds(limits.CEASE_WINDOW_S)
DUTY_GRACE = _seconds(limits.DUTY_GRACE_S)
NO_TIME = Const(SPAN, 0)
NO_NAME = Const(NAME, BLANK[NAME], "no name")
NOBODY = Const(IDENTIFIERS, BLANK[IDENTIFIERS], "nobody")
