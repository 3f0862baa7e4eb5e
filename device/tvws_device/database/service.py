"""The reference database's answers to PAWS requests. No sockets, and no clock of its own."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice, pairwise
from typing import Any

from tvws_device.database.scenario import Restriction, Scenario
from tvws_device.gnss.distance import distance_m
from tvws_device.paws.config import identifier_kind
from tvws_device.paws.document import MissingError, Node
from tvws_device.paws.messages import spectrum
from tvws_device.paws.protocol import METHOD_PREFIX, METHODS, VERSION, Code, Json, PawsError
from tvws_device.paws.replies import MAX_LOCATIONS, read_point
from tvws_device.paws.spectrum import least
from tvws_spec import InputError, Location, limits
from tvws_spec.plan import CHANNELS, WIDTH_HZ

NOTICE = "This is a reference database for tests. It is not authorised by IMDA."
RULESET = "TvwsReferenceNotAuthorised_1"
MAX_REGISTRATIONS = 100_000

_MAX_TEXT_BYTES = 128  # of an error's message or a verdict's reason
_GENERIC = "Generic Slave"
_DEVICE_TYPES: dict[str, limits.Device] = {"FIXED": "fixed", "MODE_2": "mode2", "MODE_1": "mode1"}
_EMAIL = re.compile(r"[^@\s]+@[^@\s]+\.[^@\s.]+")
_PHONE = re.compile(r"(tel:)?\+?[0-9][0-9 ().-]{5,}")


@dataclass(frozen=True)
class Moment:
    """When a request came, and the scenario then in force."""

    scenario: Scenario
    elapsed_s: float
    unix_s: float


@dataclass(frozen=True)
class _Device:
    identifier: str
    serial_number: str
    kind: limits.Device

    @classmethod
    def read(cls, descriptor: Node) -> "_Device":
        maker = descriptor.get("fccId") or descriptor.get("manufacturerId")
        kind = descriptor.need("fccTvbdDeviceType")
        if kind.text() not in _DEVICE_TYPES:
            raise kind.fault(f"must be one of {', '.join(_DEVICE_TYPES)}")
        serial_number = descriptor.need("serialNumber").text()
        return cls(maker.text() if maker else "", serial_number, _DEVICE_TYPES[kind.text()])

    def among(self, names: tuple[str, ...] | None) -> bool:
        mine = {self.identifier, self.serial_number, f"{self.identifier}/{self.serial_number}"}
        return names is None or not mine.isdisjoint(names)


@dataclass(frozen=True)
class _Query:
    """Whom a spectrum query or a notification is about, and who sent it (4.5.1)."""

    device: _Device
    master: _Device | None
    master_location: Node | None
    is_generic: bool
    """About any client, so that `deviceDesc` is the master's, if it is there at all."""

    @classmethod
    def read(cls, params: Node, moment: Moment) -> "_Query":
        master = _master(params, moment)
        where = params.get("masterDeviceLocation")
        if (kind := params.get("requestType")) and kind.text():
            if kind.text() != _GENERIC:
                raise kind.fault(f"must be `{_GENERIC}`")
            descriptor = params.get("deviceDesc")
            asker = _admitted(descriptor, moment) if descriptor else _Device("", "", "mode1")
            return cls(asker, master, where, is_generic=True)
        device = _admitted(params.need("deviceDesc"), moment)
        is_placed = params.get("location") or params.get("locations")
        if master or (device.kind == "mode1" and not is_placed):
            where = params.need("masterDeviceLocation")
        return cls(device, master, where, is_generic=False)

    def location(self, params: Node) -> Node:
        """A client need not know where it is."""
        return params.get("location") or self.master_location or params.need("location")


class Service:
    """Remembers who has registered, and where."""

    def __init__(self) -> None:
        self._registered: dict[_Device, Location] = {}
        self._methods: dict[str, Callable[[Node, Moment], Json]] = {
            "init": self._init,
            "register": self._register,
            "getSpectrum": self._get_spectrum,
            "getSpectrumBatch": self._get_batch,
            "notifySpectrumUse": self._notify,
            "verifyDevice": self._verify,
        }

    def answer(self, request: Node, sent: Any, moment: Moment) -> Json:
        """The reply to one request. `sent` is the same with its names as spelt, for echoes."""
        name = None
        try:
            try:
                # The RFC wants a string, but JSON-RPC allows a number, and it is only echoed.
                mark = request.need("id")
                name = mark.value if type(mark.value) in (int, float) else mark.text()
                method = request.need("method").text()
                if request.need("jsonrpc").text() != "2.0":
                    raise InputError("`jsonrpc` must be `2.0`")
            except InputError as error:
                raise PawsError(Code.INVALID_REQUEST, error.cause) from None
            result = self._dispatch(method, request, moment)
        except PawsError as error:
            return error_reply(name, error)
        _echo(result, sent.get("params"))
        return {"jsonrpc": "2.0", "id": name, "result": result}

    def _dispatch(self, full_name: str, request: Node, moment: Moment) -> Json:
        method = full_name.removeprefix(METHOD_PREFIX)
        if method == full_name or method not in METHODS:
            raise PawsError(Code.METHOD_NOT_FOUND, "no such method")
        try:
            params = Node(request.need("params").value)
            if not params.need("version").text().startswith("1."):
                raise PawsError(Code.VERSION, f"only version {VERSION} is served")
            if params.need("type").text() != METHODS[method].request:
                raise InputError(f"`type` must be {METHODS[method].request}")
            try:
                members = self._methods[method](params, moment)
            except InputError:
                _refuse_if_foreign(params, moment.scenario)
                raise
        except MissingError as error:
            raise PawsError(Code.MISSING, error.cause, {"parameters": [error.path]}) from None
        except InputError as error:
            raise PawsError(Code.INVALID_VALUE, error.cause) from None
        return {"type": METHODS[method].reply, "version": VERSION, "tvwsNotice": NOTICE, **members}

    def _init(self, params: Node, moment: Moment) -> Json:
        _admitted(params.need("deviceDesc"), moment)
        _covered(params.need("location"), moment.scenario)
        return {"rulesetInfos": [_ruleset(moment.scenario)]}

    def _register(self, params: Node, moment: Moment) -> Json:
        device = _admitted(params.need("deviceDesc"), moment)
        self._enrol(device, params.need("location"), params, "deviceOwner", moment)
        return {"rulesetInfos": [_ruleset(moment.scenario)]}

    # enforces: 6.1.2.4
    def _enrol(
        self, device: _Device, where: Node, params: Node, owner: str, moment: Moment
    ) -> None:
        self._registered.pop(device, None)
        rules = moment.scenario.registration
        if not (identifier_kind(device.identifier) and device.serial_number.strip()):
            raise InputError("6.1.2.4a: the identifier is not an OUI, UUID or FCC ID with a serial")
        if not device.among(rules.devices):
            raise InputError("6.1.2.4a: the identifier is not known")
        place, accuracy_m = _covered(where, moment.scenario)
        if accuracy_m > limits.ACCURACY_M:
            raise InputError(f"6.1.2.4b: the position is not within {limits.ACCURACY_M:g} m")
        if device.kind == "fixed":
            antenna = params.need("antenna")
            height_m = antenna.need("height").number(low=-1e15)
            datum = antenna.get("heightType")
            if (datum and datum.text() != "AGL") or not 0 <= height_m <= rules.max_height_m:
                top = f"{rules.max_height_m:g}"
                raise InputError(f"6.1.2.4c: the antenna must be 0 to {top} m above ground")
            _check_contact(params.need(owner))
        if len(self._registered) >= MAX_REGISTRATIONS:
            del self._registered[next(iter(self._registered))]
        self._registered[device] = place

    def _get_spectrum(self, params: Node, moment: Moment) -> Json:
        query = _Query.read(params, moment)
        where = query.location(params)
        if params.get("owner"):
            self._enrol(query.device, where, params, "owner", moment)
        specs = self._specs(query, where, moment)
        return {"timestamp": _stamp(moment.unix_s), "deviceDesc": {}, "spectrumSpecs": specs}

    def _get_batch(self, params: Node, moment: Moment) -> Json:
        query = _Query.read(params, moment)
        if query.master_location and not params.get("locations"):
            asked = [query.master_location]
        else:
            asked = params.need("locations").items(least=1)
        # A database may answer for fewer locations than it was asked about (4.5.3).
        inside = (where for where in asked if moment.scenario.coverage.reaches(_point(where)))
        if not (served := list(islice(inside, MAX_LOCATIONS))):
            raise PawsError(Code.OUTSIDE_COVERAGE, "every location is outside the coverage")
        if params.get("owner"):
            self._enrol(query.device, served[0], params, "owner", moment)
        answers = []
        for where in served:
            place = _point(where)
            point = {"center": {"latitude": place.lat, "longitude": place.lon}}
            specs = self._specs(query, where, moment)
            answers.append({"location": {"point": point}, "spectrumSpecs": specs})
        return {"timestamp": _stamp(moment.unix_s), "deviceDesc": {}, "geoSpectrumSpecs": answers}

    def _notify(self, params: Node, moment: Moment) -> Json:
        params.need("deviceDesc")
        _covered(_Query.read(params, moment).location(params), moment.scenario)
        for used in params.need("spectra").items():
            used.need("resolutionBwHz").number(low=1)
            used.need("profiles").items()
        return {}

    def _verify(self, params: Node, moment: Moment) -> Json:
        _master(params, moment)
        descriptors = params.need("deviceDescs").items(least=1, most=10_000)
        reasons = [_why_invalid(descriptor, moment) for descriptor in descriptors]
        return {
            "deviceValidities": [
                {"isValid": False, "reason": _short(reason)} if reason else {"isValid": True}
                for reason in reasons
            ]
        }

    def _specs(self, query: _Query, where: Node, moment: Moment) -> list[Json]:
        place, accuracy_m = _covered(where, moment.scenario)
        if query.device.kind == "fixed" and not query.is_generic:
            home = self._registered.get(query.device)
            if home is None or distance_m(home, place) > limits.L_VAL_M:
                raise PawsError(Code.NOT_REGISTERED, "the device is not registered at this place")
        offer = moment.scenario.offer
        spec = {
            "rulesetInfo": _ruleset(moment.scenario),
            "needsSpectrumReport": offer.needs_report,
            "spectrumSchedules": _schedules(query, place, accuracy_m + offer.l_val_m, moment),
        }
        if offer.max_bandwidth_hz is not None:
            spec["maxTotalBwHz"] = offer.max_bandwidth_hz
        return [spec]


def error_reply(name: str | float | None, error: PawsError) -> Json:
    body = {"code": error.code, "message": _short(error.message)}
    data = {"data": error.data} if error.data else {}
    return {"jsonrpc": "2.0", "id": name, "error": body | data}


def _short(text: str) -> str:
    return text.encode(errors="replace")[:_MAX_TEXT_BYTES].decode(errors="ignore")


def _echo(result: Json, params: Any) -> None:
    """Fill in the descriptors that a reply must repeat."""
    sent = params if isinstance(params, dict) else {}
    if "deviceDesc" in result:
        result["deviceDesc"] = sent.get("deviceDesc", {})
    verdicts = result.get("deviceValidities", [])
    for verdict, descriptor in zip(verdicts, sent.get("deviceDescs", []), strict=False):
        verdict["deviceDesc"] = descriptor


def _revocations(device: _Device, moment: Moment, *, named_only: bool = False) -> list[str]:
    return [
        entry.answer
        for entry in moment.scenario.revocation
        if entry.covers(moment.elapsed_s)
        and device.among(entry.devices)
        and not (named_only and entry.devices is None)
    ]


def _why_invalid(descriptor: Node, moment: Moment) -> str | None:
    try:
        device = _Device.read(descriptor)
    except InputError as error:
        return error.cause
    # A revocation of every device is told to the master, and rejects no client by name.
    if _revocations(device, moment, named_only=True):
        return "revoked"
    is_known = device.among(moment.scenario.registration.devices)
    return None if is_known else "the identifier is not known"


def _master(params: Node, moment: Moment) -> _Device | None:
    descriptor = params.get("masterDeviceDesc")
    return _admitted(descriptor, moment) if descriptor else None


def _admitted(descriptor: Node, moment: Moment) -> _Device:
    _check_ruleset(descriptor)
    device = _Device.read(descriptor)
    if "unauthorized" in _revocations(device, moment):
        raise PawsError(Code.UNAUTHORIZED, "the device has been revoked")
    return device


def _check_ruleset(descriptor: Node) -> None:
    asked = descriptor.get("rulesetIds")
    if asked and RULESET not in [name.text() for name in asked.items(least=1)]:
        raise PawsError(Code.UNSUPPORTED, f"the only ruleset is {RULESET}")


def _refuse_if_foreign(params: Node, scenario: Scenario) -> None:
    """Another country's device lacks our fields, and adding them would get it nowhere."""
    for name in ("deviceDesc", "masterDeviceDesc"):
        with suppress(InputError):
            _check_ruleset(params.need(name))
    with suppress(InputError):
        single = params.get("location") or params.get("masterDeviceLocation")
        batch = params.get("locations")
        asked = batch.items(least=1) if batch else [single or params.need("location")]
        if not any(scenario.coverage.reaches(read_point(where)) for where in asked):
            raise PawsError(Code.OUTSIDE_COVERAGE, "the location is outside the coverage")


def _point(location: Node) -> Location:
    if location.get("region"):
        raise PawsError(Code.UNIMPLEMENTED, "regions are not served: give a point")
    return read_point(location)


def _covered(location: Node, scenario: Scenario) -> tuple[Location, float]:
    place = _point(location)
    if not scenario.coverage.reaches(place):
        raise PawsError(Code.OUTSIDE_COVERAGE, "the location is outside the coverage")
    accuracy = location.need("point").get("semiMajorAxis")
    return place, accuracy.number() if accuracy else 0.0


def _check_contact(device_owner: Node) -> None:
    found: dict[str, str] = {}
    for card in (device_owner.get("operator"), device_owner.need("owner")):
        for entry in card.items(least=2, most=2)[1].items() if card else ():
            name, _, _, value, *_ = entry.items(least=4)
            found[name.text()] = value.value if isinstance(value.value, str) else ""
    forms = [
        (form, found[key]) for key, form in (("email", _EMAIL), ("tel", _PHONE)) if key in found
    ]
    reachable = forms and all(len(text) < 300 and form.fullmatch(text) for form, text in forms)
    if not (found.get("fn", "").strip() and reachable):
        raise InputError("6.1.2.4d: the owner needs a name, and a valid e-mail address or phone")


def _ruleset(scenario: Scenario) -> Json:
    return {
        "authority": "ZZ",  # the code for no country
        "rulesetId": RULESET,
        "maxLocationChange": scenario.offer.l_val_m,
        "maxPollingSecs": scenario.offer.t_update_s,
    }


def _stamp(unix_s: float) -> str:
    return datetime.fromtimestamp(math.floor(unix_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _schedules(query: _Query, place: Location, slack_m: float, moment: Moment) -> list[Json]:
    """`slack_m` is how far from `place` the device may really be while it uses the answer."""
    scenario = moment.scenario
    first = math.floor(moment.unix_s)
    last = first + scenario.offer.validity_s
    began = moment.unix_s - moment.elapsed_s
    # Timestamps are whole seconds, so each reservation is widened to them.
    spans: list[tuple[int, int, Restriction]] = [
        (first, last, area) for area in scenario.protected if area.reaches(place, slack_m)
    ]
    spans += [
        (math.floor(began + entry.from_s), math.ceil(min(began + entry.end_s, last)), entry)
        for entry in scenario.reservation
        if entry.area is None or entry.area.reaches(place, slack_m)
    ]
    if any(_revocations(device, moment) for device in (query.device, query.master) if device):
        spans = [(first, last, Restriction())]
    kind: limits.Device = "mode1" if query.is_generic else query.device.kind
    edges = {first, last} | {
        t for start, stop, _ in spans for t in (start, stop) if first < t < last
    }
    return [
        {
            "eventTime": {"startTime": _stamp(start), "stopTime": _stamp(stop)},
            "spectra": _spectra(kind, scenario, [r for a, b, r in spans if a <= start < b]),
        }
        for start, stop in pairwise(sorted(edges))
    ]


def _spectra(
    kind: limits.Device, scenario: Scenario, restrictions: list[Restriction]
) -> list[Json]:
    offer = scenario.offer
    eirp, psd = {}, {}
    for number in offer.channels:
        caps = [r.eirp_dbm for r in restrictions if r.channels is None or number in r.channels]
        if None not in caps:
            usual = limits.EIRP_DBM[kind] if offer.eirp_dbm is None else offer.eirp_dbm
            lowered = least(caps)
            eirp[number] = usual if lowered is None else min(usual, lowered)
            density = limits.PSD_DBM[kind][CHANNELS[number].band]
            psd[number] = density if offer.psd_dbm is None else offer.psd_dbm
    if not eirp:
        return []
    # Every spectrum binds on every channel, so the two bands cannot have a resolution each.
    window_hz = max(WIDTH_HZ[CHANNELS[number].band] for number in eirp)
    return [spectrum(window_hz, eirp), spectrum(limits.REFERENCE_BANDWIDTH_HZ, psd)]
