"""Set a table against a model: which value of which series belongs to which model time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitting.engine.mesh import Schedule
from fitting.engine.noise import Noise
from fitting.engine.predictor import Predictor
from fitting.inputs.table import Data, time_text
from fitting.questions.counts import Spacing, spacing_of
from fitting.questions.evidence import Evidence
from fitting.questions.measures import SINCE_LAST_ROW, Measure
from fitting.questions.row_times import RowTimes
from ocp.errors import InputError, ModelError
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.tables.layout import find_column, listing, match_column

_TELLING = 2.0  # a difference in log likelihood


def observed_columns(measures: Mapping[str, Measure], data: Data) -> list[str]:
    names = [name for name in data.frame.columns if name != data.time]
    columns = [_total_behind(name, m, names) or find_column(name, names, data.source) for name, m in measures.items()]
    for key in ("", *columns):
        if key in data._obstacles:
            raise InputError(f"{data.source}: {data._obstacles[key]}")
    return columns


def align(
    model: Model,
    measures: Mapping[str, Measure],
    data: Data,
    row_times: RowTimes,
    noise: Noise,
    predictor_for: Callable[[Schedule], Predictor],
    log_likelihood: Callable[[Evidence], float],
) -> Evidence:
    """Where the counts around a gap leave open what the count after it covers, `log_likelihood` tries both readings."""
    columns = observed_columns(measures, data)
    warnings = [*data._warnings_about(columns), *row_times.warnings]
    all_series = [
        _series(name, measure, data.frame[column], row_times, model, noise.of(place), warnings, data)
        for place, ((name, measure), column) in enumerate(zip(measures.items(), columns, strict=True))
    ]
    numbers = np.concatenate([np.full(len(series.times), place) for place, series in enumerate(all_series)])
    times, observed = (np.concatenate([getattr(each, key) for each in all_series]) for key in ("times", "values"))
    first = Evidence(
        model.name,
        data.source,
        row_times.name,
        tuple(measures),
        Schedule(numbers, times, np.concatenate([series.periods[0] for series in all_series])),
        observed,
        predictor_for,
        model.start,
        row_times.origin,
        model.discrete,
        (),
        data._where,
        row_times.days_per_unit,
    )
    second = replace(first, schedule=Schedule(numbers, times, np.concatenate([each.periods[1] for each in all_series])))
    differ = (first.schedule.periods != second.schedule.periods).any()
    gain = log_likelihood(second) - log_likelihood(first) if differ else 0.0
    chosen = second if gain > _TELLING else first
    why = "the model fits better so" if abs(gain) > _TELLING else "the data do not tell"
    remarks = [text for series in all_series for text in series.remarks(chosen, chosen is second, why)]
    return replace(chosen, warnings=(*remarks, *warnings))


@dataclass(frozen=True, eq=False)
class _AlignedColumn:
    """`periods` has two rows: with undecided gaps read as covered, and as lost."""

    name: str
    times: Array
    values: Array
    periods: Array
    spacing: Spacing | None

    def remarks(self, evidence: Evidence, doubt_is_loss: bool, in_doubt: str) -> list[str]:
        if (spacing := self.spacing) is None:
            return []
        lost, found = spacing.lost_if(doubt_is_loss), []
        for rows, reading, other in (
            (spacing.long & ~lost, "covering the time since the row before", f"{spacing.usual:g}"),
            (lost, f"covering a period of {spacing.usual:g}, with the time before it lost", f'"{SINCE_LAST_ROW}"'),
        ):
            if rows.any():
                why = in_doubt if spacing.undecided[rows].any() else "the counts around show this"
                when = listing(map(time_text, evidence.clock(spacing.times[rows])), 3)
                found.append(
                    f"{self.name} is unevenly spaced: the rows of {when} were read as {reading} ({why}); "
                    f"period = {other} under fit.observe.{self.name} reads them the other way"
                )
        return found


def _series(
    name: str,
    measure: Measure,
    column: pd.Series,
    row_times: RowTimes,
    model: Model,
    noise: Noise,
    warnings: list[str],
    data: Data,
) -> _AlignedColumn:
    values, times, spacing = column.to_numpy(dtype=float), row_times.times, None
    periods = np.zeros((2, len(times)))
    if _total_behind(name, measure, list(data.frame.columns)):
        values, periods[:] = _increments(values, times)
    elif isinstance(measure.period, float):
        if model.discrete and measure.period % 1:
            raise ModelError(f"fit.observe.{name}.period: a discrete model needs a whole number of steps")
        periods[:] = measure.period
    elif measure.kind != "value":
        present = ~np.isnan(values)
        if len(np.unique(times[present])) < 2:
            raise InputError(f"{name} has too few values to show its period; give fit.observe.{name}.period")
        spacing = spacing_of(times[present], values[present], measure.period == SINCE_LAST_ROW)
        places = np.minimum(np.searchsorted(spacing.times, times), len(spacing.times) - 1)
        periods[:] = [spacing.periods(lost)[places] for lost in (False, True)]
        if row_times.origin is not None and row_times.days_per_unit == 1 and 28 <= spacing.usual <= 31:
            dates = row_times.labels[present].dt
            periods[:, places == 0] = dates.days_in_month.iloc[0] if dates.is_month_end.all() else periods[:, :1]
    keep = ~np.isnan(values) & (times >= model.start)
    for unfit, reason in (
        (times - periods.max(axis=0) < model.start - 1e-9, "its period begins before the model's start"),
        (~noise.usable(values), f"{noise.name} noise needs values that are {noise.requirement}"),
    ):
        if (keep & unfit).any():
            warnings.append(
                f"{name} was left out at {listing(map(time_text, row_times.labels[keep & unfit]))}: {reason}"
            )
        keep &= ~unfit
    if not keep.any():
        raise InputError("; ".join([f"{data.source}: column {name} has no values to fit", *warnings]))
    if noise.counts and (values[keep] % 1).any():
        warnings.append(f"{name} holds fractions, but {noise.name} noise is for counts: the intervals are wrong")
    return _AlignedColumn(name, times[keep], values[keep], periods[:, keep], None if measure.period else spacing)


def _total_behind(name: str, measure: Measure, columns: list[str]) -> str | None:
    """A count named `new_deaths` that the table lacks is taken from its cumulative column `deaths`."""
    if measure.kind == "value" or not name.startswith("new_") or match_column(name, columns):
        return None
    total = match_column(name.removeprefix("new_"), columns)
    if total and isinstance(measure.period, float):
        raise ModelError(f"fit.observe.{name}.period: the rises of {total} have the periods between its rows")
    return total


def _increments(totals: Array, times: Array) -> tuple[Array, Array]:
    """The rise since the last value that is present, and the time that it took."""
    present = np.flatnonzero(~np.isnan(totals) & (np.diff(times, append=np.inf) > 0))
    rises, periods = np.full(len(totals), np.nan), np.zeros(len(totals))
    rises[present[1:]], periods[present[1:]] = np.diff(totals[present]), np.diff(times[present])
    return rises, periods
