"""The running controller: profile, database client, position, master-client link and journal.

`paws`, `database` and `gnss` are public as well, each with an `__all__` of its own.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tvws_device.journal import JournalReader
    from tvws_device.launch import run_device
    from tvws_device.link import Transport

__all__ = ["JournalReader", "Transport", "run_device"]

_HOMES = {"JournalReader": "journal", "Transport": "link", "run_device": "launch"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # On demand, so that reading a journal loads neither TLS nor the radio.
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
