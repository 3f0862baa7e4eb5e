"""What IMDA TS WSD says: its rules, channel plan, readings, and the timeline format."""

from tvws_spec.errors import InputError
from tvws_spec.events import (
    Clients,
    Confirm,
    Connect,
    EdgePair,
    Event,
    Grant,
    Location,
    Position,
    PositionLost,
    Registration,
    Request,
    Restart,
    Revoke,
    Share,
    Sleep,
    Stop,
    StoredRegistration,
    Transmit,
    Wake,
)
from tvws_spec.plan import usable_channels
from tvws_spec.settings import FrontEnd, Settings
from tvws_spec.timeline import Timeline, read_timeline, write_timeline

__all__ = [
    "Clients",
    "Confirm",
    "Connect",
    "EdgePair",
    "Event",
    "FrontEnd",
    "Grant",
    "InputError",
    "Location",
    "Position",
    "PositionLost",
    "Registration",
    "Request",
    "Restart",
    "Revoke",
    "Settings",
    "Share",
    "Sleep",
    "Stop",
    "StoredRegistration",
    "Timeline",
    "Transmit",
    "Wake",
    "read_timeline",
    "usable_channels",
    "write_timeline",
]
