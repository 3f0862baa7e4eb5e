"""Payload bytes into windowed OFDM, and back. docs/modem.md describes the frame."""

from tvws_radio.modem.constellation import MODULATIONS, Modulation
from tvws_radio.modem.layout import Layout
from tvws_radio.modem.modulator import modulate

__all__ = ["MODULATIONS", "Layout", "Modulation", "modulate"]
