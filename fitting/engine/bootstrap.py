"""The parametric bootstrap: draw new data from the fit, fit again, and see how far the predictions move."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fitting.engine.noise import root_mean_square
from fitting.engine.objective import DescentEffort, FitPoint, Objective
from fitting.engine.penalty import Penalty
from fitting.engine.predictor import Predictor
from fitting.engine.workers import Workers
from ocp.errors import OcpError
from ocp.numerics.arrays import Array

_NOISE_DRAWS = 4000


@dataclass(frozen=True, eq=False)
class Replicates:
    """`values` has a row for each refit. Each band has two rows, its lower and upper edge."""

    values: Array
    curve_band: Array
    prediction_band: Array


def resample(
    objective: Objective,
    best: FitPoint,
    series: Array,
    display: tuple[Predictor, Array],
    freedom: int,
    count: int,
    confidence: float,
    random: np.random.Generator,
    workers: Workers,
) -> Replicates:
    """`series` numbers the series of each observation; `display` gives what the bands cover, and its series."""
    mean = objective.predictor.values(best.values, best.level)
    inflation = _inflation(objective, best, mean, series, freedom, count, random)
    samples = [
        (best.noise.sample(mean, random, row[series]), objective.penalty.redrawn(best.values, random))
        for row in inflation
    ]
    results = workers.map(
        partial(_refit, objective, best, objective.effort_near(best), display[0]), samples, "bootstrap"
    )
    kept = [index for index, result in enumerate(results) if result is not None]
    if len(kept) < max(2, count / 2):
        raise OcpError(f"only {len(kept)} of {count} bootstrap refits could be followed to the end of the forecast")
    values, curves = (np.array([results[index][part] for index in kept]) for part in (0, 1))
    rows = np.arange(max(_NOISE_DRAWS, len(kept))) % len(kept)
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    # The same draws at every time make the edges of the band smooth.
    seed, spreads = random.integers(2**63), inflation[kept][rows]
    edges = [
        np.quantile(best.noise.of(each).sample(curve[rows], np.random.default_rng(seed), spreads[:, each]), tails)
        for curve, each in zip(curves.T, display[1], strict=True)
    ]
    # Gaussian noise would forecast fewer than no cases.
    least = 0 if (objective.observed >= 0).all() and (curves >= 0).all() else -np.inf
    return Replicates(values, np.quantile(curves, tails, axis=0), np.maximum(np.transpose(edges), least))


def _inflation(
    objective: Objective,
    best: FitPoint,
    mean: Array,
    series: Array,
    freedom: int,
    count: int,
    random: np.random.Generator,
) -> Array:
    """For each replicate and series, its spread over the fitted one.

    The spread is itself uncertain, which matters for short series; and deaths scatter less than cases.
    """
    factors = np.sqrt(len(mean) / random.chisquare(freedom, (count, 1)))
    shares = np.ones(series.max() + 1)
    residuals = best.noise.residuals(mean, objective.observed)[0]
    for each in range(len(shares)):
        if not best.noise.of(each).counts:
            shares[each] = root_mean_square(residuals[series == each])
    return factors * shares


def _refit(
    objective: Objective, best: FitPoint, effort: DescentEffort, display: Predictor, sample: tuple[Array, Penalty]
) -> tuple[Array, Array] | None:
    point = replace(objective, observed=sample[0], penalty=sample[1]).descend(best.values, effort)
    curve = None if point is None else display.accurate_values(point.values, effort.accuracy)
    return None if point is None or curve is None else (point.values, curve)
