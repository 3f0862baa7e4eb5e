"""What really happened in one run: all that the judge knows.

Times are the world's seconds, and places are metres east and north of one point.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Place = tuple[float, float]
Span = tuple[float, float]


def overlaps(spans: list[Span], since: float, until: float) -> bool:
    return any(start <= until and since <= end for start, end in spans)


class Limit(NamedTuple):
    eirp_dbm: float
    psd_dbm: float = math.inf


class Period(NamedTuple):
    start: float
    stop: float
    channels: Mapping[int, Limit]


class Terms(NamedTuple):
    l_val_m: float = math.inf
    t_update_s: float = math.inf


@dataclass(frozen=True)
class Meaning:
    """What a database meant by one reply. With no field set, it neither gives nor takes."""

    words: str = ""
    refuses: bool = False
    bars: bool = False
    """The refusal is of the device itself, so another database's yes does not undo it."""
    points_on: bool = False
    """It sends the device to another address."""
    may_refuse: bool = False
    """It refuses the master, in answer to a call that names a client too."""
    serves: bool = False
    """It is a whole result, of a call for the master itself."""
    periods: tuple[Period, ...] | None = None
    """All the spectrum that there is at `place`, if the reply says."""
    place: Place = (0.0, 0.0)
    terms: Mapping[str, Terms] = field(default_factory=dict)
    """By ruleset, for those whose figures the reply states."""
    registers: bool = False
    verdicts: Mapping[str, bool] = field(default_factory=dict)
    """Whether each client is valid."""


class Answer(NamedTuple):
    """A reply, at the moment when it was handed to a process."""

    t: float
    database: str
    about: str
    """The device that it concerns: another than the hearer, if that one asked on its behalf."""
    meaning: Meaning


class Fix(NamedTuple):
    """One epoch of the receiver that gives a position, when it was handed to a process."""

    t: float
    made: float
    stamp: float
    """The time that it claims."""
    place: Place
    """Where the device was when it was made, or where a lie put it."""
    accuracy_m: float


@dataclass(frozen=True, slots=True)
class Emission:
    start: float
    end: float
    channels: tuple[int, ...]
    eirp_dbm: float
    psd_dbm: float
    kind: str = "burst"
    """`burst` went through the radio. Any other is the `kind` of a link frame."""
    to: str | None = None
    """The one device that a frame is meant for."""


class Heard(NamedTuple):
    """The first whole copy of a frame to be handed to a process."""

    t: float
    sender: "Life"
    frame: Emission


@dataclass(eq=False)
class Life:
    """One process of one device, from its start to its end. Each list is in order of time."""

    device: str
    type: Literal["fixed", "mode2", "mode1"]
    start: float
    end: float = math.inf
    surveyed: Place | None = None
    answers: list[Answer] = field(default_factory=list)
    fixes: list[Fix] = field(default_factory=list)
    heard: list[Heard] = field(default_factory=list)
    emissions: list[Emission] = field(default_factory=list)
    stalls: list[Span] = field(default_factory=list)
    clock_s: float = 0.0
    """Its boot clock, less the world's."""
    journal: list[tuple[float, bytes]] = field(default_factory=list)
    """The bytes that its disk took, and when. What was pruned later is still here."""
    disk_behind: bool = False
    """It ended with a write under way, which the disk had delayed or refused."""


class Accusation(NamedTuple):
    """One violation that `tvws audit` found in a journal, or a journal that it could not pass."""

    device: str
    t: float
    rules: tuple[str, ...]
    what: str


@dataclass
class Record:
    end: float
    calm_from: float | None
    """When the last fault ended. None if they never let up."""
    lives: list[Life] = field(default_factory=list)
    idle: set[str] = field(default_factory=set)
    """The devices that have no payload to send."""
    unplugged: dict[str, list[Span]] = field(default_factory=dict)
    unsent: dict[str, list[Span]] = field(default_factory=dict)
    """When no frame could leave each device."""
    cut_short: set[str] = field(default_factory=set)
    """The devices that lost some of their journal, to pruning or a power cut."""
    named: dict[str, float] = field(default_factory=dict)
    """When an approved database first heard of each client."""
    strays: list[tuple[float, str, str]] = field(default_factory=list)
    """Time, device and address of each request to a database that is not approved."""
    crashes: list[tuple[float, str, str]] = field(default_factory=list)
    struck: Counter[str] = field(default_factory=Counter)
    """By kind, the faults that changed something that a device was handed or did."""


class Finding(NamedTuple):
    t: float
    device: str
    check: str
    what: str

    def __str__(self) -> str:
        return f"At {self.t:.2f} s, {self.device} {self.what}."
