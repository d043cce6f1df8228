"""Find the readings among a logger's notes: settings, daily summaries and lists of alarms, of any length."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from heat.inputs.logger.cells import kind_of, names_temperature, names_time
from heat.inputs.logger.table import Readings
from heat.inputs.units import SECONDS
from ocp.errors import InputError
from ocp.files import read_bytes
from ocp.tables.decoding import decode
from ocp.tables.grid import DELIMITERS, SIZE_LIMIT, Cell, Grid, Row, read_grids
from ocp.tables.layout import as_text

# Columns that are lined up with spaces. A unit stays with the word before it.
_SPACINGS = (r" {2,}", r" +(?![ (\[°º]|[AaPp][Mm]\b)")
_UNIT = re.compile(rf"[(\[]?({'|'.join(SECONDS)}|([°º]|deg)? ?[cfk℃℉]|%.*|.*hh:mm.*|ts|rn|smp|avg|)[)\]]?", re.I)
_SUMMARY = re.compile(r"\b(min|max|minimum|maximum|lowest|highest|alarms?|events?)\b(?![)\]])", re.IGNORECASE)


def _cut(line: str, delimiter: str) -> list[Cell]:
    """Each line is cut on its own, so that a stray quotation mark in a note swallows nothing."""
    if delimiter in _SPACINGS:
        cells = [cell.strip('"') for cell in re.split(delimiter, line.strip())]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return list(cells)


def _grids(path: Path) -> Iterator[Grid]:
    """Each sheet of a workbook, or a text cut in each way: its first lines may be notes, and tell nothing."""
    raw = read_bytes(path, SIZE_LIMIT)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from sorted(read_grids(path), key=lambda grid: -len(grid.rows))
        return
    text = re.sub("[\ufeff\u200b-\u200f\u202a\u202c\u2060\x1a]", "", decode(raw, str(path), None)[0])
    lines = [line.removeprefix("# ") for line in re.split(r"\r+\n?|\n", text)]
    for delimiter in (*(each for each in DELIMITERS if each in text), *_SPACINGS):
        rows = (Row(number, _cut(line, delimiter)) for number, line in enumerate(lines, 1))
        yield Grid(str(path), [row for row in rows if row.cells], delimiter)


class _Blocks:
    """The stretches of a grid that could be its table. A reading is a row with a number and another value."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._rows = grid, grid.rows
        # Cells that differ only in their digits are of one kind, which spares parsing each.
        known: dict[str, str] = {}

        def kind(cell: Cell) -> str:
            shape = re.sub(r"\d", "0", cell) if isinstance(cell, str) else "0"
            known[shape] = known.get(shape) or kind_of(cell)
            return known[shape]

        self._values = [[(k, found) for k, cell in enumerate(row.cells) if (found := kind(cell))] for row in grid.rows]

    def _is_heading(self, index: int) -> bool:
        cells = list(map(as_text, self._rows[index].cells))
        return len(cells) > 1 and not self._values[index] and any(names_time(c) or names_temperature(c) for c in cells)

    def _stretches(self) -> Iterator[list[int]]:
        """Readings belong together across notes and repeated headings, unless their form or heading changes."""
        stretch: list[int] = []
        for index, values in enumerate(self._values):
            if len(values) < 2 or all(kind != "number" for _, kind in values):
                continue
            if stretch and self._rows[index].line > self._rows[stretch[-1]].line + 1:
                seen = [row.cells for row in self._rows[max(stretch[0] - 6, 0) : stretch[0]]]
                other = (
                    stretch[-1] < index - 1 and self._is_heading(index - 1) and self._rows[index - 1].cells not in seen
                )
                if other or values[:2] != self._values[stretch[-1]][:2]:
                    yield stretch
                    stretch = []
            stretch.append(index)
        if stretch:
            yield stretch

    def _headings(self, first: int) -> list[str]:
        """The names above the row `first`, with any rows of units joined on."""
        names: list[str] = []
        for index in range(first - 1, max(first - 4, -1), -1):
            cells = list(map(as_text, self._rows[index].cells))
            if len(cells) < 2 or (self._values[index] and (names or not any(map(names_time, cells)))):
                break
            width = max(len(cells), len(names))
            padded = zip(*([*row, *[""] * (width - len(row))] for row in (cells, names)), strict=True)
            names = [f"{name} {unit}".strip() for name, unit in padded]
            if not all(_UNIT.fullmatch(cell) for cell in cells):
                break
        return names

    def tables(self) -> Iterator[tuple[tuple[bool, bool, bool, int], Readings]]:
        """Each candidate with its rank: one that has times, is no summary, has telling headings, and is long."""
        for stretch in self._stretches():
            # A row that starts as the readings do is one, even a damaged one. Other rows at either end are notes.
            lead = Counter(self._values[index][0] for index in stretch).most_common(1)[0][0]
            inner = [index for index in stretch if lead in self._values[index]]
            first, last = inner[0], inner[-1]
            while first and self._values[first - 1][:1] == [lead]:
                first -= 1
            while self._values[last + 1 : last + 2] and self._values[last + 1][:1] == [lead]:
                if self._rows[last + 1].line > self._rows[last].line + 1:
                    break
                last += 1
            if last == first:
                continue
            names = self._headings(first)
            rows = [self._rows[k] for k in range(first, last + 1) if self._values[k] and not self._is_note(k, lead)]
            timed = any(kind != "number" for _, kind in self._values[inner[0]]) or any(map(names_time, names))
            headed = any(names_time(name) or names_temperature(name) for name in names)
            summary = sum(bool(_SUMMARY.search(name)) for name in names) >= max(len(names) - 1, 2)
            yield (
                (timed or not names, not summary, headed, len(rows)),
                Readings(self._grid.source, names, rows, self._rows),
            )

    def _is_note(self, index: int, lead: tuple[int, str]) -> bool:
        """Within the table: a line such as "Page,2" or "Serial,0042" that a break between pages brought in."""
        if lead in self._values[index]:
            return False
        label = self._rows[index].cells[0]
        return len(self._rows[index].cells) == 1 or (isinstance(label, str) and bool(re.match(r"[^\W\d]{3}", label)))


def find_readings(path: Path) -> Readings:
    found = []
    for grid in _grids(path):
        tables = list(_Blocks(grid).tables())
        found += [(rank, table, len(tables)) for rank, table in tables]
        if any(rank[:2] == (True, True) and 2 * rank[3] > len(grid.rows) for rank, _ in tables):
            break
    if not found:
        raise InputError(f"{path}: expected at least two rows with a time and a temperature")
    _, table, count = max(found, key=lambda each: each[0])
    if count > 1:
        table.remarks.append(f"of {count} tables, that in lines {table.rows[0].line} to {table.rows[-1].line} was read")
    return table
