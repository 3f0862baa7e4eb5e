"""What software cannot decide, and a manufacturer has to state."""

from typing import Annotated

from pydantic import Field, StrictBool, StrictStr

from tvws_spec.settings import Model


class Declaration(Model):
    """A manufacturer's statement, and the report or description that backs it."""

    holds: StrictBool
    evidence: Annotated[StrictStr, Field(max_length=10_000)] = ""


class Declarations(Model):
    """One entry for each rule whose evidence is a declaration. None means not yet declared."""

    design: Declaration | None = Field(None, description="4.1: designed to the specification")
    no_harmful_interference: Declaration | None = Field(
        None, description="4.1a: causes no harmful interference and claims no protection"
    )
    antenna: Declaration | None = Field(
        None, description="4.1b: a portable's antenna is built in or dedicated, and was assessed"
    )
    no_external_controls: Declaration | None = Field(
        None, description="4.1d: no reachable control can take it out of compliance"
    )
    emc: Declaration | None = Field(None, description="4.2.1a: EMC of the power ports was tested")
    electrical_safety: Declaration | None = Field(
        None, description="4.2.1b: electrical safety was tested"
    )
    exposure: Declaration | None = Field(None, description="4.2.2: meets the ICNIRP guidelines")
    geolocation: Declaration | None = Field(
        None, description="6.2.1: a mode II device has its own position receiver"
    )
    locked_host: Declaration | None = Field(
        None, description="6.3.3: the owner cannot alter the host's software, key or clock"
    )
    secure_boot: Declaration | None = Field(None, description="6.3.4: modified software cannot run")
