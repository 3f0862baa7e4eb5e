"""What carries signed frames between devices, and loses, delays, repeats and damages them."""

import json
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial

from tvws_proofs.network.record import Emission, Heard, Life
from tvws_proofs.network.world import World

Ear = Callable[[bytes, str, Heard | None], None]
"""Takes a frame, its sender's address, and what it truly is unless it was damaged."""

_JOURNEY_S = 0.002
_JSON_FROM = len(b"tvws-link/1\n") + 64
_LOST_KIND = {"cease orders": "cease", "beacons": "beacon", "verifications": "verify"}


class Medium:
    def __init__(self, world: World) -> None:
        self._world = world
        self.ears: dict[str, Ear] = {}
        self._dice = {d.name: world.dice(f"medium/{d.name}") for d in world.scenario.devices}
        self._askers: dict[str, str] = {}

    def send(
        self, life: Life, data: bytes, to: Sequence[Hashable], announce: bool, as_told: Emission
    ) -> bool:
        """Whether it left."""
        if self._world.strikes("unsent", life.device):
            return False
        message = json.loads(data[_JSON_FROM:])["message"]
        kind, meant_for = message["kind"], message.get("to")
        if kind in ("identify", "ask"):
            self._askers[message["nonce"]] = life.device
        elif "nonce" in message:
            meant_for = self._askers.get(message["nonce"])
        frame = replace(as_told, kind=kind, to=meant_for and meant_for.rpartition("/")[2])
        life.emissions.append(frame)
        for name in self.ears:
            if name != life.device and (announce or name in to):
                self._carry(name, data, Heard(frame.start, life, frame))
        return True

    def _carry(self, name: str, data: bytes, truth: Heard) -> None:
        world, dice = self._world, self._dice[name]
        for fault in world.faults("lose", name):
            kind = _LOST_KIND.get(fault.how, truth.frame.kind)
            applies = fault.at <= world.t < fault.until and kind == truth.frame.kind
            if applies and (fault.how != "half of the frames" or dice.random() < 0.5):
                world.count(fault)
                return
        arrives = world.t + _JOURNEY_S
        if delay := world.strikes("delay", name):
            arrives += delay.seconds * dice.choice((1, 1, dice.random()))
        ear, sender = self.ears[name], truth.sender.device
        if repeat := world.strikes("repeat", name):
            world.at(arrives + repeat.seconds, partial(ear, data, sender, truth))
        if world.strikes("corrupt", name):
            damaged = bytearray(data)
            damaged[int(dice.random() * len(data))] ^= 1 << dice.randrange(8)
            world.at(arrives, partial(ear, bytes(damaged), sender, None))
        else:
            world.at(arrives, partial(ear, data, sender, truth))
