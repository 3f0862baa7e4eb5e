"""What all parts of a simulated world share: the time, the faults in force, and the record."""

import heapq
import itertools
import math
from collections.abc import Callable
from random import Random

from tvws_proofs.network.record import Place, Record
from tvws_proofs.network.scenario import EVERY, Fault, Scenario

_ORIGIN = 1.3521, 103.8198
_METRES_PER_DEGREE = 110_574.9, 111_288.7  # of latitude and of longitude there, on WGS84


def degrees(place: Place) -> tuple[float, float]:
    east, north = place
    return _ORIGIN[0] + north / _METRES_PER_DEGREE[0], _ORIGIN[1] + east / _METRES_PER_DEGREE[1]


def metres(lat: float, lon: float) -> Place:
    return (lon - _ORIGIN[1]) * _METRES_PER_DEGREE[1], (lat - _ORIGIN[0]) * _METRES_PER_DEGREE[0]


class World:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.t = 0.0
        last = max([f.until for f in scenario.faults] + [d.boots_at for d in scenario.devices])
        self.record = Record(scenario.seconds, last if last < scenario.seconds else None)
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()
        self._faults: dict[tuple[str, str], list[Fault]] = {}
        self._struck: set[Fault] = set()
        for fault in scenario.faults:
            everywhere = [database.name for database in scenario.databases]
            for target in everywhere if fault.on == EVERY else [fault.on]:
                self._faults.setdefault((fault.kind, target), []).append(fault)

    def now(self) -> float:
        return self.t

    def dice(self, purpose: str) -> Random:
        """Each part has its own, so that taking one out leaves the others' luck as it was."""
        return Random(f"{self.scenario.seed}/{purpose}")

    @property
    def next_at(self) -> float:
        return self._agenda[0][0] if self._agenda else math.inf

    def at(self, t: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._agenda, (t, next(self._order), action))

    def run_until(self, until: float) -> None:
        agenda = self._agenda
        while agenda and agenda[0][0] <= until:
            t, _, action = heapq.heappop(agenda)
            self.t = max(self.t, t)
            action()
        self.t = max(self.t, until)

    def faults(self, kind: str, target: str) -> list[Fault]:
        return self._faults.get((kind, target), [])

    def strikes(self, kind: str, target: str, call: str = "any", to: str = "") -> Fault | None:
        """The fault of this kind that is in force. Ask only if it will then take effect."""
        for fault in self._faults.get((kind, target), ()):
            is_now = fault.at <= self.t < fault.until
            if is_now and fault.call in ("any", call) and fault.to in (None, to):
                return self.count(fault)
        return None

    def count(self, fault: Fault) -> Fault:
        if fault not in self._struck:
            self._struck.add(fault)
            self.record.struck[fault.kind] += 1
        return fault

    def place(self, device: str, t: float) -> Place:
        east = 0.0
        for move in self.faults("move", device):
            if t > move.at:
                self.count(move)
                east += move.metres * (1 if t >= move.until else (t - move.at) / move.for_s)
        return east, 0.0
