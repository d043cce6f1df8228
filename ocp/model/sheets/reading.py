"""Members, vectors, matrices and time series from CSV files and workbooks."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

from ocp.errors import InputError, ModelError
from ocp.model.language.groups import Group, Over
from ocp.model.language.tokens import shown
from ocp.model.sheets.labels import are_counted, comparable, is_total, labels_first, places_of
from ocp.tables.dates import is_date, read_dates
from ocp.tables.grid import Cell, Grid, Row, read_grids
from ocp.tables.layout import DATE_NAMES, TIME_NAMES, Table, as_text, find_table, listing, select_rows, time_rank
from ocp.tables.numerals import is_missing, is_number, likely_mark, proven_mark, to_number

_MARKS = {"point": ".", "comma": ","}
_SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 30)
_SERIAL_DAYS = (20_000, 60_000)  # 1954 to 2064


@dataclass(frozen=True)
class Sheet:
    """A file named at `key` of a model, and how to read it."""

    key: str
    path: Path
    column: str | None = None
    time: str | None = None
    where: Mapping[str, Any] | None = None
    sheet: str | None = None
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    combine: str | None = None
    rename: Mapping[str, Any] | None = None

    def members(self, name: str) -> list[str]:
        with self.reading():
            grids = self.grids()
            if grids[0].rows and all(len(row.cells) == 1 for row in grids[0].rows):
                heading, *cells = (as_text(row.cells[0]) for row in grids[0].rows)
                if comparable(heading) != comparable(self.column or name):
                    raise InputError(f"{self.path} needs the heading {self.column or name!r} above the names")
                return cells
            table = self.table(grids)
            cells = [as_text(cell) for cell in table.column(table.index(self.column or name))]
            return list(dict.fromkeys(cell for cell in cells if cell and not is_total(cell)))

    def values(self, name: str, over: Over) -> list[Any]:
        """A column beside the members' names; or for two groups a matrix, with a row for each of the first."""
        with self.reading():
            if len(over) not in (1, 2):
                raise InputError("a file gives a parameter over one or two groups; a time series belongs in [inputs]")
            if self.time or (len(over) == 2 and (self.column or self.where or self.combine)):
                raise InputError(
                    "`time` applies only to an input; `column`, `where` and `combine` not apply to a matrix"
                )
            if len(over) == 2:
                return self._matrix(self.grids()[0], *over)
            table = self.table(self.grids())
            wanted = set(map(comparable, over[0]))
            labels = max(range(len(table.names)), key=lambda k: len(wanted & set(map(comparable, table.column(k)))))
            places = places_of(table.column(labels), over[0], "row", self.path, several=bool(self.combine))
            rows = [table.rows[k] for member in places for k in member]
            numbers = iter(self.numbers(table.grid, rows, [self._column(table, name, labels)]))
            return [self._combined([next(numbers) for _ in member])[0] for member in places]

    def series(self, name: str, over: Over) -> tuple[list[Any], list[Any]]:
        """Times in order and their values. Over a group, each member has a column."""
        with self.reading():
            if len(over) > 1 or (over and self.column):
                raise InputError("a file gives an input over one group, in columns named after its members")
            table = self.table(self.grids())
            clock = self.time_column(table)
            places = self._places(table.header, over[0], "column") if over else [self._column(table, name, clock)]
            # A series may begin later or end sooner than its table, and totals and footnotes may follow it.
            used = [
                k
                for k, row in enumerate(table.rows)
                if re.search(r"\d", as_text(row.cells[clock])) and not all(is_missing(row.cells[p]) for p in places)
            ]
            if not used:
                raise InputError(f"{self.path} has no row with both a time and a value")
            rows = table.rows[used[0] : used[-1] + 1]
            times, values = self.times(table, rows, clock), self.numbers(table.grid, rows, places)
            order = sorted(range(len(rows)), key=times.__getitem__)
            for a, b in () if self.combine else pairwise(order):
                if times[a] == times[b]:
                    lines = f"lines {rows[a].line} and {rows[b].line}"
                    raise InputError(
                        f"{self.path}: {lines} have the same time; choose rows with `where`, or add them with `combine`"
                    )
            joined = {
                time: self._combined([values[k] for k in same]) for time, same in groupby(order, times.__getitem__)
            }
            return list(joined), [row if over else row[0] for row in joined.values()]

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            # The readers advise options of `ocp data`, which here are keys.
            message = re.sub(r"--(dates|decimal) (dmy|mdy|point|comma)", r'\1 = "\2"', str(error))
            raise ModelError(f"{self.key}: " + re.sub(r"--(dates|sheet|encoding)\b", r"`\1`", message)) from None

    def grids(self) -> list[Grid]:
        grids = read_grids(self.path, self.encoding, self.sheet)
        if not self.rename:
            return grids
        names = {comparable(str(old)): str(name) for old, name in self.rename.items()}
        cells = {cell for grid in grids for row in grid.rows for cell in row.cells if isinstance(cell, str)}
        new: dict[Cell, Cell] = {cell: names[comparable(cell)] for cell in cells if comparable(cell) in names}
        return [replace(g, rows=[Row(row.line, [new.get(c, c) for c in row.cells]) for row in g.rows]) for g in grids]

    def table(self, grids: list[Grid]) -> Table:
        table = find_table(grids)
        wanted = {key: v if isinstance(v, list | tuple) else [v] for key, v in (self.where or {}).items()}
        table.rows = select_rows(table, {key: self._as_written(table, key, values) for key, values in wanted.items()})
        if not table.rows:
            raise InputError(f"no row of {self.path} is left to read")
        return table

    def _as_written(self, table: Table, column: str, wanted: Sequence[Any]) -> list[Any]:
        """A day stands for the cells that fall on it, with any hour and in any format."""
        days = [str(value) if re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)) else None for value in wanted]
        if not any(days):
            return list(wanted)
        cells = [cell for cell in dict.fromkeys(map(as_text, table.column(table.index(column)))) if is_date(cell)]
        moments = read_dates(cells, self.dates, str(self.path))[0] if cells else {}
        found = [[cell for cell, moment in moments.items() if str(moment.date()) == day] for day in days]
        return [one for value, day, same in zip(wanted, days, found, strict=True) for one in same or [day or value]]

    def _column(self, table: Table, name: str, labels: int) -> int:
        """The column that was asked for, else the only one with numbers, else the one named like the declaration."""
        numeric = [k for k in range(len(table.names)) if k != labels and any(map(is_number, table.column(k)))]
        if self.column is None and len(numeric) == 1:
            return numeric[0]
        try:
            return table.index(self.column or name)
        except InputError:
            if self.column:
                raise
            raise InputError(f"say which `column` of {self.path} to read: {listing(table.names, 30)}") from None

    def time_column(self, table: Table) -> int:
        if self.time:
            return table.index(self.time)
        ranked = sorted(range(len(table.names)), key=lambda k: time_rank(table.names[k]))
        dated = [k for k in ranked if is_date(first := table.rows[0].cells[k]) and not is_number(first)]
        if time_rank(table.names[ranked[0]]) < len(TIME_NAMES) or dated:
            return ranked[0] if time_rank(table.names[ranked[0]]) < len(TIME_NAMES) else dated[0]
        raise InputError(f"say with `time` which column of {self.path} holds the times: {listing(table.names, 30)}")

    def times(self, table: Table, rows: list[Row], clock: int) -> list[Any]:
        texts = [as_text(row.cells[clock]) for row in rows]
        named_date = time_rank(table.names[clock]) < len(DATE_NAMES)
        if not any(is_date(text) and (named_date or not text.isdecimal()) for text in texts):
            numbers = [row[0] for row in self.numbers(table.grid, rows, [clock])]
            serial = named_date and all(_SERIAL_DAYS[0] < number < _SERIAL_DAYS[1] for number in numbers)
            return [_SPREADSHEET_EPOCH + datetime.timedelta(days=n) for n in numbers] if serial else numbers
        for row, text in zip(rows, texts, strict=True):
            if not is_date(text):
                raise InputError(f"{self.path}, line {row.line}: {shown(text)} is not a date")
        moments = read_dates(texts, self.dates, str(self.path))[0]
        days: dict[str, datetime.date] = {text: moment.date() for text, moment in moments.items()}
        # The hour of a daily bulletin is not data.
        chosen = days if len(set(days.values())) == len(set(moments.values())) else moments
        return [chosen[text] for text in texts]

    def numbers(self, grid: Grid, rows: Sequence[Row], places: Sequence[int]) -> list[list[float]]:
        columns = [[row.cells[place] if place < len(row.cells) else "" for row in rows] for place in places]
        mark = _MARKS.get(self.decimal or "") or proven_mark(cell for column in columns for cell in column)
        mark = mark or proven_mark(cell for row in grid.rows for cell in row.cells)
        if mark is None:
            mark, doubt = likely_mark(columns, grid.delimiter)
            if doubt:
                raise InputError(f'{self.path}: {doubt.split()[0]} is ambiguous; say decimal = "point" or "comma"')
        return [[self._number(c[k], mark, row.line) for c in columns] for k, row in enumerate(rows)]

    def _number(self, cell: Cell, mark: str, line: int) -> float:
        if (value := to_number(cell, mark)) is None:
            fault = "a value is missing" if is_missing(cell) else f"{shown(cell)} is not a number"
            raise InputError(f"{self.path}, line {line}: {fault}")
        return value

    def _combined(self, rows: list[list[float]]) -> list[float]:
        return [sum(column) / (len(rows) if self.combine == "mean" else 1) for column in zip(*rows, strict=True)]

    def _places(self, labels: Sequence[Cell], group: Group, kind: str) -> list[int]:
        return [places[0] for places in places_of(labels, group, kind, self.path)]

    def _matrix(self, grid: Grid, down: Group, across: Group) -> list[list[float]]:
        """Rows and columns are matched by their labels, or taken in order where there are none."""
        rows = [row for row in grid.rows if len(row.cells) >= min(len(across), 2) and not is_total(row.cells[0])]
        rows = labels_first(rows, down, across)
        rows = [row for k, row in enumerate(rows) if any(is_number(c) for r in rows[k : k + 2] for c in r.cells)]
        header = rows.pop(0).cells if len(rows) > len(down) else None
        header = header[:-1] if header and is_total(header[-1]) and rows else header
        width = len(header) if header and len(header) > len(across) else max((len(r.cells) for r in rows), default=0)
        skipped = width - len(across)
        if len(rows) != len(down) or skipped not in (0, 1):
            raise InputError(
                f"{self.path}: expected {len(down)} rows and {len(across)} columns of numbers for {down.name} and "
                f"{across.name}, besides labels, but found {len(rows) + bool(header)} rows of {width} cells"
            )
        places = list(range(len(across)))
        if header and not are_counted(header[-len(across) :], across):
            places = self._places(header[-len(across) :], across, "column")
        if skipped and not are_counted(labels := [row.cells[0] for row in rows], down):
            rows = [rows[k] for k in self._places(labels, down, "row")]
        return self.numbers(grid, rows, [skipped + place for place in places])
