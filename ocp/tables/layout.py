"""Find the table in a grid: its header row among titles, its columns, and which of them is time."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from ocp.errors import InputError, suggestion
from ocp.tables.dates import is_date
from ocp.tables.grid import Cell, Grid, Row
from ocp.tables.numerals import is_missing, is_number, to_number
from ocp.tables.periods import read_period

DATE_NAMES = ("date", "data", "datum", "fecha", "dates", "datetime", "timestamp")
_DAY_NAMES = ("day", "days", "giorno", "jour", "tag", "dia", "día")
_WEEK_NAMES = ("week", "weeks", "settimana", "semaine", "woche", "semana")
TIME_NAMES = (*DATE_NAMES, "t", "time", *_DAY_NAMES, "tempo", "zeit", "step", *_WEEK_NAMES, "month", "year")
_ALIASES = {
    "country": ("country_region", "location", "country_name"),
    "province": ("province_state", "state"),
    "region": ("denominazione_regione",),
}
_SEARCHED_ROWS = 100

Where = Mapping[str, str | float | Sequence[str | float]]


@dataclass
class Table:
    """A header and the rows under it, all of one width."""

    grid: Grid
    header: list[Cell]
    names: list[str]
    rows: list[Row]
    wide: bool

    def column(self, index: int) -> list[Cell]:
        return [row.cells[index] for row in self.rows]

    def index(self, name: str) -> int:
        labels = [each for each, cell in zip(self.names, self.header, strict=True) if not is_date(cell)]
        return self.names.index(find_column(name, labels, self.grid.source))


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def column_key(name: str, fold: bool = True) -> str:
    """The form in which column names are printed and compared: `In Bed ` becomes `in_bed`."""
    text = unicodedata.normalize("NFC", name).replace("%", " percent ")
    return re.sub(r"[^\w+<>]+", "_", text.lower() if fold else text).strip("_")


def match_column(name: str, names: Sequence[str]) -> str | None:
    key = column_key(name)
    synonyms = next(([main, *others] for main, others in _ALIASES.items() if key in (main, *others)), [])
    exact = next((each for each in (name, column_key(name, fold=False), key, *synonyms) if each in names), None)
    return exact or next((each for each in names if each.replace("_", "") == key.replace("_", "")), None)


def find_column(name: str, names: Sequence[str], source: str) -> str:
    found = match_column(name, names)
    if found is None:
        raise InputError(f"{source} has no column {name!r}{suggestion(name, names)}; it has {listing(names, 30)}")
    return found


def listing(items: Iterable[str], most: int = 5) -> str:
    texts = list(items)
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def mostly(cells: Sequence[Cell], test: Callable[[Cell], object]) -> bool:
    """Whether at least half of the cells that are not missing pass the test, judged by a sample."""
    sample = [cell for cell in cells if not is_missing(cell)]
    sample = sample[:: 1 + len(sample) // 200]
    return bool(sample) and 2 * sum(bool(test(cell)) for cell in sample) >= len(sample)


def find_table(grids: Sequence[Grid]) -> Table:
    """Take the table from the first grid that has one."""
    found = [(grid, place) for grid in grids if (place := _find_header(grid.rows)) is not None]
    if not found:
        if not grids[0].rows:
            raise InputError(f"{grids[0].source} is empty")
        raise InputError(
            f"{grids[0].source}: found no table; expected a header row such as `date,cases`, then rows of values"
        )
    found.sort(key=lambda each: not _is_wide(each[0].rows[each[1]]) and not _names_time(each[0].rows[each[1]]))
    grid, place = found[0]
    if len(found) > 1:
        grid.remarks.append(f"read {grid.source}; other sheets hold tables too, and --sheet chooses one")
    header = grid.rows[place].cells
    rows = [row for row in grid.rows[place + 1 :] if row.cells != header]
    if all(len(row.cells) == len(header) + 1 for row in rows) and all(
        row.cells[0] == str(number) for number, row in enumerate(rows, 1)
    ):
        header = ["", *header]  # R writes row numbers without a heading.
    for row in rows:
        if len(row.cells) > len(header):
            raise InputError(
                f"{grid.source}, line {row.line}: {len(row.cells)} cells under {len(header)} headings; "
                "a cell that holds the delimiter needs quotation marks"
            )
        row.cells.extend([""] * (len(header) - len(row.cells)))
    return Table(grid, header, _names(header, grid), rows, _is_wide(grid.rows[place]))


def _is_wide(row: Row) -> bool:
    return all(is_date(cell) or not is_number(cell) for cell in row.cells) and sum(map(is_date, row.cells)) >= 2


def _marks_missing(row: Row) -> bool:
    return len(row.cells) > 1 and is_missing(row.cells[-1])


def _names_time(row: Row) -> bool:
    return any(time_rank(column_key(as_text(cell))) < len(TIME_NAMES) for cell in row.cells)


def time_rank(name: str) -> int:
    """Lower for a likelier name of a time column; `len(TIME_NAMES)` if the name does not suggest time."""
    words = name.split("_")
    # `report_date` and `time_days` name a time; `cases_per_day` does not.
    candidates = [word for word in words if word in DATE_NAMES] or words[:1]
    return min(TIME_NAMES.index(word) if word in TIME_NAMES else len(TIME_NAMES) for word in candidates)


def _find_header(rows: Sequence[Row]) -> int | None:
    """The header is a full row of names with values close under it. A title is shorter, or has no such rows."""
    head = rows[:_SEARCHED_ROWS]
    values = [any(is_number(cell) or is_date(cell) or read_period(str(cell)) for cell in row.cells) for row in head]
    # A series may begin with rows that only say that its values are missing.
    lacking = [not (has or _names_time(row)) and _marks_missing(row) for row, has in zip(head, values, strict=True)]
    filled = [sum(cell != "" for cell in row.cells) for row in head]
    scores: dict[int, tuple[int, ...]] = {}
    for place, row in enumerate(head):
        following = [values[later] for later in range(place + 1, len(head)) if not lacking[later]]
        if len(row.cells) < 2 or lacking[place] or not any(following[:3]):
            continue
        if _is_wide(row):
            # A title may give a period by two dates; the table's own header or dates then follow.
            below = head[place + 1 : place + 4]
            dated = any(is_date(cell) and not is_number(cell) for each in below for cell in each.cells)
            if not dated and (values[place + 1] or not _names_time(below[0])) and 2 * filled[place] >= max(filled):
                return place
        elif not values[place] or (_names_time(row) and not any(map(is_date, row.cells)) and not scores):
            full = 2 * filled[place] >= max(filled)
            scores[place] = (full, not values[place], _names_time(row), filled[place], -place)
    return max(scores, key=scores.__getitem__, default=None)


def _names(header: Sequence[Cell], grid: Grid) -> list[str]:
    texts = [as_text(cell) for cell in header]
    uses = Counter(map(column_key, texts))
    names: list[str] = []
    for place, text in enumerate(texts, 1):
        # Names that differ only in case, such as I and i, keep it.
        name = column_key(text, fold=uses[column_key(text)] == 1) or f"column_{place}"
        if name in names and not is_date(text):
            raise InputError(f"{grid.source}: two columns are named {text!r}; rename or remove one")
        names.append(name)
    return names


def select_rows(table: Table, where: Where) -> list[Row]:
    """Keep the rows that match every condition, whatever their letter case and accents."""
    rows = table.rows
    for name, wanted in where.items():
        index = table.index(name)
        present = {cell: _comparable(cell) for cell in {row.cells[index] for row in rows}}
        keys = set()
        for value in [wanted] if isinstance(wanted, str | int | float) else wanted:
            key = _comparable(str(value).strip())
            if key not in present.values():
                known = sorted(as_text(cell) for cell in present if not is_missing(cell))
                words = column_key(str(value)).split("_")
                near = [each for each in known if all(word in column_key(each) for word in words)]
                hint = f" (did you mean {listing(map(repr, near))}?)" if near else suggestion(str(value), known)
                raise InputError(
                    f"{table.grid.source}: no row has {table.names[index]} = {value!r}"
                    + (hint or f"; the values are {listing(known, 12)}")
                )
            keys.add(key)
        rows = [row for row in rows if present[row.cells[index]] in keys]
    return rows


def _comparable(cell: Cell) -> str | float:
    number = to_number(cell)
    if number is not None:
        return number
    text = unicodedata.normalize("NFKD", str(cell).casefold().replace("’", "'"))
    return " ".join("".join(c for c in text if not unicodedata.combining(c)).rstrip("*").split())
