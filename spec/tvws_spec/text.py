"""Text files as people save them: the one place that turns bytes into lines."""

import codecs
import io
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from tvws_spec.errors import InputError

MAX_LINE_CHARS = 4 << 20
MAX_TEXT_BYTES = 256 << 20

_SNIFF_BYTES = 4096
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Marks left by joined files, NUL padding, and the end-of-file byte of DOS.
_PADDING = dict.fromkeys(map(ord, "\ufeff\0\x1a"))


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    # Numbers and keywords are ASCII in every Windows code page, so only prose can be misread.
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("tvws-windows", _as_windows_1252)


def sniff_encoding(head: bytes) -> str:
    """The codec for a file that starts with these bytes."""
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    head = head.rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if odd > len(head) * 0.35 and even < len(head) * 0.05:
        return "utf-16-le"
    if even > len(head) * 0.35 and odd < len(head) * 0.05:
        return "utf-16-be"
    return "utf-8"


def unreadable(path: str | PathLike[str], error: OSError) -> InputError:
    """The error for a file that the system would not open or read."""
    cause = f"cannot read it: {(error.strerror or str(error)).lower()}"
    return InputError(cause, file=path, advice="check the path, and that you may read the file")


def read_lines(path: str | PathLike[str]) -> Iterator[tuple[int, str]]:
    """Stream (number from 1, line with its `\\n` if it has one), in constant memory."""
    try:
        with Path(path).open("rb") as raw:
            codec = sniff_encoding(raw.peek(_SNIFF_BYTES)[:_SNIFF_BYTES])
            errors = "tvws-windows" if codec == "utf-8" else "replace"
            with io.TextIOWrapper(raw, codec, errors) as stream:
                number = 0
                while line := stream.readline(MAX_LINE_CHARS):
                    number += 1
                    if len(line) == MAX_LINE_CHARS:
                        cause = f"the line is longer than the limit of {MAX_LINE_CHARS} characters"
                        raise InputError(cause, file=path, line=number)
                    if "\0" in line or "\ufeff" in line or "\x1a" in line:
                        line = line.translate(_PADDING)
                    yield number, line
    except OSError as error:
        raise unreadable(path, error) from None


def read_text(path: str | PathLike[str], *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A whole file, decoded, with `\\n` line ends. One larger than `max_bytes` is refused."""
    too_large = InputError(f"the file is larger than the limit of {max_bytes} bytes", file=path)
    try:
        if Path(path).stat().st_size > max_bytes:
            raise too_large
    except OSError as error:
        raise unreadable(path, error) from None
    lines, size = [], 0
    for _, line in read_lines(path):
        size += len(line)
        if size > max_bytes:  # a pipe has no size to check beforehand
            raise too_large
        lines.append(line)
    return "".join(lines)
