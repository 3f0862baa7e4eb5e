"""What a simulated device is given in the factory. The keys are fixed, so that a run repeats."""

from datetime import UTC, datetime
from functools import cache
from hashlib import sha256
from typing import Any, NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding

from tvws_device.link.frames import Certificate, Credentials
from tvws_device.owner import OwnerFile
from tvws_device.profile import Profile
from tvws_device.profile.signing import link_claim
from tvws_proofs.network.database import address
from tvws_proofs.network.record import Place
from tvws_proofs.network.scenario import Device, Scenario
from tvws_proofs.network.world import degrees
from tvws_radio import EMULATED_FRONT_END

SURVEYED_AT: Place = 0.0, 0.0
_OUI, _NETWORK = "AC-DE-48", "simulated"
_JOURNAL_MIB = 1  # so that a run of minutes sees files rotate


class Kit(NamedTuple):
    profile: Profile
    owner: OwnerFile
    credentials: Credentials


def kit_for(device: Device, scenario: Scenario) -> Kit:
    maker, key = _key("maker"), _key(f"device/{device.name}")
    public = key.public_key().public_bytes_raw().hex()
    databases = [
        {"name": database.name, "url": address(database.name), "trust_anchors": _anchor()}
        for database in (scenario.databases if device.type != "mode1" else ())
    ]
    identity = {"manufacturer": "Model", "identifier": _OUI, "serial_number": device.name}
    profile = Profile.model_validate(
        {
            "format": "tvws-profile/1",
            "identity": identity,
            "settings": {"device": device.type, "front_end": EMULATED_FRONT_END},
            "poll_s": device.poll_s,
            "journal_mib": _JOURNAL_MIB,
            "databases": databases,
            "link": {"network": _NETWORK, "key_file": "none", "public_key": public},
        }
    )
    site: dict[str, Any] = {"height_m": 12}
    if device.surveyed:
        lat, lon = degrees(SURVEYED_AT)
        site |= {"lat": lat, "lon": lon, "accuracy_m": 5}
    contact = {"name": "Owner", "email": "owner@example.org"}
    owner = OwnerFile.model_validate(
        {"format": "tvws-owner/1", "contact": contact, "installation": site}
    )
    name = profile.identity.unique_id
    signature = maker.sign(link_claim(_NETWORK, name, device.type, public)).hex()
    own = Certificate(id=name, device=device.type, key=public, signature=signature)
    return Kit(profile, owner, Credentials(own, key, _NETWORK, maker.public_key()))


def _key(name: str) -> Ed25519PrivateKey:
    return Ed25519PrivateKey.from_private_bytes(sha256(name.encode()).digest())


@cache
def _anchor() -> str:
    """A profile must name one. No TLS is spoken here."""
    key = _key("anchor")
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "simulated")])
    dates = datetime(2020, 1, 1, tzinfo=UTC), datetime(2040, 1, 1, tzinfo=UTC)
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, *dates)
    return draft.sign(key, None).public_bytes(Encoding.PEM).decode()
