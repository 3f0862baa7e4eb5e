"""The events of a timeline. `docs/formats.md` gives their meaning."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictInt, StrictStr, field_validator, model_validator

from tvws_spec.settings import Decibels, Model, Number

Purpose = Literal["data", "identify", "cease"]
DeviceParameter = Literal["location", "accuracy", "type", "emission_class", "identifier"]

MAX_TIME_S = 1e12
MAX_LIST_ITEMS = 10_000

Time = Annotated[Number, Field(ge=-MAX_TIME_S, le=MAX_TIME_S)]
Deadline = Annotated[Number, Field(ge=-1e18, le=1e18)]
Amount = Annotated[Number, Field(ge=0, le=1e18)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
Identifiers = Annotated[tuple[StrictStr, ...], Field(max_length=MAX_LIST_ITEMS)]


class Location(Model):
    """A point on WGS84, in degrees."""

    lat: Latitude
    lon: Longitude


class EdgePair(Model):
    """A granted block of spectrum. A limit of None leaves the specification's own."""

    low_hz: Amount
    high_hz: Amount
    eirp_dbm: Decibels | None
    """The total over the block."""
    psd_dbm: Decibels | None
    """In any 100 kHz."""

    @model_validator(mode="after")
    def _edges_ascend(self) -> Self:
        if self.low_hz >= self.high_hz:
            raise ValueError("`low_hz` must be below `high_hz`")
        return self


class _Event(Model):
    t: Time
    note: StrictStr | None = None


class _Reply(_Event):
    asked_at: Time | None = None
    """From a database: the `t` of the request that this answers, if that is known."""


class Position(_Event):
    """A fix or a surveyed position."""

    event: Literal["position"] = "position"
    lat: Latitude
    lon: Longitude
    accuracy_m: Amount


class PositionLost(_Event):
    """The receiver has no fix."""

    event: Literal["position_lost"] = "position_lost"


class Connect(_Event):
    """A master reaches a database, or a client a master, which is its peer from here on."""

    event: Literal["connect"] = "connect"
    authorised: StrictBool
    authenticated: StrictBool
    peer: StrictStr | None = None
    """A name that tells it from other databases or masters."""


class Request(_Event):
    """The device reports its parameters and position; mode I, its identifier."""

    event: Literal["request"] = "request"
    locations: Annotated[tuple[Location, ...], Field(max_length=MAX_LIST_ITEMS)] = ()
    clients: Identifiers = ()
    """The client identifiers that it reports (6.1.2.7)."""
    omits: tuple[DeviceParameter, ...] = ()
    """Device parameters that it neither reports nor marks as unavailable (Table 3, note 2)."""


class Registration(_Reply):
    """Whether the database registered the fixed device that last asked."""

    event: Literal["registration"] = "registration"
    ok: StrictBool


class StoredRegistration(_Event):
    """A fixed device reads from its store where it is registered."""

    event: Literal["stored_registration"] = "stored_registration"
    lat: Latitude
    lon: Longitude


class Grant(_Reply):
    """Operational parameters (Table 3), which replace earlier ones."""

    event: Literal["grant"] = "grant"
    channels: Annotated[tuple[EdgePair, ...], Field(max_length=MAX_LIST_ITEMS)]
    valid_until: Deadline
    valid_from: Deadline | None = None
    max_bandwidth_hz: Amount | None = None
    l_val_m: Amount | None = None
    t_update_s: Amount | None = None
    t_dur_s: Amount | None = None
    from_master: StrictBool = False
    """A fixed device heard them from another fixed device, not from the database (6.1.2.5)."""
    age_s: Amount = 0.0
    """For parameters heard from a master: the longest that they can have been under way."""


class Confirm(_Reply):
    """The parameters still stand; for mode I, the contact verification signal."""

    event: Literal["confirm"] = "confirm"
    age_s: Amount = 0.0
    """For mode I: the longest that the signal can have been under way."""


class Revoke(_Event):
    """The parameters are no longer valid."""

    event: Literal["revoke"] = "revoke"


class Sleep(_Event):
    """The device goes inactive without powering down."""

    event: Literal["sleep"] = "sleep"


class Wake(_Event):
    """The device leaves sleep."""

    event: Literal["wake"] = "wake"


class Restart(_Event):
    """The device starts again, awake."""

    event: Literal["restart"] = "restart"


class Clients(_Event):
    """The clients now attached to a master, replacing the earlier list."""

    event: Literal["clients"] = "clients"
    ids: Identifiers


class Share(_Event):
    """A master gives its clients its present parameters, to last until `valid_until`."""

    event: Literal["share"] = "share"
    valid_until: Deadline


class Transmit(_Event):
    """A burst: to the gate a wish, to an audit a fact."""

    event: Literal["transmit"] = "transmit"
    channels: Annotated[tuple[StrictInt, ...], Field(min_length=1, max_length=100)]
    eirp_dbm: Decibels
    """In each channel."""
    psd_dbm: Decibels
    duration_s: Annotated[Number, Field(gt=0, le=MAX_TIME_S)]
    purpose: Purpose = "data"
    expect: Literal["permit", "deny"] | None = None
    sent: StrictBool = True
    """False in a journal for what was refused or never left, which an audit then passes over."""
    via: StrictStr | None = None
    """What carried it in place of the antenna, such as `udp`."""

    @field_validator("channels")
    @staticmethod
    def _channels_differ(channels: tuple[int, ...]) -> tuple[int, ...]:
        if len(channels) > 1 and len(set(channels)) != len(channels):
            raise ValueError("it names a channel twice")
        return channels


class Stop(_Event):
    """The transmitter went off, cutting short any burst."""

    event: Literal["stop"] = "stop"


Event = (
    Position
    | PositionLost
    | Connect
    | Request
    | Registration
    | StoredRegistration
    | Grant
    | Confirm
    | Revoke
    | Sleep
    | Wake
    | Restart
    | Clients
    | Share
    | Transmit
    | Stop
)
