"""Payload bytes into windowed OFDM, and back. docs/modem.md describes the frame."""

from tvws_radio.modem.constellation import MODULATIONS, Modulation
from tvws_radio.modem.layout import Layout
from tvws_radio.modem.modulator import modulate
from tvws_radio.modem.power_control import needed_eirp_dbm
from tvws_radio.modem.receiver import Reception, ReceptionError, receive

__all__ = [
    "MODULATIONS",
    "Layout",
    "Modulation",
    "Reception",
    "ReceptionError",
    "modulate",
    "needed_eirp_dbm",
    "receive",
]
