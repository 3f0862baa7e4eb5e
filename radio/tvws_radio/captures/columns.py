"""A block of numeric rows, and which of its columns are frequencies and levels."""

import re
from array import array
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from math import nan

import numpy as np

from tvws_radio.captures.header import Header
from tvws_radio.captures.model import HIGHEST_HZ, Floats, Trace, swept_points
from tvws_radio.captures.units import HERTZ, frequency_unit_in, level_unit, level_unit_in
from tvws_radio.captures.vendors import PLAIN
from tvws_spec.errors import InputError, quote
from tvws_spec.tables import Cell, Table, is_number

_POINT_LABEL = re.compile(r"p_\d+(?:$|=\s*)", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.{0,40}[0-9])\s*([^\d\s][^\d]{0,15})")
_FREQUENCY = re.compile(r"fr[eé](q|c[uv]|kv|kw)|^\W*(f|x|[kmg]?hz)([^\w-]|_|$)", re.IGNORECASE)
_LEVEL = re.compile(r"level|amp|power|mag|trace|eirp|psd|peak|rms|max|av(g|er)|^sa ", re.IGNORECASE)
_NOT_A_LEVEL = re.compile(
    r"limit|margin|mask|blank|delta|phase|corr|factor|loss|gain|atten|offset|floor|ambient|^rbw",
    re.IGNORECASE,
)
_FIGURE = re.compile(r"[-+]?[0-9][0-9.,e+-]*\s*[a-zµ/]*", re.IGNORECASE)
_UNIT_SETTING = re.compile(r"units?\W*$", re.IGNORECASE)
_ABOVE_ANY_LEVEL = 1e4


@dataclass(frozen=True)
class Numbers:
    """A data row: its values, the cell that each came from, and units written beside them."""

    values: dict[int, float]
    units: dict[int, str]
    # Cells that are neither, such as a remark.
    words: dict[int, str]


@lru_cache(maxsize=256)
def _is_unit(text: str) -> bool:
    return text.lower() in HERTZ or level_unit(text) is not None


def numbers_in(table: Table, line: int, cells: list[Cell]) -> Numbers:
    row = Numbers({}, {}, {})
    for index, cell in enumerate(cells):
        if is_number(cell):
            row.values[index] = table.number(cell, line)
            continue
        text = str(cell)
        if index == 0 and (label := _POINT_LABEL.match(text)):
            text = text[label.end() :]
        if not text:
            continue
        if is_number(text):
            row.values[index] = table.number(text, line)
        elif index - 1 in row.values and _is_unit(text):
            row.units[index - 1] = text
        elif (both := _WITH_UNIT.fullmatch(text)) and is_number(both[1]) and _is_unit(both[2]):
            row.values[index], row.units[index] = table.number(both[1], line), both[2]
        else:
            row.words[index] = text
    return row


@dataclass
class Block:
    """Data rows that follow one another, by column. A missing cell is NaN."""

    units: dict[int, str]
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    columns: dict[int, "array[float]"] = field(default_factory=dict)

    def add(self, line: int, row: Numbers) -> None:
        if row.units != self.units:
            self._match_units(line, row)
        if row.values.keys() != self.columns.keys():
            for index in row.values.keys() - self.columns.keys():
                self.columns[index] = array("d", [nan]) * len(self.lines)
        for index, column in self.columns.items():
            column.append(row.values.get(index, nan))
        self.lines.append(line)

    def _match_units(self, line: int, row: Numbers) -> None:
        for index, unit in row.units.items():
            first = self.units.get(index, "").lower()
            if first in HERTZ and unit.lower() in HERTZ:
                row.values[index] *= HERTZ[unit.lower()] / HERTZ[first]
            elif unit.lower() != first:
                raise InputError(f"the unit changes to {quote(unit)} within a column", line=line)


@dataclass(frozen=True, eq=False)
class _Column:
    index: int
    heading: str
    values: Floats

    @property
    def is_ordered(self) -> bool:
        known = self.values[~np.isnan(self.values)]
        steps = np.diff(known) if np.isfinite(known).all() else np.zeros(1)
        return bool((known >= 0).all() and ((steps > 0).all() or (steps < 0).all()))

    @property
    def is_constant(self) -> bool:
        return bool((self.values == self.values[0]).all())


def traces_in(
    block: Block, header: Header, frequency_unit: str | None, notes: list[str]
) -> list[Trace]:
    """The block's traces, under the settings that stood above it."""
    columns = _headed(block, header)
    if len(columns) == 1:
        columns.insert(0, _implied_axis(block, header))
    axes = _frequency_columns(columns, block)
    levels = _level_columns([c for c in columns if c not in axes], header, notes)
    _refuse_split_decimals(columns, block, header)
    traces = []
    for order, column in levels:
        axis = next((a for a in reversed(axes) if a.index < column.index), axes[0])
        hertz = _in_hertz(axis, block, header, frequency_unit, notes)
        if (infinite := np.isposinf(column.values)).any():
            raise InputError("a level is infinite", line=block.lines[int(infinite.argmax())])
        for rows, rbw_hz in _runs(hertz, columns, header):
            if (lost := np.isnan(hertz[rows]) & ~np.isnan(column.values[rows])).any():
                raise InputError("a level has no frequency", line=block.lines[rows][lost.argmax()])
            frequencies, readings = swept_points(hertz[rows], column.values[rows])
            if not np.isfinite(readings).any():
                continue
            if missing := int((~np.isnan(hertz[rows]) & np.isnan(column.values[rows])).sum()):
                notes.append(f"{missing} of the points have no level, and count as not measured")
            ohms = header.number("ohms")
            traces.append(
                Trace(
                    family=header.vendor.name,
                    name=header.text("name", order) or header.section or column.heading,
                    frequencies_hz=frequencies,
                    levels=readings,
                    unit=level_unit_in(column.heading) or header.unit(),
                    rbw_hz=rbw_hz,
                    noise_bandwidth_hz=header.noise_bandwidth_hz(),
                    detector=header.text("detector", order),
                    mode=header.text("mode", order),
                    averaging=header.text("averaging"),
                    ohms=ohms if ohms in (50, 75) else None,
                    altered=header.alteration(order),
                )
            )
    declared = header.number("points")
    if declared is not None and declared != len(block.lines):
        notes.append(f"it declares {declared:g} points and holds {len(block.lines)}")
    if offset := header.number("offset"):
        notes.append(f"the analyser has already added an offset of {offset:g} dB")
    return traces


def heading_rows(header: Header) -> list[list[str]]:
    """The rows that name the columns. Names and units may be on a row each."""
    rows = [
        [re.sub(r"^! ?data ", "", row[0], flags=re.IGNORECASE), *row[1:]]
        for row in header.last_rows
        if len(row) > 1 and not any(_FIGURE.fullmatch(cell) for cell in row)
    ]
    rows = [row for row in rows if not _UNIT_SETTING.search(row[0])]
    named = [index for index, row in enumerate(rows) if any(map(_FREQUENCY.search, row))]
    if not named:
        is_last = rows and rows[-1] == header.last_rows[-1]
        return rows[-1:] if is_last and header.vendor is PLAIN else []
    last = rows[named[-1]]
    near = rows[max(named[-1] - 1, 0) : named[-1] + 2]
    return [row for row in near if row is last or not row[0] or _FREQUENCY.search(row[0])]


def _headed(block: Block, header: Header) -> list[_Column]:
    rows = heading_rows(header)
    columns = []
    for index in sorted(block.columns):
        parts = [row[index] for row in rows if index < len(row)] + [block.units.get(index, "")]
        heading = " ".join(filter(None, parts))
        columns.append(_Column(index, heading, np.asarray(block.columns[index])))
    # Tektronix names the unit in the row that opens the trace.
    opening = [r for r in header.last_rows if r[0].title() == header.section and len(r) > 2]
    if opening and len(columns) <= 2:
        return [
            c
            if len(columns) == 2 and c.is_ordered and c.values.max() > _ABOVE_ANY_LEVEL
            else _Column(c.index, opening[-1][2], c.values)
            for c in columns
        ]
    return columns


def _implied_axis(block: Block, header: Header) -> _Column:
    start, stop, count = header.hertz("start"), header.hertz("stop"), len(block.lines)
    if start is None or stop is None or header.number("points") != count:
        advice = "a trace has a column of frequencies and a column of levels"
        raise InputError("there is only one column of numbers", line=block.lines[0], advice=advice)
    return _Column(-1, "Hz", np.linspace(start, stop, count))


def _frequency_columns(columns: list[_Column], block: Block) -> list[_Column]:
    def is_named(column: _Column) -> bool:
        heading = column.heading
        has_unit = frequency_unit_in(heading) and not re.search("bw|bandw", heading, re.IGNORECASE)
        return bool(_FREQUENCY.search(heading) or has_unit) and not level_unit_in(heading)

    if named := [column for column in columns if is_named(column)]:
        return named
    ordered = [column for column in columns if column.is_ordered]
    if len(columns) > 2:
        counted = [c for c in ordered[:-1] if c.values[0] <= 1 and (np.diff(c.values) == 1).all()]
        for column in counted:
            columns.remove(column)
            ordered.remove(column)
    if large := [
        c for c in columns if np.nanmax(c.values, initial=0) > _ABOVE_ANY_LEVEL and c in ordered
    ]:
        return large
    if ordered:
        return [c for c in ordered if np.array_equal(c.values, ordered[0].values, equal_nan=True)]
    if np.nanmax(columns[0].values, initial=0) > 0 and not (columns[0].values < 0).any():
        return columns[:1]
    advice = "head the columns, as in `Frequency (MHz),Level (dBm)`"
    raise InputError("no column holds frequencies", line=block.lines[0], advice=advice)


def _level_columns(
    columns: list[_Column], header: Header, notes: list[str]
) -> list[tuple[int, _Column]]:
    """Each level column with its place among them all, which per-trace settings go by."""
    if header.vendor.one_level_column:
        columns = columns[:1]
    chosen = [column for column in columns if not _NOT_A_LEVEL.search(column.heading)]
    chosen = [c for c in chosen if level_unit_in(c.heading) or _LEVEL.search(c.heading)] or chosen
    # Unused traces and limit lines are flat.
    chosen = [column for column in chosen if not column.is_constant] or chosen[:1]
    if header.vendor is PLAIN:
        for column in columns:
            if column not in chosen and not column.heading.lower().startswith("rbw"):
                name = quote(column.heading) if column.heading else column.index + 1
                notes.append(f"column {name} is not read as a level")
    return [(columns.index(column), column) for column in chosen]


def _refuse_split_decimals(columns: list[_Column], block: Block, header: Header) -> None:
    """`470,5,-50,25` is two numbers or four, and only headings could say which."""
    unheaded = [column.values for column in columns[2:] if not column.heading]
    whole = all((np.nan_to_num(column.values) % 1 == 0).all() for column in columns)
    if header.delimiter == "," and unheaded and whole and not (unheaded[-1] < 0).any():
        raise InputError(
            "commas seem to be both the delimiter and the decimal mark",
            line=block.lines[0],
            advice="export with semicolons between cells, or give every column a heading",
        )


def _in_hertz(
    axis: _Column, block: Block, header: Header, given: str | None, notes: list[str]
) -> Floats:
    stated = header.text("frequency_unit")
    timed = re.search(r"^time|[(\[][mu]?s(ec)?[)\]]|^s(ec)?$", axis.heading, re.IGNORECASE)
    if timed or (stated and not frequency_unit_in(stated)):
        cause = f"the x axis is {quote(stated or axis.heading)}, not frequency"
        raise InputError(cause, line=block.lines[0], advice="export a sweep, not a zero span")
    scale = frequency_unit_in(axis.heading) or frequency_unit_in(stated or "")
    scale = scale or header.vendor.frequency_hz or frequency_unit_in(given or "")
    if scale is None:
        scale = _evident_scale(float(np.nanmax(axis.values, initial=0)), block.lines[0])
        if scale != 1:
            notes.append("frequencies have no unit and are read as MHz (see --frequency-unit)")
    if (bad := (axis.values < -HIGHEST_HZ / scale) | (axis.values > HIGHEST_HZ / scale)).any():
        cause = f"`{axis.values[bad][0]:g}` is not a radio frequency"
        raise InputError(cause, line=block.lines[int(bad.argmax())])
    return axis.values if scale == 1 else np.round(axis.values * scale, 3)


def _evident_scale(highest: float, line: int) -> float:
    """Hertz or megahertz, where only one of the units would put the trace near the TV bands."""
    if highest >= 1e7:
        return 1.0
    if 10 <= highest < 1e4:
        return 1e6
    cause = f"the frequencies, which reach `{highest:g}`, have no unit"
    raise InputError(cause, line=line, advice="give --frequency-unit Hz, kHz, MHz or GHz")


def _runs(
    hertz: Floats, columns: list[_Column], header: Header
) -> list[tuple[slice, float | None]]:
    """The rows of each sweep, and its RBW: a new one starts over, or changes an RBW column."""
    starts = np.append((hertz[:-1] == hertz[0]) & (hertz[1:] == hertz[1]), False)
    starts &= hertz[0] != hertz[1]
    rbw = next((column for column in columns if column.heading.lower().startswith("rbw")), None)
    if rbw:
        starts[1:] |= rbw.values[1:] != rbw.values[:-1]
    starts[0] = True
    runs = []
    for start, stop in pairwise([*np.flatnonzero(starts), len(hertz)]):
        own = rbw.values[start] * (frequency_unit_in(rbw.heading) or 1) if rbw else nan
        runs.append((slice(start, stop), float(own) if 0 < own < HIGHEST_HZ else header.rbw_hz()))
    return runs
