"""The demo's second part: real processes go through registration, a move and a revocation."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tvws_cli.demo.account import Account
from tvws_cli.demo.processes import LIFETIME_S, Process, Processes
from tvws_device.files import write_atomically
from tvws_device.gnss import write_epoch
from tvws_device.gnss.distance import distance_m
from tvws_device.journal import JournalReader
from tvws_device.keys import public_pem
from tvws_device.paws import ApprovedDatabase
from tvws_device.profile import create_profile, sign_profile
from tvws_radio import EMULATED_FRONT_END, SystemClock, read_emissions
from tvws_spec import Confirm, Event, Grant, Location, Position, Registration, Revoke, Transmit
from tvws_spec.limits import Device
from tvws_spec.plan import CHANNELS

FIRST_SITE = Location(lat=1.3521, lon=103.8198)
SECOND_SITE = Location(lat=1.3701, lon=103.8198)
FIRST_CHANNEL, SECOND_CHANNEL = 42, 41
GRANTED_DBM = {FIRST_CHANNEL: 36.0, SECOND_CHANNEL: 16.0}

_ENOUGH_BURSTS = 3
_SILENCE_S = 1.5
_TRAFFIC_EVERY_S = 0.2
_SCENARIO = f"""format = "tvws-scenario/1"

[offer]
channels = [{SECOND_CHANNEL}, {FIRST_CHANNEL}]

[[protected]]
name = "a broadcaster's service area"
lat = {SECOND_SITE.lat}
lon = {SECOND_SITE.lon}
radius_m = 500
channels = [{FIRST_CHANNEL}]

[[protected]]
name = "the channel beside it"
lat = {SECOND_SITE.lat}
lon = {SECOND_SITE.lon}
radius_m = 500
channels = [{SECOND_CHANNEL}]
eirp_dbm = {GRANTED_DBM[SECOND_CHANNEL]}
"""
_LAUNCHER = '''"""Starts a demo device as a manufacturer's launcher would, with a built-in key."""

import logging
import sys
from pathlib import Path

from cryptography.hazmat.primitives.serialization import load_pem_public_key

from tvws_device import run_device

KEY = load_pem_public_key({key!r})

logging.basicConfig(format="%(asctime)s %(message)s")
logging.getLogger("tvws").setLevel(logging.INFO)
files = [Path(sys.argv[1], name) for name in ("profile.toml", "owner.toml", "state")]
run_device(*files, trusted_key=KEY, payload="-", seconds={seconds})
'''

_E = TypeVar("_E", bound=Event)


@dataclass(frozen=True)
class Unit:
    """The files of one of the two devices."""

    folder: Path
    device: Device

    @property
    def profile(self) -> Path:
        return self.folder / "profile.toml"

    @property
    def journal(self) -> Path:
        return self.folder / "state" / "journal"

    @property
    def antenna(self) -> Path:
        """The name of its SigMF recordings, one for each channel."""
        return self.folder / "antenna"

    def events(self) -> list[Event]:
        if not any(self.journal.glob("[0-9]*.jsonl")):
            return []
        return [event for _, event in JournalReader(self.journal).timeline().events]

    def first(
        self, kind: type[_E], after: float = 0, such_that: Callable[[_E], bool] = lambda _: True
    ) -> _E | None:
        found = (e for e in self.events() if isinstance(e, kind) and e.t > after and such_that(e))
        return next(found, None)


@dataclass(frozen=True)
class Happened:
    """When the world changed, and when the devices learnt of it, on the host's boot clock."""

    moved: float
    knew_moved: float
    granted_again: float
    revoked: float
    knew_revoked: float
    client_knew_revoked: float


class Network:
    """A database, and two devices with a module each."""

    def __init__(self, account: Account, out: Path) -> None:
        self.master, self.client = Unit(out / "master", "fixed"), Unit(out / "client", "mode1")
        self._account, self._out = account, out
        self._now = SystemClock().now
        self._key = Ed25519PrivateKey.generate()
        self._processes = Processes()
        self._devices: list[Process] = []
        self._site = FIRST_SITE
        self._messages, self._next_traffic = 0, 0.0
        self._nmea = self.master.folder / "receiver.nmea"

    def run(self) -> Happened:
        self._account.heading("Real processes: a database, a fixed master, a client, two modules")
        self._began = self._now()
        with self._processes:
            self._start()
            self._processes.meanwhile = self._supply
            self._join()
            moved, knew_moved, granted_again = self._move()
            return Happened(moved, knew_moved, granted_again, *self._revoke())

    def _start(self) -> None:
        start, folder = self._processes.command, self._out / "database"
        self._set_scenario("")
        options = "--dir", folder, "--log", folder / "requests.jsonl"
        database = start(folder / "database.log", "database", folder / "scenario.toml", *options)
        master_module, client_module = (
            start(unit.folder / "module.log", "emulate", "--record", unit.antenna)
            for unit in (self.master, self.client)
        )
        maker, key = self._out / "manufacturer", public_pem(self._key.public_key())
        (maker / "manufacturer.pub").write_bytes(key)
        (maker / "launcher.py").write_text(_LAUNCHER.format(key=key, seconds=LIFETIME_S))

        client = self._launch(self.client, client_module, [], "")
        served = self._announced(database)
        anchors = Path(served["trust_anchor"]).read_text()
        approved = ApprovedDatabase(name="test database", url=served["url"], trust_anchors=anchors)
        self._tell(f"the reference database serves PAWS over TLS at {approved.url}")
        address = self._processes.wait_for("the client", lambda: client.logged(r"127\.0\.0\.1:\d+"))
        self._nmea.touch()
        rest = (
            f'announce = ["{address}"]\ngnss = {_toml(self._nmea)}\n\n'
            '[contact]\nname = "Demo owner"\nemail = "owner@example.org"\n\n'
            "[installation]\nheight_m = 12\n"
        )
        self._launch(self.master, master_module, [approved], rest)
        self._tell("both devices start under signed profiles; the master gets an NMEA feed")

    def _launch(
        self, unit: Unit, module: Process, databases: list[ApprovedDatabase], rest: str
    ) -> Process:
        overrides: dict[str, dict[str, object]] = {
            "": {"poll_s": 0.5} if databases else {},
            "identity": {"manufacturer": "tvws demo", "model": f"emulated {unit.folder.name}"},
            "link": {"beacon_s": 0.5},
        }
        create_profile(
            unit.profile, unit.device, EMULATED_FRONT_END, databases, overrides=overrides
        )
        sign_profile(unit.profile, self._key)
        ports = self._announced(module)
        owner = (
            f'format = "tvws-owner/1"\n\n[ports]\nradio = {_toml(ports["transceiver"])}\n'
            f'interlock = {_toml(ports["interlock"])}\nlink = "127.0.0.1:0"\n{rest}'
        )
        (unit.folder / "owner.toml").write_text(owner, encoding="utf-8")
        launcher = self._out / "manufacturer" / "launcher.py"
        self._devices.append(
            self._processes.start(unit.folder / "device.log", launcher, unit.folder)
        )
        return self._devices[-1]

    def _join(self) -> None:
        wait_for = self._processes.wait_for
        registered = wait_for(
            "the registration", lambda: self.master.first(Registration, 0, lambda answer: answer.ok)
        )
        self._tell("the master reports its position, registers and gets parameters", registered.t)
        verified = wait_for("the client's verification", lambda: self.client.first(Confirm))
        self._tell("the client identifies itself, is reported, and is verified", verified.t)
        self._traffic(FIRST_CHANNEL)

    def _move(self) -> tuple[float, float, float]:
        wait_for, master = self._processes.wait_for, self.master
        self._set_scenario("\n[[outage]]\n")
        self._site, moved = SECOND_SITE, self._now()
        self._next_traffic = 0
        far_m = distance_m(FIRST_SITE, SECOND_SITE)
        self._tell(f"the database goes down, and the master is moved {far_m / 1000:.0f} km")
        fix = wait_for(
            "the new fix",
            lambda: master.first(Position, moved, lambda p: distance_m(p, FIRST_SITE) > far_m / 2),
        )
        self._tell_why_silent(master, fix.t)
        self._processes.linger(_SILENCE_S)
        self._set_scenario("")
        grant = wait_for("a new grant", lambda: master.first(Grant, fix.t, _is_for_second_site))
        self._tell("the database is back; the master registers anew, near a broadcaster", grant.t)
        self._traffic(SECOND_CHANNEL)
        return moved, fix.t, grant.t

    def _revoke(self) -> tuple[float, float, float]:
        wait_for, revoked = self._processes.wait_for, self._now()
        self._set_scenario("\n[[revocation]]\n")
        self._tell("the database withdraws the spectrum")
        knew = wait_for("the revocation", lambda: self.master.first(Revoke, revoked))
        self._tell_why_silent(self.master, knew.t)
        # Should the order miss its second on a busy machine, the client's own minute ends it.
        stopped = self._tell_why_silent(self.client, knew.t)
        self._processes.linger(_SILENCE_S)
        order = self.client.first(Revoke, knew.t)
        return revoked, knew.t, order.t if order else stopped

    def _tell_why_silent(self, unit: Unit, after: float) -> float:
        refused = self._processes.wait_for(
            f"the {unit.folder.name} to stop",
            lambda: unit.first(Transmit, after, lambda wish: not wish.sent),
        )
        reason = (refused.note or "").split("; ")[0]
        self._tell(f"the {unit.folder.name} has data but is silent: {reason}", refused.t)
        return refused.t

    def _traffic(self, channel: int) -> None:
        def has_sent(unit: Unit) -> bool:
            bursts = [e for e in read_emissions(unit.antenna) if e.source == "burst"]
            there = [e for e in bursts if abs(e.centre_hz - CHANNELS[channel].centre_hz) < 1e3]
            return len(there) >= _ENOUGH_BURSTS

        self._processes.wait_for("traffic", lambda: has_sent(self.master) and has_sent(self.client))
        self._tell(f"both send data on channel {channel}")

    def _supply(self) -> None:
        """Plays the GNSS receiver, and the applications that have data to send."""
        if self._now() >= self._next_traffic:
            self._next_traffic, self._messages = self._now() + _TRAFFIC_EVERY_S, self._messages + 1
            with self._nmea.open("ab") as feed:
                feed.write(write_epoch(time.time(), self._site))
            for device in self._devices:
                device.write(f"message {self._messages}\n".encode())

    def _set_scenario(self, addition: str) -> None:
        write_atomically(self._out / "database" / "scenario.toml", (_SCENARIO + addition).encode())

    def _announced(self, process: Process) -> dict[str, str]:
        line = self._processes.wait_for(process.log.stem, lambda: process.logged(r"\{.*\}"))
        return dict(json.loads(line))

    def _tell(self, text: str, t: float | None = None) -> None:
        self._account.say(text, f"{(self._now() if t is None else t) - self._began:.0f} s")


def _is_for_second_site(grant: Grant) -> bool:
    return all(pair.high_hz <= CHANNELS[FIRST_CHANNEL].low_hz for pair in grant.channels)


def _toml(value: object) -> str:
    return json.dumps(str(value), ensure_ascii=False)
