"""Time that is given by week or month, in one column with its year or in two."""

from __future__ import annotations

import re
from datetime import datetime
from itertools import pairwise

from fitting.inputs.table import Note
from ocp.errors import InputError
from ocp.tables.dates import month_named
from ocp.tables.grid import Cell, Row
from ocp.tables.layout import TIME_NAMES, Table, as_text, mostly, time_rank
from ocp.tables.numerals import is_missing, is_number, to_number
from ocp.tables.periods import last_day, read_period, week_system_shown

_NAMES = {
    "week": re.compile(r"week(?!ly|day|end)|woche|settimana|semaine|semana|(^|_)(wk|kw|ew|se)($|_)"),
    "month": re.compile(r"month(?!ly)|monat|maand|(^|_)(mese|mois|mes|mês)($|_)"),
    "year": re.compile(r"year(?!ly)|jahr|jaar|season|saison|stagione|(^|_)(yr|anno|ann[ée]e|a[ñn]o)($|_)"),
}
_NOT_TIME = re.compile(r"(^|_)(per|last|this|previous|cases|deaths|count|total|rate)($|_)")
_MMWR = re.compile(r"mmwr|cdc|epi_?week")
_SEASON = re.compile(r"((?:19|20)\d\d)\s*[-/–_]\s*(\d\d|\d{4})")
_LENGTHS = {"week": 53, "month": 12}
_SEASON_STARTS = {"week": 40, "month": 7}
_DATED = {
    "iso": "weeks were read as ISO weeks, each dated by its last day, the Sunday; --weeks mmwr reads the CDC's weeks",
    "mmwr": "weeks were read as MMWR weeks, each dated by its last day, the Saturday; --weeks iso reads ISO weeks",
    "month": "each month is dated by its last day",
}


def unit_named(name: str) -> str | None:
    return next((unit for unit in _LENGTHS if _NAMES[unit].search(name) and not _NOT_TIME.search(name)), None)


def holds_periods(table: Table, index: int) -> bool:
    """A count can look like 202051, so bare digits need a heading that suggests time. 2020-21 alone is a season."""
    name, cells = table.names[index], table.column(index)
    unit = unit_named(name)
    timely = bool(unit) or time_rank(name) < len(TIME_NAMES) or name in ("period", "yw", "ym", "yyyyww", "yyyymm")

    def is_period(cell: Cell) -> bool:
        text = as_text(cell)
        return bool(read_period(text)) and (not is_number(text) or bool(unit) or (timely and len(text) == 6))

    return mostly(cells, is_period) and (bool(unit) or not mostly(cells, _is_season))


def join_year(table: Table, chosen: int | None) -> int | None:
    """Add a column `date` that joins the weeks or months to their years, if the table has both; return its place."""
    years = [i for i, name in enumerate(table.names) if _NAMES["year"].search(name) and mostly(table.column(i), _year)]
    places = range(len(table.names)) if chosen is None else [chosen]
    found = [
        (unit != "week", len(table.names[place]), place, unit)
        for place in places
        if (unit := unit_named(table.names[place])) and _counts_within_a_year(table.column(place), unit)
    ]
    if not years or not found:
        return None
    *_, place, unit = min(found)
    given = table.column(min(years, key=lambda index: mostly(table.column(index), _is_season)))
    if chosen is not None and len(set(given)) == 1 and not _is_season(given[0]):
        return None  # Within one year, the numbers that were asked for are a sound clock.
    numbers = [_number(cell, unit) for cell in table.column(place)]
    pairs = [(year, number) for cell, number in zip(given, numbers, strict=True) if (year := _year(cell)) and number]
    in_order = [number for _, number in sorted(pairs)]
    if in_order == sorted(in_order) and max(in_order, default=0) > _LENGTHS[unit]:
        return None  # The numbers run on across the years.
    first = numbers[0] or 0
    turn = first if _LENGTHS[unit] / 2 < first < _SEASON_STARTS[unit] else _SEASON_STARTS[unit]
    year_cell: Cell = ""
    for row, cell, number in zip(table.rows, given, numbers, strict=True):
        year_cell = cell or year_cell  # Reports often print a year only where it changes.
        if is_missing(row.cells[place]) or (not _year(cell) and (number or 99) > _LENGTHS[unit]):
            row.cells.append("")  # Such as a row of totals.
        elif (year := _year(year_cell)) and number:
            row.cells.append(f"{year + (_is_season(year_cell) and number < turn)}-{unit[0].upper()}{number:02}")
        else:
            row.cells.append(f"{as_text(cell)} {as_text(row.cells[place])}".strip())
    name = "date" if "date" not in table.names else "period_end"
    table.header, table.names = [*table.header, table.header[place]], [*table.names, name]
    return len(table.names) - 1


def date_periods(table: Table, index: int, weeks: str | None, notes: list[Note]) -> dict[Cell, datetime]:
    heading, source = f"{table.names[index]}_{as_text(table.header[index]).lower()}", table.grid.source
    periods = {cell: period for cell in table.column(index) if (period := read_period(as_text(cell)))}
    system = next((period.unit for period in periods.values() if period.unit), None) or unit_named(heading)
    if system is None:
        weekly = weeks or "yw" in heading or any(period.number > 12 for period in periods.values())
        system = "week" if weekly else "month"
        if not weekly:
            notes.append(Note(f"{as_text(next(iter(periods)))} was read as a month; if it is a week, use --weeks iso"))
    if system == "week":
        named = "mmwr" if _MMWR.search(heading) and "iso" not in heading else "iso"
        system = weeks or week_system_shown(periods.values()) or named
    notes.append(Note(_DATED[system]))
    days = {}
    for row in table.rows:
        if period := periods.get(row.cells[index]):
            if (day := last_day(period, system)) is None:
                unit = "month" if system == "month" else f"{system.upper()} week"
                raise InputError(f"{source}, line {row.line}: {period.year} has no {unit} {period.number}")
            days[row.cells[index]] = day
    return days


def refuse_turn_of_year(table: Table, index: int, rows: list[Row]) -> None:
    """Sorted by their numbers alone, the weeks of January would come before those of December."""
    unit = unit_named(table.names[index])
    if unit is None or not _counts_within_a_year(table.column(index), unit):
        return
    numbered = [(row, number) for row in rows if (number := _number(row.cells[index], unit))]
    steps = [(row, later, b - a) for (row, a), (later, b) in pairwise(numbered) if a != b]
    forward = 1 if 2 * sum(step > 0 for *_, step in steps) >= len(steps) else -1
    turns = [(row, later) for row, later, step in steps if step * forward < 0]
    if 3 * len(turns) > len(steps) + 1:
        return  # The rows are in no order, so their order says nothing.
    for row, later in turns:
        numbers = [_number(each.cells[index], unit) or 0 for each in (row, later)]
        pairs = [pair for place, pair in enumerate(zip(row.cells, later.cells, strict=True)) if place != index]
        same_series = all(a == b or is_number(a) or is_number(b) for a, b in pairs)
        if same_series and 0.75 * _LENGTHS[unit] < max(numbers) - min(numbers) < _LENGTHS[unit]:
            raise InputError(
                f"{table.grid.source}, line {later.line}: {unit} {numbers[1]} follows {unit} {numbers[0]}, but no "
                f"column gives the year. Add a column `year`, or write it as in 2021-{numbers[1]:02}"
            )


def _counts_within_a_year(cells: list[Cell], unit: str) -> bool:
    return mostly(cells, lambda cell: (_number(cell, unit) or 99) <= _LENGTHS[unit])


def _number(cell: Cell, unit: str) -> int | None:
    if (number := to_number(cell)) is not None:
        return int(number) if number >= 1 and number % 1 == 0 else None
    found = re.fullmatch(r"(?:[a-z]+[-. ]*)?(\d{1,3})\.?", as_text(cell).casefold())
    return int(found[1]) if found else month_named(as_text(cell).rstrip(".")) if unit == "month" else None


def _is_season(cell: Cell) -> bool:
    found = _SEASON.fullmatch(as_text(cell))
    return found is not None and int(found[2]) % 100 == (int(found[1]) + 1) % 100


def _year(cell: Cell) -> int | None:
    number = int(as_text(cell)[:4]) if _is_season(cell) else to_number(cell)
    return int(number) if number and number in range(1900, 2100) else None
