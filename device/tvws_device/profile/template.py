"""A new profile, with comments that tell a manufacturer what to fill in."""

import json
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

from tvws_device.files import write_atomically
from tvws_device.keys import create_key, refuse_to_replace
from tvws_device.paws import ApprovedDatabase
from tvws_device.profile.model import FORMAT, Descriptions
from tvws_spec import FrontEnd
from tvws_spec.declarations import Declarations
from tvws_spec.limits import Device

_DATABASE_EXAMPLE = '''# [[databases]]
# name = "Example database"
# url = "https://database.example/paws"
# trust_anchors = """
# -----BEGIN CERTIFICATE-----
# ...
# """
'''


def create_profile(
    path: Path,
    device: Device,
    front_end: FrontEnd,
    databases: Sequence[ApprovedDatabase] = (),
    *,
    overrides: Mapping[str, Mapping[str, object]] | None = None,
) -> Path:
    """Write an unsigned profile and its link key, and return the key's path.

    `overrides` gives values by table and field; the top level is the table "".
    """
    key_path = path.with_suffix(".link.key")
    refuse_to_replace(path)
    key = create_key(key_path).public_key().public_bytes_raw().hex()

    def table(name: str, comment: str, **fields: object) -> str:
        fields |= (overrides or {}).get(name, {})
        lines = [f"# {comment}", *([f"[{name}]"] if name else [])]
        lines += [f"{field} = {_toml(v)}" for field, v in fields.items()]
        return "\n".join(lines) + "\n"

    parts = [
        table("", "One device's profile. After any change: tvws profile sign", format=FORMAT),
        table(
            "identity",
            "Reported to the database (Table 3). Add emission_class = 1 to 5 once it is measured.",
            manufacturer="Example manufacturer",
            model="Example model",
            identifier=str(uuid.uuid4()),
            serial_number="0001",
        ),
        table(
            "settings",
            "aso: analogue television is off. imt: 700 MHz has gone to mobile service (Table 1).",
            device=device,
            aso=True,
            imt=True,
        ),
        table(
            "settings.front_end",
            "These figures are the emulated module's. Replace them with your own measurements.",
            **front_end.model_dump(),
        ),
        table(
            "module",
            "Only a cabled bench may run without an interlock. Add eirp_dbm to use less power.",
            cabled_bench=False,
            modulation="qpsk",
        ),
        table(
            "link",
            "Masters and clients pair when their profiles share a signer and a network.",
            network="default",
            key_file=key_path.name,
            public_key=key,
        ),
        *([] if device == "mode1" else [_databases(databases)]),
        _descriptions(),
        _declarations(),
    ]
    write_atomically(path, "\n".join(parts).encode())
    return key_path


def _databases(databases: Sequence[ApprovedDatabase]) -> str:
    tables = [
        f"[[databases]]\nname = {_toml(d.name)}\nurl = {_toml(d.url)}\n"
        f'trust_anchors = """\n{_toml_lines(d.trust_anchors)}"""\n'
        for d in databases
    ]
    comment = "# The databases that IMDA has authorised, in order of preference (6.1.1).\n"
    return comment + ("\n".join(tables) or _DATABASE_EXAMPLE)


def _descriptions() -> str:
    fields = Descriptions.model_fields.items()
    lines = "".join(f'{name} = ""  # {field.description}\n' for name, field in fields)
    return f"# The accounts that Annex A asks for.\n[descriptions]\n{lines}"


def _declarations() -> str:
    lines = "".join(
        f'# {field.description}\n# {name} = {{ holds = true, evidence = "" }}\n'
        for name, field in Declarations.model_fields.items()
    )
    return f"# What software cannot decide. Uncomment what you can back.\n[declarations]\n{lines}"


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _toml_lines(text: str) -> str:
    return "".join(f"{_toml(line)[1:-1]}\n" for line in text.splitlines())
