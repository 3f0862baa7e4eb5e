"""The demo's output folder, which may hold an earlier run and the user's own files."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

MANIFEST = ".tvws-demo.json"
_FORMAT = "tvws-demo-manifest/1"
_ANTENNA = ("antenna.sigmf-*", "antenna-[0-9].sigmf-*")
_DEVICE = (
    *_ANTENNA,
    "profile.toml",
    "profile.link.key",
    "owner.toml",
    "receiver.nmea",
    "device.log",
    "module.log",
    "state/store.json",
    f"state/journal/{'[0-9]' * 8}.jsonl",
)
_WRITTEN = {
    "timeline": ("timeline.jsonl", *_ANTENNA),
    "manufacturer": ("manufacturer.pub", "launcher.py"),
    "database": (
        "scenario.toml",
        "requests.jsonl",
        "database.log",
        "authority.pem",
        "trust-anchor.pem",
    ),
    "master": _DEVICE,
    "client": _DEVICE,
    "dossier": ("index.html", "matrix.csv", "matrix.json", "matrix.reqif"),
}


@contextmanager
def claimed(out: Path) -> Iterator[list[Path]]:
    """Make room for a run, and yield the new names of files that were in its way.

    Only a file that is still as an earlier run left it is deleted.
    """
    left = _manifest(out)
    kept = []
    for path in _in_the_way(out):
        if path.is_file() and left.get(path.relative_to(out).as_posix()) == _digest(path):
            path.unlink()
        else:
            names = (path.with_name(f"kept-{number}-{path.name}") for number in count(1))
            kept.append(path.rename(next(name for name in names if not name.exists())))
    for name in _WRITTEN:
        (out / name).mkdir(parents=True, exist_ok=True)
    try:
        yield kept
    finally:
        files = {path.relative_to(out).as_posix(): _digest(path) for path in _in_the_way(out)}
        (out / MANIFEST).write_text(json.dumps({"format": _FORMAT, "sha256": files}, indent=1))


def _in_the_way(out: Path) -> list[Path]:
    return [
        path
        for name, patterns in _WRITTEN.items()
        for pattern in patterns
        for path in (out / name).glob(pattern)
    ]


def _manifest(out: Path) -> dict[str, str]:
    try:
        return dict(json.loads((out / MANIFEST).read_bytes())["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
