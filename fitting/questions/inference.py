"""From observations and unknowns to a fit: search, intervals, bands and statistics. Shared by models and curves."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from fitting.engine.bootstrap import Replicates, resample
from fitting.engine.dynamics import Schedule
from fitting.engine.noise import NOISES, Noise
from fitting.engine.objective import ACCURACY, FitPoint, Objective
from fitting.engine.profile import Side, walk
from fitting.engine.search import Search, default_starts, search
from fitting.engine.uncertainty import Curvature, curvature
from fitting.engine.workers import Workers
from fitting.questions.evidence import Evidence
from fitting.questions.intervals import estimates, rivals_of
from fitting.questions.record import FitRecord
from fitting.questions.statistics import measure_fit, residual_warnings
from ocp.errors import InputError, OcpError, suggestion
from ocp.numerics.arrays import Array
from ocp.parallel import check_workers

SHOOTING = ("auto", "single", "multiple")
_MOST = 100_000
_MOST_PROFILED = 12  # unknowns, unless profiles are asked for

# Name -> first guess, lower bound, upper bound
Unknowns = Mapping[str, tuple[float, float, float]]


@dataclass(frozen=True)
class Settings:
    starts: int | None = None
    seed: int = 0
    shooting: str = "auto"
    confidence: float = 0.95
    profile: bool | None = None
    bootstrap: int = 0
    holdout: int = 0
    forecast: float = 0
    workers: int | None = None
    scheduler: str | None = None
    progress: Callable[[str], None] | None = None

    def __post_init__(self) -> None:
        ranges = {"starts": (1, _MOST), "seed": (0, 2**63), "bootstrap": (0, _MOST), "holdout": (0, _MOST)}
        for name, (least, most) in ranges.items():
            value = getattr(self, name)
            if (name, value) != ("starts", None) and not (isinstance(value, Integral) and least <= int(value) <= most):
                raise InputError(f"--{name} {value}: expected a whole number from {least} to {most:,}")
        if 0 < self.bootstrap < 20:
            raise InputError(f"--bootstrap {int(self.bootstrap)}: a band needs at least 20 refits; 200 is usual")
        if not 0 < self.confidence < 1:
            raise InputError(f"--confidence {self.confidence}: expected a share between 0 and 1, such as 0.95")
        if not 0 <= self.forecast <= _MOST:
            raise InputError(f"--forecast {self.forecast}: expected a length of time from 0 to {_MOST:,}")
        if self.shooting not in SHOOTING:
            raise InputError(f"--shooting {self.shooting}: expected one of {', '.join(SHOOTING)}")
        check_workers(self.workers)


def noise_named(name: str) -> Noise:
    if name not in NOISES:
        raise InputError(f"unknown noise {name!r}{suggestion(str(name), NOISES)}; choose from {', '.join(NOISES)}")
    return NOISES[name]


def infer(evidence: Evidence, unknowns: Unknowns, noise: Noise, settings: Settings) -> FitRecord:
    rows = _fitted_rows(evidence, settings.holdout)
    if rows.sum() < len(unknowns):
        raise InputError(f"{len(unknowns)} unknowns cannot be estimated from {rows.sum()} observations")
    guess, lower, upper = np.array(list(unknowns.values()), dtype=float).T
    names, series = tuple(unknowns), evidence.schedule.series[rows]
    predictor = evidence.predictor_for(evidence.schedule[rows])
    objective = Objective(predictor, evidence.observed[rows], noise, names, np.clip(guess, lower, upper), lower, upper)
    workers = Workers(settings.workers, settings.scheduler, settings.progress)
    searching, sampling = np.random.default_rng(settings.seed).spawn(2)
    found = search(objective, settings.starts or default_starts(len(names)), searching, settings.shooting, workers)
    best, shape, profiles = _explore(objective, found, settings, workers)
    rivals = rivals_of(best, found.ends, shape)
    visited = rivals_of(best, [point for sides in profiles.values() for side in sides for point in side.points], shape)
    parameters, warnings = estimates(objective, best, shape, rivals + visited, profiles)
    display = evidence.display(settings.forecast)
    replicates = None
    if settings.bootstrap:
        if rows.sum() <= shape.rank:
            raise InputError("a bootstrap needs more observations than unknowns")
        shown, freedom = (evidence.predictor_for(display), display.series), int(rows.sum()) - shape.rank
        replicates = resample(
            objective, best, series, shown, freedom, settings.bootstrap, settings.confidence, sampling, workers
        )
        if failed := settings.bootstrap - len(replicates.values):
            warnings.append(f"{failed} of {settings.bootstrap} bootstrap refits failed, so the bands may be too narrow")
    agreeing = found.reaching(best, 0.05 * shape.threshold)
    result = describe(evidence, rows, display, best, shape.rank, replicates)
    return replace(
        result,
        confidence=settings.confidence,
        parameters=parameters,
        warnings=warnings + _search_warnings(found, best, agreeing) + result.warnings,
        correlation=pd.DataFrame(shape.correlation, index=list(names), columns=list(names)),
        profiles={names[index]: _profile_table(index, best, sides) for index, sides in profiles.items()},
        profile_threshold=shape.threshold,
        _rivals=pd.DataFrame([p.values for p in rivals], [p.misfit - best.misfit for p in rivals], list(names)),
        replicates=pd.DataFrame(replicates.values, columns=list(names)) if replicates else pd.DataFrame(),
        search={
            "starts": found.starts,
            "reached_best": agreeing,
            "seed": int(settings.seed),
            "converged": best.converged,
            "shooting": "multiple" if found.shot else "single",
        },
    )


def describe(
    evidence: Evidence, rows: Array, display: Schedule, point: FitPoint, rank: int, replicates: Replicates | None = None
) -> FitRecord:
    """A FitRecord that holds the predictions and statistics at a point, and no estimates yet."""
    schedule, names = evidence.schedule, np.array(evidence.series_names)
    mean = np.empty(len(schedule))
    mean[rows] = evidence.predictor_for(schedule[rows]).values(point.values, point.level)
    drawn = evidence.predictor_for(display).accurate_values(point.values, 10 * ACCURACY)
    if drawn is None:
        raise OcpError("the fitted model overflows or leaves its domain between or beyond the fitted observations")
    curves = pd.DataFrame({"time": evidence.clock(display.times), "series": names[display.series], "fitted": drawn})
    places = pd.MultiIndex.from_arrays([display.series, display.times]).get_indexer(
        pd.MultiIndex.from_arrays([schedule.series, schedule.times])
    )
    mean[~rows] = drawn[places[~rows]]
    table = pd.DataFrame(
        {
            "time": evidence.clock(schedule.times),
            "series": names[schedule.series],
            "observed": evidence.observed,
            "fitted": mean,
            "residual": evidence.observed - mean,
            "scaled_residual": -point.noise.residuals(mean, evidence.observed)[0],
            "held_out": ~rows,
        }
    )
    if replicates:
        curves[["low", "high", "curve_low", "curve_high"]] = np.vstack(
            [replicates.prediction_band, replicates.curve_band]
        ).T
        table[["low", "high"]] = replicates.prediction_band.T[places]
    statistics = measure_fit(mean[rows], evidence.observed[rows], schedule.series[rows], point.noise, rank)
    warnings = [
        *residual_warnings(evidence, rows, mean[rows], point.noise, statistics.error_degrees),
        *evidence.warnings,
    ]
    noise: dict[str, Any] = {"name": point.noise.name}
    if point.noise.spread_name:
        noise[point.noise.spread_name] = point.noise.spread
    return FitRecord(
        evidence.name,
        evidence.source,
        noise,
        math.nan,
        {},
        statistics,
        warnings,
        table,
        curves,
        evidence.time_name,
        evidence.where,
    )


def _fitted_rows(evidence: Evidence, holdout: int) -> Array:
    times = np.unique(evidence.schedule.times)
    rows = evidence.schedule.times <= times[max(len(times) - 1 - holdout, 0)]
    if holdout >= len(times) or len(np.unique(evidence.schedule.series[rows])) < len(evidence.series_names):
        raise InputError(f"--holdout {holdout} leaves a series with nothing to fit: the data have {len(times)} times")
    return rows


def _explore(
    objective: Objective, found: Search, settings: Settings, workers: Workers
) -> tuple[FitPoint, Curvature, dict[int, list[Side]]]:
    """The curvature, and profiles if asked for or if it would mislead. One that finds a better fit restarts them."""
    best = found.best
    shape = curvature(objective, best, settings.confidence)
    wanted = settings.profile
    if wanted is None and len(best.values) <= _MOST_PROFILED:
        plain, _ = estimates(objective, best, shape, rivals_of(best, found.ends, shape), {})
        wanted = any(objective.on_bounds(best)) or not all(estimate.identifiable for estimate in plain.values())
    if not wanted or math.isinf(shape.threshold):
        return best, shape, {}
    for attempts_left in (2, 1, 0):
        reaches = shape.quantile * shape.standard_errors
        tasks = [(index, sign, reach) for index, reach in enumerate(reaches) for sign in (-1, 1)]
        sides = workers.map(partial(walk, objective, best, shape.threshold), tasks, "profiles")
        lowest = min((point for side in sides for point in side.points), key=lambda point: point.misfit, default=best)
        if lowest.misfit > best.misfit - 0.02 or not attempts_left:
            break
        best = objective.finish(lowest)
        shape = curvature(objective, best, settings.confidence)
    return best, shape, {index: sides[2 * index : 2 * index + 2] for index in range(len(reaches))}


def _profile_table(index: int, best: FitPoint, sides: list[Side]) -> pd.DataFrame:
    points = [best, *sides[0].points, *sides[1].points]
    pairs = sorted((float(point.values[index]), point.misfit - best.misfit) for point in points)
    return pd.DataFrame(pairs, columns=["value", "rise"])


def _search_warnings(found: Search, best: FitPoint, agreeing: int) -> list[str]:
    warnings = []
    if not best.converged:
        warnings.append("the optimiser was still making slow progress when it stopped, so the values are not final")
    if agreeing == 1 and found.starts > 2:
        warnings.append(
            f"only one of {found.starts} starts reached this fit, so a better one may exist: raise --starts"
        )
    return warnings
