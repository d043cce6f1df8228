"""A temperature logger's export as an `Ambient`."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import numpy as np

from heat.ambient import Ambient
from heat.shipment import ABSOLUTE_ZERO, temperature
from heat.units import SECONDS, readable
from ocp.errors import InputError, suggestion
from ocp.tables.dates import ORDERS, is_date, read_dates
from ocp.tables.grid import Cell, Grid, Row, read_grids
from ocp.tables.numerals import is_missing, is_number, proven_mark, to_number

_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(\s*[ap]\.?m\.?)?", re.IGNORECASE)
_OFFSET = re.compile(r":\d\d(?:[.,]\d+)?\s*(?:UTC|GMT)?([-+])(\d\d):?(\d\d)?$")
_TIME_WORDS = {"t", "time", "timestamp", "elapsed", "duration", "zeit", "temps", "tempo", "tiempo"}
_TEMPERATURE = re.compile(r"temp(?!s\b|o\b)|ambient|celsius|fahrenheit|kelvin|[°º℃℉]|deg|[(\[_ ][cfk][)\]]?$")
_NOT_A_READING = re.compile(r"alarm|limit|threshold|dew|humid|set ?point")
_UNITS = {"f": "F", "degf": "F", "fahrenheit": "F", "k": "K", "kelvin": "K"}
_DEGREES = re.compile(r"\s*(?:[°º]\s?)?([CFK])$|\s*[°º]$")


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+", name.replace("℉", " f").casefold())


def _bare(cell: Cell) -> Cell:
    return _DEGREES.sub("", cell) if isinstance(cell, str) else cell


def _is_reading(row: Row) -> bool:
    kinds = [is_number(_bare(cell)) or is_date(cell) or bool(_CLOCK.fullmatch(str(cell))) for cell in row.cells]
    return sum(kinds) >= 2


class _Table:
    """The rows from the first reading to the last, under the row before them. Notes above and below are left out."""

    def __init__(self, grid: Grid) -> None:
        self.source = grid.source
        readings = [index for index, row in enumerate(grid.rows) if _is_reading(row)]
        if len(readings) < 2:
            raise InputError(f"{self.source}: expected at least two rows with a time and a temperature")
        first, last = readings[0], readings[-1]

        def width(row: Row) -> int:
            return sum(cell != "" for cell in row.cells)

        def is_header(row: Row) -> bool:
            return width(row) >= 2 and not any(is_number(cell) or is_date(cell) for cell in row.cells)

        # The header is the last one before the bulk of the readings: a summary above it may hold numbers too.
        above = [index for index in range(readings[len(readings) // 2]) if is_header(grid.rows[index])]
        header: list[Cell] = []
        if above:
            # A line of units may follow the names, and the names may be repeated on every page.
            top = next(index for index in above if grid.rows[index].cells == grid.rows[above[-1]].cells)
            header, first = grid.rows[top].cells, top + 1
            if top - 1 in above and all(len(str(cell)) <= 6 for cell in header) and "time" not in header:
                names = grid.rows[top - 1].cells
                header = [f"{name} {unit}" for name, unit in zip(names, header + [""] * len(names), strict=False)]
        self.rows = [row for row in grid.rows[first : last + 1] if not above or row.cells != grid.rows[top].cells]
        # A last row with a time but no usable temperature is a damaged reading, not a note.
        for row in grid.rows[last + 1 :]:
            if not (is_number(row.cells[0]) or is_date(row.cells[0])):
                break
            self.rows.append(row)
        usual = Counter(len(row.cells) for row in self.rows).most_common(1)[0][0]
        self.names = [str(name) for name in header] or [f"column {index + 1}" for index in range(usual)]
        self.named = bool(header)
        for row in self.rows:
            if any(is_number(cell) for cell in row.cells[len(self.names) :]):
                raise self.fault(row, f"more values than the {len(self.names)} columns; is a decimal comma unquoted?")

    def fault(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.source}, line {row.line}: {problem}")

    def cells(self, column: int) -> list[Cell]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.rows]

    def mostly(self, column: int, test: Callable[[Cell], object]) -> bool:
        sample = [cell for cell in self.cells(column)[:200] if not is_missing(cell)]
        return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)

    def numbers(self, column: int, what: str) -> np.ndarray:
        """NaN stands for a missing value."""
        cells = [_bare(cell) for cell in self.cells(column)]
        mark = proven_mark(cells) or proven_mark(cell for row in self.rows[:200] for cell in row.cells) or "."
        values = [np.nan if is_missing(cell) else to_number(cell, mark) for cell in cells]
        if None in values:
            index = values.index(None)
            raise self.fault(self.rows[index], f"{self.cells(column)[index]!r} is not a {what}")
        return np.array(values)


def _calendar_seconds(table: _Table, column: int, clock: int | None, order: str | None) -> tuple[np.ndarray, list[str]]:
    stamps = [str(cell) for cell in table.cells(column)]
    if clock is not None and not any(re.search(r"\d:\d\d", re.sub("T00:00:00$", "", stamp)) for stamp in stamps):
        days = (stamp.removesuffix("T00:00:00") for stamp in stamps)
        stamps = [f"{day} {time}" for day, time in zip(days, table.cells(clock), strict=True)]
    for row, stamp in zip(table.rows, stamps, strict=True):
        if not is_date(stamp):
            raise table.fault(row, f"{stamp!r} is not a date and time")
    try:
        dates, remarks = read_dates(stamps, order, table.source)
    except InputError as error:
        # Within a single day, the order of day and month does not matter.
        if order or len({stamp.split()[0] for stamp in stamps}) > 1:
            raise error from None
        dates, remarks = read_dates(stamps, "dmy", table.source)
    seconds = np.array([(dates[stamp] - datetime(2000, 1, 1)).total_seconds() for stamp in stamps])
    for index, stamp in enumerate(stamps):
        if offset := _OFFSET.search(stamp):
            seconds[index] -= int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    return seconds, remarks


def _clock_seconds(table: _Table, column: int) -> np.ndarray:
    seconds = []
    for row, cell in zip(table.rows, table.cells(column), strict=True):
        if not (clock := _CLOCK.fullmatch(str(cell))):
            raise table.fault(row, f"{cell!r} is not a time of day")
        hours = int(clock[1]) % 12 + 12 * ("p" in clock[4].casefold()) if clock[4] else int(clock[1])
        seconds.append(3600 * hours + 60 * int(clock[2]) + float(clock[3] or 0))
    midnights = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -43200)
    return np.array(seconds) + 86400 * midnights


def _times(table: _Table, order: str | None) -> tuple[np.ndarray, set[int | None], list[str]]:
    """Seconds, the columns that they came from, and remarks."""
    columns = range(len(table.names))
    date = next((column for column in columns if table.mostly(column, is_date)), None)
    clock = next((column for column in columns if table.mostly(column, lambda c: _CLOCK.fullmatch(str(c)))), None)
    if date is not None:
        seconds, remarks = _calendar_seconds(table, date, clock, order)
        return seconds, {date, clock}, remarks
    if clock is not None:
        return _clock_seconds(table, clock), {clock}, []
    named = [column for column in columns if set(_words(table.names[column])) & (_TIME_WORDS | set(SECONDS))]
    if not named and len(table.names) > 2:
        raise InputError(f"{table.source}: no column holds the time; name it such as time_s, time_min or time_h")
    column = named[0] if named else 0
    units = [word for word in _words(table.names[column]) if word in SECONDS]
    if not named and table.named:
        raise InputError(f"{table.source}: is {table.names[0]!r} the time? Name it such as time_s, time_min or time_h")
    values = table.numbers(column, "time")
    for index in np.flatnonzero(np.isnan(values)):
        raise table.fault(table.rows[index], "the time is missing")
    remarks = [] if units else ["times were read as seconds; for another unit, name the column time_min or time_h"]
    return values * (SECONDS[units[0]] if units else 1), {column}, remarks


def _temperature_column(table: _Table, taken: set[int | None], wanted: str | None) -> int:
    if wanted is not None:
        folded = [name.casefold() for name in table.names]
        if wanted.strip().casefold() not in folded:
            hint = suggestion(wanted, table.names)
            raise InputError(f"{table.source} has no column {wanted!r}{hint}; it has {', '.join(table.names)}")
        return folded.index(wanted.strip().casefold())
    free = [column for column in range(len(table.names)) if column not in taken]
    free = [column for column in free if not _NOT_A_READING.search(table.names[column].casefold())]
    named = [column for column in free if _TEMPERATURE.search(table.names[column].casefold())]
    options = named or [column for column in free if table.mostly(column, lambda cell: is_number(_bare(cell)))]
    if len(options) != 1:
        choices = ", ".join(repr(table.names[column]) for column in options or range(len(table.names)))
        raise InputError(f"{table.source}: which column is the ambient temperature? Choose with --column: {choices}")
    return options[0]


def _celsius(table: _Table, column: int) -> tuple[np.ndarray, list[str]]:
    values = table.numbers(column, "temperature")
    in_cells = {mark[1] for cell in table.cells(column) if (mark := _DEGREES.search(str(cell))) and mark[1]}
    for other, name in enumerate(table.names):
        if _words(name) in (["unit"], ["units"]):
            in_cells |= {_UNITS.get("".join(_words(str(cell))), "C") for cell in table.cells(other) if cell}
    units = in_cells or {_UNITS[word] for word in _words(table.names[column])[-1:] if word in _UNITS}
    units = units or {unit for word, unit in _UNITS.items() if len(word) > 1 and word in _words(table.names[column])}
    if re.search(r"[°º]\s?F\b", table.names[column]):
        units.add("F")
    if len(units) > 1:
        raise InputError(f"{table.source}: the temperatures are in more than one unit")
    if units == {"F"}:
        return (values - 32) / 1.8, ["converted from °F"]
    return (values + ABSOLUTE_ZERO, ["converted from K"]) if units == {"K"} else (values, [])


def read_logger(path: str | os.PathLike[str], *, column: str | None = None, dates: str | None = None) -> Ambient:
    """Read times and temperatures from a CSV or xlsx file.

    `column` names the temperature if there are several. `dates` is "dmy", "mdy" or "ymd", for dates that are ambiguous.
    The result's `description` says how the file was understood.
    """
    if dates is not None and dates not in ORDERS:
        raise InputError(f"the order of dates must be one of {', '.join(ORDERS)}, not {dates!r}")
    table = _Table(max(read_grids(Path(path)), key=lambda grid: len(grid.rows)))
    seconds, taken, remarks = _times(table, dates)
    values, conversion = _celsius(table, _temperature_column(table, taken, column))
    remarks += conversion

    kept = np.flatnonzero(~np.isnan(values))
    if kept.size < values.size:
        remarks.append(f"left out {values.size - kept.size} without a temperature")
    if (np.diff(seconds) <= 0).all():
        kept = kept[::-1]
    kept = kept[(np.diff(seconds[kept], prepend=np.nan) != 0) | (np.diff(values[kept], prepend=np.nan) != 0)]
    if kept.size < 2:
        raise InputError(f"{table.source}: expected at least two rows with a time and a temperature")
    steps = np.diff(seconds[kept])
    for index in kept[1:][steps <= 0]:
        raise table.fault(table.rows[index], "the time is not later than the one before; were the clocks changed?")
    for index in kept[[values[kept].argmin(), values[kept].argmax()]]:
        temperature(f"{table.source}, line {table.rows[index].line}: the temperature", values[index])
    if steps.max() > 5 * np.median(steps):
        remarks.append(f"the longest gap, {readable(steps.max())}, is bridged by a straight line")
    span = f"{values[kept].min():.4g} to {values[kept].max():.4g} °C"
    summary = f"{kept.size} readings over {readable(steps.sum())}, from {span}"
    return Ambient(seconds[kept], values[kept], "; ".join([summary, *remarks]))
