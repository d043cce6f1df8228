"""Weeks and months with their year: 2020-51, 202051, W51 2020, March 2020. Each is dated by its last day."""

from __future__ import annotations

import calendar
import re
from collections.abc import Collection
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from ocp.tables.dates import month_named

# The weekday on which a week begins. In both systems, week 1 is the one that holds 4 January.
WEEK_SYSTEMS = {"iso": calendar.MONDAY, "mmwr": calendar.SUNDAY}
_YEAR, _GAP = r"(?P<year>(?:19|20)\d\d)", r"[-/_ ,]*"
_NUMBER = r"(?:(?P<mark>w|wk|week|kw|ew|se?|m)[-. ]*)?(?P<number>\d\d?)"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}{_GAP}{_NUMBER}",
        rf"{_NUMBER}(?:[-/_ ,.]+| of ){_YEAR}",
        rf"(?P<month>[^\W\d_]{{3,}})\.?(?:{_GAP}| de ){_YEAR}",
        rf"{_YEAR}{_GAP}(?P<month>[^\W\d_]{{3,}})\.?",
    )
]


class Period(NamedTuple):
    """`unit` is "week" or "month" if the cell itself says which."""

    year: int
    number: int
    unit: str = ""


@lru_cache(maxsize=8192)
def read_period(cell: str) -> Period | None:
    if not 5 <= len(cell) <= 30:
        return None
    text = re.sub("[‐-―−]", "-", cell.casefold()).lstrip("'")
    parts = next((found.groupdict() for form in _FORMS if (found := form.fullmatch(text))), None)
    if parts is None:
        return None
    if "month" in parts:
        month = month_named(parts["month"])
        return Period(int(parts["year"]), month, "month") if month else None
    unit = "" if not parts["mark"] else "month" if parts["mark"] == "m" else "week"
    return Period(int(parts["year"]), int(parts["number"]), unit) if 1 <= int(parts["number"]) <= 53 else None


def last_day(period: Period, system: str) -> datetime | None:
    """`system` is "month" or one of WEEK_SYSTEMS. None if the year has no such period."""
    year, number = period[:2]
    if system == "month":
        return datetime(year, number, calendar.monthrange(year, number)[1]) if 1 <= number <= 12 else None
    end = _first_day(year, system) + timedelta(days=7 * number - 1)
    return end if number >= 1 and end < _first_day(year + 1, system) else None


def week_system_shown(periods: Collection[Period]) -> str | None:
    """The two systems give week 53 to different years, so having it, or passing from 52 to 1, can tell them apart."""
    weeks = {period[:2] for period in periods}
    long_years = {year for year, number in weeks if number == 53}
    short_years = {year for year, number in weeks if number == 52 and (year + 1, 1) in weeks} - long_years
    for years in (long_years, short_years):
        possible = [
            system
            for system in WEEK_SYSTEMS
            if all((last_day(Period(year, 53), system) is not None) == (year in long_years) for year in years)
        ]
        if len(possible) == 1:
            return possible[0]
    return None


def _first_day(year: int, system: str) -> datetime:
    anchor = datetime(year, 1, 4)
    return anchor - timedelta(days=(anchor.weekday() - WEEK_SYSTEMS[system]) % 7)
