"""Permits and bytes into RF, and RF into figures.

`modem` (the receiver, power control) and `measure` (verdicts on captures) are public as well,
each with an `__all__` of its own.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tvws_radio import modem
from tvws_radio.burst import EMULATED_FRONT_END, Burst, GuardError, prepare
from tvws_radio.clock import Clock, SimulatedClock, SystemClock
from tvws_radio.emulator import Emission, Emulator, read_emissions
from tvws_radio.link import ModuleError
from tvws_radio.module import Module, Sent
from tvws_radio.transmitter import Gate, Transmitter

if TYPE_CHECKING:
    from tvws_radio import measure
else:

    def __getattr__(name: str) -> object:
        """A running device never measures captures, so it does not load their readers."""
        if name != "measure":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return import_module("tvws_radio.measure")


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
    "measure",
    "modem",
    "prepare",
    "read_emissions",
]
