"""A small concrete world, in which every solution is a real timeline.

Proofs leave distances and grants arbitrary. A counterexample must be one that can happen, so
here points lie on one meridian, a grant has at most one channel, and a burst has exactly one.
"""

from collections.abc import Callable
from typing import Any

import z3
from geographiclib.geodesic import Geodesic

from tvws_proofs.smt.encode import Encoder, Term
from tvws_spec import events, geodesy, plan
from tvws_spec import inputs as i
from tvws_spec.language.expr import (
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
    all_of,
    any_of,
)
from tvws_spec.limits import EIRP_DBM, Device
from tvws_spec.parameters import NO_PARAMETERS, UNLIMITED
from tvws_spec.settings import FrontEnd, Settings
from tvws_spec.timeline import EVENT_TYPES
from tvws_spec.units import CENTIBELS, CENTIMETRES, MICROSECONDS, down, up

Read = Callable[[Expr], Any]

_ORIGIN = (1.3521, 103.8198)
_FIRST_POINT = 10**7  # far from the blank point, 0
_LAST_POINT = _FIRST_POINT + 1000 * CENTIMETRES
_JUST_SHORT = 1 - 5e-6  # so that each true distance rounds up to the solver's centimetre
_LATEST = 10**6 * MICROSECONDS
_SECOND = Const(SPAN, MICROSECONDS)

_only_channel = Function("its channel", (i.PARAMETERS,), NUMBER, "only_channel")
_pair_eirp = Function("its EIRP", (i.PARAMETERS,), POWER, "pair_eirp")
_pair_psd = Function("its density", (i.PARAMETERS,), POWER, "pair_psd")
_GRANT = i.NEW_PARAMETERS
_CLIENT_EIRP = Const(POWER, down(EIRP_DBM["mode1"], CENTIBELS))


def _among(number: Term, members: Any) -> Term:
    return z3.Or(*(number == member for member in members))


def _width(channel: Term) -> Term:
    vhf = z3.And(plan.VHF_CHANNELS[0] <= channel, channel <= plan.VHF_CHANNELS[-1])
    return z3.If(vhf, plan.WIDTH_HZ["vhf"], plan.WIDTH_HZ["uhf"])


class WorldEncoder(Encoder):
    """A point is centimetres north, a list of points one point or 0, a set of clients its size."""

    def lookup(self, function: Function, args: list[Term]) -> Term:
        first = args[0]
        if function in (i.distance, i.distance_to_nearest):
            apart = z3.If(first < args[1], args[1] - first, first - args[1])
            return apart if function is i.distance else z3.If(args[1] == 0, geodesy.FAR, apart)
        if function in (i.any_points, i.any_clients):
            return first != 0
        if function is i.includes:
            return first >= args[1]
        if function is i.reported:
            kept = z3.If(args[1] < args[2], args[1], args[2])
            return z3.If(first < kept, kept, first)
        if function is i.bandwidth:
            return _width(first)
        if function in (i.over_all, i.over_neighbour):
            return z3.IntVal(0)
        if function is i.takes_away:
            return self._takes_away(*args)
        if function in (i.covers, i.covers_all, i.granted_eirp, i.granted_psd, i.has_channel):
            return self._of_the_one_channel(function, *args)
        return super().lookup(function, args)

    def _of_the_one_channel(self, function: Function, grant: Term, *args: Term) -> Term:
        channel = self.lookup(_only_channel, [grant])
        if function is i.has_channel:
            usable = [
                z3.And(
                    args[0] == a, args[1] == m, _among(channel, plan.usable_channels(aso=a, imt=m))
                )
                for a in (False, True)
                for m in (False, True)
            ]
            return z3.And(z3.Or(usable), _width(channel) <= self.lookup(i.max_bandwidth, [grant]))
        if function in (i.covers, i.covers_all):
            return args[-1] == channel
        limit = self.lookup(_pair_eirp if function is i.granted_eirp else _pair_psd, [grant])
        return z3.If(args[-1] == channel, limit, UNLIMITED)

    def _takes_away(self, old: Term, new: Term, *plan_flags: Term) -> Term:
        channel = self.lookup(_only_channel, [old])
        lost = [self.lookup(_only_channel, [new]) != channel]
        lost.append(self.lookup(i.max_bandwidth, [new]) < _width(channel))
        for field, limit in ((_pair_eirp, _CLIENT_EIRP), (_pair_psd, i.PORTABLE_PSD_LIMIT)):
            was, now = self.lookup(field, [old]), self.lookup(field, [new])
            lost.append(
                z3.And(now < was, now < z3.substitute(self(limit), (self(i.CHANNEL), channel)))
            )
        return z3.And(self.lookup(i.has_channel, [old, *plan_flags]), z3.Or(lost))

    def references_are_real(self) -> list[Term]:
        point, area, clients = map(self, (i.NEW_POINT, i.MORE_POINTS, i.CLIENT_IDS))
        return [
            z3.Or(point == 0, z3.And(_FIRST_POINT <= point, point <= _LAST_POINT)),
            z3.Or(area == 0, z3.And(_FIRST_POINT <= area, area <= _LAST_POINT)),
            z3.And(clients >= 0, clients <= 3),
            z3.And(self(i.NEW_PEER) >= 0, self(i.NEW_PEER) <= 2),
            self(i.CHANNELS) == self(i.CHANNEL),
        ]

    def plain_references(self) -> list[Term]:
        point, area, clients = map(self, (i.NEW_POINT, i.MORE_POINTS, i.CLIENT_IDS))
        return [point == _FIRST_POINT, area == 0, clients == 0, self(i.NEW_PEER) == 0]


def _is(expr: Expr, value: int) -> Expr:
    return expr.equals(Const(expr.sort, value))


def _between(expr: Expr, low: int, high: int) -> Expr:
    return (Const(expr.sort, low) <= expr) & (expr <= Const(expr.sort, high))


def _optional(expr: Expr, low: int, high: int) -> Expr:
    return _between(expr, low, high) | _is(expr, UNLIMITED)


def _on_raster(channel: Expr) -> Expr:
    return any_of(*(_between(channel, r[0], r[-1]) for r in (plan.VHF_CHANNELS, plan.UHF_CHANNELS)))


_BLANK = Const(i.PARAMETERS, NO_PARAMETERS)
_FIGURES = (i.ADJACENT_LEAKAGE, i.SPURIOUS_LEAKAGE, i.CALIBRATED_EIRP)
_IDEAL = _is(i.TOLERANCE, 0) & all_of(*(_is(figure, UNLIMITED) for figure in _FIGURES))
_FIELDS = (i.valid_from, i.valid_until, i.t_dur, i.t_update, i.l_val, i.max_bandwidth)

REAL_SETTINGS = all_of(
    _between(i.MAX_BURST, 0, 60 * MICROSECONDS),
    _optional(i.PROFILE_T_UPDATE, 1, _LATEST),
    _IDEAL | all_of(*(_between(v, 0, 20_000) for v in (i.TOLERANCE, *_FIGURES))),
    *(_is(field(_BLANK), getattr(NO_PARAMETERS, field.name)) for field in _FIELDS),
    ~i.sets_t_update(_BLANK) & ~i.sets_l_val(_BLANK) & _is(_only_channel(_BLANK), 0),
)
REAL_EVENT = all_of(
    _between(i.NOW, 0, _LATEST),
    _between(i.END, 0, 2 * _LATEST),
    i.SHARE_END.equals(i.END),
    _between(i.ITS_REQUEST, 0, _LATEST),
    i.sets_l_val(_GRANT).equals(~_is(i.l_val(_GRANT), UNLIMITED)),
    _between(i.AGE, 0, _LATEST),
    _between(i.NEW_ACCURACY, 0, 1000 * CENTIMETRES),
    _between(i.DURATION, 1, _LATEST),
    _between(i.CHANNEL, 1, 70),
    _between(i.EIRP, -30_000, 10_000) & _between(i.PSD, -30_000, 10_000),
    _between(i.valid_from(_GRANT), 0, _LATEST) | _is(i.valid_from(_GRANT), -UNLIMITED),
    _between(i.valid_until(_GRANT), 0, _LATEST),
    _optional(i.t_dur(_GRANT), 0, _LATEST),
    _between(i.t_update(_GRANT), 0, _LATEST),
    _optional(i.l_val(_GRANT), 0, 1000 * CENTIMETRES),
    _optional(i.max_bandwidth(_GRANT), 0, 10**9),
    _on_raster(_only_channel(_GRANT)) | _is(_only_channel(_GRANT), 0),
    _optional(_pair_eirp(_GRANT), -10_000, 10_000) & _optional(_pair_psd(_GRANT), -10_000, 10_000),
)

# Wishes, granted where they can be, that keep a story free of beside-the-point detail.
PLAIN_SETTINGS = (
    _IDEAL,
    _is(i.MARGIN, up(Settings(device="fixed").margin_s, MICROSECONDS)),
    i.MAX_BURST.equals(_SECOND),
    _is(i.PROFILE_T_UPDATE, UNLIMITED),
    i.ASO,
    i.IMT,
)
PLAIN_EVENT = (
    ~i.FROM_MASTER,
    ~i.NAMES_ITS_REQUEST,
    ~any_of(*i.OMITS.values()),
    i.PURPOSE.is_("data"),
    _is(i.AGE, 0),
    _is(i.NEW_ACCURACY, 5 * CENTIMETRES),
    _is(i.CHANNEL, 41),
    _is(_only_channel(_GRANT), 41),
    _is(i.EIRP, 1000),
    _is(i.PSD, -500),
    _is(i.DURATION, 10_000),
    _is(i.valid_from(_GRANT), -UNLIMITED),
    _is(i.valid_until(_GRANT), _LATEST),
    ~i.sets_t_update(_GRANT),
    *(
        _is(f(_GRANT), UNLIMITED)
        for f in (i.t_dur, i.l_val, i.max_bandwidth, _pair_eirp, _pair_psd)
    ),
)

_SCALES: dict[Sort, int] = {
    TIME: MICROSECONDS,
    SPAN: MICROSECONDS,
    POWER: CENTIBELS,
    RATIO: CENTIBELS,
    LENGTH: CENTIMETRES,
    HERTZ: 1,
}


def _natural(read: Read, expr: Expr) -> float | None:
    value: int = read(expr)
    return None if abs(value) == UNLIMITED else value / _SCALES[expr.sort]


def _location(point: int) -> dict[str, float]:
    if point == 0:
        return {"lat": i.BLANK[i.POINT].lat, "lon": i.BLANK[i.POINT].lon}
    metres = (point - _FIRST_POINT) / CENTIMETRES * _JUST_SHORT
    lat = Geodesic.WGS84.Direct(*_ORIGIN, 0, metres)["lat2"] if metres else _ORIGIN[0]
    return {"lat": lat, "lon": _ORIGIN[1]}


def settings_from(read: Read, device: Device) -> Settings:
    front_end = None
    if not read(_IDEAL):
        front_end = FrontEnd.model_validate(
            {
                "full_scale_dbm": _natural(read, i.CALIBRATED_EIRP),
                "max_output_dbm": _natural(read, i.CALIBRATED_EIRP),
                "tolerance_db": _natural(read, i.TOLERANCE),
                "adjacent_leakage_db": _natural(read, i.ADJACENT_LEAKAGE),
                "spurious_leakage_db": _natural(read, i.SPURIOUS_LEAKAGE),
            }
        )
    timing = {"margin_s": i.MARGIN, "max_burst_s": i.MAX_BURST, "t_update_s": i.PROFILE_T_UPDATE}
    fields = {name: _natural(read, var) for name, var in timing.items()}
    plan_flags = {"aso": read(i.ASO), "imt": read(i.IMT)}
    return Settings.model_validate({"device": device, "front_end": front_end} | plan_flags | fields)


def event_from(read: Read, kind: str) -> events.Event:
    """The event of this kind whose fields `read` gives."""
    clients = [f"client-{n + 1}" for n in range(read(i.CLIENT_IDS))]
    area = read(i.MORE_POINTS)
    quantities = {
        "t": i.NOW,
        "accuracy_m": i.NEW_ACCURACY,
        "age_s": i.AGE,
        "eirp_dbm": i.EIRP,
        "psd_dbm": i.PSD,
        "duration_s": i.DURATION,
        "valid_until": i.END if kind == "share" else i.valid_until(_GRANT),
        "valid_from": i.valid_from(_GRANT),
        "max_bandwidth_hz": i.max_bandwidth(_GRANT),
        "l_val_m": i.l_val(_GRANT),
        "t_dur_s": i.t_dur(_GRANT),
    }
    wanted = EVENT_TYPES[kind].model_fields
    fields: dict[str, Any] = {n: _natural(read, e) for n, e in quantities.items() if n in wanted}
    fields |= _location(read(i.NEW_POINT)) | {
        "authorised": read(i.PEER_AUTHORISED),
        "authenticated": read(i.PEER_AUTHENTICATED),
        "peer": f"peer-{read(i.NEW_PEER)}" if read(i.NEW_PEER) else None,
        "asked_at": _natural(read, i.ITS_REQUEST) if read(i.NAMES_ITS_REQUEST) else None,
        "ok": read(i.SUCCEEDED),
        "from_master": read(i.FROM_MASTER),
        "purpose": read(i.PURPOSE),
        "locations": [_location(area)] if area else [],
        "omits": [name for name, var in i.OMITS.items() if read(var)],
        "clients": clients,
        "ids": clients,
        "channels": _edge_pairs(read) if kind == "grant" else [read(i.CHANNEL)],
    }
    if kind == "grant" and read(i.sets_t_update(_GRANT)):
        fields["t_update_s"] = _natural(read, i.t_update(_GRANT))
    return EVENT_TYPES[kind].model_validate({n: v for n, v in fields.items() if n in wanted})


def _edge_pairs(read: Read) -> list[dict[str, Any]]:
    channel = plan.CHANNELS.get(read(_only_channel(_GRANT)))
    if channel is None:
        return []
    eirp, psd = _natural(read, _pair_eirp(_GRANT)), _natural(read, _pair_psd(_GRANT))
    return [
        {"low_hz": channel.low_hz, "high_hz": channel.high_hz, "eirp_dbm": eirp, "psd_dbm": psd}
    ]
