"""The running controller: profile, database client, position, master-client link and journal."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tvws_device.journal import JournalReader
    from tvws_device.launch import run_device
    from tvws_device.link import Transport
    from tvws_device.profile import Profile, load_profile

__all__ = ["JournalReader", "Profile", "Transport", "load_profile", "run_device"]

_HOMES = {
    "JournalReader": "journal",
    "Profile": "profile",
    "Transport": "link",
    "load_profile": "profile",
    "run_device": "launch",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # On demand, so that reading a journal loads neither TLS nor the radio.
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
