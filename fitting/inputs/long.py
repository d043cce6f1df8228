"""Long tables: a row for each time, a column for each series."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from fitting.inputs.numbers import decimal_marks, read_numbers
from fitting.inputs.table import Data, Note, Spellings
from fitting.inputs.times import find_time, read_time_column
from fitting.inputs.weeks import refuse_turn_of_year
from ocp.tables.layout import Table, Where, as_text, mostly, select_rows
from ocp.tables.numerals import is_missing, is_number


def read_long(table: Table, where: Where, spellings: Spellings) -> Data:
    notes: list[Note] = []
    index = find_time(table, spellings, notes)
    times = read_time_column(table, index, spellings, notes)
    table.rows = [row for row in table.rows if row.cells[index] in times]
    rows = select_rows(table, where)
    refuse_turn_of_year(table, index, rows)
    cells = {
        name: ["" if as_text(row.cells[place]) in spellings.missing else row.cells[place] for row in rows]
        for place, name in enumerate(table.names)
        if place != index and (table.header[place] != "" or any(row.cells[place] != "" for row in table.rows))
    }
    numeric = {name: column for name, column in cells.items() if mostly(column, is_number)}
    marks = decimal_marks(list(numeric.values()), table.grid.delimiter, spellings, notes)
    moments = [times[row.cells[index]] for row in rows]
    # Left to itself, pandas 2 keeps a mistyped year past 2262 as an object, not a date.
    dated = bool(moments) and isinstance(moments[0], datetime)
    columns: dict[str, Any] = {table.names[index]: np.array(moments, dtype="datetime64[us]") if dated else moments}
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
    data = Data(pd.DataFrame(columns), table.names[index], table.grid.source, tuple(notes), obstacles)
    # A column that was joined from week and year stands under the heading of the week.
    first = table.names[table.header.index(table.header[index])]
    joined = first != data.time and first in numeric and data.dated
    in_one_year = joined and data.frame.sort_values(data.time)[first].is_monotonic_increasing
    return replace(data, _numbered=first) if in_one_year else data
