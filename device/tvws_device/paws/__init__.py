"""A PAWS (RFC 7545) client that speaks only to approved, authenticated databases."""

from tvws_device.paws.client import Client, Outcome, Policy
from tvws_device.paws.config import (
    ApprovedDatabase,
    ClientCertificate,
    Identity,
    Installation,
    Owner,
)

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
