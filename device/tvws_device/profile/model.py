"""The fields of a profile, `tvws-profile/1`: all that the manufacturer fixes about one device."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from cryptography import x509
from pydantic import AfterValidator, Field, StrictBool, StrictInt, StrictStr, model_validator

from tvws_device.ports import Ports
from tvws_spec.declarations import Declarations
from tvws_spec.settings import Decibels, Model, Number, Settings

FORMAT = "tvws-profile/1"

_UUID = r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_EUI = r"[0-9a-f]{2}([:-][0-9a-f]{2}){5}(([:-][0-9a-f]{2}){2})?"
_FCC_ID_AND_SERIAL = r"[a-z2-9][a-z0-9-]{3,18}/[!-~]{1,44}"


def _identifier(text: str) -> str:
    if not re.fullmatch(f"{_UUID}|{_EUI}|{_FCC_ID_AND_SERIAL}", text, re.IGNORECASE | re.ASCII):
        raise ValueError(
            "it should be a UUID, an IEEE EUI-48 or EUI-64, or FCC-ID/SERIAL (Table 3)"
        )
    return text


def _https(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme != "https" or not parts.hostname or parts.username or parts.port == 0:
        raise ValueError("it should be an https:// address, so that it is authenticated (6.4.2a)")
    return url


def _certificates(pem: str) -> str:
    pem = "".join(f"{line.strip()}\n" for line in pem.split("\n") if line.strip())
    try:
        x509.load_pem_x509_certificates(pem.encode())
    except ValueError:
        raise ValueError("it should be one or more certificates in PEM form") from None
    return pem


_Name = Annotated[StrictStr, Field(min_length=1, max_length=64)]
_File = Annotated[StrictStr, Field(min_length=1, max_length=1000)]
_Prose = Annotated[StrictStr, Field(max_length=100_000)]
_Pem = Annotated[StrictStr, AfterValidator(_certificates)]
_Key = Annotated[StrictStr, Field(pattern="^[0-9a-f]{64}$")]
_Signature = Annotated[StrictStr, Field(pattern="^[0-9a-f]{128}$")]


class Identity(Model):
    manufacturer: _Name
    model: _Name
    identifier: Annotated[_Name, AfterValidator(_identifier)]
    """Unique to the unit."""
    emission_class: Annotated[StrictInt, Field(ge=1, le=5)] | None = None
    """Of EN 301 598. None is reported as not available."""


class Database(Model):
    """A database that IMDA has authorised, and how to know it."""

    url: Annotated[StrictStr, Field(max_length=1024), AfterValidator(_https)]
    trust_anchors: _Pem
    client_certificate_file: _File | None = None
    """The device's certificate and its private key in one PEM file, beside the profile."""


class ModuleUse(Model):
    """How the radio module is driven. Its calibration is `settings.front_end`."""

    cabled_bench: StrictBool = False
    """No antenna is fitted, so the module may run without an interlock."""
    modulation: Literal["qpsk", "16qam", "64qam", "256qam"] = "qpsk"
    eirp_dbm: Decibels | None = None
    """The power that the link needs (5.2.2). None is the most that is lawful."""
    burst_s: Annotated[Number, Field(ge=0.001, le=1)] = 0.02
    """The longest burst of payload."""
    baud: Annotated[StrictInt, Field(ge=1200, le=100_000_000)] = 921_600


class Link(Model):
    """This device on the master-client link."""

    network: _Name = "default"
    key_file: _File
    public_key: _Key
    clock_error_s: Annotated[Number, Field(ge=0, le=30)] = 5.0
    """The most that the host's UTC may differ from the database's."""
    beacon_s: Annotated[Number, Field(ge=0.1, le=20)] = 2.0


class Descriptions(Model):
    """The accounts that Annex A asks of an applicant."""

    power_control: _Prose = Field("", description="5.2.2: how transmit power is controlled")
    access_restrictions: _Prose = Field(
        "", description="6.3: how software, firmware and settings are kept from the user"
    )
    security: _Prose = Field("", description="6.4: how authentication and integrity are assured")


class Signature(Model):
    signer: _Key
    profile: _Signature
    link: _Signature | None = None
    """Vouches to other devices for this one's identifier, type, network and key."""


class ProfileFields(Model):
    format: Literal["tvws-profile/1"]
    identity: Identity
    settings: Settings
    poll_s: Annotated[Number, Field(ge=0.1, le=1e9)] | None = None
    """Ask the database at least this often, to learn of a revocation sooner."""
    databases: Annotated[tuple[Database, ...], Field(max_length=100)] = ()
    module: ModuleUse = ModuleUse()
    link: Link | None = None
    ports: Ports = Ports()
    """Those given here cannot be set by the owner."""
    descriptions: Descriptions = Descriptions()
    declarations: Declarations = Declarations()
    signature: Signature | None = None

    @model_validator(mode="after")
    def _databases_suit(self) -> Self:
        if self.settings.device == "mode1" and self.databases:
            raise ValueError("a mode I device has no `databases`: its master asks for it")
        if len({database.url for database in self.databases}) < len(self.databases):
            raise ValueError("`databases` names an address twice")
        return self
