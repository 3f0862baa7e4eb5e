"""Payload bytes into windowed OFDM, and back. docs/modem.md describes the frame."""

from tvws_radio.modem.layout import Layout
from tvws_radio.modem.power_control import needed_eirp_dbm
from tvws_radio.modem.receiver import Reception, ReceptionError, receive

__all__ = ["Layout", "Reception", "ReceptionError", "needed_eirp_dbm", "receive"]
