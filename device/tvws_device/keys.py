"""Ed25519 keys on disk, and the one place where `tvws run` looks for the key that it trusts."""

import os
import stat
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from tvws_device.files import write_atomically
from tvws_spec.errors import InputError
from tvws_spec.text import read_text

TRUSTED_KEY_PATH = Path("/etc/tvws/manufacturer.pub")
_MAX_BYTES = 1 << 16
_PEM = serialization.Encoding.PEM


# enforces: 6.3.3a, 6.3.3c
def installed_key() -> Ed25519PublicKey:
    """The manufacturer's key, from a fixed path at which only root can have put it."""
    advice = f"as root, copy the manufacturer's public key to {TRUSTED_KEY_PATH} with mode 644"
    if not TRUSTED_KEY_PATH.exists():
        raise InputError("no trusted key is installed", file=TRUSTED_KEY_PATH, advice=advice)
    if os.name != "posix":
        cause = "on this system, tvws cannot tell who may change the trusted key"
        advice = "call `tvws_device.run_device` with the key from a launcher of your own"
        raise InputError(cause, file=TRUSTED_KEY_PATH, advice=advice)
    real = TRUSTED_KEY_PATH.resolve()
    for path in (real, *real.parents, *TRUSTED_KEY_PATH.parents):
        if not _only_root_may_change(path):
            cause = "a user other than root can change it, and with it the trusted key"
            raise InputError(cause, file=path, advice="give it to root, with no other write access")
    return read_public_key(real)


def _only_root_may_change(path: Path) -> bool:
    facts = path.stat()
    return facts.st_uid == 0 and not facts.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def create_key(path: Path) -> Ed25519PrivateKey:
    """Write a new private key that only its owner can read. An existing file is never replaced."""
    refuse_to_replace(path)
    key = Ed25519PrivateKey.generate()
    plain = serialization.NoEncryption()
    write_atomically(
        path, key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, plain), mode=0o600
    )
    return key


def public_pem(key: Ed25519PublicKey) -> bytes:
    return key.public_bytes(_PEM, serialization.PublicFormat.SubjectPublicKeyInfo)


def refuse_to_replace(path: Path) -> None:
    if path.exists():
        raise InputError("it exists already", file=path, advice="move it, or choose another name")


def read_private_key(path: Path) -> Ed25519PrivateKey:
    try:
        key = serialization.load_pem_private_key(_read_pem(path), password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError("not an unencrypted Ed25519 private key in PEM form", file=path)
    return key


def read_public_key(path: Path) -> Ed25519PublicKey:
    try:
        key = serialization.load_pem_public_key(_read_pem(path))
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        advice = "`tvws profile sign --new-key NAME.key` writes the public key as NAME.pub"
        raise InputError("not an Ed25519 public key in PEM form", file=path, advice=advice)
    return key


def is_signed_by(key: Ed25519PublicKey, signature: bytes, message: bytes) -> bool:
    try:
        key.verify(signature, message)
    except InvalidSignature:
        return False
    return True


def _read_pem(path: Path) -> bytes:
    lines = read_text(path, max_bytes=_MAX_BYTES).split("\n")
    return "\n".join(filter(None, map(str.strip, lines))).encode()
