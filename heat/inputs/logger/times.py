"""The time of each reading, in seconds that pass evenly."""

from __future__ import annotations

import re
from datetime import datetime

import numpy as np

from heat.inputs.logger.cells import CLOCK, names_time, words
from heat.inputs.logger.clock_changes import EPOCH, without_clock_changes
from heat.inputs.logger.table import Readings
from heat.inputs.units import SECONDS
from ocp.errors import InputError
from ocp.tables.dates import is_date, read_dates

_OFFSET = re.compile(r":\d\d(?:[.,]\d+)?\s*(?:UTC|GMT)?([-+])(\d\d):?(\d\d)?$")
_UNIVERSAL = re.compile(r"(?<=\d)Z$|\b(UTC|GMT)\b")
_PATTERNS = {"dmy": r"dd\W+mm\W+yy", "mdy": r"mm\W+dd\W+yy", "ymd": r"yy\W+mm\W+dd"}


def _calendar_seconds(table: Readings, column: int, clock: int | None, order: str | None) -> np.ndarray:
    order = order or next((key for key, form in _PATTERNS.items() if re.search(form, table.names[column], re.I)), None)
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
    table.remarks += remarks
    seconds = np.array([(dates[stamp] - EPOCH).total_seconds() for stamp in stamps])
    offsets = [_OFFSET.search(stamp) for stamp in stamps]
    if not any(offsets):
        return seconds if _UNIVERSAL.search(stamps[0]) else without_clock_changes(seconds, table.remarks, dated=True)
    return seconds - [int(f"{x[1]}1") * (3600 * int(x[2]) + 60 * int(x[3] or 0)) if x else 0 for x in offsets]


def _day_numbers(table: Readings, column: int) -> np.ndarray:
    """A column of dates that a spreadsheet has turned into numbers, as days since `EPOCH`."""
    days = table.numbers(column, "date")
    for index in np.flatnonzero(~((days > 30_000) & (days < 80_000))):
        raise table.fault(table.rows[index], f"{table.cells(column)[index]!r} is not a date")
    return days + (datetime(1899, 12, 30) - EPOCH).days


def _clock_seconds(table: Readings, column: int, date: int | None) -> np.ndarray:
    seconds = np.zeros(len(table.rows))
    for index, cell in enumerate(table.cells(column)):
        if not (clock := CLOCK.fullmatch(str(cell))):
            raise table.fault(table.rows[index], f"{cell!r} is not a time of day")
        hours = int(clock[1]) % 12 + 12 * ("p" in clock[4].casefold()) if clock[4] else int(clock[1])
        seconds[index] = 3600 * hours + 60 * int(clock[2]) + float(clock[3] or 0)
    if date is not None:
        return without_clock_changes(seconds + 86400 * np.floor(_day_numbers(table, date)), table.remarks, dated=True)
    steps = np.diff(seconds, prepend=seconds[0])
    # In a list with the newest first, midnight is a step forward.
    newest_first = np.median(steps[1:] % 86400) > 18 * 3600 and seconds.max() < 86400
    midnights = np.cumsum(-1 * (steps > 43200) if newest_first else steps < -43200)
    return without_clock_changes(seconds + 86400 * midnights, table.remarks, dated=False)


def _numbered_seconds(table: Readings, column: int) -> np.ndarray:
    """In the heading's unit; or else in seconds, unless the numbers are plainly dates in one of the two usual ways."""
    values = table.numbers(column, "time")
    for index in np.flatnonzero(np.isnan(values)):
        raise table.fault(table.rows[index], "the time is missing")
    if units := [word for word in words(table.names[column]) if word in SECONDS]:
        return values * SECONDS[units[0]]
    seconds, reading = (values / 1e3, "milliseconds since 1970") if values.min() > 1e11 else (values, "seconds")
    if values.min() > 30_000 and values.max() < 80_000 and np.median(abs(np.diff(values))) < 1:
        reading = "a spreadsheet's day numbers"
        seconds = without_clock_changes(np.round(_day_numbers(table, column) * 86400), table.remarks, dated=True)
    table.remarks.append(f"times were read as {reading}; to set a unit, name the column such as time_s or time_h")
    return seconds


def read_times(table: Readings, order: str | None) -> tuple[np.ndarray, set[int | None]]:
    """Seconds, and the columns that they came from."""
    columns = range(len(table.names))
    date = next((column for column in columns if table.mostly(column, is_date)), None)
    clock = next((column for column in columns if table.mostly(column, lambda c: CLOCK.fullmatch(str(c)))), None)
    if date is not None:
        return _calendar_seconds(table, date, clock, order), {date, clock}
    if clock is not None:
        date = next(
            (k for k in columns if k != clock and table.names[k].casefold() in ("date", "datum", "fecha")), None
        )
        return _clock_seconds(table, clock, date), {date, clock}
    named = next((column for column in columns if names_time(table.names[column])), None)
    if named is None:
        raise InputError(f"{table.source}: no column holds the time; name it such as time_s, time_min or time_h")
    return _numbered_seconds(table, named), {named}
