"""The values in an xlsx workbook, within limits that keep a small file from taking minutes and gigabytes."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from typing import Any

from ocp.errors import InputError, suggestion

UNPACKED_LIMIT = 200_000_000
CELL_LIMIT = 25_000_000
# Excel's own limits.
_MOST_COLUMNS, _MOST_ROWS = 16_384, 1_048_576
# A row of that many cells, each with a formula and a value.
_MOST_TAGS_IN_A_ROW = 8 * _MOST_COLUMNS
_ROW = re.compile(rb"<(?:\w{1,20}:)?(?:row|si)[\s/>]")
_CELL = re.compile(rb"<(?:\w{1,20}:)?c[\s/>]")
_CHUNK_BYTES = 1 << 20

SheetRows = list[tuple[int, tuple[Any, ...]]]


def read_sheets(raw: bytes, source: str, sheet: str | None) -> dict[str, SheetRows]:
    """The numbered rows of the named sheet, or of each visible one."""
    try:
        _check_size(zipfile.ZipFile(io.BytesIO(raw)), source)
        import openpyxl

        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
            names = [each.title for each in sheets]
            if sheet is not None and sheet not in names:
                hint = suggestion(sheet, names)
                raise InputError(f"{source} has no sheet {sheet!r}{hint}; its sheets are {', '.join(names)}")
            wanted = [each for each in sheets if each.title == sheet or (not sheet and each.sheet_state == "visible")]
            return {each.title: _rows(each, source) for each in wanted}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"{source} is not a readable xlsx workbook ({error})") from None


def _check_size(archive: zipfile.ZipFile, source: str) -> None:
    """Count tags in the bytes: openpyxl builds a whole row, or a whole text, before it can be looked at."""
    if sum(member.file_size for member in archive.infolist()) > UNPACKED_LIMIT:
        raise InputError(f"{source} unpacks to more than the limit of {UNPACKED_LIMIT / 1e6:g} MB")
    for member in archive.infolist():
        if not re.search(r"sheet[^/]*\.xml$|strings[^/]*\.xml$", member.filename.lower()):
            continue
        rows = cells = tags = 0
        with archive.open(member) as file:
            while chunk := file.read(_CHUNK_BYTES):
                for place, part in enumerate(_ROW.split(chunk)):
                    if place:
                        rows, cells, tags = rows + 1, 0, 0
                    tags += part.count(b"<")
                    cells += len(_CELL.findall(part)) if tags > _MOST_COLUMNS else 0
                    if cells > _MOST_COLUMNS or tags > _MOST_TAGS_IN_A_ROW:
                        raise InputError(f"{source} has a row with more than the limit of {_MOST_COLUMNS:,} cells")
                if rows > _MOST_ROWS:
                    raise InputError(f"{source} has more than the limit of {_MOST_ROWS:,} rows or texts")


def _rows(sheet: Any, source: str) -> SheetRows:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    rows, count = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        count += len(values) + 1
        if count > CELL_LIMIT:
            raise InputError(f"{source} has more than the limit of {CELL_LIMIT:,} cells")
        if line > _MOST_ROWS:
            raise InputError(f"{source} has more than the limit of {_MOST_ROWS:,} rows")
        if values.count(None) < len(values):
            rows.append((line, values))
    return rows
