"""The plan in words and on a calendar."""

from __future__ import annotations

import calendar
import datetime
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ocp.model.model import Outline
from ocp.numerics.arrays import Array
from ocp.report.tables import number
from ocp.solving.record import SolutionRecord
from ocp.solving.sampling import means, own_controls


@dataclass(frozen=True)
class Day:
    number: int
    value: str
    # From 0 at the control's least value to 1 at its greatest
    level: float


@dataclass(frozen=True)
class Month:
    title: str
    weeks: list[list[Day | None]]


def date_of(model: Outline, t: float) -> datetime.date | None:
    if model.start_date is None or not 0 <= t - model.start + 1e-6 < (datetime.date.max - model.start_date).days:
        return None
    return model.start_date + datetime.timedelta(days=t - model.start + 1e-6)


def when(model: Outline, t: float, digits: int = 6) -> str:
    date = date_of(model, t)
    time = f"{t:.{max(digits, len(f'{t:.0f}'))}g}"
    return f"{time} ({date.day} {date:%b %Y})" if date else time


def stretches(solution: SolutionRecord, control: int) -> list[tuple[float, float, str]]:
    """From, to, and what the control does, for each stretch between its switches."""
    model, plan = solution._model, solution._trajectory
    lower, upper = (bound[control] for bound in solution._control_bounds)
    function = plan.controls.select([control])
    size = float(function.magnitude()[0])
    found = []
    for start, end in pairwise([plan.start, *solution.switches.get(model.control_names[control], ()), plan.end]):
        inside = (
            np.arange(start, end - 0.5) if model.discrete else start + (end - start) * np.linspace(1e-6, 1 - 1e-6, 200)
        )
        values = np.clip(function(inside)[:, 0], lower, upper)
        if (level := level_in_words(model, control, values)) is not None:
            found.append((start, end, level))
            continue
        values[np.abs(values) < 1e-4 * size] = 0
        found.append((start, end, _course(values, lower, upper, 1e-4 * size)))
    return found


def level_in_words(model: Outline, control: int, values: Array) -> str | None:
    """If the control has levels, and these values are all one of them."""
    for one in model.levels:
        for value, name in zip(one.values, one.names, strict=True) if one.control == control else ():
            if np.allclose(values, value, rtol=0, atol=1e-6 * np.ptp(one.values)):
                return f"{name} ({number(value)})" if name else number(value)
    return None


def _course(values: Array, lower: float, upper: float, noise: float) -> str:
    first, last, least, most = (number(value, 3) for value in (values[0], values[-1], values.min(), values.max()))
    for word, bound in (
        ("fixed at", lower if lower == upper else np.nan),
        ("at its maximum,", upper),
        ("at its minimum,", lower),
    ):
        if (np.abs(values - bound) <= noise).all():
            return f"{word} {number(bound)}"
    if np.ptp(values) <= noise or least == most:
        return f"steady at {first}"
    if (values - np.minimum.accumulate(values)).max() <= noise:
        return f"falling from {first} to {last}"
    if (np.maximum.accumulate(values) - values).max() <= noise:
        return f"rising from {first} to {last}"
    return f"from {first} to {last}, varying between {least} and {most}"


def period(solution: SolutionRecord, most: int = 3_700) -> float:
    """A day or a step if that makes at most so many periods; or else a round length."""
    model, span = solution._model, solution.final_time - solution._trajectory.start
    if model.start_date and span <= 28 * most:
        return next(days for days in (1, 7, 14, 28) if span <= days * most)
    shortest = max(span / most, 1) if model.discrete else span / min(most, 100)
    power = 10 ** np.floor(np.log10(shortest))
    return float(next(factor * power for factor in (1, 2, 5, 10) if factor * power >= shortest * (1 - 1e-9)))


def period_edges(solution: SolutionRecord, length: float) -> Array:
    start, end = solution._trajectory.start, solution.final_time
    return np.append(start + length * np.arange(max(1, np.ceil((end - start) / length - 1e-6))), end)


def period_means(solution: SolutionRecord, length: float) -> tuple[Array, Array]:
    """The edges of periods of the given length, and the mean of each control in each."""
    plan, edges = solution._trajectory, period_edges(solution, length)
    controls = own_controls(solution._model, plan)
    levels = np.clip(means(controls, edges), *solution._control_bounds)
    return edges, np.where(np.abs(levels) < 1e-9 * controls.magnitude(), 0.0, levels)


def calendar_factor(daily: Array) -> float:
    """What to multiply small values by, so that they fit in a day's cell."""
    largest = np.abs(daily).max()
    return float(1e3 ** np.ceil(-np.log10(largest * (1 + 1e-6)) / 3)) if 1e-100 < largest < 0.0999 else 1.0


def months(start_date: datetime.date, daily: Array) -> list[Month]:
    """Lay out one value a day, in weeks from Monday, all to about three figures of the largest."""
    largest = np.abs(daily).max() or 1.0
    unit, suffix = next(((u, s) for u, s in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if largest >= 10 * u), (1, ""))
    decimals = max(0, 2 - int(np.floor(np.log10(largest / unit * (1 + 1e-6)))))
    least = min(daily.min(), 0)
    days = {}
    for k, value in enumerate(daily):
        date = start_date + datetime.timedelta(days=k)
        written = f"{round(value / unit, decimals) + 0.0:.{decimals}f}{suffix}" if decimals <= 4 else "0"
        days[date] = Day(date.day, written, (value - least) / ((daily.max() - least) or 1))
    laid_out = []
    for first in dict.fromkeys(date.replace(day=1) for date in days):
        weeks = calendar.Calendar().monthdayscalendar(first.year, first.month)
        cells = [[days.get(first.replace(day=day)) if day else None for day in week] for week in weeks]
        laid_out.append(Month(f"{first:%B %Y}", [week for week in cells if any(week)]))
    return laid_out
