"""A fixed device's position and registration, kept through a power cut at any moment."""

import json
from hashlib import sha256
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from tvws_device.files import Disk
from tvws_spec import InputError, Location
from tvws_spec.errors import quote
from tvws_spec.events import Amount
from tvws_spec.settings import Model
from tvws_spec.text import read_text

FORMAT = "tvws-store/1"
_MAX_BYTES = 1 << 16


class Fix(Location):
    accuracy_m: Amount


class Registered(Location):
    particulars: str
    """A digest of what else was registered. If that changes, the device registers anew."""


class Stored(Model):
    format: Literal["tvws-store/1"] = "tvws-store/1"
    device: str
    position: Fix | None = None
    registration: Registered | None = None


# enforces: 6.2.3
def load_store(path: Path, device: str) -> Stored:
    """What was last saved, or an empty store. One that is damaged raises `InputError`."""
    if not path.exists():
        return Stored(device=device)
    advice = "the device stays silent; delete this file, and it will locate and register anew"
    try:
        fields = json.loads(read_text(path, max_bytes=_MAX_BYTES))
        is_whole = fields.pop("sha256") == _digest(fields)
    except (ValueError, RecursionError, KeyError, AttributeError, TypeError):
        is_whole = False
    if not is_whole:
        raise InputError("the store is damaged: its checksum fails", file=path, advice=advice)
    try:
        stored = Stored.model_validate(fields)
    except ValidationError:
        raise InputError(f"the store is not `{FORMAT}`", file=path, advice=advice) from None
    if stored.device != device:
        cause = f"the store belongs to another device, {quote(stored.device)}"
        raise InputError(cause, file=path, advice=advice)
    return stored


def save_store(path: Path, stored: Stored, disk: Disk | None = None) -> None:
    fields = stored.model_dump(mode="json")
    text = json.dumps(fields | {"sha256": _digest(fields)}, indent=2)
    (disk or Disk()).replace(path, f"{text}\n".encode())


def particulars(*parts: Model) -> str:
    """The digest for `Registered.particulars`."""
    return _digest([part.model_dump(mode="json") for part in parts])


def _digest(fields: object) -> str:
    return sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()
