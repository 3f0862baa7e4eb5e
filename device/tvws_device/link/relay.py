"""Registration and parameters through another fixed device (6.1.2.5)."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

from tvws_device import paws
from tvws_device.link.client import BEACONS_BEFORE_ANOTHER_MASTER
from tvws_device.link.follower import Follower, as_grant
from tvws_device.link.frames import Answer, Ask, Beacon, Cease, Frame, Parameters
from tvws_device.link.station import Outgoing, Station
from tvws_device.paws.client import Verification
from tvws_device.paws.exchange import Feed
from tvws_device.paws.negotiator import Negotiator
from tvws_device.paws.steps import Steps, Wait
from tvws_device.profile import Profile
from tvws_device.store import Fix, particulars
from tvws_engine import Allowance
from tvws_spec import Connect, Event, Grant, Position, Registration, Request, Revoke
from tvws_spec.limits import CLIENT_CONTACT_S, EIRP_DBM, PSD_DBM
from tvws_spec.parameters import overlapping
from tvws_spec.plan import CHANNELS

_LONGEST_PROBLEM = 1000


class Relay:
    """The side of a fixed device that cannot reach a database itself.

    It takes the other device's signed word that the database was approved and authenticated. That
    device may use only an entry, trust anchors included, which is in both profiles.
    """

    def __init__(self, station: Station, profile: Profile, installation: paws.Installation) -> None:
        assert profile.link is not None
        self._station, self._gate = station, station.gate
        patience_s = BEACONS_BEFORE_ANOTHER_MASTER * profile.link.beacon_s
        self._follower = Follower(station, profile.link.clock_error_s, patience_s)
        self._databases = profile.databases
        self._about = {
            "identity": paws.Identity(**profile.identity.model_dump(exclude={"manufacturer"})),
            "installation": installation,
        }
        self._heard: Grant | None = None
        self._asked: tuple[str, float] | None = None
        self._answer: Answer | None = None
        station.roles.append(self)

    @property
    def is_in_reach(self) -> bool:
        master = self._follower.master
        is_recent = master is not None and self._gate.now() < master.heard_at + CLIENT_CONTACT_S
        return is_recent and self._heard is not None

    def tick(self) -> None:
        """Nothing is sent unasked."""

    def hear(self, frame: Frame, address: Hashable) -> None:
        if frame.sender.device != "fixed":
            return
        t = self._gate.moment()
        match frame.message:
            case Beacon() as beacon:
                age_s = self._follower.beacon_age(frame, beacon, address, t)
                if age_s is not None:
                    self._heard = as_grant(beacon.parameters, beacon.clock_s, t, age_s)
            case Cease(to=None) as order if self._follower.accept(frame, order, t, None):
                self._heard = None
                if self._gate.state == "introducing":
                    self._gate.feed(Revoke(t=t, note="cease order"))
            case Answer() as answer if self._asked and self._asked[0] == answer.nonce:
                # A beacon may have overtaken it. The nonce alone shows that it is fresh.
                self._follower.accept(frame, answer, t, self._asked[1])
                self._answer = answer

    # enforces: 6.1.2.5
    def update(
        self,
        feed: Feed,
        *,
        register: bool,
        clients: Sequence[str],
        timeout_s: float,
        only: paws.ApprovedDatabase | None = None,
    ) -> Steps[paws.Outcome]:
        """As `Negotiator.update`. `only` is the database whose refusal stands, if one does."""
        while self._gate.is_busy:
            yield Wait(self._gate.now())
        master, t = self._follower.master, self._gate.moment()
        assert master is not None
        name = f"fixed device {master.id}"
        if not isinstance(self._gate.best(t, "identify"), Allowance) and self._heard:
            age_s = self._heard.age_s + t - self._heard.t
            heard = {"t": t, "age_s": age_s, "t_dur_s": None, "from_master": True}
            feed(self._heard.model_copy(update=heard))

        def compose(t: float) -> Outgoing:
            feed(Connect(t=t, authorised=True, authenticated=True, peer=f"through {name}"))
            here = feed(Request(t=t, clients=tuple(clients)))
            assert here is not None
            ask = Ask(
                **self._follower.challenge(),
                **self._about,
                databases=tuple(map(particulars, [only] if only else self._databases)),
                position=Fix(lat=here.lat, lon=here.lon, accuracy_m=here.accuracy_m),
                registers=register,
                clients=tuple(clients),
            )
            self._asked, self._answer = (ask.nonce, t), None
            return Outgoing(ask, [master.address])

        if not self._station.send_now(compose, "identify"):
            return paws.Outcome("failed", problems=(f"{name}: no channel to reach it on",))
        give_up_at = self._gate.now() + timeout_s
        while self._answer is None and self._gate.now() < give_up_at:
            yield Wait(self._gate.now())
        return self._conclude(feed, name)

    def _conclude(self, feed: Feed, name: str) -> paws.Outcome:
        assert self._asked is not None
        (_, asked_at), answer, t = self._asked, self._answer, self._gate.moment()
        self._asked = None
        if answer and answer.registered is not None:
            feed(Registration(t=t, ok=answer.registered))
        if answer is None or answer.status == "failed":
            problem = (answer and answer.problem) or "no answer"
            feed(Connect(t=t, authorised=True, authenticated=False, note=problem))
            return paws.Outcome("failed", problems=(f"{name}: {problem}",))
        if answer.parameters is None:
            feed(Revoke(t=t, note=answer.problem))
        else:
            grant = as_grant(answer.parameters, answer.clock_s, t, t - asked_at)
            terms = {"l_val_m": answer.l_val_m, "t_update_s": answer.t_update_s}
            feed(grant.model_copy(update={"age_s": 0.0, "t_dur_s": None, **terms}))
        rejected = dict.fromkeys(answer.rejected_clients, "not valid")
        problems = (answer.problem,) if answer.problem else ()
        verification: Verification = "done" if answer.clients_reported else "failed"
        return paws.Outcome(answer.status, name, problems, rejected, verification=verification)


# enforces: 6.1.2.5, 6.1.2.7, 6.4.2b
def pass_on(
    ask: Ask,
    databases: Sequence[paws.ApprovedDatabase],
    connect: Callable[[Ask, Sequence[paws.ApprovedDatabase]], Negotiator],
    now: Callable[[], float],
) -> Steps[dict[str, Any]]:
    """Put another device's request to a database that both approve, for an `Answer`'s fields."""
    fields: dict[str, Any] = {"nonce": ask.nonce, "status": "failed"}
    shared = [database for database in databases if particulars(database) in ask.databases]
    if not shared:
        return fields | {"problem": "no database is approved in both profiles (6.1.1.2)"}

    def overhear(event: Event) -> None:
        if isinstance(event, Registration):
            fields["registered"] = event.ok
        elif isinstance(event, Revoke) or (isinstance(event, Grant) and event.valid_from):
            # An answer has no start, so spectrum that begins later must not be passed on.
            fields["parameters"] = None
        elif isinstance(event, Grant):
            fields.update(l_val_m=event.l_val_m, t_update_s=event.t_update_s)
            fields["parameters"] = Parameters(
                channels=event.channels,
                max_bandwidth_hz=event.max_bandwidth_hz,
                until_s=event.valid_until,
            )

    client = connect(ask, shared)
    there = Position(t=now(), **ask.position.model_dump())
    outcome = yield from client.update(overhear, there, register=ask.registers, clients=ask.clients)
    problems = list(outcome.problems)
    is_reported = outcome.verification == "done"
    if outcome.needs_report and (parameters := fields.get("parameters")):
        valid = [name for name in ask.clients if name not in outcome.rejected_clients]
        uses = _fullest_use(parameters)
        if problem := (yield from client.notify(overhear, there, uses, clients=valid)):
            problems.append(problem)
        elif outcome.verification == "absent":
            is_reported = True
    return fields | {
        "status": outcome.status,
        "rejected_clients": tuple(outcome.rejected_clients),
        "clients_reported": is_reported,
        "problem": "; ".join(problems)[:_LONGEST_PROBLEM] or None,
    }


class _Use(NamedTuple):
    channels: tuple[int, ...]
    eirp_dbm: float
    psd_dbm: float


def _fullest_use(parameters: Parameters) -> list[_Use]:
    """The other device has yet to choose a channel, so all that it may use is reported."""
    return [
        _Use(
            (number,),
            EIRP_DBM["fixed"] if pair.eirp_dbm is None else pair.eirp_dbm,
            PSD_DBM["fixed"][channel.band] if pair.psd_dbm is None else pair.psd_dbm,
        )
        for number, channel in CHANNELS.items()
        for pair in overlapping(parameters.channels, number)
    ]
