"""Permits and bytes into RF, and RF into figures."""

from tvws_radio.burst import EMULATED_FRONT_END, Burst, GuardError, prepare
from tvws_radio.clock import Clock, SimulatedClock, SystemClock
from tvws_radio.emulator import Emission, Emulator, read_emissions
from tvws_radio.link import ModuleError
from tvws_radio.module import Module, Sent
from tvws_radio.transmitter import Gate, Transmitter

__all__ = [
    "EMULATED_FRONT_END",
    "Burst",
    "Clock",
    "Emission",
    "Emulator",
    "Gate",
    "GuardError",
    "Module",
    "ModuleError",
    "Sent",
    "SimulatedClock",
    "SystemClock",
    "Transmitter",
    "prepare",
    "read_emissions",
]
