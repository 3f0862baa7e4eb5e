"""A GNSS receiver that writes NMEA 0183 once a second, and knows the truth of each epoch."""

import math
from collections import deque
from functools import reduce
from operator import xor
from typing import NamedTuple

from tvws_proofs.network.record import Place
from tvws_proofs.network.world import World, degrees

_ACCURACY_M = 5.0
_SATELLITES = "02,05,07,09,13,16,20,27"


class Epoch(NamedTuple):
    text: bytes
    made: float
    stamp: float
    place: Place | None
    """None if it gives no position that anyone should use."""
    accuracy_m: float


class Receiver:
    def __init__(self, world: World, device: str) -> None:
        self._world, self._device = world, device
        self._dice = world.dice(f"receiver/{device}")
        self._past: deque[Epoch] = deque(maxlen=1000)
        self._loop: deque[Epoch] = deque()
        self._held: deque[Epoch] = deque()

    def second(self) -> list[Epoch]:
        """What comes down the wire in this second."""
        strikes, device = self._world.strikes, self._device
        if strikes("gnss-silent", device):
            self._held.clear()
            return []
        if self._past and (loop := strikes("gnss-loop", device)):
            self._loop = self._loop or deque(list(self._past)[-loop.count :])
            self._loop.rotate(-1)
            return [self._loop[-1]]
        self._loop.clear()
        self._held.append(self._make())
        lag = strikes("gnss-lag", device)
        due, out = self._world.t - (lag.seconds if lag else 0), []
        while self._held and self._held[0].made <= due:
            out.append(self._held.popleft())
        self._past.extend(out)
        if out and strikes("gnss-noise", device):
            return [self._garbled(epoch) for epoch in out]
        return out

    def _make(self) -> Epoch:
        world, device = self._world, self._device
        wrong_time = world.strikes("gnss-time", device)
        stamp = world.scenario.utc + math.floor(world.t) + (wrong_time.seconds if wrong_time else 0)
        if void := world.strikes("gnss-void", device):
            text = _epoch(stamp, world.place(device, void.at), _ACCURACY_M, void.how)
            return Epoch(text, world.t, stamp, None, math.inf)
        east, north = world.place(device, world.t)
        if lie := world.strikes("gnss-lie", device):
            east += lie.metres
        poor = world.strikes("gnss-poor", device)
        accuracy_m = max(poor.metres, _ACCURACY_M) if poor else _ACCURACY_M
        # The truth stays inside the stated accuracy: beyond it, an error is a lie.
        error, angle = self._dice.uniform(0, 0.9 * accuracy_m), self._dice.uniform(0, math.tau)
        said = east + error * math.cos(angle), north + error * math.sin(angle)
        return Epoch(_epoch(stamp, said, accuracy_m), world.t, stamp, (east, north), accuracy_m)

    def _garbled(self, epoch: Epoch) -> Epoch:
        """One bit of each sentence is changed, which its checksum always shows."""
        lines = [bytearray(line) for line in epoch.text.splitlines(keepends=True)]
        for line in lines:
            line[self._dice.randrange(7, len(line) - 5)] ^= 1 << self._dice.randrange(8)
        return epoch._replace(text=b"".join(lines), place=None)


def _epoch(stamp: float, place: Place, accuracy_m: float, void: str = "") -> bytes:
    minutes, seconds = divmod(stamp % 86_400, 60)
    time = f"{int(minutes // 60):02}{int(minutes % 60):02}{seconds:05.2f}"
    lat, lon = degrees(place)
    where = f"{int(lat):02}{lat % 1 * 60:08.5f},N,{int(lon):03}{lon % 1 * 60:08.5f},E"
    quality = {"no fix": 0, "dead reckoning": 6}.get(void, 1)
    satellites = "00" if void == "no satellites" else "08"
    hdop = {"an HDOP of 4": "4.0", "a long GSA": ""}.get(void, "0.9")
    bodies = [f"GPGGA,{time},{where},{quality},{satellites},{hdop},15.0,M,4.0,M,,"]
    if void == "a long GSA":  # where the standard has HDOP, this has satellite 01
        bodies.append(f"GPGSA,A,3,{_SATELLITES},28,29,30,31,03,01,04{',' * 9},8.1,7.2,3.7")
    elif void != "an HDOP of 4":
        sigma = f"{accuracy_m / math.sqrt(8):.3f}"
        bodies.append(f"GPGST,{time},1.0,{sigma},{sigma},0.0,{sigma},{sigma},3.0")
    return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies).encode()
