"""A text file, a workbook or a DataFrame as rows of cells, before any cell is given a meaning."""

from __future__ import annotations

import csv
import datetime
import io
import math
import numbers
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ocp.errors import InputError
from ocp.files import read_bytes
from ocp.tables.decoding import decode
from ocp.tables.workbook import read_sheets

if TYPE_CHECKING:
    import pandas as pd

SIZE_LIMIT = 50_000_000
DELIMITERS = "\t;|,"  # Ties go to the first: a file split by semicolons may hold as many decimal commas.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060\x1a"))

# A float was stored as a number; text still has to be read in the file's own conventions.
Cell = str | float


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass
class Grid:
    """The rows that are not blank, each without its trailing blank cells."""

    source: str
    rows: list[Row]
    delimiter: str = ","
    remarks: list[str] = field(default_factory=list)


def read_grids(path: Path, encoding: str | None = None, sheet: str | None = None) -> list[Grid]:
    """Return one grid for a text file, and one for each sheet in use of a workbook."""
    raw = read_bytes(path, SIZE_LIMIT)
    if raw.startswith(b"PK\x03\x04"):
        return _workbook_grids(raw, str(path), sheet)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected Excel file; save it as xlsx or CSV")
    if sheet is not None:
        raise InputError(f"--sheet {sheet}: {path} is not a workbook")
    text, remarks = decode(raw, str(path), encoding)
    text = re.sub(r"\r+\n?", "\n", text.translate(_INVISIBLE))
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    delimiter = declared[1] if declared else _find_delimiter(text)
    if declared:
        text = text[declared.end() - 1 :]
    return [Grid(str(path), _tidy(_split(text, delimiter, str(path))), delimiter, remarks)]


def frame_grid(frame: pd.DataFrame) -> Grid:
    """An index counts as a column if it has a name or holds anything but row numbers."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        repeated = frame.index.name is not None and frame.index.name in frame.columns
        unnamed_dates = frame.index.dtype.kind == "M" and frame.index.name is None and "date" not in frame.columns
        frame = frame.reset_index(drop=repeated, names="date" if unnamed_dates else None, allow_duplicates=True)
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = enumerate([tuple(frame.columns), *values])
    return Grid("the DataFrame", _tidy(Row(line, [_cell(value) for value in row]) for line, row in rows))


def _find_delimiter(text: str) -> str:
    """Choose the delimiter that gives the most lines the same number of cells."""
    lines = list(islice(filter(str.strip, io.StringIO(text)), 200))

    def agreement(delimiter: str) -> int:
        try:
            widths = Counter(map(len, csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max(DELIMITERS, key=agreement)
    return " " if agreement(best) <= 1 and agreement(" ") > max(1, len(lines) / 2) else best


def _split(text: str, delimiter: str, source: str) -> Iterable[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quote that is never closed swallows the rest of the file into one cell.
            if reader.line_num > line and cells[-1].endswith("\n") and text.count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            if not (cells and cells[0].startswith("# ")):
                yield Row(line, list(map(str.strip, cells)))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: {error}") from None


def _tidy(rows: Iterable[Row]) -> list[Row]:
    kept = []
    for row in rows:
        while row.cells and row.cells[-1] == "":
            row.cells.pop()
        if row.cells:
            kept.append(row)
    return kept


def _cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value) if math.isfinite(value) else str(value)
    return str(value).translate(_INVISIBLE).strip()


def _workbook_grids(raw: bytes, source: str, sheet: str | None) -> list[Grid]:
    grids = [
        Grid(f"{source}, sheet {title!r}", _tidy(Row(line, list(map(_cell, values))) for line, values in rows))
        for title, rows in read_sheets(raw, source, sheet).items()
    ]
    return [grid for grid in grids if grid.rows] or [Grid(source, [])]
