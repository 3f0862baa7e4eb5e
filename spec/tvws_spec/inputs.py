"""The words that rules and controller share: settings, event fields, the burst, and limits.

This is where the outside world is rounded into whole units. The proofs trust it, and the
oracle, which shares none of it, tests it.
"""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any, get_args

from tvws_spec import geodesy, limits, parameters, plan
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
    Sort,
    Var,
    choose,
)
from tvws_spec.settings import Settings
from tvws_spec.timeline import EVENT_TYPES
from tvws_spec.units import CENTIBELS, CENTIMETRES, MICROSECONDS, down, up

POINT = Sort("point", "ref")
POINTS = Sort("list of points", "ref")
IDENTIFIERS = Sort("set of identifiers", "ref")
PARAMETERS = Sort("set of parameters", "ref")
CHANNEL_LIST = Sort("list of channels", "ref")

# What a reference holds before any event has set it.
BLANK: dict[Sort, Any] = {
    POINT: geodesy.Point(-90, 0),
    POINTS: (),
    IDENTIFIERS: frozenset(),
    PARAMETERS: parameters.NO_PARAMETERS,
}


def _setting(name: str, sort: Sort, read: Callable[[Settings], Any]) -> Var:
    return Var(sort, name, "setting", read)


def _time_setting(field: str, rounded: Callable[[float, int], int], settings: Settings) -> int:
    seconds = getattr(settings, field)
    return parameters.UNLIMITED if seconds is None else rounded(seconds, MICROSECONDS)


def _tolerance(settings: Settings) -> int:
    return up(settings.front_end.tolerance_db, CENTIBELS) if settings.front_end else 0


def _leakage(field: str, settings: Settings) -> int:
    if settings.front_end is None:
        return parameters.UNLIMITED
    return down(getattr(settings.front_end, field), CENTIBELS)


def _highest_calibrated_eirp(settings: Settings) -> int:
    if (front_end := settings.front_end) is None:
        return parameters.UNLIMITED
    gain = down(front_end.antenna_gain_dbi, CENTIBELS) - up(front_end.cable_loss_db, CENTIBELS)
    return down(front_end.max_output_dbm, CENTIBELS) + gain


DEVICE = _setting("device", Sort("device type", "enum", limits.DEVICES), attrgetter("device"))
ASO = _setting("analogue switch-off", BOOL, attrgetter("aso"))
IMT = _setting("IMT allocation", BOOL, attrgetter("imt"))
MARGIN = _setting("timing margin", SPAN, partial(_time_setting, "margin_s", up))
MAX_BURST = _setting("longest burst", SPAN, partial(_time_setting, "max_burst_s", down))
PROFILE_T_UPDATE = _setting("profile's T_UPDATE", SPAN, partial(_time_setting, "t_update_s", down))
TOLERANCE = _setting("calibration tolerance", RATIO, _tolerance)
ADJACENT_LEAKAGE = _setting("adjacent leakage", RATIO, partial(_leakage, "adjacent_leakage_db"))
SPURIOUS_LEAKAGE = _setting("spurious leakage", RATIO, partial(_leakage, "spurious_leakage_db"))
CALIBRATED_EIRP = _setting("highest calibrated EIRP", POWER, _highest_calibrated_eirp)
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


def _at_least(field: str, scale: int, event: Any) -> int:
    return up(getattr(event, field), scale)


def _omits(parameter: str, event: Any) -> bool:
    return parameter in event.omits


NOW = Var(TIME, "now", "event")
KIND = _field("event", Sort("event", "enum", tuple(EVENT_TYPES)), attrgetter("event"))
NEW_POINT = _field("its point", POINT, _point)
NEW_ACCURACY = _field("its accuracy", LENGTH, partial(_at_least, "accuracy_m", CENTIMETRES))
PEER_AUTHORISED = _field("its peer is approved", BOOL, attrgetter("authorised"))
PEER_AUTHENTICATED = _field("its peer proved its identity", BOOL, attrgetter("authenticated"))
MORE_POINTS = _field("its further points", POINTS, _points)
CLIENT_IDS = _field("its client identifiers", IDENTIFIERS, _identifiers)
SUCCEEDED = _field("it succeeded", BOOL, attrgetter("ok"))
NEW_PARAMETERS = _field("its parameters", PARAMETERS, parameters.Parameters)
FROM_MASTER = _field("it is from another master", BOOL, attrgetter("from_master"))
AGE = _field("its age", SPAN, partial(_at_least, "age_s", MICROSECONDS))
OMITS = {
    parameter: _field(f"it omits the {parameter}", BOOL, partial(_omits, parameter))
    for parameter in get_args(DeviceParameter)
}
PURPOSE = _field("purpose", Sort("purpose", "enum", get_args(Purpose)), attrgetter("purpose"))

# A burst is judged one channel at a time, at its start and again after each event during it.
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


def _any(items: Any) -> bool:
    return bool(items)


def _any_points(points: Any) -> bool:
    return bool(points)


def _includes(whole: frozenset[str], part: frozenset[str]) -> bool:
    return whole >= part


def _parameter(wording: str, sort: Sort, attribute: str) -> Function:
    return Function(wording, (PARAMETERS,), sort, attribute)


_ON_CHANNEL = (PARAMETERS, CHANNEL_LIST, NUMBER)

valid_from = _parameter("T_VALSTART", TIME, "valid_from")
valid_until = _parameter("T_VALEND", TIME, "valid_until")
t_dur = _parameter("T_DUR", SPAN, "t_dur")
sets_t_update = _parameter("the grant sets T_UPDATE", BOOL, "sets_t_update")
t_update = _parameter("granted T_UPDATE", SPAN, "t_update")
l_val = _parameter("granted L_VAL", LENGTH, "l_val")
max_bandwidth = _parameter("granted bandwidth", HERTZ, "max_bandwidth")
covers = Function("an edge pair covers the channel", _ON_CHANNEL, BOOL, parameters.covers)
granted_eirp = Function("granted EIRP", _ON_CHANNEL, POWER, parameters.granted_eirp)
granted_psd = Function("granted density", _ON_CHANNEL, POWER, parameters.granted_psd)
bandwidth = Function("total bandwidth", (CHANNEL_LIST,), HERTZ, parameters.bandwidth)
has_channel = Function(
    "some granted channel is usable", (PARAMETERS, BOOL, BOOL), BOOL, parameters.has_channel
)
distance = Function("distance({}, {})", (POINT, POINT), LENGTH, geodesy.distance)
distance_to_nearest = Function(
    "distance({}, nearest of {})", (POINT, POINTS), LENGTH, geodesy.distance_to_nearest
)
any_points = Function("there are {}", (POINTS,), BOOL, _any_points)
any_clients = Function("there are {}", (IDENTIFIERS,), BOOL, _any)
includes = Function("{} include {}", (IDENTIFIERS, IDENTIFIERS), BOOL, _includes)


def _dbm(value: float) -> Expr:
    return Const(POWER, down(value, CENTIBELS))


def _seconds(value: float) -> Expr:
    return Const(SPAN, down(value, MICROSECONDS))


def _by_band(value: Callable[[plan.Band], Expr]) -> Expr:
    return choose(CHANNEL.among(plan.VHF_CHANNELS), value("vhf"), value("uhf"))


def _spread(band: plan.Band) -> Expr:
    ratio = plan.WIDTH_HZ[band] / limits.REFERENCE_BANDWIDTH_HZ
    return Const(RATIO, down(10 * math.log10(ratio), CENTIBELS))


def _psd_limit(device: limits.Device, band: plan.Band) -> Expr:
    return _dbm(limits.PSD_DBM[device][band])


EIRP_LIMIT = choose(FIXED, _dbm(limits.EIRP_DBM["fixed"]), _dbm(limits.EIRP_DBM["mode2"]))
FIXED_PSD_LIMIT = _by_band(partial(_psd_limit, "fixed"))
PORTABLE_PSD_LIMIT = _by_band(partial(_psd_limit, "mode2"))
SPREAD = _by_band(_spread).named("channel width over 100 kHz")
OUT_OF_BAND_LIMIT = _dbm(limits.OUT_OF_BAND_DBM)
LOWEST_SPURIOUS_LIMIT = _dbm(limits.LOWEST_SPURIOUS_DBM)
ACCURACY_LIMIT = Const(LENGTH, down(limits.ACCURACY_M, CENTIMETRES))
L_VAL_LIMIT = Const(LENGTH, down(limits.L_VAL_M, CENTIMETRES))
DEFAULT_T_UPDATE = _seconds(limits.T_UPDATE_S)
DAILY_CHECK = _seconds(limits.DAILY_CHECK_S)
CLIENT_CONTACT = _seconds(limits.CLIENT_CONTACT_S)
CEASE_ORDER = _seconds(limits.CEASE_ORDER_S)
CEASE_WINDOW = _seconds(limits.CEASE_WINDOW_S)
DUTY_GRACE = _seconds(limits.DUTY_GRACE_S)
