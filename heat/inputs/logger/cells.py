"""What the cells and headings of a logger's export can be."""

from __future__ import annotations

import re

from heat.inputs.units import SECONDS
from ocp.tables.dates import is_date
from ocp.tables.grid import Cell
from ocp.tables.layout import DATE_NAMES
from ocp.tables.numerals import is_missing, is_number

CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(\s*[ap]\.?m\.?)?", re.IGNORECASE)
DEGREES = re.compile(r"\s*(?:[°º]\s?)?([CFK℃℉])$|\s*[°º]$")
_TIME_WORDS = {*DATE_NAMES, *SECONDS, "t", "time", "elapsed", "duration", "zeit", "temps", "tempo", "tiempo"}
_TEMPERATURE = re.compile(r"temp(?!s\b|o\b)|ambient|celsius|fahrenheit|kelvin|[°º℃℉]|deg|[(\[_ ][cfk][)\]]?$|^t$")


def words(name: str) -> list[str]:
    return re.findall(r"[a-z]+", name.replace("℉", " f").casefold())


def names_time(heading: str) -> bool:
    return not _TIME_WORDS.isdisjoint(words(heading))


def names_temperature(heading: str) -> bool:
    return bool(_TEMPERATURE.search(heading.casefold()))


def bare(cell: Cell) -> Cell:
    return DEGREES.sub("", cell) if isinstance(cell, str) else cell


def is_blank(cell: Cell) -> bool:
    """Loggers write ---- or --.- where they have no reading."""
    return is_missing(cell) or (isinstance(cell, str) and not cell.strip("-.,"))


def kind_of(cell: Cell) -> str:
    """One of "number", "date" and "clock", or "" for text."""
    if isinstance(cell, str) and not re.search(r"\d", cell):
        return ""
    return "number" if is_number(bare(cell)) else "clock" if CLOCK.fullmatch(str(cell)) else "date" * is_date(cell)
