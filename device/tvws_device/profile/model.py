"""The fields of a profile, `tvws-profile/1`: all that the manufacturer fixes about one device."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictInt, StrictStr, model_validator

from tvws_device import paws
from tvws_device.ports import Ports
from tvws_spec import usable_channels
from tvws_spec.declarations import Declarations
from tvws_spec.settings import Decibels, Model, Number, Settings

FORMAT = "tvws-profile/1"

_Name = Annotated[StrictStr, Field(min_length=1, max_length=64)]
_File = Annotated[StrictStr, Field(min_length=1, max_length=1000)]
_Baud = Annotated[StrictInt, Field(ge=300, le=100_000_000)]
_Prose = Annotated[StrictStr, Field(max_length=100_000)]
HexKey = Annotated[StrictStr, Field(pattern="^[0-9a-f]{64}$")]
HexSignature = Annotated[StrictStr, Field(pattern="^[0-9a-f]{128}$")]


class Identity(paws.Identity):
    manufacturer: _Name


class ModuleUse(Model):
    """How the radio module is driven. Its calibration is `settings.front_end`."""

    cabled_bench: StrictBool = False
    """No antenna is fitted, so the module may run without an interlock."""
    modulation: Literal["qpsk", "16qam", "64qam", "256qam"] = "qpsk"
    eirp_dbm: Decibels | None = None
    """The power that the link needs (5.2.2). None is the most that is lawful."""
    burst_s: Annotated[Number, Field(ge=0.001, le=1)] = 0.02
    """The longest burst of payload."""
    channels: tuple[StrictInt, ...] | None = None
    """Those that it can tune and was calibrated on. None is all of the plan."""
    baud: _Baud | None = None
    """For a transceiver on a true UART."""
    gnss_baud: _Baud = 9600
    gnss_range_error_m: Annotated[Number, Field(gt=0, le=1000)] | None = None
    """The receiver's own metres of 95% error for each unit of HDOP. None is the default."""


class Link(Model):
    """This device on the master-client link."""

    network: _Name = "default"
    key_file: _File
    public_key: HexKey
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
    signer: HexKey
    profile: HexSignature
    link: HexSignature | None = None
    """Vouches to other devices for this one's identifier, type, network and key."""


class ProfileFields(Model):
    format: Literal["tvws-profile/1"]
    identity: Identity
    settings: Settings
    poll_s: Annotated[Number, Field(ge=0.1, le=1e9)] | None = None
    """Ask the database at least this often, to learn of a revocation sooner."""
    journal_mib: Annotated[Number, Field(ge=1, le=1e9)] = 1024
    """The most that the journal may keep."""
    databases: Annotated[tuple[paws.ApprovedDatabase, ...], Field(max_length=100)] = ()
    client_certificate: paws.ClientCertificate | None = None
    module: ModuleUse = ModuleUse()
    link: Link | None = None
    ports: Ports = Ports()
    """Those given here cannot be set by the owner."""
    descriptions: Descriptions = Descriptions()
    declarations: Declarations = Declarations()
    signature: Signature | None = None

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.settings.device == "mode1" and self.databases:
            raise ValueError("a mode I device has no `databases`: its master asks for it")
        if len({database.url for database in self.databases}) < len(self.databases):
            raise ValueError("`databases` names an address twice")
        plan = usable_channels(aso=self.settings.aso, imt=self.settings.imt)
        if self.module.channels is not None and set(self.module.channels).isdisjoint(plan):
            raise ValueError("`module.channels` names no channel of the plan (5.1.4)")
        return self
