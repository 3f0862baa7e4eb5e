"""One conversation with one database, told to the engine as it happens."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from random import Random

from tvws_device.paws import messages
from tvws_device.paws.config import ApprovedDatabase, Identity, Installation
from tvws_device.paws.document import Node
from tvws_device.paws.protocol import Code, Json, PawsError
from tvws_device.paws.replies import (
    MAX_LOCATIONS,
    Availability,
    Schedule,
    Terms,
    read_availability,
    read_batch,
    read_rulesets,
    shared_window_db,
    suggested_urls,
)
from tvws_device.paws.rpc import read_reply, request_body
from tvws_device.paws.steps import NoAnswerError, Post, Steps
from tvws_spec import (
    Connect,
    Event,
    Grant,
    InputError,
    Location,
    Position,
    Registration,
    Request,
    Settings,
    usable_channels,
)
from tvws_spec.limits import REFERENCE_BANDWIDTH_HZ

Feed = Callable[[Event], Position | None]

CLIENTS_PER_CALL = 100
# A timestamp drops its fraction, so the database's clock may be this much further on.
_TIMESTAMP_STEP_S = 1.0
_SAME_PLACE_DEGREES = 1e-6  # about 0.1 m: a server may round what it echoes
_ABSENT = (Code.UNIMPLEMENTED, Code.METHOD_NOT_FOUND)
_REJECTS_REGISTRATION = (
    Code.OUTSIDE_COVERAGE,
    Code.MISSING,
    Code.INVALID_VALUE,
    Code.UNAUTHORIZED,
    Code.NOT_REGISTERED,
)


@dataclass(frozen=True)
class Master:
    """The device that speaks."""

    settings: Settings
    identity: Identity
    installation: Installation
    clock: Callable[[], float]
    dice: Random
    timeout_s: float


@dataclass(frozen=True)
class Target:
    """An address on an approved database's server."""

    database: ApprovedDatabase
    url: str


@dataclass(frozen=True)
class Answer:
    """Spectrum, on the caller's clock."""

    grants: tuple[Grant, ...]
    """In order of time. Only one that is valid at once has no `valid_from`."""
    terms: Terms
    windows_hz: tuple[float, ...]


class Exchange:
    """The calls of one update or notification. Failures are those of `read_reply`."""

    def __init__(
        self,
        master: Master,
        target: Target,
        feed: Feed,
        position: Position,
        clients: Sequence[str],
    ) -> None:
        self._master = master
        self._now = master.clock
        self._rulesets = target.database.ruleset_ids
        self.name = target.database.name
        self._target = target
        self._feed = feed
        self._position = position
        self._clients = tuple(clients)
        self._channels = usable_channels(aso=master.settings.aso, imt=master.settings.imt)
        self._descriptor = messages.device_descriptor(
            master.settings.device, master.identity, master.installation, self._rulesets
        )
        self._initial = Terms()
        self._asked_at = 0.0
        self._owner_rides = False
        self.moved_to: list[str] = []
        """The addresses in the latest `databaseChange`."""
        self.rejected: dict[str, str] = {}
        """The clients turned down so far, with reasons. A later call's failure loses none."""

    def ask(self, locations: Sequence[Location], *, register: bool) -> Steps[Answer]:
        """Initialise, register if told to by either side, and get spectrum."""
        yield from self._initialise()
        if register:
            yield from self._register()
        try:
            return (yield from self._query(locations))
        except PawsError as error:
            if error.code != Code.NOT_REGISTERED or register:
                raise
        yield from self._register()
        return (yield from self._query(locations))

    # enforces: 6.1.2.7
    def verify_clients(self) -> Steps[bool]:
        """Get a verdict on every client, into `rejected`. False if it lacks the method."""
        for first in range(0, len(self._clients), CLIENTS_PER_CALL):
            names = self._clients[first : first + CLIENTS_PER_CALL]
            sent = [messages.client_descriptor(name) for name in names]
            params = {"deviceDescs": sent, "masterDeviceDesc": self._descriptor}
            if (result := (yield from self._optional("verifyDevice", params))) is None:
                return False
            verdicts = result.need("deviceValidities").items(least=len(sent), most=len(sent))
            # Order is not promised, so a client is valid only if a verdict names it.
            faults = dict.fromkeys(names, "the database gave no verdict")
            for verdict in verdicts:
                echoed, reason = verdict.need("deviceDesc"), verdict.get("reason")
                for name, descriptor in zip(names, sent, strict=True):
                    if not _names(echoed, descriptor):
                        continue
                    if verdict.need("isValid").flag():
                        faults.pop(name, None)
                    else:
                        self.rejected[name] = reason.text()[:128] if reason else "not valid"
            self.rejected = faults | self.rejected
        return True

    def notify(self, spectra: list[Json]) -> Steps[None]:
        """Report the spectrum in use, for the master and then for each client."""
        here = self._location()
        params = {"deviceDesc": self._descriptor, "location": here, "spectra": spectra}
        yield from self._call("notifySpectrumUse", params, lambda: None)
        behalf = {"masterDeviceDesc": self._descriptor, "masterDeviceLocation": here}
        for name in self._clients:
            params = {"deviceDesc": messages.client_descriptor(name), "spectra": spectra}
            yield from self._call("notifySpectrumUse", params | behalf)

    def _initialise(self) -> Steps[None]:
        def authenticated() -> None:
            self._feed(Connect(t=self._now(), authorised=True, authenticated=True, peer=self.name))
            self._announce("init")

        result = yield from self._call("init", self._report(), authenticated)
        self._initial = self._accepted(result)

    def _accepted(self, result: Node) -> Terms:
        result.need("rulesetInfos", "rulesetInfo")
        if (terms := read_rulesets(result, self._rulesets)) is None:
            raise InputError("the database offers none of the rulesets that were asked for")
        return terms

    # enforces: 6.1.2.3
    def _register(self) -> Steps[None]:
        self._announce("register")
        params = self._report() | self._site("deviceOwner")
        try:
            result = yield from self._optional("register", params)
        except PawsError as error:
            self._refuse_registration(error)
            raise
        self._owner_rides = result is None
        if result is not None:
            self._accepted(result)
            self._registered(ok=True)

    def _refuse_registration(self, error: PawsError) -> None:
        if error.code in _REJECTS_REGISTRATION:
            self._registered(ok=False, note=str(error))

    def _registered(self, *, ok: bool, note: str | None = None) -> None:
        if self._master.settings.device == "fixed":
            self._feed(Registration(t=self._now(), ok=ok, note=note))

    def _query(self, locations: Sequence[Location]) -> Steps[Answer]:
        if locations and self._master.settings.device == "mode2":
            area = yield from self._query_area(tuple(locations[: MAX_LOCATIONS - 1]))
            if area and area.grants and area.grants[0].valid_from is None:
                return area
        self._announce("getSpectrum")
        params = self._report() | self._site("owner" if self._owner_rides else None)
        try:
            result = yield from self._call("getSpectrum", params)
        except PawsError as error:
            if self._owner_rides:
                self._refuse_registration(error)
            raise
        answer = self._timed(read_availability(result, self._channels, self._rulesets))
        if self._owner_rides:
            self._registered(ok=True)
        return answer

    # enforces: 6.1.2.6
    def _query_area(self, locations: tuple[Location, ...]) -> Steps[Answer | None]:
        """What holds at every place, or None unless the database answers for them all."""
        self._announce("getSpectrumBatch", locations)
        places: list[Position | Location] = [self._position, *locations]
        params = self._report() | self._site("owner" if self._owner_rides else None)
        del params["location"]
        params["locations"] = [messages.geolocation(p, self._position.accuracy_m) for p in places]
        if (result := (yield from self._optional("getSpectrumBatch", params))) is None:
            return None
        answers = read_batch(result, self._channels, self._rulesets)
        if not all(any(_same(place, found) for found, _ in answers) for place in places):
            return None
        return self._timed(reduce(Availability.__and__, (answer for _, answer in answers)))

    # enforces: 6.1.2.2, 6.1.3.3
    def _timed(self, found: Availability) -> Answer:
        """The reply was stamped between asking and now: ends count from one, starts the other."""
        now = self._now()
        found = Availability(found.schedules, found.terms.over(self._initial))
        grants = []
        windows_hz: set[float] = set()
        for schedule in _joined(found.schedules):
            start = now + schedule.start_s if schedule.start_s > 0 else None
            stop = self._asked_at + schedule.stop_s - _TIMESTAMP_STEP_S
            if schedule.channels and stop > (start or now):
                times = {"t": now, "valid_from": start, "valid_until": stop}
                grants.append(found.grant(_backed_off(schedule)).model_copy(update=times))
                for limits in schedule.channels.values():
                    windows_hz.add(limits.window_hz)
                    if limits.psd_dbm is not None and limits.eirp_dbm is not None:
                        windows_hz.add(REFERENCE_BANDWIDTH_HZ)
        return Answer(tuple(grants), found.terms, tuple(sorted(windows_hz)))

    def _announce(self, method: str, locations: tuple[Location, ...] = ()) -> None:
        self._asked_at = self._now()
        request = Request(t=self._asked_at, locations=locations, clients=self._clients, note=method)
        self._position = self._feed(request) or self._position

    def _location(self) -> Json:
        return messages.geolocation(self._position, self._position.accuracy_m)

    # enforces: 6.1.2.7
    def _report(self) -> Json:
        clients = {"tvwsClientIds": list(self._clients)} if self._clients else {}
        return {"deviceDesc": self._descriptor, "location": self._location(), **clients}

    def _site(self, owner_member: str | None) -> Json:
        installation = self._master.installation
        members = messages.antenna(installation)
        if owner_member and installation.owner:
            members[owner_member] = messages.device_owner(installation.owner)
        return members

    def _call(
        self, method: str, params: Json, authenticated: Callable[[], None] | None = None
    ) -> Steps[Node]:
        name, target = f"{self._master.dice.getrandbits(128):032x}", self._target
        body = request_body(method, params, name)
        reply = yield Post(target.database, target.url, body, self._master.timeout_s, authenticated)
        if reply is None:
            raise NoAnswerError("no reply")
        result = read_reply(reply, target.url, method, name)
        self.moved_to = suggested_urls(result.get("databaseChange")) or self.moved_to
        return result

    def _optional(self, method: str, params: Json) -> Steps[Node | None]:
        try:
            return (yield from self._call(method, params))
        except PawsError as error:
            if error.code in _ABSENT:
                return None
            raise


def _names(echoed: Node, descriptor: Json) -> bool:
    """Whether an echoed descriptor, which may have lost our own fields, is this one."""
    echoed.need("serialNumber")
    keys = ("serialNumber", "manufacturerId", "fccId", "tvwsUniqueId")
    return all(echoed.value.get(k.lower()) in (None, descriptor.get(k)) for k in keys)


def _same(a: Position | Location, b: Location) -> bool:
    return max(abs(a.lat - b.lat), abs(a.lon - b.lon)) <= _SAME_PLACE_DEGREES


def _joined(schedules: Sequence[Schedule]) -> list[Schedule]:
    """Schedules, with those that only continue the one before made part of it."""
    joined: list[Schedule] = []
    for schedule in schedules:
        last = joined[-1] if joined else None
        if last and (last.stop_s, last.channels) == (schedule.start_s, schedule.channels):
            joined[-1] = Schedule(last.start_s, schedule.stop_s, last.channels)
        else:
            joined.append(schedule)
    return joined


def _backed_off(schedule: Schedule) -> Schedule:
    channels = {
        number: replace(limits, eirp_dbm=limits.eirp_dbm - shared_window_db(schedule, number))
        for number, limits in schedule.channels.items()
        if limits.eirp_dbm is not None
    }
    return replace(schedule, channels=schedule.channels | channels)
