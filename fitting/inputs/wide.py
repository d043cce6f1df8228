"""Wide tables, with a column for each date, and the folder of three that Johns Hopkins CSSE publishes."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fitting.inputs.checks import stop_of
from fitting.inputs.numbers import decimal_marks, read_numbers
from fitting.inputs.table import Data, Note, Spellings, time_text
from fitting.inputs.times import without_clock
from ocp.errors import InputError
from ocp.tables.dates import is_date, read_dates
from ocp.tables.grid import Row, read_grids
from ocp.tables.layout import Table, Where, as_text, column_key, find_table, listing, match_column, select_rows
from ocp.tables.numerals import is_number

MEASURES = ("confirmed", "deaths", "recovered")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
# A province below this share of its country, such as a cruise ship, does not void the total when it stops.
_NEGLIGIBLE_SHARE = 0.01
# With this many cases this many days before the file ends, no recovery at all means that none is reported.
_SURE_CASES, _SURE_DAYS = 100, 60


@dataclass
class _Block:
    """One wide table: `values` has a row for each date, in order, and a column for each (country, label)."""

    values: pd.DataFrame
    by_country: bool
    notes: list[Note]


def read_wide(table: Table, where: Where, spellings: Spellings) -> Data:
    block = _read_block(table, where, spellings)
    measure = next((each for each in MEASURES if each in Path(table.grid.source).name.lower()), None)
    if block.by_country:
        return _country_totals({measure or "value": block}, table.grid.source)
    names = [column_key(label) or "value" for _, label in block.values.columns]
    if len(set(names) - {"date"}) < len(names):
        raise InputError(f"{table.grid.source}: each row of a table with dates across the top needs a name of its own")
    frame = block.values.set_axis([measure] if measure and len(names) == 1 else names, axis=1)
    return Data(frame.rename_axis("date").reset_index(), "date", table.grid.source, tuple(block.notes))


def read_folder(folder: Path, where: Where, spellings: Spellings) -> Data:
    try:
        files = sorted(
            path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES and path.name[0] not in ".~"
        )
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    blocks = {}
    for measure in MEASURES:
        named = [path for path in files if measure in path.name.lower()]
        named = [path for path in named if "global" in path.name.lower()] or named
        if len(named) > 1:
            raise InputError(f"{folder} has several files of {measure}: {listing(path.name for path in named)}")
        if named:
            table = find_table(read_grids(named[0], spellings.encoding, spellings.sheet))
            if not table.wide or not match_column("country", table.names):
                raise InputError(f"{named[0]} is not a JHU time series: expected a country column, then one per date")
            blocks[measure] = _read_block(table, where, spellings)
            blocks[measure].notes.extend(map(Note, table.grid.remarks))
    if not blocks:
        hint = f"; name one of its files: {listing(path.name for path in files)}" if files else ""
        raise InputError(f"{folder} is a folder without JHU time series (confirmed, deaths, recovered){hint}")
    if absent := [measure for measure in MEASURES if measure not in blocks]:
        note = Note(f"{folder} has no file of {' or '.join(absent)}, so active cases cannot be computed")
        next(iter(blocks.values())).notes.append(note)
    return _country_totals(blocks, str(folder))


def _read_block(table: Table, where: Where, spellings: Spellings) -> _Block:
    source = table.grid.source
    dated = [place for place, cell in enumerate(table.header) if is_date(cell)]
    among = [as_text(cell) for cell in table.header[dated[0] :] if not is_date(cell)]
    if stray := [heading for heading in among if heading[:1].isdigit()]:
        raise InputError(f"{source}: the heading {stray[0]!r} stands among dates but is not one")
    days, remarks = read_dates([as_text(table.header[place]) for place in dated], spellings.dates, source)
    days, notes = without_clock(days), list(map(Note, remarks))
    labelled = {name: place for place, name in enumerate(table.names) if not is_date(table.header[place])}
    country = match_column("country", list(labelled))
    table.rows = [row for row in table.rows if any(is_number(row.cells[place]) for place in dated)]
    if country:
        nameless = [row for row in table.rows if column_key(as_text(row.cells[labelled[country]])) in ("", "total")]
        table.rows = [row for row in table.rows if row not in nameless]
        if nameless:
            notes.append(
                Note(f"{source}: left out for want of a country: line {listing(str(r.line) for r in nameless)}")
            )
    rows = _distinct_rows(select_rows(table, where), list(labelled.values()), source, notes)
    series = [["" if as_text(row.cells[p]) in spellings.missing else row.cells[p] for p in dated] for row in rows]
    values = []
    for row, cells, mark in zip(
        rows, series, decimal_marks(series, table.grid.delimiter, spellings, notes), strict=True
    ):
        numbers, fault = read_numbers(cells, [row] * len(cells), mark)
        if fault:
            raise InputError(f"{source}, {fault}")
        values.append(numbers)
    keys: list[tuple[str, str]] = []
    for row in rows:
        labels = {name: row.cells[place] for name, place in labelled.items()}
        nation = as_text(labels.pop(country)) if country else ""
        words = [as_text(cell) for cell in labels.values() if cell not in ("", nation) and not is_number(cell)]
        key = (nation, " ".join(words))
        keys.append((nation, f"{key[1]} line {row.line}".strip()) if key in keys else key)
    if not keys:
        raise InputError(f"{source} has no values under its dates")
    index = pd.DatetimeIndex([days[as_text(table.header[place])] for place in dated])
    frame = pd.DataFrame(np.array(values).T, index=index, columns=pd.MultiIndex.from_tuples(keys))
    if country and frame.index.has_duplicates:
        repeated = listing(map(time_text, frame.index[frame.index.duplicated()]))
        notes.append(Note(f"duplicate dates in {source}: {repeated}; the last column of each was kept"))
        frame = frame[~frame.index.duplicated(keep="last")]
    return _Block(frame.sort_index(kind="stable"), bool(country), notes)


def _distinct_rows(rows: list[Row], labels: list[int], source: str, notes: list[Note]) -> list[Row]:
    """A repeated row would be counted twice in its country's total."""
    last = {tuple(row.cells[place] for place in labels) or row.line: row for row in rows}
    if dropped := sorted({row.line for row in rows} - {row.line for row in last.values()}):
        notes.append(Note(f"duplicate rows in {source}: line {listing(map(str, dropped))} gave way to a later one"))
    return list(last.values())


def _country_totals(blocks: dict[str, _Block], source: str) -> Data:
    notes = [note for block in blocks.values() for note in block.notes]
    countries = list(dict.fromkeys(country for block in blocks.values() for country, _ in block.values.columns))
    frames = []
    for country in countries:
        parts = {
            measure: block.values.loc[:, block.values.columns.get_level_values(0) == country].droplevel(0, axis=1)
            for measure, block in blocks.items()
        }
        noticed: list[Note] = []
        frame = pd.DataFrame({measure: _total(measure, parts, country, noticed) for measure in parts})
        if len(parts) == len(MEASURES):
            frame["active"] = frame["confirmed"] - frame["deaths"] - frame["recovered"]
        if len(countries) > 1:
            frame.insert(0, "country", country)
        else:
            notes += noticed
        frames.append(frame)
    return Data(pd.concat(frames).rename_axis("date").reset_index(), "date", source, tuple(notes))


def _total(measure: str, parts: dict[str, pd.DataFrame], country: str, notes: list[Note]) -> pd.Series:
    """Sum a country's provinces. From the day that a part which matters goes unreported, the sum is unknown."""
    provinces = parts[measure]
    total = provinces.sum(axis=1, skipna=False, min_count=1)
    ends = []
    for name, series in provinces.items():
        place = f"{name} ({country})" if name else country
        stop = stop_of(series.to_numpy(), known_cumulative=measure in MEASURES)
        if stop is not None and series.iloc[stop - 1] > _NEGLIGIBLE_SHARE * total.iloc[stop - 1]:
            ends.append((stop, f"stops for {place}: it is 0 from {time_text(total.index[stop])} on"))
        elif measure == "recovered" and not series.any() and name in parts.get("confirmed", ()):
            cases = parts["confirmed"].iloc[:-_SURE_DAYS].max()
            if cases[name] >= max(_SURE_CASES, _NEGLIGIBLE_SHARE * cases.sum()):
                ends.append((0, f"is never reported for {place}: it is 0 throughout"))
    if ends:
        stop, story = min(ends)
        total.iloc[stop:] = np.nan
        notes.append(Note(f"{measure} {story}, which was read as missing", (measure, "active"), total.index[stop]))
    return total
