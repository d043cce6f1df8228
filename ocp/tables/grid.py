"""A text file, a workbook or a DataFrame as rows of cells, before any cell is given a meaning."""

from __future__ import annotations

import codecs
import csv
import datetime
import io
import math
import numbers
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ocp.errors import InputError, suggestion
from ocp.files import read_bytes

if TYPE_CHECKING:
    import pandas as pd

SIZE_LIMIT = 50_000_000
UNPACKED_LIMIT = 4 * SIZE_LIMIT
CELL_LIMIT = 25_000_000
DELIMITERS = "\t;|,"  # Ties go to the first: a file split by semicolons may hold as many decimal commas.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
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
    text, remarks = _decode(raw, str(path), encoding)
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


def _decode(raw: bytes, source: str, encoding: str | None) -> tuple[str, list[str]]:
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:2000]
    if not marked and 4 * head.count(0) > len(head):
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    chosen = encoding or marked or "utf-8"
    remarks = []
    try:
        text = raw.decode(chosen)
    except LookupError:
        raise InputError(f"--encoding {encoding}: no such text encoding; try utf-8, cp1252 or cp1250") from None
    except UnicodeError:
        if encoding or marked:
            raise InputError(f"{source} is not {chosen} text; name its encoding with --encoding") from None
        # A file joined from two sources can hold both encodings.
        text = raw.decode("utf-8", errors="surrogateescape")
        strays = len(_STRAY_BYTE.findall(text))
        if sum(not character.isascii() for character in text) > 2 * strays:
            text = _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
        else:
            text = raw.decode("cp1252", errors="replace")
        remarks.append("text that is not UTF-8 was read as Windows-1252; if names look wrong, use --encoding")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{source} is not a table: expected CSV, TSV or xlsx")
    return text, remarks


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
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > UNPACKED_LIMIT:
            raise InputError(f"{source} unpacks to more than the limit of {UNPACKED_LIMIT / 1e6:g} MB")
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
            names = [each.title for each in sheets]
            if sheet is not None and sheet not in names:
                hint = suggestion(sheet, names)
                raise InputError(f"{source} has no sheet {sheet!r}{hint}; its sheets are {', '.join(names)}")
            wanted = [each for each in sheets if each.title == sheet or (not sheet and each.sheet_state == "visible")]
            grids = [Grid(f"{source}, sheet {each.title!r}", _tidy(_sheet_rows(each, source))) for each in wanted]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"{source} is not a readable xlsx workbook ({error})") from None
    return [grid for grid in grids if grid.rows] or [Grid(source, [])]


def _sheet_rows(sheet: Any, source: str) -> Iterable[Row]:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        count += len(values) + 1
        if count > CELL_LIMIT:
            raise InputError(f"{source} has more than the limit of {CELL_LIMIT:,} cells")
        yield Row(line, [_cell(value) for value in values])
