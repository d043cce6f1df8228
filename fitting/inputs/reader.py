"""`read_data`: one entrance for files, folders, named data sets and DataFrames."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from fitting.inputs.checks import checked
from fitting.inputs.long import read_long
from fitting.inputs.sources import locate
from fitting.inputs.table import Data, Note, Spellings, time_text
from fitting.inputs.wide import read_folder, read_wide
from ocp.errors import InputError
from ocp.tables.dates import ORDERS, is_date, read_dates
from ocp.tables.grid import frame_grid, read_grids
from ocp.tables.layout import Where, find_table
from ocp.tables.numerals import to_number
from ocp.tables.periods import WEEK_SYSTEMS

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | Mapping[str, Any]
Moment = str | float | date
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ",", None: None}


def read_data(
    source: Source,
    *,
    where: Where | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    time: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Iterable[str] = (),
    weeks: str | None = None,
    refresh: bool = False,
) -> Data:
    """Read a CSV, TSV or xlsx file, a JHU folder, a named data set or a DataFrame.

    `where` keeps the rows with the given values, and `start` and `end` those of a period, both days included.
    The other arguments settle what a file leaves open: the `time` column, the order of `dates` ("dmy", "mdy" or
    "ymd"), the `decimal` mark ("point" or "comma"), further cell texts that mean `missing`, and whether `weeks` are
    "iso" or "mmwr". `refresh` downloads a named data set again first.
    """
    if dates is not None and dates not in ORDERS:
        raise InputError(f"--dates {dates}: expected dmy, mdy or ymd")
    if decimal not in _DECIMALS:
        raise InputError(f"--decimal {decimal}: expected point or comma")
    if weeks is not None and weeks not in WEEK_SYSTEMS:
        raise InputError(f"--weeks {weeks}: expected iso or mmwr")
    markers = (missing,) if isinstance(missing, str) else tuple(map(str, missing))
    spellings = Spellings(time, dates, _DECIMALS[decimal], encoding, sheet, markers, weeks)
    remarks: list[str] = []
    if isinstance(source, str | os.PathLike):
        source, remarks = locate(source, refresh)
    data = checked(_read(source, where or {}, spellings))
    data = replace(data, _where=dict(where or {}), _notes=(*map(Note, remarks), *data._notes))
    return _within(data, start, end, dates)


def as_data(given: Data | Source | None) -> Data:
    if given is None:
        raise InputError("give the data to fit: a file, a DataFrame, or what fitting.read_data returns")
    return given if isinstance(given, Data) else read_data(given)


def _read(source: Source, where: Where, spellings: Spellings) -> Data:
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if os.path.isdir(path):
            return read_folder(path, where, spellings)
        grids = read_grids(path, spellings.encoding, spellings.sheet)
    else:
        try:
            grids = [frame_grid(pd.DataFrame(source))]
        except (TypeError, ValueError) as error:
            raise InputError(f"the data must be a path, a DataFrame or a mapping of columns ({error})") from None
    table = find_table(grids)
    data = (read_wide if table.wide else read_long)(table, where, spellings)
    return replace(data, _notes=(*map(Note, table.grid.remarks), *data._notes))


def _within(data: Data, start: Moment | None, end: Moment | None, order: str | None = None) -> Data:
    """Keep a period, and the warnings that concern it."""
    times = data.frame[data.time]
    keep = pd.Series(True, index=times.index)
    if start is not None:
        keep &= times >= _moment(start, data, "--from", order)
    if end is not None:
        limit = _moment(end, data, "--to", order)
        whole_day = data.dated and limit.time() == datetime.min.time()
        keep &= times - timedelta(days=1) < limit if whole_day else times <= limit
    if not keep.any():
        period = " ".join(f"{word} {value}" for word, value in (("from", start), ("to", end)) if value is not None)
        raise InputError(
            f"{data.source} has no rows {period}; it runs from {time_text(times.min())} to {time_text(times.max())}"
        )
    first, last = times[keep].min(), times[keep].max()
    notes = [n for n in data._notes if (n.first is None or n.first <= last) and (n.last is None or n.last >= first)]
    return replace(data, frame=data.frame[keep].reset_index(drop=True), _notes=tuple(notes))


def _moment(value: Moment, data: Data, option: str, order: str | None = None) -> Any:
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    if data._numbered and (numbered := data.frame[data._numbered] == to_number(text)).any():
        return data.frame[data.time][numbered].iloc[0]
    if data.dated:
        if not is_date(text):
            raise InputError(f"{option} {text}: expected a date such as 2020-11-01")
        return read_dates([text], order, option)[0][text]
    number = to_number(text)
    if number is None:
        raise InputError(f"{option} {text}: expected a number, because column {data.time} holds numbers, not dates")
    return number
