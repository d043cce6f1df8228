"""Dates in their usual spellings. Day and month are told apart by the whole column, never by one cell."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

from ocp.errors import InputError
from ocp.tables.grid import Cell

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# English, Italian, French, German, Spanish, Portuguese and Dutch, without accents.
_MONTHS = [
    "january gennaio janvier januar janner enero janeiro januari",
    "february febbraio fevrier februar febrero fevereiro februari",
    "march marzo mars marz mrz marco maart mrt",
    "april aprile avril abril",
    "may maggio mai mayo maio mei",
    "june giugno juin juni junio junho",
    "july luglio juillet juli julio julho",
    "august agosto aout augustus",
    "september settembre septembre septiembre setembro",
    "october ottobre octobre oktober octubre outubro",
    "november novembre noviembre novembro",
    "december dicembre decembre dezember diciembre dezembro",
]
_WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday lunedi martedi mercoledi giovedi venerdi sabato
domenica lundi mardi mercredi jeudi vendredi samedi dimanche montag dienstag mittwoch donnerstag freitag samstag
sonntag lunes martes miercoles jueves viernes sabado domingo"""
_FILLERS = {"st", "nd", "rd", "th", "er", "o", "of", "de", "del", "the", "at"}
_CLOCK = re.compile(
    r"(?:t|[\s,]+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?\s*(?:[a-z]{1,4})?\s*(?:[-+]\d\d:?\d*)?$"
)
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)(?:-([1-7]))?")


class Spelling(NamedTuple):
    """Every date a cell can mean, by order of its parts. Cells of one `style` share their order."""

    style: str
    readings: dict[str, datetime]


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and spell(cell) is not None


def month_named(word: str) -> int | None:
    """The number of a month, from its name or at least three letters of it."""
    start = _unaccented(word)
    found = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(start) for name in names.split())]
    return found[0] if len(start) >= 3 and len(found) == 1 else None


def _unaccented(text: str) -> str:
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


@lru_cache(maxsize=8192)
def spell(cell: str) -> Spelling | None:
    if not 6 <= len(cell) <= 60:
        return None
    text = re.sub("[‐-―−年月]", "-", _unaccented(cell)).rstrip("日").lstrip("'")
    try:
        if week := _WEEK.fullmatch(text):
            return Spelling("", {"": datetime.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 7))})
    except ValueError:
        return None
    time = timedelta()
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
        time = timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))
        text = text[: clock.start()]
    style, candidates = _arrangements(text)
    readings = {order: day + time for order, parts in candidates.items() if (day := _calendar_day(*parts))}
    return Spelling(style, readings) if readings else None


def _arrangements(text: str) -> tuple[str, dict[str, tuple[str, str, str]]]:
    """The ways to take year, month and day from the text."""
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        return "", {"": (compact[1], compact[2], compact[3])}
    digits = re.findall(r"\d+", text)
    month = None
    for word in re.findall(r"[^\W\d_]+", text):
        if found := month_named(word):
            month = str(found)  # The last one counts: in "mar 3 nov 2020" the first is a Tuesday.
        elif word not in _FILLERS and not (len(word) > 1 and any(day.startswith(word) for day in _WEEKDAYS.split())):
            return "", {}
    if month and len(digits) == 2:
        year, day = digits if len(digits[0]) == 4 else digits[::-1]
        return "", {"": (year, month, day)}
    separator = re.search(r"\d([-/. ]) ?\d+\1 ?\d", text)
    if month or len(digits) != 3 or not separator:
        return "", {}
    first, second, third = digits
    if len(first) == 4:
        return "", {"": (first, second, third)}
    orders = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    return f"{separator[1]}{len(third)}", orders


def _calendar_day(year: str, month: str, day: str) -> datetime | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return datetime(century + int(year), int(month), int(day)) if 1000 <= century + int(year) < 3000 else None
    except ValueError:
        return None


def read_dates(cells: Sequence[str], order: str | None, source: str) -> tuple[dict[str, datetime], list[str]]:
    """Give each cell, all of which pass `is_date`, its date. Also return remarks on any choice that was made."""
    spellings = {cell: spelling for cell in cells if (spelling := spell(cell))}
    styles = sorted({spelling.style for spelling in spellings.values()} - {""})
    options = [
        _possible_orders({c: s for c, s in spellings.items() if s.style == style}, order, source) for style in styles
    ]

    def dates(choice: tuple[str, ...]) -> dict[str, datetime]:
        orders = {"": "", **dict(zip(styles, choice, strict=True))}
        return {cell: spelling.readings[orders[spelling.style]] for cell, spelling in spellings.items()}

    # One entry for each distinct outcome; 01/01/2020 is the same in either order.
    outcomes = {tuple(dates(choice).values()): choice for choice in sorted(product(*options), key=_is_uniform)}
    choices = list(outcomes.values())
    if len(choices) == 1:
        return dates(choices[0]), []
    choices = [choice for days, choice in outcomes.items() if _in_order(days)] or choices
    choices = [choice for choice in choices if _is_uniform(choice)] or choices
    reason = "as the other dates and the order of the rows show"
    if len(choices) > 1 and all(style[0] == "." for style in styles) and ("dmy",) * len(styles) in choices:
        choices, reason = [("dmy",) * len(styles)], "as is usual with full stops"
    chosen = dates(choices[0])
    rival = next(dates(choice) for choice in [*choices, *outcomes.values()] if choice != choices[0])
    cell = next(cell for cell in chosen if chosen[cell] != rival[cell])
    if len(choices) > 1:
        raise InputError(
            f"{source}: the date {cell} is ambiguous: it can be {_in_words(chosen[cell])} or {_in_words(rival[cell])}. "
            "Say whether the day or the month comes first with --dates dmy or --dates mdy"
        )
    return chosen, [f"{cell} was read as {_in_words(chosen[cell])}, {reason}; --dates sets the order"]


def _possible_orders(spellings: dict[str, Spelling], order: str | None, source: str) -> list[str]:
    misfits = {
        each: next((cell for cell, spelling in spellings.items() if each not in spelling.readings), None)
        for each in ([order] if order else ORDERS)
    }
    possible = [each for each, misfit in misfits.items() if misfit is None]
    if not possible:
        faults = [f"{misfit} cannot be {ORDERS[each]}" for each, misfit in misfits.items() if each != "ymd" or order]
        raise InputError(f"{source}: the dates follow no one order: {', and '.join(faults)}")

    def span(each: str) -> timedelta:
        days = [spelling.readings[each] for spelling in spellings.values()]
        return max(days) - min(days)

    # With two-digit years, taking the day for the year scatters the rows over decades.
    if "ymd" in possible and len(possible) > 1:
        year_last = possible[:-1]
        return ["ymd"] if span("ymd") < min(map(span, year_last)) else year_last
    return possible


def _is_uniform(choice: tuple[str, ...]) -> bool:
    return len(set(choice)) <= 1


def _in_order(days: Sequence[datetime]) -> bool:
    steps = list(pairwise(days))
    return all(a <= b for a, b in steps) or all(a >= b for a, b in steps)


def _in_words(day: datetime) -> str:
    return f"{day.day} {_MONTHS[day.month - 1].split()[0].title()} {day.year}"
