"""Long tables: a row for each time, a column for each series."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import pandas as pd

from fitting.inputs.table import Data, Note, Spellings
from ocp.errors import InputError
from ocp.tables.dates import is_date, is_week, read_dates
from ocp.tables.grid import Cell, Row
from ocp.tables.layout import DATE_NAMES, TIME_NAMES, Table, Where, as_text, listing, select_rows, time_rank
from ocp.tables.numerals import is_missing, is_number, likely_mark, proven_mark, to_number

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SERIAL_DAYS = (20_000, 60_000)  # 1954 to 2064


def read_long(table: Table, where: Where, spellings: Spellings) -> Data:
    notes: list[Note] = []
    index = _find_time(table, spellings, notes)
    times = _read_times(table, index, spellings, notes)
    table.rows = [row for row in table.rows if row.cells[index] in times]
    rows = select_rows(table, where)
    cells = {
        name: ["" if as_text(row.cells[place]) in spellings.missing else row.cells[place] for row in rows]
        for place, name in enumerate(table.names)
        if place != index and (table.header[place] != "" or any(row.cells[place] != "" for row in table.rows))
    }
    numeric = {name: column for name, column in cells.items() if _mostly(column, is_number)}
    marks = decimal_marks(list(numeric.values()), table.grid.delimiter, spellings, notes)
    columns: dict[str, Any] = {table.names[index]: [times[row.cells[index]] for row in rows]}
    obstacles = {}
    for name, column in cells.items():
        values, fault = read_numbers(column, rows, marks[list(numeric).index(name)] if name in numeric else ".")
        if fault and (name in numeric or not all(map(is_missing, column))):
            obstacles[name] = f"column {name}, {fault}"
            columns[name] = [None if cell == "" else as_text(cell) for cell in column]
            if name in numeric:
                notes.append(Note(obstacles[name], (name,)))
        else:
            columns[name] = values
    return Data(pd.DataFrame(columns), table.names[index], table.grid.source, tuple(notes), obstacles)


def decimal_marks(
    columns: Sequence[Sequence[Cell]], delimiter: str, spellings: Spellings, notes: list[Note]
) -> list[str]:
    """The decimal mark of each column: the one its own cells prove, else the file's."""
    if spellings.decimal:
        return [spellings.decimal] * len(columns)
    proven = [proven_mark(column) for column in columns]
    shown = set(proven) - {None}
    if len(shown) == 1:
        common = str(shown.pop())
    else:
        common, remark = likely_mark([c for c, mark in zip(columns, proven, strict=True) if not mark], delimiter)
        if remark:
            notes.append(Note(remark))
    return [mark or common for mark in proven]


def read_numbers(cells: Sequence[Cell], rows: Sequence[Row], mark: str) -> tuple[list[float], str | None]:
    """Return the values, NaN where missing, or else what is wrong with the first cell that is not a number."""
    values = []
    for cell, row in zip(cells, rows, strict=True):
        value = to_number(cell, mark)
        if value is None and not is_missing(cell):
            advice = "the others use another decimal mark" if is_number(cell) else "correct it, or name it in --missing"
            return [], f"line {row.line}: {str(cell)[:40]!r} is not a number ({advice})"
        values.append(math.nan if value is None else value)
    return values, None


def _mostly(cells: Sequence[Cell], test: Any) -> bool:
    sample = [cell for cell in cells if not is_missing(cell)]
    sample = sample[:: 1 + len(sample) // 200]
    return bool(sample) and 2 * sum(map(test, sample)) >= len(sample)


def _is_calendar(cell: Cell, named_date: bool) -> bool:
    """A count can look like 20201101, so bare digits are a date only under a heading that says so."""
    text = as_text(cell)
    return is_date(text) and (named_date or not text.isdecimal())


def _find_time(table: Table, spellings: Spellings, notes: list[Note]) -> int:
    if spellings.time:
        return table.index(spellings.time)
    ranked = sorted(range(len(table.names)), key=lambda place: time_rank(table.names[place]))
    named = [place for place in ranked if time_rank(table.names[place]) < len(TIME_NAMES)]
    for place in ranked:
        if _mostly(table.column(place), lambda cell, place=place: _is_calendar(cell, place in named)):
            return place
    if {"year", "month", "day"} <= set(table.names) and "date" not in table.names:
        parts = [table.names.index(name) for name in ("year", "month", "day")]
        for row in table.rows:
            row.cells.append("-".join(as_text(row.cells[place]) for place in parts).strip("-"))
        table.header, table.names = [*table.header, "date"], [*table.names, "date"]
        return len(table.names) - 1
    if named:
        return next((place for place in named if _mostly(table.column(place), is_number)), named[0])
    first = [to_number(cell) for cell in table.column(0)]
    steps = {round(b - a, 9) if a is not None and b is not None else 0 for a, b in pairwise(first)}
    if len(steps) == 1 and 0 not in steps:
        notes.append(Note(f"the first column, {table.names[0]}, was taken as time; --time names another"))
        return 0
    raise InputError(
        f"{table.grid.source}: no column holds dates or is named like a time (date, day, t); "
        f"name it with --time. The columns are {listing(table.names, 30)}"
    )


def _read_times(table: Table, index: int, spellings: Spellings, notes: list[Note]) -> dict[Cell, Any]:
    """Give each cell of the time column its time. Cells of totals and footnotes get none."""
    name, source, cells = table.names[index], table.grid.source, table.column(index)
    distinct = list(dict.fromkeys(cells))
    dated = _mostly(cells, lambda cell: _is_calendar(cell, True))
    times: dict[Cell, Any]
    if dated:
        texts = {cell: as_text(cell) for cell in distinct if is_date(as_text(cell))}
        days, remarks = read_dates(list(texts.values()), spellings.dates, source)
        times = without_clock({cell: days[text] for cell, text in texts.items()})
        notes.extend(map(Note, remarks))
        if is_week(next(iter(texts))):
            notes.append(Note("each ISO week is dated by its last day, the Sunday"))
    else:
        mark = decimal_marks([distinct], table.grid.delimiter, spellings, notes)[0]
        times = {cell: value for cell in distinct if (value := to_number(cell, mark)) is not None}
        serial = all(_SERIAL_DAYS[0] < value < _SERIAL_DAYS[1] for value in times.values())
        if times and serial and time_rank(name) < len(DATE_NAMES):
            times = without_clock({cell: _SPREADSHEET_EPOCH + timedelta(days=value) for cell, value in times.items()})
            notes.append(Note(f"the numbers in {name} were read as spreadsheet dates"))
    timed = [row.line for row in table.rows if row.cells[index] in times]
    skipped = []
    for row in table.rows:
        cell = row.cells[index]
        if cell in times:
            continue
        has_values = any(is_number(other) for other in row.cells)
        mistyped = any(map(str.isdigit, as_text(cell)[:1])) or (bool(timed) and timed[0] < row.line < timed[-1])
        if not timed or (has_values and mistyped and not is_missing(cell)):
            kind = "a date" if dated else "a date with a year, or a number"
            raise InputError(f"{source}, line {row.line}: {as_text(cell)[:40]!r} in column {name} is not {kind}")
        if has_values:
            skipped.append(str(row.line))
    if skipped:
        notes.append(Note(f"left out for want of a time in column {name}: line {listing(skipped)}"))
    return times


def without_clock(times: dict[Any, datetime]) -> dict[Any, datetime]:
    """Drop the time of day, unless the series really has several readings a day: a bulletin's hour is not data."""
    days = {key: datetime(time.year, time.month, time.day) for key, time in times.items()}
    return times if len(set(times.values())) > 1.5 * len(set(days.values())) else days
