"""Emissions as SigMF: one capture for each, laid end to end, with its times beside it.

A recording has one sample rate and is judged on one channel, so each tuning gets its own:
`NAME.sigmf-meta` for the first, then `NAME-2.sigmf-meta` and so on.
"""

import itertools
import json
from collections.abc import Iterator
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tvws_radio.emulator.antenna import Emission, Samples
from tvws_spec.errors import InputError

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_EXTENSION = {"name": "tvws", "version": "1.0.0", "optional": True}
_SAMPLE = np.dtype("<c8")


def _paths(name: str | PathLike[str]) -> Iterator[Path]:
    base = str(name).removesuffix(_META).removesuffix(_DATA)
    yield Path(base + _META)
    for number in itertools.count(2):
        yield Path(f"{base}-{number}{_META}")


class Recorder:
    """The files are whole and consistent after each `save`."""

    def __init__(self, name: str | PathLike[str]) -> None:
        self._names = _paths(name)
        self._captures: dict[tuple[float, float], tuple[Path, list[dict[str, Any]]]] = {}
        self.unsaved = False
        earlier = list(itertools.takewhile(Path.exists, _paths(name)))
        for path in earlier:
            _read_meta(path)  # only a recording of the emulator's own may be replaced
        for path in earlier:
            path.unlink()
            path.with_suffix(_DATA).unlink(missing_ok=True)
        # Silence is a result too, and a bad path should fail before anything is radiated.
        first = next(_paths(name))
        first.with_suffix(_DATA).write_bytes(b"")
        _write_meta(first, None, [])

    @property
    def paths(self) -> list[Path]:
        return [path for path, _ in self._captures.values()]

    def add(self, emission: Emission) -> None:
        tuning = emission.centre_hz, emission.sample_rate_hz
        if tuning not in self._captures:
            self._captures[tuning] = next(self._names), []
        path, captures = self._captures[tuning]
        with path.with_suffix(_DATA).open("ab" if captures else "wb") as data:
            first = data.tell() // _SAMPLE.itemsize
            for block in emission.blocks():
                data.write(block.astype(_SAMPLE, copy=False).data)
            count = data.tell() // _SAMPLE.itemsize - first
        captures.append(
            {
                "core:sample_start": first,
                "core:frequency": emission.centre_hz,
                "tvws:sample_count": count,
                "tvws:source": emission.source,
                "tvws:start_s": emission.start,
                "tvws:end_s": emission.end,
            }
        )
        self.unsaved = True

    def save(self) -> None:
        for (_, rate), (path, captures) in self._captures.items():
            _write_meta(path, rate, captures)
        self.unsaved = False


def _write_meta(path: Path, rate: float | None, captures: list[dict[str, Any]]) -> None:
    head = {
        "core:datatype": "cf32_le",
        "core:version": "1.2.0",
        "core:recorder": "tvws emulator",
        "core:description": "Simulated emissions at the antenna. I^2 + Q^2 is EIRP in mW.",
        "core:extensions": [_EXTENSION],
        **({"core:sample_rate": rate} if rate else {}),
    }
    draft = path.with_suffix(".sigmf-draft")
    draft.write_text(json.dumps({"global": head, "captures": captures, "annotations": []}))
    draft.replace(path)


def _read_meta(path: Path) -> list[Emission]:
    def blocks(first: int, count: int) -> Iterator[Samples]:
        yield np.fromfile(path.with_suffix(_DATA), _SAMPLE, count, offset=first * _SAMPLE.itemsize)

    try:
        meta = json.loads(path.read_bytes())
        if _EXTENSION not in meta["global"]["core:extensions"]:
            raise ValueError
        return [
            Emission(
                capture["tvws:source"],
                capture["tvws:start_s"],
                capture["tvws:end_s"],
                capture["core:frequency"],
                meta["global"]["core:sample_rate"],
                partial(blocks, capture["core:sample_start"], capture["tvws:sample_count"]),
            )
            for capture in meta["captures"]
        ]
    except (ValueError, LookupError, TypeError):
        raise InputError("this is not a recording made by the emulator", file=path) from None


def read_emissions(name: str | PathLike[str]) -> list[Emission]:
    """All that an emulator recorded under this name, in order of time."""
    paths = _paths(name)
    files = [next(paths), *itertools.takewhile(Path.exists, paths)]
    return sorted((e for path in files for e in _read_meta(path)), key=lambda e: e.start)
