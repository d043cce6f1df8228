"""A table of plans or scenarios, from a file or from Python."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ocp.errors import InputError
from ocp.model.sheets.reading import Sheet
from ocp.tables.grid import Grid, Row, frame_grid, read_grids
from ocp.tables.layout import Table, as_text, find_table
from ocp.tables.numerals import is_missing, is_number


def read_table(given: Any, what: str) -> tuple[Sheet, Table]:
    """From a path, a DataFrame, a dict of columns or a list of rows as dicts. The Sheet reads its cells."""
    if isinstance(given, str | os.PathLike):
        grids = read_grids(Path(given))
    else:
        import pandas as pd

        try:
            if not isinstance(given, pd.DataFrame | Mapping | Sequence):
                raise ValueError(f"not {type(given).__name__}")
            grids = [frame_grid(pd.DataFrame(given))]
        except (ValueError, TypeError) as error:
            raise InputError(f"{what}: expected a path, a DataFrame or a list of dicts: {error}") from None
        grids[0].source = f"the table of {what}"
    table = _plain_table(grids[0]) or find_table(grids)
    if not table.rows:
        raise InputError(f"{table.grid.source} has no rows")
    return Sheet(what, Path(table.grid.source)), table


def _plain_table(grid: Grid) -> Table | None:
    """A header in the first row with nothing wider below it. Unlike data, such a table may have just one column."""
    if len(grid.rows) < 2:
        return None
    header, *rows = grid.rows
    width = len(header.cells)
    if any(len(row.cells) > width for row in rows) or any(is_number(cell) or cell == "" for cell in header.cells):
        return None
    padded = [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows]
    return Table(grid, header.cells, [as_text(cell) for cell in header.cells], padded, False)


def column_of(name: str, known: Sequence[str]) -> str | None:
    """The known name that a heading means. Letter case counts only where it must."""
    heading = name.replace(" ", "").casefold()
    alike = [other for other in known if other.replace(" ", "").casefold() == heading]
    return name if name in known else alike[0] if len(alike) == 1 else None


def filled(sheet: Sheet, table: Table, place: int) -> dict[int, float]:
    """Row -> number, for the cells of a column that are not blank."""
    used = [k for k, row in enumerate(table.rows) if not is_missing(row.cells[place])]
    values = sheet.numbers(table.grid, [table.rows[k] for k in used], [place])
    return {k: value for k, (value,) in zip(used, values, strict=True)}
