"""Faults of surveillance series: duplicate dates, cumulative counts that fall, and series that stop."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fitting.inputs.table import Data, Note, time_text
from ocp.tables.layout import listing

_SURELY_CUMULATIVE = re.compile(r"cum")
_OFTEN_CUMULATIVE = re.compile(r"total|confirmed|death|dead|recovered|cases|deceduti|guariti|tamponi|casi")
_NOT_CUMULATIVE = re.compile(r"(^|_)(new|daily|weekly|active|nuovi|variazione|positivi$|ospedalizzati|incidence)")
_SHORT = 20  # steps


def is_cumulative(name: str, values: np.ndarray) -> bool:
    """Judge by name and shape: a cumulative count falls seldom, by little, and not day after day."""
    if _SURELY_CUMULATIVE.search(name):
        return True
    steps = np.diff(values[~np.isnan(values)])
    rises, falls = steps > 0, steps < 0
    if _NOT_CUMULATIVE.search(name) or rises.sum() < 2:
        return False
    if _OFTEN_CUMULATIVE.search(name):
        seldom = falls.sum() <= max(1, 0.05 * rises.sum())
        # A short series that turns down at its end is an outbreak past its peak, unless the fall is slight.
        turns_down = falls[-1] and len(steps) < _SHORT and -steps[-1] > 0.02 * np.nanmax(values)
        slight = falls.sum() <= 1 or -steps[falls].sum() < 0.5 * steps[rises].sum()
        return bool(seldom and slight and not turns_down)
    counted = not (steps % 1).any()
    return bool(counted and falls.sum() <= 0.1 * rises.sum() and not falls[-1] and not (falls[1:] & falls[:-1]).any())


def stop_of(values: np.ndarray, name: str = "", known_cumulative: bool = False) -> int | None:
    """Where a cumulative count drops to zero for good, which means that it is no longer reported."""
    reported = np.flatnonzero(values > 0)
    if not len(reported) or not (values[reported[-1] :] == 0).any():
        return None
    stop = int(reported[-1]) + 1
    last = values[stop - 1]
    # A handful of cases can honestly be followed by none.
    abrupt = last >= 0.9 * np.nanmax(values) and (last >= 10 or bool(_SURELY_CUMULATIVE.search(name)))
    return stop if known_cumulative or (abrupt and is_cumulative(name, values[:stop])) else None


def checked(data: Data) -> Data:
    """Put the rows in time order, blank what is no longer reported, and note every fault."""
    frame, notes, obstacles = data.frame, list(data._notes), dict(data._obstacles)
    label = _series_label(frame, data.time)
    frame = frame.sort_values([data.time, label] if label else data.time, kind="stable", ignore_index=True)
    repeats = frame.duplicated()
    if repeats.any() and (data.dated or not _mostly_repeated(frame[data.time])):
        notes += _dated_notes(frame[data.time][repeats], "duplicate rows for {}: each was kept once")
        frame = frame[~repeats].reset_index(drop=True)
    numeric = [name for name in frame.columns[1:] if frame[name].dtype.kind == "f" and name != label]
    if label:
        example = frame[label].dropna().iloc[0]
        example = example if isinstance(example, str) else time_text(example)
        obstacles[""] = (
            f"the table holds {frame[label].nunique()} series with duplicate dates, one for each {label}; "
            f'choose one, as in --where "{label}={example}"'
        )
        notes.append(Note(obstacles[""]))
        for _, rows in frame.groupby(label):
            for name in numeric:
                if (stop := stop_of(rows[name].to_numpy(), name)) is not None:
                    frame.loc[rows.index[stop:], name] = np.nan
                    notes.append(Note(f"{name} stops in some series: its final zeros were read as missing", (name,)))
    elif (clashes := frame[data.time].duplicated()).any():
        word = "dates" if data.dated else "times"
        notes += _dated_notes(
            frame[data.time][clashes], f"duplicate {word} with different values: {{}}; all rows were kept"
        )
    if not label and not _mostly_repeated(frame[data.time]):
        for name in numeric:
            frame[name] = _check_series(name, frame[name].to_numpy(copy=True), frame[data.time], notes)
    return replace(data, frame=frame, _notes=tuple(notes), _obstacles=obstacles)


def _mostly_repeated(times: pd.Series) -> bool:
    return len(times) >= 1.5 * times.nunique()


def _series_label(frame: pd.DataFrame, time: str) -> str | None:
    """The column that tells apart several series which share their dates, such as the name of a region."""
    if not _mostly_repeated(frame[time]):
        return None
    per_time = frame[time].value_counts().max()
    labels = {}
    for name in frame.columns[1:]:
        text = frame[name].dtype.kind != "f"
        count = frame[name].nunique()
        if count > 1 and frame[name].notna().all() and (text or (count <= per_time and frame[time].nunique() > 2)):
            labels[name] = (text and count <= 2 * per_time, -frame.duplicated([time, name]).sum())
    return max(labels, key=labels.__getitem__, default=None)


def _dated_notes(times: pd.Series, template: str) -> list[Note]:
    distinct = times.drop_duplicates()
    return [Note(template.format(listing(map(time_text, distinct))), (), distinct.min(), distinct.max())]


def _check_series(name: str, values: np.ndarray, times: pd.Series, notes: list[Note]) -> np.ndarray:
    stop = stop_of(values, name)
    if stop is not None:
        values[stop:] = np.nan
        text = f"{name} stops: it is 0 from {time_text(times[stop])} on, which was read as missing"
        notes.append(Note(text, (name,), times[stop]))
    present = np.flatnonzero(~np.isnan(values))
    explained = any(name in note.columns and note.first is not None for note in notes)
    if len(present) and present[-1] + 1 < len(values) and not explained:
        text = f"{name} stops: it is missing after {time_text(times[present[-1]])}"
        notes.append(Note(text, (name,), times[present[-1] + 1]))
    if is_cumulative(name, values):
        steps = np.diff(values[present])
        for row, step in zip(present[1:][steps < 0], steps[steps < 0], strict=True):
            text = f"{name} looks cumulative, but falls by {-step:,.10g} on {time_text(times[row])}"
            notes.append(Note(text, (name,), times[row], times[row]))
    return values
