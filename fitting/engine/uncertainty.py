"""Intervals from the curvature at the best fit, and which unknowns the data leave open."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri, stdtrit

from fitting.engine.objective import FitPoint, Objective
from ocp.numerics.arrays import Array

# Singular values of the Jacobian, its columns scaled to one, below which a direction counts as having no effect.
_NULL = 1e-9
_INVOLVED = 1e-4


@dataclass(frozen=True, eq=False)
class Curvature:
    """`covariance` leaves out the directions that have no effect: those of `inert` unknowns and of `tied` groups."""

    covariance: Array
    inert: Array
    tied: list[list[int]]
    rank: int  # the degrees of freedom that the fit takes from the data
    quantile: float  # standard errors in half an interval
    threshold: float  # the rise of the misfit at the edge of the confidence region
    degrees: int | None = None  # of Student's t, if `quantile` is from that

    @property
    def standard_errors(self) -> Array:
        errors = np.sqrt(np.diag(self.covariance))
        errors[self.inert] = np.inf
        errors[[index for group in self.tied for index in group]] = np.inf
        return errors

    @property
    def correlation(self) -> Array:
        errors = np.where(np.isfinite(self.standard_errors), self.standard_errors, np.nan)
        return self.covariance / np.outer(errors, errors)


def weighted_slopes(objective: Objective, best: FitPoint) -> Array:
    """A row for each observation and then each belief, in standard deviations. Its square is the information."""
    deviation = best.noise.deviation(objective.predictor.values(best.values, best.level))
    slopes = objective.predictor.slopes(best.values, best.level) / deviation[:, None]
    return np.vstack([slopes, objective.penalty.slopes(best.values), objective.noise_slopes(best)])


def leverages(objective: Objective, best: FitPoint) -> Array:
    """For each of those rows, the share of a change in it that the fit would follow."""
    slopes = weighted_slopes(objective, best)
    left, singular, _ = np.linalg.svd(slopes / (np.linalg.norm(slopes, axis=0) + 1e-300), full_matrices=False)
    return np.sum(left[:, singular > _NULL] ** 2, axis=1)


def curvature(objective: Objective, best: FitPoint, confidence: float) -> Curvature:
    """Invert the Fisher information. An estimated spread costs degrees of freedom, and brings in Student's t."""
    mean = objective.predictor.values(best.values, best.level)
    deviation = best.noise.deviation(mean)
    jacobian, count, size = weighted_slopes(objective, best), len(mean), len(best.values)
    norms = np.linalg.norm(jacobian, axis=0)
    # What is left of an unknown that cancels from the equations is rounding error.
    inert = norms * np.maximum(objective.typical, np.abs(best.values)) <= 1e-13 * np.linalg.norm(mean / deviation)
    norms[inert] = np.inf
    _, singular, directions = np.linalg.svd(np.vstack([jacobian / norms, np.zeros((size, size))]), full_matrices=False)
    seen = singular > _NULL
    rank = round(leverages(objective, best)[:count].sum()) if objective.penalty else int(seen.sum())
    spans = directions[seen] / singular[seen, None] / norms
    links = np.abs(directions[~seen].T @ directions[~seen]) > _INVOLVED**2
    links[inert] = links[:, inert] = False
    labels = connected_components(links, directed=False)[1]
    tied = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels[np.diag(links)])]
    covariance, tail, freedom = spans.T @ spans, (1 + confidence) / 2, count - rank
    if objective.noise_is_known or not best.noise.spreads:
        return Curvature(covariance, inert, tied, rank, float(ndtri(tail)), float(ndtri(tail)) ** 2)
    if freedom < 1:
        return Curvature(np.diag(np.full(size, np.inf)), inert, tied, rank, math.inf, math.inf)
    quantile, inflation = float(stdtrit(freedom, tail)), count / freedom
    if objective.penalty:
        # Only the data's part of the variance rests on an estimated spread; a prior's is exact.
        from_data = covariance @ jacobian[:count].T @ jacobian[:count] @ covariance
        covariance = covariance + (inflation * (quantile / ndtri(tail)) ** 2 - 1) * from_data
        return Curvature(covariance, inert, tied, rank, float(ndtri(tail)), count * math.log1p(quantile**2 / freedom))
    return Curvature(
        covariance * inflation, inert, tied, rank, quantile, count * math.log1p(quantile**2 / freedom), freedom
    )


def determined_combination(objective: Objective, best: FitPoint, group: list[int]) -> tuple[str, float, Array] | None:
    """Name the sum, difference, product or ratio of tied unknowns on which the predictions depend, if there is one.

    Returns it with its value and gradient. Each candidate is tried by a finite move that keeps it constant.
    """
    names, values = [objective.names[index] for index in group], best.values[group]
    mean = objective.predictor.values(best.values, best.level)
    shift = 0.1 * np.abs(values).max()
    others = np.eye(len(group))[1:] - np.eye(len(group))[0]
    candidates = [(" + ".join(names), values.sum(), np.ones(len(group)), values + shift * others)]
    if values.all():
        candidates.append((" * ".join(names), values.prod(), values.prod() / values, values * 1.1**others))
    if len(group) == 2:
        candidates.append((" - ".join(names), values[0] - values[1], np.array([1, -1]), [values + shift]))
        if values.all():
            slopes = np.array([1, -values[0] / values[1]]) / values[1]
            candidates.append((" / ".join(names), values[0] / values[1], slopes, [1.1 * values]))

    def unchanged(moved: Array) -> bool:
        trial = best.values.copy()
        trial[group] = moved
        return bool(np.linalg.norm(objective.predictor.values(trial, best.level) - mean) <= 1e-9 * np.linalg.norm(mean))

    for text, value, slopes, moves in candidates:
        if all(map(unchanged, moves)):
            gradient = np.zeros(len(best.values))
            gradient[group] = slopes
            return text, float(value), gradient
    return None
