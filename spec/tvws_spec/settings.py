"""What a manufacturer fixes about a device: its type, channel plan, timing and front end."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StrictBool

from tvws_spec.limits import Device

MAX_MARGIN_S = 0.5  # leaves room for a cease order inside its window

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Decibels = Annotated[Number, Field(ge=-10_000, le=10_000)]
Loss = Annotated[Number, Field(ge=0, le=1000)]


class Model(BaseModel):
    """Immutable, and strict about names: a misspelt limit must not pass for no limit."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class FrontEnd(Model):
    """A module's calibration and what lies between its connector and the air."""

    full_scale_dbm: Decibels
    """Power at the connector for a full-scale complex tone at 0 dB transceiver gain."""
    max_output_dbm: Decibels
    """The highest mean power at the connector for which the leakage figures hold."""
    tolerance_db: Loss
    """How far the true power may lie above the calibrated one."""
    adjacent_leakage_db: Loss
    """Power per channel over the worst 100 kHz of the out-of-band domain, as measured."""
    spurious_leakage_db: Loss
    """Power per channel over the worst spurious emission, as measured."""
    antenna_gain_dbi: Decibels = 0.0
    cable_loss_db: Loss = 0.0

    @property
    def net_gain_db(self) -> float:
        """From power at the connector to EIRP."""
        return self.antenna_gain_dbi - self.cable_loss_db


class Settings(Model):
    """All that the engine is told about its device. No setting can loosen a limit."""

    device: Device
    aso: StrictBool = True
    """Analogue television has been switched off (Table 1, note 1a)."""
    imt: StrictBool = True
    """The 700 MHz band has gone to mobile service (Table 1, note 1b)."""
    margin_s: Annotated[Number, Field(ge=0, le=MAX_MARGIN_S)] = 0.02
    """How long before each deadline a burst must end. 0.02 covers the interlock's watchdog."""
    max_burst_s: Annotated[Number, Field(ge=0.1, le=60)] = 1.0
    t_update_s: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    """Shortens the database's T_UPDATE; never lengthens it."""
    front_end: FrontEnd | None = None
    """None stands for an ideal one."""
