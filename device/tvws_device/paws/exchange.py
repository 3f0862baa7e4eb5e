"""One conversation with one database, told to the engine as it happens."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from random import Random

from tvws_device.paws import messages
from tvws_device.paws.config import ApprovedDatabase, Identity, Installation
from tvws_device.paws.document import Node
from tvws_device.paws.protocol import REFUSALS, Code, Json, PawsError
from tvws_device.paws.replies import (
    MAX_LOCATIONS,
    Availability,
    Rulesets,
    Terms,
    read_availability,
    read_batch,
    read_rulesets,
    suggested_urls,
    tightest,
)
from tvws_device.paws.routes import Routes, Target
from tvws_device.paws.rpc import UnreadableError, read_reply, request_body
from tvws_device.paws.steps import NoAnswerError, Post, Steps
from tvws_device.paws.timetable import Answer, Asked, Place, Timetable
from tvws_spec import (
    Connect,
    Event,
    InputError,
    Location,
    Position,
    Registration,
    Request,
    Revoke,
    Settings,
    usable_channels,
)
from tvws_spec.errors import printable

Feed = Callable[[Event], Position | None]

CLIENTS_PER_CALL = 100
NO_SPECTRUM = "the database has no spectrum for this device here and now"
ABSENT = (Code.UNIMPLEMENTED, Code.METHOD_NOT_FOUND)

_SAME_PLACE_DEGREES = 1e-6  # about 0.1 m: a server may round what it echoes
# Where a call gives nothing but the device's own parameters, to fault them is to refuse it.
_REFUSES_DEVICE = (*REFUSALS, Code.INVALID_VALUE)
_REFUSES_REGISTRATION = (*_REFUSES_DEVICE, Code.MISSING)
_REFUSES_CLIENT = (Code.UNAUTHORIZED, Code.NOT_REGISTERED)
# The database cannot judge this device, so another may. After any other refusal, asking another
# would be shopping for a yes.
_NOT_ITS_TO_JUDGE = (Code.OUTSIDE_COVERAGE, Code.MISSING)


@dataclass(frozen=True)
class Master:
    """The device that speaks, and what it remembers between conversations."""

    settings: Settings
    identity: Identity
    installation: Installation
    now: Callable[[], float]
    dice: Random
    timeout_s: float
    timetable: Timetable
    routes: Routes
    registered_terms: dict[ApprovedDatabase, Terms] = field(default_factory=dict)


@dataclass
class Errand:
    """One update or notification, which may take several conversations."""

    feed: Feed
    position: Position
    clients: tuple[str, ...]
    problems: list[str] = field(default_factory=list)
    rejected: dict[str, str] = field(default_factory=dict)
    """The clients turned down so far, with reasons. A later call's failure loses none."""
    failed: set[Target] = field(default_factory=set)
    withdrawn_by: str | None = None
    """The database that made it feed a revocation, unless a grant has followed."""


class Exchange:
    """The calls to one address. Failures are those of `read_reply`.

    Whatever takes spectrum away is fed where it is heard, so that no later failure can lose it.
    """

    def __init__(self, master: Master, errand: Errand, target: Target) -> None:
        self._master, self._errand, self.target = master, errand, target
        self._now, self._feed, self._timetable = master.now, errand.feed, master.timetable
        self._database = target.database
        self._wanted = target.database.ruleset_ids
        self._channels = usable_channels(aso=master.settings.aso, imt=master.settings.imt)
        self._descriptor = messages.device_descriptor(
            master.settings.device, master.identity, master.installation, self._wanted
        )
        self._initial: Rulesets = {}
        self._owner_rides = False
        self._on_handshake: Callable[[], None] | None = lambda: None
        self.moved_to: list[str] = []
        """The addresses in the latest `databaseChange`."""

    def ask(self, locations: Sequence[Location], *, register: bool) -> Steps[Answer]:
        """Initialise, register if told to by either side, get spectrum and feed the answer."""
        try:
            yield from self._initialise()
        except PawsError as error:
            if error.code != Code.NOT_REGISTERED:
                raise
            yield from self._register()
            yield from self._initialise()
        else:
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
        """Get a verdict on every client, into the errand. False if it lacks the method."""
        clients, rejected = self._errand.clients, self._errand.rejected
        for first in range(0, len(clients), CLIENTS_PER_CALL):
            sent = {n: messages.client_descriptor(n) for n in clients[first:][:CLIENTS_PER_CALL]}
            params = {"deviceDescs": list(sent.values()), "masterDeviceDesc": self._descriptor}
            if (result := (yield from self._optional("verifyDevice", params, REFUSALS))) is None:
                return False
            verdicts, valid = result.need("deviceValidities"), set()
            for verdict in verdicts.items(most=10 * CLIENTS_PER_CALL):
                # One damaged verdict must not hide the others.
                with suppress(InputError):
                    echoed, flag = verdict.need("deviceDesc"), verdict.get("isValid")
                    names = [name for name in sent if _names(echoed, sent[name])]
                    if flag and flag.value is True:
                        valid.update(names)
                    else:
                        rejected.update(dict.fromkeys(names, _reason(verdict)))
            verdicts.items(least=len(sent), most=len(sent))
            # Order is not promised, so a client is valid only if a verdict names it.
            for name in sent:
                if name not in valid:
                    rejected.setdefault(name, "the database gave no verdict")
        return True

    # enforces: 6.1.2.7
    def notify(self, spectra: list[Json]) -> Steps[None]:
        """Report the spectrum in use, for the master and each client."""
        here = self._location()
        own = {"deviceDesc": self._descriptor, "location": here, "spectra": spectra}
        yield from self._call("notifySpectrumUse", own, REFUSALS)
        behalf = {"masterDeviceDesc": self._descriptor, "masterDeviceLocation": here}
        for name in self._errand.clients:
            params = {"deviceDesc": messages.client_descriptor(name), "spectra": spectra} | behalf
            try:
                yield from self._call("notifySpectrumUse", params, (Code.OUTSIDE_COVERAGE,))
            except PawsError as error:
                if error.code not in _REFUSES_CLIENT:
                    raise
                self._errand.rejected[name] = str(error)
                yield from self._rule_out_master(own, error)

    # enforces: 6.1.3.2
    def _rule_out_master(self, own: Json, refusal: PawsError) -> Steps[None]:
        """A call for a client names the master too, so the refusal may be of either."""
        try:
            yield from self._call("notifySpectrumUse", own, REFUSALS)
        except Exception:
            if not self._errand.withdrawn_by:
                self._heed(refusal)
            raise

    def _initialise(self) -> Steps[None]:
        def authenticated() -> None:
            self._timetable.asked, name = None, self._database.name
            self._feed(Connect(t=self._now(), authorised=True, authenticated=True, peer=name))
            self._announce("init")

        self._on_handshake = authenticated
        result = yield from self._call("init", self._report(), _REFUSES_DEVICE)
        result.need("rulesetInfos", "rulesetInfo")
        if (rulesets := read_rulesets(result, self._wanted)) is None:
            raise InputError("the database offers none of the rulesets that were asked for")
        self._initial = rulesets

    # enforces: 6.1.2.3, 6.1.2.4
    def _register(self) -> Steps[None]:
        self._announce("register")
        params = self._report() | self._site("deviceOwner")
        with self._registering():
            result = yield from self._optional("register", params, _REFUSES_REGISTRATION)
            self._owner_rides = result is None
            if result is None:
                return
            listed = result.need("rulesetInfos", "rulesetInfo").value
            if not listed or (rulesets := read_rulesets(result, self._wanted)) is None:
                error = PawsError(Code.NOT_REGISTERED, "none of the rulesets was accepted")
                self._heed(error)
                raise error
        self._master.registered_terms[self._database] = tightest(rulesets.values())
        self._registered(ok=True)

    @contextmanager
    def _registering(self) -> Iterator[None]:
        try:
            yield
        except PawsError as error:
            if error.code in _REFUSES_REGISTRATION:
                self._registered(ok=False, note=str(error))
            raise

    def _registered(self, *, ok: bool, note: str | None = None) -> None:
        if self._master.settings.device == "fixed":
            self._feed(Registration(t=self._now(), ok=ok, note=note))

    def _query(self, locations: Sequence[Location]) -> Steps[Answer]:
        here = None
        if locations and self._master.settings.device == "mode2":
            area, here = yield from self._query_area(tuple(locations[: MAX_LOCATIONS - 1]))
            if area:
                return self._adopt(area)
        asked = self._announce("getSpectrum")
        if here:
            self._adopt(here)  # it may be less than is held, and this query may fail
        params = self._report() | self._site("owner" if self._owner_rides else None)
        if self._owner_rides:
            with self._registering():
                result = yield from self._call("getSpectrum", params, _REFUSES_REGISTRATION)
        else:
            result = yield from self._call("getSpectrum", params, _REFUSES_DEVICE)
        with self._reading():
            found = read_availability(result, self._channels, self._wanted, self._initial)
        if self._owner_rides:
            self._registered(ok=True)
        return self._adopt(self._answer(found, asked))

    # enforces: 6.1.2.6
    def _query_area(
        self, locations: tuple[Location, ...]
    ) -> Steps[tuple[Answer | None, Answer | None]]:
        """What holds now at every place, or failing that, at the present one."""
        asked = self._announce("getSpectrumBatch", locations)
        params = self._report() | self._site("owner" if self._owner_rides else None)
        del params["location"]
        accuracy_m = self._errand.position.accuracy_m
        params["locations"] = [messages.geolocation(place, accuracy_m) for place in asked.places]
        result = yield from self._optional("getSpectrumBatch", params, _REFUSES_DEVICE)
        if result is None:
            return None, None
        with self._reading():
            answers = read_batch(result, self._channels, self._wanted, self._initial)
        if all(any(_same(place, echoed) for echoed, _ in answers) for place in asked.places):
            area = self._answer(reduce(Availability.__and__, (a for _, a in answers)), asked)
            if area.is_free_now:
                return area, None
        if found := [answer for echoed, answer in answers if _same(asked.places[0], echoed)]:
            alone = replace(asked, places=asked.places[:1])
            here = self._answer(reduce(Availability.__and__, found), alone)
            if here.is_free_now:
                return None, here
        self._master.routes.refused(self._database, self._now(), place=asked.places[0])
        self._withdraw(NO_SPECTRUM)
        return None, None

    def _answer(self, found: Availability, asked: Asked) -> Answer:
        terms = self._master.registered_terms.get(self._database, Terms())
        return Answer(found.under(terms), asked, self._now(), self._database.name)

    # enforces: 6.1.3.2
    def _adopt(self, answer: Answer) -> Answer:
        routes, now = self._master.routes, self._now()
        if answer.is_free_now:
            routes.granted()
        else:
            routes.refused(self._database, now, answer.free_at, answer.asked.places[0])
        # A revocation would void the later schedules too, so the first of them takes its place.
        if grant := self._timetable.adopt(answer, now):
            self._errand.withdrawn_by = None
            self._feed(grant)
        else:
            self._withdraw(NO_SPECTRUM)
        return answer

    # enforces: 6.1.3.2
    @contextmanager
    def _reading(self) -> Iterator[None]:
        """An answer that cannot be read may have taken spectrum away."""
        try:
            yield
        except InputError as error:
            self._withdraw(f"the answer cannot be read: {error}")
            raise

    # enforces: 6.1.3.2
    def _heed(self, refusal: PawsError) -> None:
        if refusal.code not in _NOT_ITS_TO_JUDGE:
            self._master.routes.refused(self._database, self._now())
        self._withdraw(str(refusal))

    def _withdraw(self, note: str) -> None:
        self._timetable.forget()
        self._errand.withdrawn_by = self._database.name
        self._feed(Revoke(t=self._now(), note=printable(note)))

    def _announce(self, method: str, locations: tuple[Location, ...] = ()) -> Asked:
        errand, t = self._errand, self._now()
        self._timetable.asked = None
        request = Request(t=t, locations=locations, clients=errand.clients, note=method)
        errand.position = self._feed(request) or errand.position
        asked = Asked(t, self._now(), (errand.position, *locations), frozenset(errand.clients))
        self._timetable.asked = asked
        return asked

    def _location(self) -> Json:
        return messages.geolocation(self._errand.position, self._errand.position.accuracy_m)

    # enforces: 6.1.2.7
    def _report(self) -> Json:
        clients = {"tvwsClientIds": list(self._errand.clients)} if self._errand.clients else {}
        return {"deviceDesc": self._descriptor, "location": self._location(), **clients}

    def _site(self, owner_member: str | None) -> Json:
        installation = self._master.installation
        members = messages.antenna(installation)
        if owner_member and installation.owner:
            members[owner_member] = messages.device_owner(installation.owner)
        return members

    def _call(self, method: str, params: Json, refusals: Sequence[int]) -> Steps[Node]:
        """One call. An error among the `refusals` revokes before it is raised."""
        name, url = f"{self._master.dice.getrandbits(128):032x}", self.target.url
        body = request_body(method, params, name)
        on_handshake, self._on_handshake = self._on_handshake, None
        reply = yield Post(self._database, url, body, self._master.timeout_s, on_handshake)
        if reply is None:
            raise NoAnswerError("no reply")
        try:
            result = read_reply(reply, url, method, name)
        except UnreadableError:
            with self._reading():
                raise
        except PawsError as error:
            if error.code in refusals:
                self._heed(error)
            raise
        self.moved_to = suggested_urls(result.get("databaseChange")) or self.moved_to
        return result

    def _optional(self, method: str, params: Json, refusals: Sequence[int]) -> Steps[Node | None]:
        try:
            return (yield from self._call(method, params, refusals))
        except PawsError as error:
            if error.code in ABSENT:
                return None
            raise


def _names(echoed: Node, descriptor: Json) -> bool:
    """Whether an echoed descriptor, which may have lost our own fields, is this one."""
    echoed.need("serialNumber")
    keys = ("serialNumber", "manufacturerId", "fccId", "tvwsUniqueId")
    return all(echoed.value.get(k.lower()) in (None, descriptor.get(k)) for k in keys)


def _reason(verdict: Node) -> str:
    reason = verdict.get("reason")
    return reason.value[:128] if reason and isinstance(reason.value, str) else "not valid"


def _same(a: Place, b: Location) -> bool:
    return max(abs(a.lat - b.lat), abs(a.lon - b.lon)) <= _SAME_PLACE_DEGREES
