"""Tables as people save them: rows from delimited text or xlsx, and the numbers in them.

    table = Table(path)
    for line, cells in table:
        seconds = table.number(cells[0], line)

Rows stream in constant memory. Empty rows are left out and trailing empty cells are dropped, so
rows differ in length. Titles above the header are rows like any other: only the caller knows
its header.
"""

import csv
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, time, timedelta
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import Any

from tvws_spec.errors import InputError, quote
from tvws_spec.text import read_lines, unreadable

# Text is stripped, and an empty cell is "". Only a workbook yields anything but text.
Cell = str | bool | int | float | date | time | timedelta
Row = tuple[int, list[Cell]]

MAX_SHEET_BYTES = 1 << 30  # unpacked; sheets are streamed
MAX_OTHER_PART_BYTES = 128 << 20  # unpacked; strings and styles are held in memory
MAX_PARTS = 10_000
MAX_SHEET_ROWS = 1 << 20  # the format's own limit
MAX_CELL_LINES = 200

_HEAD_ROWS = 1000
_HEAD_CHARS = 1 << 18
_DELIMITERS = "\t;|,"  # a tie goes to the first, since a comma may be a decimal mark
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?|[0-9]*([.,])[0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([ ',.])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_NOT_FINITE = re.compile(r"([+-]?)(?:(inf|infinity|∞|1[.,]#inf?0*|1[.,]#j)|nan|nan\(ind\))", re.I)


def is_number(cell: Cell) -> bool:
    """Whether a cell is written as a number, in any convention. `-inf` and `nan` count."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float) and not isinstance(cell, bool)
    text = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text) or _NOT_FINITE.fullmatch(text))


class Table:
    """One pass over the rows of a file: `(line or row number from 1, cells)`."""

    def __init__(self, path: str | PathLike[str], *, sheet: str | None = None) -> None:
        self.path = path
        self.delimiter: str | None = None
        if is_workbook(path):
            rows = _workbook_rows(path, sheet)
        else:
            self.delimiter, lines = _find_delimiter(read_lines(path))
            rows = _text_rows(path, lines, self.delimiter)
        head = _head(rows)
        self._rows = chain(head, rows)
        self._decimal_marks, self._group_marks = _marks(cells for _, cells in head)

    def __iter__(self) -> Iterator[Row]:
        return self._rows

    def number(self, cell: Cell, line: int | None = None) -> float:
        """The cell's value, which may be infinite or NaN if the cell says so."""
        if not isinstance(cell, str):
            if isinstance(cell, int | float) and not isinstance(cell, bool):
                return float(str(cell))  # by way of text, a huge integer is inf and not an error
        elif (value := self._parse(cell, line)) is not None:
            return value
        cause = "a number is missing" if cell == "" else f"{quote(cell)} is not a number"
        raise InputError(cause, file=self.path, line=line)

    def _parse(self, cell: str, line: int | None) -> float | None:
        text = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
        if plain := _PLAIN.fullmatch(text):
            mark = plain[1]
            if mark and text[-4:-3] == mark and _EITHER.fullmatch(text):
                return float(text.replace(mark, "." if self._is_decimal(mark, cell, line) else ""))
            return float(text.replace(",", ".") if mark == "," else text)
        if grouped := _GROUPED.fullmatch(text):
            return float(text.replace(grouped[1], "").replace(",", "."))
        if odd := _NOT_FINITE.fullmatch(text):
            return float(f"{odd[1]}inf" if odd[2] else "nan")
        return None

    def _is_decimal(self, mark: str, cell: str, line: int | None) -> bool:
        """Settle `1,234` or `1.234` by how the file writes its other numbers."""
        decimal, groups = self._decimal_marks, self._group_marks
        other = "," if mark == "." else "."
        if groups[mark] > decimal[mark]:
            return False
        if decimal[mark] > decimal[other]:
            return True
        # In a comma-separated file, a quoted `21,22` is more likely a list than a decimal.
        if mark == "." and (decimal["."] == decimal[","] or self.delimiter == ","):
            return True
        if mark == "," and self.delimiter == "," and decimal["."] and not decimal[","]:
            return False
        readings = f"{cell.replace(mark, '.')} or {cell.replace(mark, '')}"
        raise InputError(
            f"{quote(cell)} is ambiguous: it could be {readings}",
            file=self.path,
            line=line,
            advice="save the file with one decimal mark and no thousands separators",
        )


def _head(rows: Iterator[Row]) -> list[Row]:
    head, size = [], 0
    for row in islice(rows, _HEAD_ROWS):
        head.append(row)
        size += sum(len(str(cell)) + 1 for cell in row[1])
        if size > _HEAD_CHARS:
            break
    return head


def _marks(rows: Iterable[list[Cell]]) -> tuple[Counter[str], Counter[str]]:
    """How often each mark can only be a decimal mark, and can only group thousands."""
    decimal: Counter[str] = Counter()
    groups: Counter[str] = Counter()
    for cell in chain.from_iterable(rows):
        if not isinstance(cell, str) or _EITHER.fullmatch(text := cell.translate(_TYPOGRAPHY)):
            continue
        if plain := _PLAIN.fullmatch(text):
            decimal[plain[1]] += 1
        elif grouped := _GROUPED.fullmatch(text):
            groups[grouped[1]] += 1
            decimal[grouped[2]] += 1
    return decimal, groups


def _find_delimiter(lines: Iterator[tuple[int, str]]) -> tuple[str, Iterator[tuple[int, str]]]:
    """The delimiter, and the lines again without any `sep=` line."""
    head: list[tuple[int, str]] = []
    size = 0
    for number, line in lines:
        if not head and (stated := _SEP_LINE.fullmatch(line.strip(" \n"))) and stated[1] != '"':
            return stated[1], lines
        if head or line.strip():
            head.append((number, line))
            size += len(line)
        if len(head) >= _HEAD_ROWS or size > _HEAD_CHARS:
            break
    return _likeliest([line[:_HEAD_CHARS] for _, line in head]), chain(head, lines)


def _likeliest(lines: list[str]) -> str:
    """The delimiter that lays bare the most numbers."""
    lines = [re.sub(r'"([^"]*)"', lambda m: "0" if is_number(m[1]) else "x", x) for x in lines]
    lines = [line for line in lines if line.strip()]
    spaced = [line.split() for line in lines if "\t" not in line]
    if 2 * sum(len(words) > 1 and all(map(is_number, words)) for words in spaced) > len(lines):
        return " "

    def score(delimiter: str) -> tuple[int, bool]:
        rows = [line.split(delimiter) for line in lines if delimiter in line]
        numbers = sum(is_number(cell.strip()) for row in rows for cell in row)
        return numbers, 2 * len(rows) > len(lines)

    best = max(_DELIMITERS, key=score)
    return best if any(score(best)) else ","


def _text_rows(
    path: str | PathLike[str], lines: Iterator[tuple[int, str]], delimiter: str
) -> Iterator[Row]:
    separator = None if delimiter == " " else delimiter
    for number, line in lines:
        if '"' in line:
            parts = _quoted(path, number, line, lines, delimiter)
        else:
            parts = line.split(separator)
        cells: list[Cell] = [part.strip() for part in parts]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _quoted(
    path: str | PathLike[str],
    number: int,
    line: str,
    rest: Iterator[tuple[int, str]],
    delimiter: str,
) -> list[str]:
    def lines() -> Iterator[str]:
        yield line
        for _, more in islice(rest, MAX_CELL_LINES):
            yield more
        raise InputError("a quotation mark opens a cell and is not closed", file=path, line=number)

    try:
        return next(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"cannot split it into cells: {error}", file=path, line=number) from None


def is_workbook(path: str | PathLike[str]) -> bool:
    """Whether the file starts as xlsx does, whatever its name."""
    try:
        if not Path(path).is_file():  # looking into a pipe would use it up
            return False
        with Path(path).open("rb") as raw:
            magic = raw.read(len(_ZIP))
    except OSError as error:
        raise unreadable(path, error) from None
    if magic == _OLD_EXCEL:
        cause = "it is an old or password-protected Excel workbook"
        raise InputError(cause, file=path, advice="save it as plain xlsx or CSV")
    return magic == _ZIP


def _check_unpacked_size(path: str | PathLike[str]) -> None:
    # zipfile never yields more than a part's declared size, so the declarations can be trusted.
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    sheets = sum(part.file_size for part in parts if "/worksheets/" in part.filename)
    others = sum(part.file_size for part in parts) - sheets
    for size, limit, what in (
        (len(parts), MAX_PARTS, "parts"),
        (sheets, MAX_SHEET_BYTES, "bytes of sheets"),
        (others, MAX_OTHER_PART_BYTES, "bytes besides its sheets"),
    ):
        if size > limit:
            cause = f"the workbook unpacks to {size} {what}, over the limit of {limit}"
            raise InputError(cause, file=path, advice="save the table as CSV")


def _workbook_rows(path: str | PathLike[str], name: str | None) -> Iterator[Row]:
    import openpyxl  # slow to import, and most tables are text

    try:
        _check_unpacked_size(path)
        # Given a path, openpyxl would go by the file's name.
        with Path(path).open("rb") as raw:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                book = openpyxl.load_workbook(raw, read_only=True, data_only=True, keep_links=False)
            yield from _sheet_rows(path, _choose_sheet(path, book.worksheets, name))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one type for a damaged file
        cause = f"it is not a readable xlsx workbook: {quote(error)}"
        raise InputError(cause, file=path, advice="save it again as xlsx or CSV") from None


def _choose_sheet(path: str | PathLike[str], sheets: list[Any], name: str | None) -> Any:
    """The named sheet, or the only one with figures in it: the others are covers and notes."""
    if name is not None:
        chosen = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
        if not chosen:
            advice = f"its sheets are {', '.join(quote(sheet.title) for sheet in sheets)}"
            raise InputError(f"there is no sheet {quote(name)}", file=path, advice=advice)
        return chosen[0]
    chosen = [sheet for sheet in sheets if len(sheets) > 1 and _has_figures(path, sheet)]
    if len(chosen) > 1:
        titles = ", ".join(quote(sheet.title) for sheet in chosen)
        advice = "choose one with --sheet, or save it as a file of its own"
        raise InputError(f"several sheets hold figures: {titles}", file=path, advice=advice)
    return (chosen or sheets)[0]


def _has_figures(path: str | PathLike[str], sheet: Any) -> bool:
    return (
        sum(
            len(cells) > 1 and any(is_number(cell) or isinstance(cell, date) for cell in cells)
            for _, cells in _head(_sheet_rows(path, sheet))
        )
        > 1
    )


def _sheet_rows(path: str | PathLike[str], sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare too few rows
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > MAX_SHEET_ROWS:
            raise InputError(f"the sheet has more than {MAX_SHEET_ROWS} rows", file=path)
        cells = [v.strip() if isinstance(v, str) else "" if v is None else v for v in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield number, cells
