"""The model time of each row of a table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitting.inputs.table import Data, time_text
from ocp.errors import InputError
from ocp.model.model import Model
from ocp.numerics.arrays import Array

_MOST_STEPS = 100_000
_DAYS = {"": 1.0, "d": 1.0, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


@dataclass(frozen=True, eq=False)
class RowTimes:
    """`labels` are the times as the column `name` gives them. If they are dates, `origin` is that of model time 0."""

    name: str
    labels: pd.Series
    times: Array
    origin: pd.Timestamp | None
    days_per_unit: float
    warnings: tuple[str, ...]

    def moment(self, time: float) -> pd.Timestamp | float:
        """A model time as the data give it: a date or a number."""
        return time if self.origin is None else (self.origin + pd.Timedelta(days=time * self.days_per_unit)).round("s")


def row_times_of(model: Model, data: Data) -> RowTimes:
    unit, warnings = model.time_unit.lower().rstrip("s"), []
    # A model without a calendar that does not count in days can take the numbers of one year's weeks as its time.
    name = data._numbered if data._numbered and not model.start_date and unit not in ("d", "day") else data.time
    given, origin, days = data.frame[name], None, 1.0 if model.start_date else _DAYS.get(unit, 1.0)
    if given.dtype.kind == "M":
        first = pd.Timestamp(model.start_date) if model.start_date else given.min()
        elapsed = (given.to_numpy() - first.to_datetime64()) / np.timedelta64(1, "D") / days
        if days > 7 and (np.abs(elapsed - np.rint(elapsed)) * days < 3).all():  # Months differ in length.
            elapsed = np.rint(elapsed)
        times, origin, start = model.start + elapsed, first - pd.Timedelta(days=model.start * days), time_text(first)
        if _DAYS.get(unit) != days:
            warnings.append(f"dates count in days, but the model's time unit is {model.time_unit}: its rates are off")
    else:
        times, start = given.to_numpy(dtype=float), f"t = {model.start:g}"
    span = f"the data run from {time_text(given.min())} to {time_text(given.max())}"
    if times.max() < model.start:
        raise InputError(f"the model starts at {start}, but {span}")
    if (early := int((times < model.start).sum())) > 0:
        warnings.append(f"{early} row{'s' * (early > 1)} before the model's start at {start} left out")
    if times.min() > model.end:
        warnings.append(f"the model runs from {start} to {model.moment(model.end)}, but {span}: check the time column")
    if model.discrete:
        steps = times - model.start
        if (between := np.abs(steps - np.rint(steps)) > 1e-9).any():
            raise InputError(
                f"the model takes steps of 1, but the data have the time {time_text(given[between].iloc[0])}"
            )
    if (model.discrete or origin is not None) and times.max() - model.start > _MOST_STEPS:
        raise InputError(f"the model starts at {start} and {span}: more than {_MOST_STEPS:,} steps or days")
    return RowTimes(name, given, times, origin, days, tuple(warnings))
