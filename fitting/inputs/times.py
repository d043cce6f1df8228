"""Find the time column of a long table, and read it."""

from __future__ import annotations

from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from typing import Any

from fitting.inputs.numbers import decimal_marks
from fitting.inputs.table import Note, Spellings
from fitting.inputs.weeks import date_periods, holds_periods, join_year, unit_named
from ocp.errors import InputError
from ocp.tables.dates import is_date, read_dates
from ocp.tables.grid import Cell
from ocp.tables.layout import DATE_NAMES, TIME_NAMES, Table, as_text, listing, mostly, time_rank
from ocp.tables.numerals import is_missing, is_number, to_number

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SERIAL_DAYS = (20_000, 60_000)  # 1954 to 2064


def _is_calendar(cell: Cell, named_date: bool) -> bool:
    """A count can look like 20201101, so bare digits are a date only under a heading that says so."""
    text = as_text(cell)
    return is_date(text) and (named_date or not text.isdecimal())


def find_time(table: Table, spellings: Spellings, notes: list[Note]) -> int:
    if spellings.time:
        chosen = table.index(spellings.time)
        return join_year(table, chosen) or chosen
    ranked = sorted(range(len(table.names)), key=lambda place: time_rank(table.names[place]))
    named = [place for place in ranked if time_rank(table.names[place]) < len(TIME_NAMES)]
    for place in ranked:
        if mostly(table.column(place), partial(_is_calendar, named_date=place in named)):
            return place
    if {"year", "month", "day"} <= set(table.names) and "date" not in table.names:
        parts = [table.names.index(name) for name in ("year", "month", "day")]
        for row in table.rows:
            row.cells.append("-".join(as_text(row.cells[place]) for place in parts).strip("-"))
        table.header, table.names = [*table.header, "date"], [*table.names, "date"]
        return len(table.names) - 1
    # A column of running days is finer than the month or week that stands beside it.
    daily = [place for place in named if time_rank(table.names[place]) < TIME_NAMES.index("week")]
    if not daily and (joined := join_year(table, None)):
        return joined
    for place in sorted(daily or ranked, key=lambda place: unit_named(table.names[place]) != "week"):
        if holds_periods(table, place):
            return place
    named = named or [place for place in ranked if unit_named(table.names[place])]
    if named:
        return next((place for place in named if mostly(table.column(place), is_number)), named[0])
    first = [to_number(cell) for cell in table.column(0)]
    steps = {round(b - a, 9) if a is not None and b is not None else 0 for a, b in pairwise(first)}
    if len(steps) == 1 and 0 not in steps:
        notes.append(Note(f"the first column, {table.names[0]}, was taken as time; --time names another"))
        return 0
    raise InputError(
        f"{table.grid.source}: no column holds dates or is named like a time (date, day, t); "
        f"name it with --time. The columns are {listing(table.names, 30)}"
    )


def read_time_column(table: Table, index: int, spellings: Spellings, notes: list[Note]) -> dict[Cell, Any]:
    """Give each cell of the time column its time. Cells of totals and footnotes get none."""
    name, source, cells = table.names[index], table.grid.source, table.column(index)
    distinct = list(dict.fromkeys(cells))
    periodic = holds_periods(table, index)
    dated = periodic or mostly(cells, lambda cell: _is_calendar(cell, True))
    times: dict[Cell, Any]
    if periodic:
        times = date_periods(table, index, spellings.weeks, notes)
    elif dated:
        texts = {cell: as_text(cell) for cell in distinct if is_date(as_text(cell))}
        days, remarks = read_dates(list(texts.values()), spellings.dates, source)
        times = without_clock({cell: days[text] for cell, text in texts.items()})
        notes.extend(map(Note, remarks))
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
