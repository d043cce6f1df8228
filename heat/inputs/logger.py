"""A temperature logger's export as an `Ambient`."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import numpy as np

from heat.inputs.ambient import Ambient
from heat.inputs.shipment import ABSOLUTE_ZERO, temperature
from heat.inputs.units import SECONDS, readable
from ocp.errors import InputError, suggestion
from ocp.tables.dates import ORDERS, is_date, read_dates
from ocp.tables.grid import Cell, Grid, Row, read_grids
from ocp.tables.layout import DATE_NAMES, as_text, find_table
from ocp.tables.numerals import is_missing, is_number, proven_mark, to_number

_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(\s*[ap]\.?m\.?)?", re.IGNORECASE)
_OFFSET = re.compile(r":\d\d(?:[.,]\d+)?\s*(?:UTC|GMT)?([-+])(\d\d):?(\d\d)?$")
_TIME_WORDS = {*DATE_NAMES, "t", "time", "elapsed", "duration", "zeit", "temps", "tempo", "tiempo"}
_TEMPERATURE = re.compile(r"temp(?!s\b|o\b)|ambient|celsius|fahrenheit|kelvin|[°º℃℉]|deg|[(\[_ ][cfk][)\]]?$")
_NOT_A_READING = re.compile(r"alarm|limit|threshold|dew|humid|set ?point")
_UNITS = {"f": "F", "degf": "F", "fahrenheit": "F", "k": "K", "kelvin": "K"}
_DEGREES = re.compile(r"\s*(?:[°º]\s?)?([CFK])$|\s*[°º]$")


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+", name.replace("℉", " f").casefold())


def _bare(cell: Cell) -> Cell:
    return _DEGREES.sub("", cell) if isinstance(cell, str) else cell


def _is_value(cell: Cell) -> bool:
    return is_number(_bare(cell)) or is_date(cell) or bool(_CLOCK.fullmatch(str(cell)))


def _is_reading(row: Row) -> bool:
    return sum(map(_is_value, row.cells)) >= 2


class _Table:
    """The readings and their headings. Notes above and below them are left out."""

    def __init__(self, grids: list[Grid]) -> None:
        grid = max(grids, key=lambda grid: len(grid.rows))
        self.source = grid.source
        readings = [index for index, row in enumerate(grid.rows) if _is_reading(row)]
        if len(readings) < 2:
            raise InputError(f"{self.source}: expected at least two rows with a time and a temperature")
        # A row that starts with a time is a reading, even a damaged one. Other rows at the end are notes.
        while len(grid.rows) > readings[-1] + 1 and not _is_value(grid.rows[-1].cells[0]):
            grid.rows.pop()
        if readings[0] == 0:
            if any(len(row.cells) > 2 for row in grid.rows):
                raise InputError(f"{self.source}: add a first row that names the columns, such as time_s,temperature")
            grid.rows.insert(0, Row(0, ["time", "temperature"]))
        table = find_table([grid])
        self.names, self.rows = [as_text(cell) for cell in table.header], table.rows
        if len(self.rows) > 2 and not any(map(_is_value, self.rows[0].cells)):
            units = self.rows.pop(0).cells
            self.names = [f"{name} {unit}".strip() for name, unit in zip(self.names, units, strict=True)]

    def fault(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.source}, line {row.line}: {problem}")

    def cells(self, column: int) -> list[Cell]:
        return [row.cells[column] for row in self.rows]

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


def _unlabelled_seconds(values: np.ndarray) -> tuple[np.ndarray, str]:
    """Seconds, unless the numbers are plainly one of the two usual ways to write a date as a number."""
    if values.min() > 30_000 and values.max() < 80_000 and np.median(abs(np.diff(values))) < 1:
        return np.round(values * 86400), "a spreadsheet's day numbers"
    return (values / 1e3, "milliseconds since 1970") if values.min() > 1e11 else (values, "seconds")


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
    if not named:
        raise InputError(f"{table.source}: no column holds the time; name it such as time_s, time_min or time_h")
    column = named[0]
    units = [word for word in _words(table.names[column]) if word in SECONDS]
    values = table.numbers(column, "time")
    for index in np.flatnonzero(np.isnan(values)):
        raise table.fault(table.rows[index], "the time is missing")
    if units:
        return values * SECONDS[units[0]], {column}, []
    seconds, remark = _unlabelled_seconds(values)
    return seconds, {column}, [f"times were read as {remark}; to set a unit, name the column such as time_s or time_h"]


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
    table = _Table(read_grids(Path(path)))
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
