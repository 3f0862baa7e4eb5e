"""The manufacturer's signed profile (6.3)."""

from os import PathLike
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from tvws_device.profile.model import FORMAT
from tvws_device.profile.signing import (
    STATUS_TEXT,
    Profile,
    load_profile,
    load_trusted_profile,
    sign_profile,
)
from tvws_device.profile.template import create_profile
from tvws_spec import usable_channels

__all__ = [
    "FORMAT",
    "STATUS_TEXT",
    "Profile",
    "create_profile",
    "describe",
    "load_profile",
    "load_trusted_profile",
    "sign_profile",
]


def describe(
    path: str | PathLike[str], trusted_key: Ed25519PublicKey | None = None
) -> dict[str, Any]:
    """How a profile is read, ready for `json.dumps`."""
    profile = load_profile(path)
    settings = profile.settings
    return {
        "kind": "profile",
        **profile.identity.model_dump(),
        "device": settings.device,
        "channels": list(usable_channels(aso=settings.aso, imt=settings.imt)),
        "front_end": settings.front_end and settings.front_end.model_dump(),
        "cabled_bench": profile.module.cabled_bench,
        "databases": [database.url for database in profile.databases],
        "network": profile.link and profile.link.network,
        "undeclared": [name for name, entry in profile.declarations if entry is None],
        "undescribed": [name for name, text in profile.descriptions if not text.strip()],
        "obstacles": profile.obstacles(),
        "signature": profile.status(trusted_key),
        "signer": profile.signature and profile.signature.signer,
        "digest": profile.digest,
    }
