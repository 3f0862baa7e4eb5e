"""Writing a file so that a power cut leaves either the old one or the new one."""

import os
from pathlib import Path
from typing import BinaryIO


class Disk:
    """Every way in which a device writes. A simulator's may be slow, full or torn."""

    def append(self, file: BinaryIO, data: bytes) -> int:
        """How many of the bytes were written."""
        return file.write(data)

    def sync(self, file: BinaryIO) -> None:
        os.fsync(file.fileno())

    def replace(self, path: Path, content: bytes) -> None:
        write_atomically(path, content)


def write_atomically(path: Path, content: bytes, *, mode: int = 0o644) -> None:
    """Replace `path` with `content`, durably."""
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":  # elsewhere a folder cannot be opened
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
