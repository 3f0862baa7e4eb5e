"""A world as data, `tvws-network/1`: devices, databases, and faults that each fit one sentence."""

import json
from pathlib import Path
from string import Formatter
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from tvws_spec import InputError

FORMAT = "tvws-network/1"
EVERY = "all"

FOR_A_CLIENT = "a client's notifySpectrumUse"

Call = Literal[
    "any",
    "init",
    "register",
    "getSpectrum",
    "notifySpectrumUse",
    "a client's notifySpectrumUse",
    "verifyDevice",
]
_Seconds = Annotated[float, Field(ge=0, le=1e6)]
_Name = Annotated[str, Field(pattern="^[A-Za-z][A-Za-z0-9]{0,15}$")]
_Channels = tuple[Annotated[int, Field(ge=21, le=62)], ...]


class Kind(NamedTuple):
    on: Literal["database", "master", "receiver", "client", "device"]
    sentence: str
    """Its fields, other than `on`, are those that a fault of this kind must have."""
    hows: tuple[str, ...] = ()


KINDS = {
    "paws-error": Kind(
        "database",
        "{on} answers {call} with error {code} under HTTP {status}, and {how}",
        ("the request's id", "a null id", "another id", "its end cut off"),
    ),
    "bar": Kind("database", "{on} refuses every call with error {code}, once it has had {call}"),
    "http-status": Kind("database", "{on} answers {call} with HTTP {status} and no PAWS"),
    "damaged-body": Kind(
        "database",
        "{on} answers {call} with {how}",
        (
            "half a reply",
            "an empty body",
            "a web page",
            "bytes that are not text",
            "the reply to another request",
            "a result of the wrong shape",
            "times that cannot be read",
        ),
    ),
    "hang": Kind("database", "{on} never answers {call}"),
    "late-answer": Kind("database", "{on} answers {call} {seconds:g} s late"),
    "impostor": Kind("database", "{on} fails authentication"),
    "redirect": Kind(
        "database",
        "{on} sends {call} to {how}, by code {code}",
        ("another path", "the next database", "an unapproved database"),
    ),
    "no-spectrum": Kind(
        "database",
        "{on} grants nothing, by {how}",
        ("empty spectra", "empty profiles", "an ended schedule", "an ended, faulty schedule"),
    ),
    "narrow": Kind("database", "{on} allows only {dbm:g} dBm in each {hz:,} Hz"),
    "move-grant": Kind("database", "{on} grants channels {channels} instead"),
    "faulty-grant": Kind("database", "{on} grants channels {channels} instead, twice over"),
    "schedule": Kind("database", "{on} grants channels {channels} instead, as it announced"),
    "forget": Kind("database", "{on} forgets every registration"),
    "reject-client": Kind(
        "client",
        "the databases call {on} invalid, {how}",
        ("plainly", "after a damaged verdict"),
    ),
    "offline": Kind("master", "{on} can reach no database"),
    "move": Kind("receiver", "{on} moves {metres:g} m east, and stays"),
    "gnss-silent": Kind("receiver", "the receiver of {on} says nothing"),
    "gnss-void": Kind(
        "receiver",
        "the receiver of {on} repeats its last place, with {how}",
        ("no fix", "dead reckoning", "no satellites", "an HDOP of 4", "a long GSA"),
    ),
    "gnss-poor": Kind("receiver", "the receiver of {on} is good to only {metres:g} m"),
    "gnss-lie": Kind("receiver", "the receiver of {on} is wrong by {metres:g} m"),
    "gnss-loop": Kind("receiver", "the receiver of {on} repeats its last {count} epoch(s)"),
    "gnss-lag": Kind("receiver", "the receiver of {on} runs {seconds:g} s behind"),
    "gnss-time": Kind("receiver", "the receiver of {on} has the time wrong by {seconds:g} s"),
    "gnss-noise": Kind("receiver", "the sentences of {on} are garbled"),
    "lose": Kind(
        "device",
        "{on} misses {how}",
        ("every frame", "half of the frames", "cease orders", "beacons", "verifications"),
    ),
    "delay": Kind("device", "frames reach {on} up to {seconds:g} s late"),
    "repeat": Kind("device", "frames reach {on} again after {seconds:g} s"),
    "corrupt": Kind("device", "frames reach {on} with a bit changed"),
    "unsent": Kind("device", "frames cannot leave {on}"),
    "disk-slow": Kind("device", "each write to the disk of {on} takes {seconds:g} s"),
    "disk-full": Kind("device", "the disk of {on} is full"),
    "disk-small": Kind("device", "others fill the disk of {on} but for {count} kB, for good"),
    "disk-error": Kind("device", "writes to the disk of {on} fail half way"),
    "power-cut": Kind("device", "{on} has no power, and its last write is torn"),
    "kill": Kind("device", "{on} is killed and stays down"),
    "stop": Kind("device", "{on} is told to stop and stays down"),
    "stall": Kind("device", "the process of {on} stands still"),
    "suspend": Kind("device", "the host of {on} is suspended"),
    "clock": Kind("device", "the wall clock of {on} is wrong by {seconds:g} s"),
    "unplug": Kind("device", "the radio of {on} is unplugged"),
}


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Fault(_Model):
    kind: str
    on: _Name
    """A device, a database, or `all` databases."""
    at: _Seconds
    for_s: _Seconds
    to: _Name | None = None
    """The one master whose calls a database's fault strikes. None is all."""
    call: Call = "any"
    how: str = ""
    code: int = 0
    status: Annotated[int, Field(ge=200, le=599)] = 200
    seconds: Annotated[float, Field(ge=-1e6, le=1e6)] = 0.0
    metres: Annotated[float, Field(ge=-1e5, le=1e5)] = 0.0
    count: Annotated[int, Field(ge=1, le=1000)] = 1
    dbm: Annotated[float, Field(ge=-100, le=100)] = 0.0
    hz: Annotated[int, Field(ge=100_000, le=100_000_000)] = 8_000_000
    channels: _Channels = ()

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if self.kind not in KINDS:
            raise ValueError(f"`{self.kind}` is no kind of fault")
        if self.how not in (hows := KINDS[self.kind].hows or ("",)):
            raise ValueError(f"`how` must be one of {json.dumps(hows)}")
        if self.seconds < 0 and self.kind not in ("clock", "gnss-time"):
            raise ValueError("`seconds` must not be negative")
        return self

    @property
    def until(self) -> float:
        return self.at + self.for_s

    def __str__(self) -> str:
        kind, words = KINDS[self.kind], self.model_dump()
        if kind.on == "database":
            words["on"] = "every database" if self.on == EVERY else f"database {self.on}"
        words["call"] = "every call" if self.call == "any" else self.call
        words["channels"] = list(self.channels)
        only = f"for {self.to} only, " if self.to else ""
        return f"From {self.at:g} s to {self.until:g} s, {only}{kind.sentence.format(**words)}."


def fields_of(kind: str) -> list[str]:
    """What sets one fault of this kind apart from another, besides its target and times."""
    named = (name for _, name, _, _ in Formatter().parse(KINDS[kind].sentence))
    return [name for name in named if name and name != "on"]


class Device(_Model):
    name: _Name
    type: Literal["fixed", "mode2", "mode1"]
    surveyed: bool = False
    """A fixed device with no receiver."""
    poll_s: Annotated[float, Field(ge=1, le=1e6)] | None = None
    burst_every_s: Annotated[float, Field(ge=0.1, le=1e6)] | None = 1.0
    """None for a device with no payload."""
    real_radio: bool = False
    """Its bursts go through the modem, the drivers and the emulator."""
    boots_at: _Seconds = 0.0

    @property
    def has_receiver(self) -> bool:
        return self.type == "mode2" or (self.type == "fixed" and not self.surveyed)

    def suits(self, kind: str) -> bool:
        is_client = self.type == "mode1"
        suited = {"master": not is_client, "client": is_client, "receiver": self.has_receiver}
        return (suited | {"device": True, "database": False})[KINDS[kind].on]

    def __str__(self) -> str:
        noun = {"fixed": "a fixed master", "mode2": "a mode II master", "mode1": "a client"}
        traits = [
            (self.surveyed, "has a surveyed position"),
            (self.poll_s, f"polls every {self.poll_s or 0:g} s"),
            (self.burst_every_s is None, "has no payload"),
            (self.real_radio, "has the emulated module"),
            (self.boots_at, f"boots at {self.boots_at:g} s"),
        ]
        said = " and ".join(words for applies, words in traits if applies)
        return f"{self.name} is {noun[self.type]}{said and ' that '}{said}."


class Database(_Model):
    name: _Name
    channels: _Channels = (41, 42)
    validity_s: Annotated[int, Field(ge=20, le=10**6)] = 86_400
    t_update_s: Annotated[int, Field(ge=20, le=10**6)] = 21_600
    l_val_m: Annotated[float, Field(ge=20, le=1e4)] = 100.0
    terms_in: Literal["getSpectrum", "init", "register", "one of two rulesets"] = "getSpectrum"
    """Where it states `t_update_s` and `l_val_m`."""
    slots_s: Annotated[int, Field(ge=5, le=10**6)] | None = None
    """It grants in schedules of this length, and every other one has less power."""
    needs_report: bool = False
    lacks: tuple[Literal["register", "verifyDevice"], ...] = ()

    def __str__(self) -> str:
        return (
            f"Database {self.name} grants channels {list(self.channels)} for {self.validity_s} s, "
            f"and states T_UPDATE {self.t_update_s} s and L_VAL {self.l_val_m:g} m in "
            f"{self.terms_in}.{' It wants reports.' * self.needs_report}"
            + (f" Its power changes every {self.slots_s} s." if self.slots_s else "")
            + "".join(f" It lacks {call}." for call in self.lacks)
        )


class Scenario(_Model):
    format: Literal["tvws-network/1"]
    seed: int = 0
    """Decides what the faults leave open, such as which half of the frames is lost."""
    seconds: _Seconds
    utc: Annotated[int, Field(ge=10**9, le=4 * 10**9)] = 1_800_000_000
    devices: Annotated[tuple[Device, ...], Field(min_length=1, max_length=100)]
    databases: Annotated[tuple[Database, ...], Field(min_length=1, max_length=10)]
    faults: tuple[Fault, ...] = ()

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        names = [EVERY, *(d.name for d in self.devices), *(d.name for d in self.databases)]
        if len({name.lower() for name in names}) < len(names):
            raise ValueError("each device and database needs a name of its own, other than `all`")
        if sum(device.real_radio for device in self.devices) > 1:
            raise ValueError("only one device may have `real_radio`")
        if all(device.type == "mode1" for device in self.devices):
            raise ValueError("`devices` needs a master")
        if any(device.surveyed and device.type != "fixed" for device in self.devices):
            raise ValueError("only a fixed device may be `surveyed`")
        for fault in self.faults:
            if fault.on not in self.targets(fault.kind):
                raise ValueError(f"`{fault.kind}` cannot strike `{fault.on}`")
            is_a_call = KINDS[fault.kind].on == "database" and fault.kind != "impostor"
            if fault.to and not (is_a_call and fault.to in self.targets("offline")):
                raise ValueError("`to` must name a master, in a fault of a database's answers")
        return self

    def targets(self, kind: str) -> list[str]:
        if KINDS[kind].on == "database":
            return [EVERY, *(database.name for database in self.databases)]
        return [device.name for device in self.devices if device.suits(kind)]

    def story(self) -> list[str]:
        faults = sorted(self.faults, key=lambda fault: fault.at)
        return [str(part) for part in (*self.devices, *self.databases, *faults)]

    def text(self) -> str:
        """JSON, with one line for each device, database and fault."""
        lines = []
        for name, value in self.model_dump(exclude_defaults=True).items():
            if isinstance(value, tuple):
                items = ",\n".join(f"    {json.dumps(item)}" for item in value)
                lines.append(f'  "{name}": [\n{items}\n  ]')
            else:
                lines.append(f'  "{name}": {json.dumps(value)}')
        return "{\n" + ",\n".join(lines) + "\n}\n"


def read_scenario(path: Path) -> Scenario:
    advice = f"give a `{FORMAT}` file, as `tvws fuzz --network` writes for a failure"
    try:
        return Scenario.model_validate(json.loads(path.read_bytes()))
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", file=path) from None
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        cause = f"{where and f'`{where}`: '}{first['msg'].removeprefix('Value error, ')}"
        raise InputError(cause, file=path, advice=advice) from None
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", None)
        raise InputError("this is not JSON", file=path, line=line, advice=advice) from None
