"""A certificate authority for test benches. Nothing that it signs should be trusted elsewhere."""

import ipaddress
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from tvws_device.files import write_atomically
from tvws_spec import InputError

LOOPBACK_NAMES = ("127.0.0.1", "localhost")

_AUTHORITY_DAYS = (-3650, 3650)
_PEM = serialization.Encoding.PEM


@dataclass(frozen=True)
class Credentials:
    """A certificate and its private key."""

    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    @property
    def pem(self) -> str:
        """The certificate alone."""
        return self.certificate.public_bytes(_PEM).decode()

    def save(self, path: Path) -> Path:
        """Write both to one file that only its owner can read."""
        plain = serialization.NoEncryption()
        key = self.key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, plain)
        write_atomically(path, self.pem.encode() + key, mode=0o600)
        return path


class Authority(Credentials):
    """Credentials that sign others. Its `pem` is the trust anchor."""

    @classmethod
    def create(cls) -> Self:
        made = _sign("tvws test authority (not for real use)", (), _AUTHORITY_DAYS, None)
        return cls(made.certificate, made.key)

    @classmethod
    def kept_in(cls, path: Path) -> Self:
        """The authority in this file, which is made if there is none."""
        if not path.exists():
            cls.create().save(path)
        try:
            content = path.read_bytes()
            key = serialization.load_pem_private_key(content, None)
            if isinstance(key, ec.EllipticCurvePrivateKey):
                return cls(x509.load_pem_x509_certificate(content), key)
        except (TypeError, ValueError):
            pass
        advice = "remove it to make a new one; devices will then need the new trust anchor"
        raise InputError("not a test authority's certificate and key", file=path, advice=advice)

    def issue(
        self, names: Sequence[str] = LOOPBACK_NAMES, *, days: tuple[float, float] = (-1, 365)
    ) -> Credentials:
        """Credentials for a server or a client, valid between these numbers of days from now."""
        return _sign(names[0], names, days, self)


def self_signed(names: Sequence[str] = LOOPBACK_NAMES) -> Credentials:
    """Credentials that no authority vouches for."""
    return _sign(names[0], names, (-1, 365), None)


def _sign(
    title: str, names: Sequence[str], days: tuple[float, float], issuer: Credentials | None
) -> Credentials:
    key = ec.generate_private_key(ec.SECP256R1())
    signer = issuer.key if issuer else key
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, title)])
    now = datetime.now(UTC)
    is_authority = not names
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        encipher_only=False,
        decipher_only=False,
    )
    draft = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer.certificate.subject if issuer else subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now + timedelta(days=days[0]))
        .not_valid_after(now + timedelta(days=days[1]))
        .add_extension(x509.BasicConstraints(ca=is_authority, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False
        )
    )
    if names:
        purposes = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        draft = draft.add_extension(x509.ExtendedKeyUsage(purposes), False)
        draft = draft.add_extension(x509.SubjectAlternativeName(map(_general_name, names)), False)
    return Credentials(draft.sign(signer, hashes.SHA256()), key)


def _general_name(name: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)
