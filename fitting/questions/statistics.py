"""Measures of fit, and what the residuals say about the noise model."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from fitting.engine.noise import LEAST_NOISE, Noise, root_mean_square
from fitting.engine.weekday import weekdays
from fitting.questions.evidence import Evidence
from ocp.errors import InputError
from ocp.numerics.arrays import Array

# A warning about the residuals should be a false alarm in about one fit of a thousand.
_ALARM, _ALARM_SCORE = 1e-3, 3.1


@dataclass(frozen=True)
class Statistics:
    """Of the fitted observations. R² and F compare the model with a constant for each series."""

    observations: int
    sum_of_squares: float
    rmse: float
    residual_standard_error: float
    r_squared: float
    log_likelihood: float
    aic: float
    f_statistic: float
    p_value: float
    model_degrees: int
    error_degrees: int
    chi2: float = math.nan  # the sum of the squared scaled residuals


def f_test(explained: float, unexplained: float, model_degrees: int, error_degrees: int) -> tuple[float, float]:
    """F and its p-value, from two sums of squares.

    To compare nested fits, `explained` is the fall in the sum of squares and `model_degrees` the parameters added.
    """
    if model_degrees < 1 or error_degrees < 1 or not unexplained >= 0:
        raise InputError("an F test needs at least one degree of freedom on each side, and a sum of squares")
    ratio = max(explained, 0) / model_degrees / (unexplained / error_degrees) if unexplained else math.inf
    return ratio, float(fdtrc(model_degrees, error_degrees, ratio))


def measure_fit(mean: Array, observed: Array, series: Array, noise: Noise, rank: int) -> Statistics:
    count, freedom = len(observed), len(observed) - rank
    squares, total = float(np.sum((observed - mean) ** 2)), _total_squares(observed, series)
    log_likelihood, model_degrees = noise.log_likelihood(mean, observed), max(rank - 1, 1)
    testable = rank > 0 and freedom > 0 and total > 0
    return Statistics(
        count,
        squares,
        math.sqrt(squares / count),
        math.sqrt(squares / freedom) if freedom > 0 else math.nan,
        1 - squares / total if total > 0 else math.nan,
        log_likelihood,
        2 * (rank + len(noise.spreads)) - 2 * log_likelihood,
        *(f_test(total - squares, squares, model_degrees, freedom) if testable else (math.nan, math.nan)),
        model_degrees,
        freedom,
        float(np.sum(noise.residuals(mean, observed)[0] ** 2)),
    )


def _total_squares(observed: Array, series: Array) -> float:
    return float(sum(np.var(observed[series == each]) * np.sum(series == each) for each in np.unique(series)))


def series_scores(mean: Array, observed: Array) -> dict[str, float]:
    errors, variance = observed - mean, float(np.var(observed))
    return {
        "observations": len(observed),
        "rmse": root_mean_square(errors),
        "mae": float(np.abs(errors).mean()),
        "largest_residual": float(np.abs(errors).max()),
        "r_squared": 1 - float(np.mean(errors**2)) / variance if variance > 0 else math.nan,
    }


def residual_warnings(evidence: Evidence, rows: Array, mean: Array, noise: Noise, freedom: int) -> list[str]:
    """The ways in which the residuals of `rows` contradict the assumptions behind the intervals."""
    observed, series, names = evidence.observed[rows], evidence.schedule.series[rows], evidence.series_names
    if root_mean_square(mean - observed) <= LEAST_NOISE * root_mean_square(observed):
        return []
    residuals = noise.residuals(mean, observed)[0]
    each = {name: residuals[series == number] for number, name in enumerate(names)}
    found = []
    for number, name in enumerate(names):
        own = series == number
        if own.sum() > 3 and series_scores(mean[own], observed[own])["r_squared"] < -0.1:
            found.append(f"the model follows {name} worse than a constant would")
        kind = noise.of(number).name
        if kind != "gaussian" and ((mean <= 0) & (observed > 0) & own).any():
            found.append(f"the model gives zero where {name} is above zero, which {kind} noise rules out")
        if _follows_the_week(evidence, evidence.schedule.times[rows][own], each[name]):
            found.append(f"{name} is high on some days of the week and low on others: set fit.observe.{name}.weekday")
    lagged = {name: float(r[1:] @ r[:-1] / (r @ r)) for name, r in each.items() if len(r) > 5 and r.any()}
    if runs := [f"{name} {c:.2f}" for name, c in lagged.items() if c * math.sqrt(len(each[name])) > _ALARM_SCORE]:
        found.append(
            f"successive residuals are correlated ({', '.join(runs)}), as with cumulative counts or a model that "
            "misses a trend: the intervals assume independent errors and are too narrow"
        )
    poisson = np.array([noise.of(number).name == "poisson" for number in range(len(names))])[series]
    if (freedom := round(freedom * poisson.mean())) > 0:
        pearson = float(np.sum(((observed - mean) / noise.deviation(mean))[poisson] ** 2))
        if chdtrc(freedom, pearson) < _ALARM:
            found.append(
                f"the counts vary {pearson / freedom:.3g} times as much as Poisson noise allows, so the intervals are "
                "too narrow: use negative-binomial noise"
            )
    spreads = {
        name: root_mean_square(r) for s, (name, r) in enumerate(each.items()) if len(r) > 5 and not noise.of(s).counts
    }
    if len(spreads) > 1 and noise.spreads:
        wide, narrow = max(spreads, key=spreads.__getitem__), min(spreads, key=spreads.__getitem__)
        ratio = spreads[wide] / max(spreads[narrow], 1e-300)
        if ratio > 2 and fdtrc(len(each[wide]), len(each[narrow]), min(ratio, 1e9) ** 2) < _ALARM / len(spreads) ** 2:
            found.append(
                f"{wide} scatters {ratio:.3g} times as widely as {narrow}, but they share one spread, so the intervals "
                "are rough: give each its own `noise` under [fit.observe]"
            )
    return found


def _follows_the_week(evidence: Evidence, times: Array, residuals: Array) -> bool:
    """An analysis of variance of the residuals by weekday."""
    days, places = np.unique(weekdays(times, evidence.monday), return_inverse=True)
    if evidence.origin is None or evidence.days_per_unit != 1 or len(days) < 2 or len(times) < 3 * len(days):
        return False
    within = _total_squares(residuals, places)
    between = float(np.var(residuals)) * len(residuals) - within
    return f_test(between, within, len(days) - 1, len(times) - len(days))[1] < _ALARM
