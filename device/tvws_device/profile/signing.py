"""Loading a profile, telling whether its signature holds, and signing it.

The signature covers the values and not their spelling, so comments, line ends and encodings may
change without breaking it.
"""

import json
import re
import tomllib
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import PrivateAttr

from tvws_device.files import write_atomically
from tvws_device.keys import is_signed_by
from tvws_device.profile.model import FORMAT, ProfileFields
from tvws_device.toml_file import TomlFile
from tvws_spec.errors import InputError

Status = Literal["unsigned", "altered", "signed", "untrusted", "trusted"]
STATUS_TEXT: dict[Status, str] = {
    "unsigned": "the profile is not signed",
    "altered": "the profile was altered after it was signed",
    "signed": "the profile is signed and unaltered; its signer was not compared with a trusted key",
    "untrusted": "the profile is signed, but not by the trusted key",
    "trusted": "the profile is unaltered, and signed by the trusted key",
}
_SIGNATURE_TABLE = re.compile(r"^[ \t]*\[signature\].*?(?=^[ \t]*\[|\Z)", re.MULTILINE | re.DOTALL)


class Profile(ProfileFields):
    """A profile as read, signed or not."""

    _source: TomlFile = PrivateAttr()

    @property
    def path(self) -> Path:
        return Path(self._source.path)

    @property
    def digest(self) -> str:
        """SHA-256 of what the signature covers."""
        return sha256(_signed_content(self._source.fields)).hexdigest()

    def beside(self, file: str | Path) -> Path:
        """Where a file is that the profile names."""
        return self.path.parent / file

    def status(self, trusted_key: Ed25519PublicKey | None = None) -> Status:
        """With no key to trust, the best is `signed`, which anybody could have done."""
        if self.signature is None:
            return "unsigned"
        signer = Ed25519PublicKey.from_public_bytes(bytes.fromhex(self.signature.signer))
        signed = [(self.signature.profile, _signed_content(self._source.fields))]
        if self.link or self.signature.link:
            signed.append((self.signature.link or "", self._link_claim()))
        if not all(is_signed_by(signer, bytes.fromhex(mark), text) for mark, text in signed):
            return "altered"
        if trusted_key is None:
            return "signed"
        return "trusted" if signer == trusted_key else "untrusted"

    def obstacles(self) -> list[str]:
        """What, besides its signature, keeps a device from running under this profile."""
        device, found = self.settings.device, []
        if self.settings.front_end is None:
            found.append("`settings.front_end` is missing: a real module needs its calibration")
        if device != "mode1" and not self.databases:
            found.append("`databases` is empty: a master needs an approved database (6.1.1.1)")
        if device == "mode1" and self.link is None:
            found.append("`link` is missing: a mode I device needs a master (6.1a)")
        return found

    def _link_claim(self) -> bytes:
        if self.link is None:
            return b""
        identifier, key = self.identity.unique_id, self.link.public_key
        return link_claim(self.link.network, identifier, self.settings.device, key)


def link_claim(network: str, identifier: str, device: str, public_key: str) -> bytes:
    """What `signature.link` covers."""
    return b"tvws-link-certificate/1\n" + _canonical([network, identifier, device, public_key])


def load_profile(path: str | PathLike[str]) -> Profile:
    """Read and validate a profile, whatever the state of its signature."""
    source = TomlFile(path, FORMAT)
    profile = source.validated(Profile)
    profile._source = source
    return profile


# enforces: 6.3.2, 6.3.3a, 6.3.3b, 6.3.3c
def load_trusted_profile(path: str | PathLike[str], trusted_key: Ed25519PublicKey) -> Profile:
    """A profile that a device may run under, or `InputError`."""
    profile = load_profile(path)
    if (status := profile.status(trusted_key)) != "trusted":
        advice = "only its manufacturer can change a profile, and sign it with `tvws profile sign`"
        raise InputError(f"{STATUS_TEXT[status]} (6.3.3)", file=path, advice=advice)
    if obstacles := profile.obstacles():
        raise InputError(obstacles[0], file=path)
    return profile


def sign_profile(path: str | PathLike[str], key: Ed25519PrivateKey) -> Profile:
    """Write the `[signature]` table at the end of the file, in place of any earlier one."""
    profile = load_profile(path)
    profile._source.require_unicode()
    content = _signed_content(profile._source.fields)
    marks = {"signer": key.public_key().public_bytes_raw(), "profile": key.sign(content)}
    if profile.link:
        marks["link"] = key.sign(profile._link_claim())
    table = "".join(f'{name} = "{mark.hex()}"\n' for name, mark in marks.items())
    text = f"{_SIGNATURE_TABLE.sub('', profile._source.text).rstrip()}\n\n[signature]\n{table}"
    try:
        is_same = _signed_content(tomllib.loads(text)) == content
    except tomllib.TOMLDecodeError:
        is_same = False
    if not is_same:
        advice = "delete the old signature by hand, and start no line of text with [signature]"
        raise InputError("the signature cannot be placed in this file", file=path, advice=advice)
    target = Path(path).resolve()
    write_atomically(target, text.encode(), mode=target.stat().st_mode & 0o777)
    return load_profile(path)


def _signed_content(fields: dict[str, Any]) -> bytes:
    return f"{FORMAT}\n".encode() + _canonical(
        {k: v for k, v in fields.items() if k != "signature"}
    )


def _canonical(value: object) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode()
