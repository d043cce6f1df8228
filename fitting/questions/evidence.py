"""The observations that a fit has to explain."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fitting.engine.mesh import Schedule
from fitting.engine.predictor import Predictor
from ocp.numerics.arrays import Array

_CURVE_POINTS = 200


@dataclass(frozen=True, eq=False)
class Evidence:
    """The observations, one entry each, and how to predict them. `origin` is the date of model time 0."""

    name: str
    source: str
    time_name: str
    series_names: tuple[str, ...]
    schedule: Schedule
    observed: Array
    predictor_for: Callable[[Schedule], Predictor]
    start: float
    origin: pd.Timestamp | None = None
    discrete: bool = False
    warnings: tuple[str, ...] = ()
    where: Mapping[str, Any] = field(default_factory=dict)
    days_per_unit: float = 1.0

    def clock(self, times: Array) -> Any:
        """Model times as the data gives them: dates or numbers."""
        if self.origin is None:
            return times
        return (self.origin + pd.to_timedelta(times * self.days_per_unit, unit="D")).round("s")

    @property
    def monday(self) -> float:
        """A model time at which a Monday begins. Without dates, weeks are counted from time 0."""
        if self.origin is None:
            return 0.0
        return float((self.origin.normalize() - self.origin) / pd.Timedelta(days=1) - self.origin.day_of_week)

    def display(self, ahead: float) -> Schedule:
        """The observations' own times and enough others to draw each series, up to `ahead` past the last."""
        known = self.schedule
        last = known.times.max()
        grid = np.linspace(self.start, last, _CURVE_POINTS)
        if self.discrete or (self.origin is not None and not (known.times % 1).any() and last - self.start > 100):
            grid = self.start + np.arange(math.floor(last - self.start) + 1)
        # A forecast is given for whole days, unless that would be too few points or too many.
        whole = self.discrete or (ahead % 1 == 0 and (self.origin is not None or 5 <= ahead <= 5 * _CURVE_POINTS))
        grid = np.append(grid, last + (np.arange(math.floor(ahead) + 1) if whole else np.linspace(0, ahead, 21)))
        parts = []
        for series in range(len(self.series_names)):
            own = known[known.series == series]
            period = float(np.median(own.periods))
            # Counts are drawn for whole periods only.
            times = np.arange(own.times[-1], last + ahead + 1e-9, period) if period else grid
            times, first = np.unique(np.append(own.times, times), return_index=True)
            periods = np.append(own.periods, np.full(len(times), period))[np.minimum(first, len(own))]
            parts.append((np.full(len(times), series), times, periods))
        return Schedule(*map(np.concatenate, zip(*parts, strict=True)))
