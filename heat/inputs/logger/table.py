"""A logger's readings and their headings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from heat.inputs.logger.cells import bare, is_blank, kind_of
from ocp.errors import InputError
from ocp.tables.grid import Cell, Row
from ocp.tables.layout import as_text
from ocp.tables.numerals import proven_mark, to_number


@dataclass
class Readings:
    """`rows` are the table under the headings `names`, which may be none. `sheet` has every row, notes included."""

    source: str
    names: list[str]
    rows: list[Row]
    sheet: list[Row]
    remarks: list[str] = field(default_factory=list)

    def square(self) -> None:
        """Give every row a cell under each heading. Words beyond the last heading mark events, and are left out."""
        if not self.names:
            kinds = [kind_of(cell) for cell in self.rows[0].cells]
            if kinds.count("number") > (2 if set(kinds) == {"number"} else 1):
                raise InputError(f"{self.source}: add a first row that names the columns, such as time_s,temperature")
            self.names = ["time"] + [f"column {place}" for place in range(2, len(kinds) + 1)]
        width = len(self.names)
        for row in self.rows:
            if any(kind_of(cell) == "number" for cell in row.cells[width:]):
                problem = "a cell that holds the delimiter needs quotation marks"
                raise self.fault(row, f"{len(row.cells)} cells under {width} headings; {problem}")
        self.rows = [Row(row.line, [*row.cells, *[""] * width][:width]) for row in self.rows]

    def notes(self) -> list[str]:
        first, last = self.rows[0].line, self.rows[-1].line
        return [" ".join(map(as_text, row.cells)) for row in self.sheet if not first <= row.line <= last]

    def fault(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.source}, line {row.line}: {problem}")

    def cells(self, column: int) -> list[Cell]:
        return [row.cells[column] for row in self.rows]

    def mostly(self, column: int, test: Callable[[Cell], object]) -> bool:
        sample = [cell for cell in self.cells(column)[:200] if not is_blank(cell)]
        return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)

    def numbers(self, column: int, what: str) -> np.ndarray:
        """NaN stands for a missing value."""
        cells = [bare(cell) for cell in self.cells(column)]
        mark = proven_mark(cells) or proven_mark(cell for row in self.rows[:200] for cell in row.cells) or "."
        values = [np.nan if is_blank(cell) else to_number(cell, mark) for cell in cells]
        if None in values:
            index = values.index(None)
            raise self.fault(self.rows[index], f"{self.cells(column)[index]!r} is not a {what}")
        return np.array(values)
