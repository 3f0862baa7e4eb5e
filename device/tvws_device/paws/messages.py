"""Table 3's device parameters as the members of PAWS requests.

PAWS has no ruleset for Singapore. Fields are borrowed from the FCC and ETSI rulesets where they
mean the same, and the rest start with `tvws`.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Protocol

from tvws_device.paws.config import Identity, Installation, Owner, identifier_kind
from tvws_device.paws.protocol import Json
from tvws_device.paws.spectrum import shared_window_db
from tvws_spec import Location, Position
from tvws_spec.limits import REFERENCE_BANDWIDTH_HZ, Device
from tvws_spec.plan import CHANNELS

_TYPES: dict[Device, str] = {"fixed": "FIXED", "mode2": "MODE_2", "mode1": "MODE_1"}
_MAX_FIELD_CHARS = 64


class Use(Protocol):
    """Spectrum in use. The engine's Permit and Allowance both fit."""

    @property
    def channels(self) -> tuple[int, ...]: ...
    @property
    def eirp_dbm(self) -> float: ...
    @property
    def psd_dbm(self) -> float: ...


# enforces: 6.1.2, 6.1.2.3, 6.1.2.6
def device_descriptor(
    device: Device, identity: Identity, installation: Installation, rulesets: Sequence[str]
) -> Json:
    """The DeviceDescriptor, which also lists what cannot be reported (Table 3, note 2)."""
    optional = {
        "emissionClass": identity.emission_class,
        "antennaHeight": installation.antenna_height_m,
    }
    field = "fccId" if identifier_kind(identity.identifier) == "fcc" else "manufacturerId"
    return _present(
        serialNumber=identity.serial_number,
        **{field: identity.identifier},
        modelId=identity.model,
        rulesetIds=list(rulesets) or None,
        fccTvbdDeviceType=_TYPES[device],
        etsiEnDeviceType="A" if device == "fixed" else "B",
        etsiEnDeviceCategory="master",
        etsiEnDeviceEmissionsClass=identity.emission_class and str(identity.emission_class),
        etsiEnTechnologyId=identity.technology_id,
        tvwsUnavailable=[name for name, value in optional.items() if value is None],
    )


def client_descriptor(unique_id: str) -> Json:
    """The DeviceDescriptor of a client, of which a master knows only the identifier."""
    identifier, _, serial_number = unique_id.partition("/")
    kind = identifier_kind(identifier) if serial_number else None
    named = {"fccId" if kind == "fcc" else "manufacturerId": identifier} if kind else {}
    return {
        "serialNumber": (serial_number if kind else unique_id)[:_MAX_FIELD_CHARS],
        **named,
        "fccTvbdDeviceType": _TYPES["mode1"],
        "etsiEnDeviceCategory": "slave",
        "tvwsUniqueId": unique_id,
        "tvwsUnavailable": ["location", "antennaHeight", "emissionClass"],
    }


# enforces: 6.2.2a, 6.2.2b
def geolocation(place: Position | Location, accuracy_m: float) -> Json:
    point = {
        "center": {"latitude": place.lat, "longitude": place.lon},
        "semiMajorAxis": accuracy_m,
        "semiMinorAxis": accuracy_m,
    }
    return {"point": point, "confidence": 95}


def antenna(installation: Installation) -> Json:
    """The `antenna` member, or nothing if the height is unknown."""
    height = installation.antenna_height_m
    return {} if height is None else {"antenna": {"height": height, "heightType": "AGL"}}


def device_owner(owner: Owner) -> Json:
    """A DeviceOwner whose owner is also its operator, as jCards (RFC 7095)."""
    properties: list[tuple[str, str, object]] = [
        ("version", "text", "4.0"),
        ("fn", "text", owner.name),
        ("email", "text", owner.email),
        ("tel", "uri", owner.phone and "tel:" + "-".join(owner.phone.split())),
        ("adr", "text", owner.address and ["", "", owner.address, "", "", "", ""]),
    ]
    card: list[object] = [
        "vcard",
        [[name, {}, kind, value] for name, kind, value in properties if value],
    ]
    return {"owner": card, "operator": card}


def spectra_in_use(uses: Sequence[Use], windows_hz: Iterable[float]) -> list[Json]:
    """The most power in any window, for each resolution bandwidth that the database granted in."""
    numbers = frozenset(number for use in uses for number in use.channels)
    spectra = []
    for window_hz in sorted(windows_hz) if numbers else ():
        slices_db = 10 * math.log10(math.ceil(window_hz / REFERENCE_BANDWIDTH_HZ))
        shared_db = shared_window_db(numbers, window_hz)
        levels: dict[int, float] = {}
        for use in uses:
            for number in use.channels:
                dbm = round(min(use.eirp_dbm + shared_db[number], use.psd_dbm + slices_db), 9)
                levels[number] = max(dbm, levels.get(number, dbm))
        spectra.append(spectrum(window_hz, levels))
    return spectra


def spectrum(window_hz: float, levels: dict[int, float]) -> Json:
    """A Spectrum with a level for each channel. Neighbours are steps of one profile."""
    profiles: list[list[Json]] = []
    for number, dbm in sorted(levels.items()):
        channel = CHANNELS[number]
        if not profiles or profiles[-1][-1]["hz"] != channel.low_hz:
            profiles.append([])
        profiles[-1] += [{"hz": channel.low_hz, "dbm": dbm}, {"hz": channel.high_hz, "dbm": dbm}]
    return {"resolutionBwHz": window_hz, "profiles": profiles}


def _present(**members: object) -> Json:
    return {name: value for name, value in members.items() if value is not None}
