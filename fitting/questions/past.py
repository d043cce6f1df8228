"""What was done in the past: the data columns that are named like a control."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from fitting.engine.equations import PastControls
from fitting.inputs.table import Data, time_text
from ocp.errors import InputError
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.tables.layout import match_column


def past_controls(
    model: Model, data: Data, times: Array, observed: Collection[str], planning: bool, warnings: list[str]
) -> PastControls:
    """A plan stops at a faulty column. A plain fit passes over one, and over that of a fixed control."""
    columns = [name for name in data.frame.columns if name != data.time and name not in observed]
    past = {}
    for name, low, high in zip(model.control_names, *model.u_bounds, strict=True):
        column = match_column(name, columns)
        if column is None or (low == high and not planning):
            continue
        if fault := data._obstacles.get(column) or _outside(data, column, name, low, high):
            if planning:
                raise InputError(f"{data.source}: {fault}")
            warnings.append(f"the control {name} was kept at its default: {fault}")
            continue
        values = data.frame[column].to_numpy(dtype=float)
        given = np.flatnonzero(~np.isnan(values))
        changes = given[np.diff(values[given], prepend=np.nan) != 0]
        if len(changes):
            past[name] = times[changes], values[changes]
    return past


def _outside(data: Data, column: str, control: str, low: float, high: float) -> str | None:
    values, margin = data.frame[column], 1e-9 * max(abs(bound) for bound in (low, high, 0) if np.isfinite(bound))
    wrong = data.frame[(values < low - margin) | (values > high + margin)]
    if low == high or wrong.empty:
        return None
    return (
        f"column {column} is {wrong[column].iloc[0]:g} at {time_text(wrong[data.time].iloc[0])}, "
        f"but the control {control} lies between {low:g} and {high:g}"
    )
