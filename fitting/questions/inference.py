"""From observations and unknowns to a fit: search, intervals, bands and statistics. Shared by models and curves."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fitting.engine.bootstrap import resample
from fitting.engine.draws import draw, on_log_scale
from fitting.engine.noise import Noise
from fitting.engine.objective import FitPoint, Objective
from fitting.engine.penalty import Penalty
from fitting.engine.profile import Side, walk
from fitting.engine.search import Descents, default_starts, search
from fitting.engine.smoothing import smooth
from fitting.engine.uncertainty import Curvature, curvature
from fitting.engine.workers import Workers
from fitting.questions.description import describe
from fitting.questions.evidence import Evidence
from fitting.questions.intervals import estimates, rivals_of
from fitting.questions.parts import NormalApproximation
from fitting.questions.record import FitRecord
from fitting.questions.settings import Settings
from ocp.errors import InputError
from ocp.numerics.arrays import Array

_FEWEST_DRAWS = 50
_MOST_PROFILED = 12  # unknowns, unless profiles are asked for

# Name -> first guess, lower bound, upper bound
Unknowns = Mapping[str, tuple[float, float, float]]


def infer(
    evidence: Evidence,
    unknowns: Unknowns,
    noise: Noise,
    settings: Settings,
    penalty: Penalty | None = None,
    paths: tuple[tuple[int, ...], ...] = (),
    incidental: tuple[int, ...] = (),
) -> FitRecord:
    """Every unknown comes back among the record's `parameters`. `paths` and `incidental` are as in `Objective`."""
    penalty = penalty or Penalty()
    rows = _fitted_rows(evidence, settings.holdout)
    if rows.sum() + len(penalty) < len(unknowns):
        raise InputError(f"{len(unknowns)} unknowns cannot be estimated from {rows.sum()} observations")
    guess, lower, upper = np.array(list(unknowns.values()), dtype=float).T
    names, series = tuple(unknowns), evidence.schedule.series[rows]
    predictor = evidence.predictor_for(evidence.schedule[rows])
    objective = Objective(
        predictor,
        evidence.observed[rows],
        noise.along(series),
        names,
        np.clip(guess, lower, upper),
        lower,
        upper,
        penalty,
        paths,
        incidental,
    )
    return infer_from(objective, evidence, rows, settings)


def infer_from(objective: Objective, evidence: Evidence, rows: Array, settings: Settings) -> FitRecord:
    """`objective` covers the `rows` of the evidence."""
    names, lower, upper, paths = objective.names, objective.lower, objective.upper, objective.paths
    series = evidence.schedule.series[rows]
    workers = Workers(settings.workers, settings.scheduler, settings.progress)
    searching, sampling, drawing = np.random.default_rng(settings.seed).spawn(3)
    starts = settings.starts or default_starts(int(objective.principal.sum()) + len(paths))
    found = search(objective, starts, searching, settings.shooting, workers)
    agreeing = found.reaching(found.best, 0.2)
    if paths:
        # The ends of the search were scored with another drift and noise, so they are no rivals.
        objective, smoothed = smooth(objective, found.best)
        found = replace(found, best=smoothed, ends=[smoothed])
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
    agreeing = agreeing if paths else found.reaching(best, 0.05 * shape.threshold)
    draws = np.zeros((0, len(names)))
    if settings.draws:
        unlimited = np.array([not math.isfinite(each.high - each.low) for each in parameters.values()])
        draws, worth = draw(objective, best, unlimited, settings.draws, drawing, workers)
        if worth < min(_FEWEST_DRAWS, settings.draws / 5):
            warnings.append(
                f"the {settings.draws} draws are worth only about {worth:.0f} independent ones, and may understate the "
                "uncertainty: fix, or give a prior to, the unknowns that trade off against each other"
            )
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
        draws=pd.DataFrame(draws, columns=list(names)),
        _uncertainty=NormalApproximation(
            names,
            best.values,
            np.nan_to_num(shape.covariance, posinf=0),
            lower,
            upper,
            on_log_scale(objective, best),
            shape.degrees,
        ),
        _penalty=objective.penalty,
        search={
            "starts": found.starts,
            "reached_best": agreeing,
            "seed": int(settings.seed),
            "converged": best.converged,
            "shooting": "multiple" if found.shot else "single",
        },
    )


def _fitted_rows(evidence: Evidence, holdout: int) -> Array:
    times = np.unique(evidence.schedule.times)
    rows = evidence.schedule.times <= times[max(len(times) - 1 - holdout, 0)]
    if holdout >= len(times) or len(np.unique(evidence.schedule.series[rows])) < len(evidence.series_names):
        raise InputError(f"--holdout {holdout} leaves a series with nothing to fit: the data have {len(times)} times")
    return rows


def _explore(
    objective: Objective, found: Descents, settings: Settings, workers: Workers
) -> tuple[FitPoint, Curvature, dict[int, list[Side]]]:
    """The curvature, and profiles if asked for or if it would mislead. One that finds a better fit restarts them."""
    best = found.best
    shape = curvature(objective, best, settings.confidence)
    wanted = settings.profile
    if wanted is None and len(best.values) <= _MOST_PROFILED:
        plain, _ = estimates(objective, best, shape, rivals_of(best, found.ends, shape), {})
        doubtful = objective.on_bounds(best) | [not estimate.identifiable for estimate in plain.values()]
        wanted = bool(doubtful[objective.principal].any())
    if not wanted or math.isinf(shape.threshold):
        return best, shape, {}
    profiled = np.flatnonzero(objective.principal).tolist()
    for attempts_left in (2, 1, 0):
        reaches = shape.quantile * shape.standard_errors
        tasks = [(index, sign, reaches[index]) for index in profiled for sign in (-1, 1)]
        sides = workers.map(partial(walk, objective, best, shape.threshold), tasks, "profiles")
        lowest = min((point for side in sides for point in side.points), key=lambda point: point.misfit, default=best)
        if lowest.misfit > best.misfit - 0.02 or not attempts_left:
            break
        best = objective.finish(lowest)
        shape = curvature(objective, best, settings.confidence)
    return best, shape, {index: sides[2 * place : 2 * place + 2] for place, index in enumerate(profiled)}


def _profile_table(index: int, best: FitPoint, sides: list[Side]) -> pd.DataFrame:
    points = [best, *sides[0].points, *sides[1].points]
    pairs = sorted((float(point.values[index]), point.misfit - best.misfit) for point in points)
    return pd.DataFrame(pairs, columns=["value", "rise"])


def _search_warnings(found: Descents, best: FitPoint, agreeing: int) -> list[str]:
    warnings = []
    if not best.converged:
        warnings.append("the optimiser was still making slow progress when it stopped, so the values are not final")
    if agreeing == 1 and found.starts > 2:
        warnings.append(
            f"only one of {found.starts} starts reached this fit, so a better one may exist: raise --starts"
        )
    return warnings
