"""A PAWS (RFC 7545) client that speaks only to approved, authenticated databases."""

from importlib import import_module
from typing import TYPE_CHECKING

from tvws_device.paws.config import (
    ApprovedDatabase,
    ClientCertificate,
    Identity,
    Installation,
    Owner,
)
from tvws_device.paws.negotiator import Outcome, Policy

if TYPE_CHECKING:
    from tvws_device.paws.client import Client

__all__ = [
    "ApprovedDatabase",
    "Client",
    "ClientCertificate",
    "Identity",
    "Installation",
    "Outcome",
    "Owner",
    "Policy",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # On demand, so that the logic can be imported without HTTP and TLS.
        if name != "Client":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return import_module(f"{__name__}.client").Client
