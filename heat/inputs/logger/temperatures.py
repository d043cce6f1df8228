"""Which column holds the temperature, and in what unit."""

from __future__ import annotations

import re

import numpy as np

from heat.inputs.checks import ABSOLUTE_ZERO
from heat.inputs.logger.cells import DEGREES, bare, names_temperature, words
from heat.inputs.logger.table import Readings
from ocp.errors import InputError, suggestion
from ocp.tables.numerals import is_number

_NOT_A_READING = re.compile(r"alarm|limit|threshold|dew|humid|set ?point|serial|^(no\.?|#|index|id|record|point)$")
_UNITS = {"f": "F", "degf": "F", "fahrenheit": "F", "k": "K", "kelvin": "K"}
_SAYS_CELSIUS = re.compile(r"celsius|℃|[°º]\s?c\b|degc|[(\[_ ]c[)\]]?$", re.IGNORECASE)
_UNIT_NOTE = re.compile(r"(?:units?|scale)\W+(?:deg(?:rees)?\W*)?(f|k|fahrenheit|kelvin)\W*$", re.IGNORECASE)


def temperature_column(table: Readings, taken: set[int | None], wanted: str | None) -> int:
    if wanted is not None:
        folded = [name.casefold() for name in table.names]
        if wanted.strip().casefold() not in folded:
            hint = suggestion(wanted, table.names)
            raise InputError(f"{table.source} has no column {wanted!r}{hint}; it has {', '.join(table.names)}")
        return folded.index(wanted.strip().casefold())
    free = [column for column in range(len(table.names)) if column not in taken]
    free = [column for column in free if not _NOT_A_READING.search(table.names[column].casefold())]
    named = [column for column in free if names_temperature(table.names[column])]
    options = named or [column for column in free if table.mostly(column, lambda cell: is_number(bare(cell)))]
    if len(options) != 1:
        choices = ", ".join(repr(table.names[column]) for column in options or range(len(table.names)))
        raise InputError(f"{table.source}: which column is the ambient temperature? Choose with --column: {choices}")
    return options[0]


def read_celsius(table: Readings, column: int) -> np.ndarray:
    values = table.numbers(column, "temperature")
    in_cells = {
        mark[1].replace("℃", "C").replace("℉", "F")
        for cell in table.cells(column)
        if (mark := DEGREES.search(str(cell))) and mark[1]
    }
    for other, name in enumerate(table.names):
        if words(name) in (["unit"], ["units"]):
            in_cells |= {_UNITS.get("".join(words(str(cell))), "C") for cell in table.cells(other) if cell}
    units = in_cells or {_UNITS[word] for word in words(table.names[column])[-1:] if word in _UNITS}
    units = units or {unit for word, unit in _UNITS.items() if len(word) > 1 and word in words(table.names[column])}
    if re.search(r"([°º]|[Dd]eg)\s?F\b", table.names[column]):
        units.add("F")
    if not units and not _SAYS_CELSIUS.search(table.names[column]):
        # Some loggers state their unit once, among their settings.
        notes = (_UNIT_NOTE.search(note[-60:].replace("℉", "F")) for note in table.notes())
        units = {_UNITS[note[1].casefold()] for note in notes if note}
    if len(units) > 1:
        raise InputError(f"{table.source}: the temperatures are in more than one unit")
    if units == {"F"}:
        table.remarks.append("converted from °F")
        return (values - 32) / 1.8
    if units == {"K"}:
        table.remarks.append("converted from K")
        return values + ABSOLUTE_ZERO
    return values
