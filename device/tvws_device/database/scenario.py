"""The world that the reference database describes. `docs/database.md` gives the file's format."""

import math
from os import PathLike
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, StrictInt, StrictStr, model_validator

from tvws_device.gnss.distance import distance_m
from tvws_device.toml_file import TomlFile
from tvws_spec import InputError, Location, limits, usable_channels
from tvws_spec.events import Latitude, Longitude
from tvws_spec.plan import CHANNELS
from tvws_spec.settings import Model, Number

FORMAT = "tvws-scenario/1"
MAX_ENTRIES = 400  # each reservation can add two schedules to a reply


def _on_the_raster(number: int) -> int:
    if number not in CHANNELS:
        raise ValueError("not a TV channel: they are 5 to 12 and 21 to 69")
    return number


Channels = tuple[Annotated[StrictInt, AfterValidator(_on_the_raster)], ...]
Seconds = Annotated[Number, Field(ge=0, le=1e9)]
Metres = Annotated[Number, Field(ge=0, le=2.1e7)]
Dbm = Annotated[Number, Field(ge=-150, le=100)]


class Circle(Model):
    lat: Latitude
    lon: Longitude
    radius_m: Metres

    def reaches(self, place: Location, slack_m: float = 0.0) -> bool:
        return distance_m(self, place) <= self.radius_m + slack_m


class Span(Model):
    """Seconds from the database's start."""

    from_s: Seconds = 0.0
    until_s: Seconds | None = None

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if self.end_s <= self.from_s:
            raise ValueError("`until_s` must be after `from_s`")
        return self

    @property
    def end_s(self) -> float:
        return math.inf if self.until_s is None else self.until_s

    def covers(self, elapsed_s: float) -> bool:
        return self.from_s <= elapsed_s < self.end_s


class Offer(Model):
    """What a device gets where nothing stands in its way."""

    channels: Channels = usable_channels()
    eirp_dbm: Dbm | None = None
    """None for the most that the device's type may have."""
    psd_dbm: Dbm | None = None
    validity_s: Annotated[StrictInt, Field(ge=2, le=10**9)] = 24 * 3600
    t_update_s: Annotated[StrictInt, Field(ge=1, le=10**9)] = int(limits.T_UPDATE_S)
    l_val_m: Metres = limits.L_VAL_M
    max_bandwidth_hz: Annotated[Number, Field(ge=0, le=1e10)] | None = None
    needs_report: StrictBool = False


class RegistrationRules(Model):
    """The tests of 6.1.2.4 that a scenario can set."""

    max_height_m: Metres = 300.0
    devices: tuple[StrictStr, ...] | None = None
    """The only identifiers or serial numbers that are known. None knows all."""


class Restriction(Model):
    name: StrictStr = ""
    channels: Channels | None = None
    """None for all."""
    eirp_dbm: Dbm | None = None
    """Lowers the power instead of closing the channels."""


class ProtectedArea(Restriction, Circle):
    """A lasting restriction, such as a broadcaster's service area."""


class Reservation(Restriction, Span):
    """A restriction that is announced ahead, and so splits a reply into schedules."""

    area: Circle | None = None


class Revocation(Span):
    """A withdrawal that comes without notice."""

    devices: tuple[StrictStr, ...] | None = None
    """Identifiers or serial numbers. None for every device."""
    answer: Literal["no-spectrum", "unauthorized"] = "no-spectrum"


class Outage(Span):
    kind: Literal["unavailable", "silent", "cut"] = "unavailable"
    """HTTP 503, no reply at all, or a closed connection."""


class Scenario(Model):
    """With no arguments: every usable channel at full power, all over Singapore."""

    format: Literal["tvws-scenario/1"] = "tvws-scenario/1"
    coverage: Circle = Circle(lat=1.35, lon=103.82, radius_m=40_000)
    offer: Offer = Offer()
    registration: RegistrationRules = RegistrationRules()
    protected: Annotated[tuple[ProtectedArea, ...], Field(max_length=MAX_ENTRIES)] = ()
    reservation: Annotated[tuple[Reservation, ...], Field(max_length=MAX_ENTRIES)] = ()
    revocation: Annotated[tuple[Revocation, ...], Field(max_length=MAX_ENTRIES)] = ()
    outage: Annotated[tuple[Outage, ...], Field(max_length=MAX_ENTRIES)] = ()


def read_scenario(path: str | PathLike[str]) -> Scenario:
    file = TomlFile(path, FORMAT)
    try:
        return file.validated(Scenario)
    except InputError as error:
        error.advice = "docs/database.md lists the fields; their names are in lower case"
        raise
