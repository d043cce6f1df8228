"""Set a table against a model: which value of which series belongs to which model time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fitting.engine.dynamics import Schedule
from fitting.engine.noise import Noise, Poisson
from fitting.engine.predictor import Predictor
from fitting.inputs.table import Data, time_text
from ocp.errors import InputError, ModelError, suggestion
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.tables.layout import find_column, listing, match_column

_COUNT_KEYS = ("rate", "change", "period")
_CURVE_POINTS = 200
_MOST_STEPS = 100_000


@dataclass(frozen=True)
class Measure:
    """How a column is observed: as a "value", or as the count of a "rate" or the "change" of a total per period."""

    expression: Any
    kind: str = "value"
    period: float | None = None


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

    def clock(self, times: Array) -> Any:
        """Model times as the data gives them: dates or numbers."""
        return times if self.origin is None else (self.origin + pd.to_timedelta(times, unit="D")).round("s")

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


def read_measure(column: str, given: Any) -> Measure:
    if not isinstance(given, Mapping):
        return Measure(given)
    where = f"fit.observe.{column}"
    if faults := [
        f"{where}: unknown key {k!r}{suggestion(str(k), _COUNT_KEYS)}" for k in given if k not in _COUNT_KEYS
    ]:
        raise ModelError(faults)
    if ("rate" in given) == ("change" in given):
        raise ModelError(f"{where}: give either `rate` or `change`")
    period = given.get("period")
    if period is not None and (
        isinstance(period, bool) or not isinstance(period, Real) or not 0 < float(period) < math.inf
    ):
        raise ModelError(f"{where}.period: expected a number above zero")
    kind = "rate" if "rate" in given else "change"
    return Measure(given[kind], kind, None if period is None else float(period))


def align(
    model: Model,
    measures: Mapping[str, Measure],
    data: Data,
    noise: Noise,
    predictor_for: Callable[[Schedule], Predictor],
) -> Evidence:
    names = [name for name in data.frame.columns if name != data.time]
    totals = {name: _total_behind(name, measure, names) for name, measure in measures.items()}
    columns = [totals[name] or find_column(name, names, data.source) for name in measures]
    for key in ("", *columns):
        if key in data._obstacles:
            raise InputError(f"{data.source}: {data._obstacles[key]}")
    warnings = data._warnings_about(columns)
    times, origin = _model_times(model, data, warnings)
    labels = data.frame[data.time]
    parts = []
    for series, (column, measure) in enumerate(measures.items()):
        values = data.frame[columns[series]].to_numpy(dtype=float)
        if totals[column]:
            values, periods = _increments(values, times)
        else:
            periods = _periods(column, measure, times, ~np.isnan(values), model.discrete)
        keep = ~np.isnan(values) & (times >= model.start)
        for unfit, reason in (
            (times - periods < model.start - 1e-9, "its period begins before the model's start"),
            (~noise.usable(values), f"{noise.name} noise needs values that are {noise.requirement}"),
        ):
            if (keep & unfit).any():
                warnings.append(f"{column} was left out at {listing(map(time_text, labels[keep & unfit]))}: {reason}")
            keep &= ~unfit
        if not keep.any():
            raise InputError("; ".join([f"{data.source}: column {column} has no values to fit", *warnings]))
        if isinstance(noise, Poisson) and (values[keep] % 1).any():
            warnings.append(f"{column} holds fractions, but {noise.name} noise is for counts: the intervals are wrong")
        parts.append((np.full(keep.sum(), series), times[keep], periods[keep], values[keep]))
    series_of, when, lengths, observed = map(np.concatenate, zip(*parts, strict=True))
    return Evidence(
        model.name,
        data.source,
        data.time,
        tuple(measures),
        Schedule(series_of, when, lengths),
        observed,
        predictor_for,
        model.start,
        origin,
        model.discrete,
        tuple(warnings),
        data._where,
    )


def _total_behind(name: str, measure: Measure, columns: list[str]) -> str | None:
    """A count named `new_deaths` that the table lacks is taken from its cumulative column `deaths`."""
    if measure.kind == "value" or not name.startswith("new_") or match_column(name, columns):
        return None
    total = match_column(name.removeprefix("new_"), columns)
    if total and measure.period is not None:
        raise ModelError(f"fit.observe.{name}.period: the rises of {total} have the periods between its rows")
    return total


def _increments(totals: Array, times: Array) -> tuple[Array, Array]:
    """The rise since the last value that is present, and the time that it took."""
    present = np.flatnonzero(~np.isnan(totals) & (np.diff(times, append=np.inf) > 0))
    rises, periods = np.full(len(totals), np.nan), np.zeros(len(totals))
    rises[present[1:]], periods[present[1:]] = np.diff(totals[present]), np.diff(times[present])
    return rises, periods


def _model_times(model: Model, data: Data, warnings: list[str]) -> tuple[Array, pd.Timestamp | None]:
    given, origin = data.frame[data.time], None
    if data.dated:
        first = pd.Timestamp(model.start_date) if model.start_date else given.min()
        times = model.start + ((given - first) / pd.Timedelta(days=1)).to_numpy()
        origin, start = first - pd.Timedelta(days=model.start), time_text(first)
        if model.time_unit.lower().rstrip("s") not in ("", "d", "day"):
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
    if (model.discrete or data.dated) and times.max() - model.start > _MOST_STEPS:
        raise InputError(f"the model starts at {start} and {span}: more than {_MOST_STEPS:,} steps or days")
    return times, origin


def _periods(column: str, measure: Measure, times: Array, present: Array, discrete: bool) -> Array:
    """A count covers the time since the one before. After a gap in the series it covers the usual period."""
    if measure.kind == "value":
        return np.zeros(len(times))
    if measure.period is not None:
        if discrete and measure.period % 1:
            raise ModelError(f"fit.observe.{column}.period: a discrete model needs a whole number of steps")
        return np.full(len(times), float(measure.period))
    distinct = np.unique(times[present])
    if len(distinct) < 2:
        raise InputError(f"{column} has too few values to show its period; give fit.observe.{column}.period")
    gaps = np.diff(distinct)
    lengths, counts = np.unique(gaps.round(9), return_counts=True)
    usual = lengths[np.argmax(counts)]
    periods = np.append(usual, np.where(gaps < 1.5 * usual, gaps, usual))
    return periods[np.minimum(np.searchsorted(distinct, times), len(distinct) - 1)]
