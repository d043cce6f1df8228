"""The keys of `[fit.estimate]` beyond the bounds: `prior`, and `every` and `drift` for values that change in time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitting.engine.penalty import Belief
from fitting.inputs.table import time_text
from fitting.questions.row_times import RowTimes
from ocp.errors import ModelError
from ocp.model.calendar import model_time
from ocp.model.declarations import Declarations, Estimated, as_number
from ocp.model.language.groups import split
from ocp.model.model import Model
from ocp.model.problem import Problem, declarations_of
from ocp.model.varying import with_input

_MOST_VALUES = 400
_FIRST_DRIFT = 0.2
_NORMAL_RANGE = 2 * 1.959964  # standard deviations that hold 95%


@dataclass(frozen=True)
class EstimatedPath:
    """An input whose value at each of `times` is an unknown, named in `names`."""

    name: str
    times: tuple[float, ...]
    names: tuple[str, ...]
    interpolation: str
    entry: Estimated


def entries_by_scalar(declared: Declarations) -> dict[str, Estimated]:
    """An entry for one member of a group overrides its family's."""
    entries = {}
    for name in sorted(declared.estimated, key=lambda name: name not in declared.families):
        entry, over, where = declared.estimated[name], declared.families.get(name, ()), f"fit.estimate.{name}"
        lows, highs = (split(bound, over, where) for bound in (entry.min, entry.max))
        for scalar, low, high in zip(declared.scalars(name), lows, highs, strict=True):
            entries[scalar] = replace(entry, min=low, max=high)
    return entries


def with_paths(problem: Problem, model: Model, row_times: RowTimes, last: float) -> tuple[Problem, list[EstimatedPath]]:
    """The problem with a parameter for each value of each estimated input, and its entries by scalar."""
    declared = declarations_of(problem)
    entries, paths = entries_by_scalar(declared), []
    problem = problem.with_values()
    declarations_of(problem).estimated = dict(entries)
    for name, entry in entries.items():
        if entry.every is None and name not in declared.inputs:
            if entry.drift is not None:
                raise ModelError(f"fit.estimate.{name}.drift: a constant does not drift; say how often with `every`")
            continue
        times, guesses, interpolation = _table(name, entry, declared, model, last)
        names = tuple(f"{name}({time_text(row_times.moment(time))})" for time in times)
        problem = with_input(problem, name, times, guesses, interpolation, names)
        declarations_of(problem).estimated |= dict.fromkeys(names, Estimated(entry.min, entry.max))
        paths.append(EstimatedPath(name, tuple(times), names, interpolation, entry))
    return problem, paths


def _table(
    name: str, entry: Estimated, declared: Declarations, model: Model, last: float
) -> tuple[list[float], list[float], str]:
    where = f"fit.estimate.{name}"
    if table := declared.inputs.get(name):
        if entry.every is not None:
            raise ModelError(f"{where}.every: an input is estimated at its own times; `every` is for a parameter")
        try:
            times = [model_time(time, model.start, model.start_date) for time in table.times]
            guesses, interpolation = [float(value) for value in table.values], table.interpolation
        except (ValueError, TypeError, RuntimeError):
            raise ModelError(f"{where}: this input is given by parameters; estimate those instead") from None
    else:
        every = _positive(entry.every, f"{where}.every")
        count = min(max(math.ceil((last - model.start) / every - 1e-9), 1), _MOST_VALUES + 1)
        times, interpolation = (model.start + every * np.arange(count)).tolist(), "step"
        guesses = [float(model.p[model.parameter_names.index(name)])] * count
    if len(times) > _MOST_VALUES:
        raise ModelError(f"{where}: at most {_MOST_VALUES} values of an input can be estimated; space them further")
    return times, guesses, interpolation


def beliefs_of(
    entries: Mapping[str, Estimated], paths: Sequence[EstimatedPath], unknowns: Mapping[str, tuple[float, float, float]]
) -> list[Belief]:
    """A prior on an input is on its first value. From there it is a random walk; if it is positive, in proportion."""
    places = {name: place for place, name in enumerate(unknowns)}
    found = [
        _prior(name, entry.prior, places[name], unknowns[name])
        for name, entry in entries.items()
        if entry.prior is not None
    ]
    for path in paths:
        first, where = path.names[0], f"fit.estimate.{path.name}"
        if path.entry.prior is not None:
            found.append(_prior(path.name, path.entry.prior, places[first], unknowns[first]))
        guesses, (_, low, high) = np.array([unknowns[name][0] for name in path.names]), unknowns[first]
        logarithmic, chosen = bool(low >= 0 and (guesses > 0).all()), path.entry.drift is None
        size = 1 if logarithmic else np.abs(guesses).max() or (high - low if math.isfinite(high - low) else 1)
        drift = _FIRST_DRIFT * size if chosen else _positive(path.entry.drift, f"{where}.drift")
        gaps = np.diff(path.times)
        for before, name, gap in zip(path.names, path.names[1:], gaps, strict=False):
            deviation = drift * math.sqrt(gap / np.median(gaps))
            found.append(Belief(places[name], 0, deviation, logarithmic, places[before], path.name if chosen else ""))
    return found


def _prior(name: str, given: Any, place: int, unknown: tuple[float, float, float]) -> Belief:
    where, keys = f"fit.estimate.{name}.prior", set(given) if isinstance(given, Mapping) else None
    if keys == {"mean", "sd"}:
        if (mean := as_number(given["mean"])) is None or not math.isfinite(mean):
            raise ModelError(f"{where}.mean: expected a number")
        return Belief(place, mean, _positive(given["sd"], f"{where}.sd"))
    if keys != {"low", "high"}:
        raise ModelError(f"{where}: expected {{ mean = ..., sd = ... }}, or a 95% range as {{ low = ..., high = ... }}")
    low, high = (math.log(_positive(given[key], f"{where}.{key}")) for key in ("low", "high"))
    if low >= high:
        raise ModelError(f"{where}: low must be below high")
    if unknown[0] <= 0:
        raise ModelError(f"{where}: this prior is for positive values, but the first guess of {name} is {unknown[0]:g}")
    return Belief(place, (low + high) / 2, (high - low) / _NORMAL_RANGE, logarithmic=True)


def _positive(given: Any, where: str) -> float:
    if (number := as_number(given)) is None or not 0 < number < math.inf:
        raise ModelError(f"{where}: expected a number above zero")
    return number
