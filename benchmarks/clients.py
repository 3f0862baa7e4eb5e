"""One master keeps 100 clients verified, and its memory is flat at ten times the run length.

The master is a whole device in its own process, in real time: it polls a TLS database, sends data
through an emulated module, and journals. The clients are real links and engines, with no radios,
in this process, on loopback UDP. Linux only, since memory is read from /proc.
"""

import argparse
import multiprocessing
import random
import sys
import tempfile
import time
from collections.abc import Hashable, Sequence
from contextlib import ExitStack
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from tvws_device import run_device
from tvws_device.database import Database
from tvws_device.gate import Gate
from tvws_device.link import ClientLink, Credentials, Station, UdpTransport
from tvws_device.paws import ApprovedDatabase
from tvws_device.profile import Profile, create_profile, sign_profile
from tvws_engine import Permit
from tvws_radio import EMULATED_FRONT_END, Emulator, SystemClock
from tvws_spec import Confirm, Event
from tvws_spec.limits import Device

FLAT_WITHIN = 1.02
JOIN_WITHIN_S = 120
TICK_S = 0.02
SAMPLE_EVERY_S = 0.5
OWNER = """format = "tvws-owner/1"
contact = {{ name = "Benchmark", email = "owner@example.org" }}
installation = {{ lat = 1.35, lon = 103.82, accuracy_m = 5, height_m = 10 }}
ports = {{ radio = "{0}", interlock = "{1}", link = "127.0.0.1:0", announce = {2} }}
"""


class Client:
    def __init__(self, profile: Profile) -> None:
        assert profile.link is not None
        self.verifications = 0
        self.dice, self.via, self.utc = random.SystemRandom(), "udp", time.time
        self.transport = UdpTransport("127.0.0.1:0")
        self.gate = Gate(profile.settings, self, SystemClock().now)
        self.station = Station(self.gate, Credentials.of(profile), self)
        ClientLink(self.station, profile.link)

    def write(self, event: Event) -> None:
        self.verifications += isinstance(event, Confirm)

    def send(self, frame: bytes, to: Sequence[Hashable], announce: bool, _: Permit) -> bool:
        return self.transport.send(frame, to, announce=announce)

    def step(self) -> None:
        while received := self.transport.receive(0):
            self.station.hear(*received)
        self.station.tick()

    def may_send_data(self) -> bool:
        return bool(self.gate.best(self.gate.now()))


def run_master(folder: Path, key: bytes, seconds: float) -> None:
    files = folder / "master.toml", folder / "owner.toml", folder / "state"
    trusted = Ed25519PublicKey.from_public_bytes(key)
    run_device(*files, trusted_key=trusted, payload="/dev/zero", seconds=seconds)


def serve(clients: list[Client], seconds: float) -> int:
    """Run the clients for a time, and count the samples in which one could not send data."""
    gaps, end = 0, time.monotonic() + seconds
    while (now := time.monotonic()) < end:
        while time.monotonic() < now + SAMPLE_EVERY_S:
            for client in clients:
                client.step()
            time.sleep(TICK_S)
        gaps += sum(not client.may_send_data() for client in clients)
    return gaps


def resident_mib(pid: int | None) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) / 1024


def measure(folder: Path, stack: ExitStack, count: int, usual_s: float) -> bool:
    key = Ed25519PrivateKey.generate()

    def signed(name: str, device: Device, *databases: ApprovedDatabase) -> Profile:
        overrides: dict[str, dict[str, object]] = {"": {"poll_s": 5}, "module": {"burst_s": 0.001}}
        create_profile(folder / name, device, EMULATED_FRONT_END, databases, overrides=overrides)
        return sign_profile(folder / name, key)

    clients = [Client(signed(f"client-{n}.toml", "mode1")) for n in range(count)]
    for client in clients:
        stack.callback(client.transport.close)
    signed("master.toml", "fixed", stack.enter_context(Database()).approved())
    emulator = stack.enter_context(Emulator(keep=False))
    ports = emulator.transceiver_url, emulator.interlock_url, [c.transport.address for c in clients]
    (folder / "owner.toml").write_text(OWNER.format(*ports))
    arguments = folder, key.public_key().public_bytes_raw(), 10 * usual_s + 2 * JOIN_WITHIN_S
    master = multiprocessing.get_context("spawn").Process(target=run_master, args=arguments)
    master.start()
    stack.callback(master.join)
    stack.callback(master.terminate)

    began = time.monotonic()
    while serve(clients, SAMPLE_EVERY_S):
        if time.monotonic() > began + JOIN_WITHIN_S:
            print("the clients were not all verified in time")
            return False
    print(f"{count} clients verified {time.monotonic() - began:.1f} s after the master's launch")
    gaps, sizes = 0, []
    for length_s in (usual_s, 9 * usual_s):
        gaps += serve(clients, length_s)
        sizes.append(resident_mib(master.pid))
    lines = sum(path.read_bytes().count(b"\n") for path in folder.glob("state/journal/*.jsonl"))
    print(f"verifications: {sum(c.verifications for c in clients):,}; journal lines: {lines:,}")
    print(f"samples in which a client could not send data: {gaps}")
    print(
        f"master's memory: {sizes[0]:.1f} MiB after {usual_s:g} s, "
        f"{sizes[1]:.1f} MiB after {10 * usual_s:g} s: ratio {sizes[1] / sizes[0]:.3f}"
    )
    return gaps == 0 and sizes[1] <= sizes[0] * FLAT_WITHIN


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=30, help="the usual run length")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        return 0 if measure(Path(folder), stack, args.clients, args.seconds) else 1


if __name__ == "__main__":
    sys.exit(main())
