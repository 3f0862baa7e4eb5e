"""One tolerant reader for analyser exports and plain tables of frequency and level.

A file is rows of settings and blocks of data. Whatever is not understood above the data is a
title. Whatever is not understood within it is an error, because a dropped row could be the spur.
"""

import re
from itertools import chain
from os import PathLike
from pathlib import Path

from tvws_radio.captures import sweeps
from tvws_radio.captures.columns import Block, Numbers, heading_rows, numbers_in, traces_in
from tvws_radio.captures.header import Header
from tvws_radio.captures.model import MAX_VALUES, Trace, TraceFile
from tvws_radio.captures.vendors import PLAIN
from tvws_spec.errors import InputError, quote
from tvws_spec.tables import Cell, Row, Table, is_number

MAX_HEADER_ROWS = 20_000
MAX_TRACES = 1_000

_LABEL = re.compile(r"([#!] )?[^\W\d]{2}(?!.*\d{3})")
_ADVICE = "give an analyser's CSV export, a table of frequency and level, or an IQ recording"


def read_traces(
    path: str | PathLike[str], *, frequency_unit: str | None = None, sheet: str | None = None
) -> TraceFile:
    """Every trace in a file. `frequency_unit` is for frequencies that state none."""
    try:
        found = _Reader(Table(path, sheet=sheet), frequency_unit).read()
    except InputError as error:
        raise InputError(error.cause, file=path, line=error.line, advice=error.advice) from None
    if not found.traces:
        empty = Path(path).is_file() and not Path(path).stat().st_size
        cause = "the file is empty" if empty else "it holds no rows of frequency and level"
        raise InputError(cause, file=path, advice=_ADVICE)
    return found


class _Reader:
    def __init__(self, table: Table, frequency_unit: str | None) -> None:
        self._table = table
        self._frequency_unit = frequency_unit
        self._header = Header(table)
        self._block: Block | None = None
        self._traces: list[Trace] = []
        self._notes: list[str] = []
        self._values = 0

    def read(self) -> TraceFile:
        rows = iter(self._table)
        since_data = 0
        # The last row, if it could be damaged data, and whether it came straight after data.
        strange: tuple[Row, bool] | None = None
        for line, cells in rows:
            if self._block and len(self._block.lines) == 1 == len(self._block.columns) < len(cells):
                self._block = None  # a title that happens to be a number
            if self._block is None and not self._traces:
                if sweeps.is_sdr_row(cells):
                    return sweeps.read_sdr_log(self._table, chain([(line, cells)], rows))
                if sweeps.is_rf_explorer_heading(cells):
                    return sweeps.read_rf_explorer_log(self._table, (line, cells), rows)
            if (row := self._data(line, cells)) is not None:
                if strange and (strange[1] or _resembles(strange[0][1], row)):
                    raise _damaged(*strange[0])
                self._add(line, row)
                since_data, strange = 0, None
                continue
            ends_data = self._close()
            is_setting = self._header.add(line, [str(cell) for cell in cells])
            could_be_data = not is_setting and any(map(is_number, cells))
            strange = ((line, cells), ends_data) if could_be_data else None
            since_data += 1
            if since_data > MAX_HEADER_ROWS:
                cause = f"there is no data in {MAX_HEADER_ROWS} rows, which is the limit"
                raise InputError(cause, line=line, advice=_ADVICE)
        self._close()
        return TraceFile(tuple(self._traces), tuple(dict.fromkeys(self._notes)))

    def _data(self, line: int, cells: list[Cell]) -> Numbers | None:
        """The row's numbers if it is data, or None if it belongs to a header."""
        block = self._block
        try:
            row = numbers_in(self._table, line, cells)
        except InputError:
            if block is None and str(cells[0])[:1].isalpha():
                return None  # an ambiguous number in a setting matters only if it is used
            raise
        if block is None:
            return row if self._opens_block(line, row, cells) else None
        needed = sorted(block.columns)[:2]
        if all(index in row.values for index in needed) and not self._spoilt(block, row, cells):
            return row
        if len(row.values) >= 2 and not row.words:
            return row  # traces side by side may differ in length
        if min(block.columns) in row.values:
            raise _damaged(line, cells)
        return None

    def _opens_block(self, line: int, row: Numbers, cells: list[Cell]) -> bool:
        if not row.words:
            return len(row.values) > 1 or 0 in row.values
        if 0 in row.values and sum(index < min(row.words) for index in row.values) > 1:
            return True
        # Words before the numbers are remarks only where headings promise such columns.
        headings = heading_rows(self._header) if self._header.vendor is PLAIN else []
        if headings and len(headings[-1]) == 2 and 0 in row.values and len(cells) == 2:
            raise InputError(f"{quote(row.words[1])} is not a number", line=line)
        return bool(headings) and len(row.values) >= 2 and len(cells) <= len(headings[-1])

    @staticmethod
    def _spoilt(block: Block, row: Numbers, cells: list[Cell]) -> bool:
        """Whether a word stands where the block has numbers."""
        return bool(row.words) and any(
            index < len(cells) and cells[index] != "" and index not in row.values
            for index in block.columns
        )

    def _add(self, line: int, row: Numbers) -> None:
        self._block = self._block or Block(row.units)
        self._block.add(line, row)
        self._values += len(self._block.columns)
        if max(self._values, len(self._block.columns) * len(self._block.lines)) > MAX_VALUES:
            raise InputError(f"it holds more than the limit of {MAX_VALUES} values", line=line)

    def _close(self) -> bool:
        """End the block of data, and say whether there was one."""
        block, self._block = self._block, None
        if block is None:
            return False
        if len(block.lines) > 1:
            self._traces += traces_in(block, self._header, self._frequency_unit, self._notes)
        elif len(block.columns) > 1:
            self._notes.append(f"the lone row of numbers on line {block.lines[0]} is not read")
        if len(self._traces) > MAX_TRACES:
            cause = f"it holds more than the limit of {MAX_TRACES} traces"
            raise InputError(cause, line=block.lines[-1])
        return len(block.columns) > 1 or len(block.lines) > 1


def _resembles(cells: list[Cell], first: Numbers) -> bool:
    """Whether the row above the data is a damaged first row, rather than a setting or title."""
    shared = [index for index in first.values if index < len(cells) and is_number(cells[index])]
    return bool(shared) and len(cells) > 1 and not _LABEL.match(str(cells[0]))


def _damaged(line: int, cells: list[Cell]) -> InputError:
    cause = f"a frequency or level is missing or unreadable in {quote(', '.join(map(str, cells)))}"
    return InputError(cause, line=line, advice="correct the row, or export the trace again")
