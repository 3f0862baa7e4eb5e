"""The owner's file, `tvws-owner/1`: contact details, ports, and the installation's place."""

from os import PathLike
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tvws_device import paws
from tvws_device.ports import Ports
from tvws_device.profile import Profile
from tvws_device.toml_file import TomlFile
from tvws_spec.events import Latitude, Longitude
from tvws_spec.limits import ACCURACY_M
from tvws_spec.settings import Model, Number

FORMAT = "tvws-owner/1"


class Site(Model):
    """Where the antenna is. The position is for a fixed device with no receiver (6.2.3)."""

    lat: Latitude | None = None
    lon: Longitude | None = None
    accuracy_m: Annotated[Number, Field(gt=0, le=ACCURACY_M)] | None = None
    height_m: Annotated[Number, Field(ge=0, le=10_000)] | None = None
    """Above ground."""

    @model_validator(mode="after")
    def _position_is_whole(self) -> Self:
        if len({value is None for value in (self.lat, self.lon, self.accuracy_m)}) > 1:
            raise ValueError("give all of `lat`, `lon` and `accuracy_m`, or none")
        return self


# enforces: 6.3.2, 6.3.3a, 6.3.3b, 6.3.3c
class OwnerFile(Model):
    """All that an owner can set. Any other field is refused."""

    format: Literal["tvws-owner/1"]
    contact: paws.Owner | None = None
    installation: Site = Site()
    ports: Ports = Ports()

    @property
    def reported(self) -> paws.Installation:
        """What the database is told besides the position."""
        return paws.Installation(owner=self.contact, antenna_height_m=self.installation.height_m)


def load_owner(path: str | PathLike[str], profile: Profile) -> OwnerFile:
    """Read the file, check that it suits the profile, and add the ports that the profile fixes."""
    source = TomlFile(path, FORMAT)
    source.require_unicode()
    owner = source.validated(OwnerFile)
    fixed_ports = profile.ports.model_dump(exclude_none=True)
    for name in fixed_ports.keys() & owner.ports.model_fields_set:
        raise source.error(f"`ports.{name}` is fixed by the profile (6.3.3)", "ports", name)
    owner = owner.model_copy(update={"ports": owner.ports.model_copy(update=fixed_ports)})
    for is_wrong, field, cause in _conditions(owner, profile):
        if is_wrong:
            raise source.error(f"`{field}` {cause}", *field.split("."))
    return owner


# enforces: 6.2.1, 6.2.3
def _conditions(owner: OwnerFile, profile: Profile) -> list[tuple[bool, str, str]]:
    device, ports = profile.settings.device, owner.ports
    is_fixed, is_surveyed = device == "fixed", owner.installation.lat is not None
    return [
        (not ports.radio, "ports.radio", "is missing"),
        (
            not ports.interlock and not profile.module.cabled_bench,
            "ports.interlock",
            "is missing: only a profile for a cabled bench runs without one",
        ),
        (
            is_surveyed and not is_fixed,
            "installation.lat",
            "is for fixed devices: no other may be told its position (6.2.1)",
        ),
        (device == "mode2" and not ports.gnss, "ports.gnss", "is missing (6.2.1)"),
        (device == "mode1" and bool(ports.gnss), "ports.gnss", "is of no use to mode I (6.2.4)"),
        (
            is_fixed and is_surveyed == bool(ports.gnss),
            "ports.gnss",
            "or a position under `installation` is needed, and not both (6.2.3)",
        ),
        (is_fixed and not owner.contact, "contact", "is missing: registration needs it (6.1.2.4)"),
        (
            is_fixed and owner.installation.height_m is None,
            "installation.height_m",
            "is missing: registration needs it (6.1.2.4)",
        ),
        (device == "mode1" and not ports.link, "ports.link", "is missing: mode I needs a master"),
        (bool(ports.link) and not profile.link, "ports.link", "needs a `link` in the profile"),
        (bool(ports.announce) and not ports.link, "ports.announce", "needs `ports.link`"),
        (bool(ports.announce) and device == "mode1", "ports.announce", "is for masters only"),
    ]
