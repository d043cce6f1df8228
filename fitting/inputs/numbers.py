"""Columns of numbers, in the conventions of their file."""

from __future__ import annotations

import math
from collections.abc import Sequence

from fitting.inputs.table import Note, Spellings
from ocp.tables.grid import Cell, Row
from ocp.tables.numerals import is_missing, is_number, likely_mark, proven_mark, to_number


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
