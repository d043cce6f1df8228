"""Partial rank correlation coefficients (PRCC) over a Latin hypercube.

The method is that of Marino, Hogue, Ray and Kirschner, "A methodology for performing global uncertainty and
sensitivity analysis in systems biology".
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ocp.errors import InputError, OcpError
from ocp.numerics.arrays import Array, quiet

_MOST_SAMPLES = 100_000
_BINS = 8


@dataclass(frozen=True)
class RankCorrelation:
    """`low` and `high` bound a 95% interval. A coefficient understates a relation that is not `monotone`."""

    value: float
    p_value: float
    low: float
    high: float
    monotone: bool


@dataclass(frozen=True, eq=False)
class CorrelationsRecord:
    """`coefficients` are by name, the strongest first. `samples` has a column for each of `ranges`."""

    of: str
    coefficients: dict[str, RankCorrelation]
    ranges: dict[str, tuple[float, float]]
    samples: Array
    values: Array
    seed: int
    warnings: list[str]

    def __getitem__(self, name: str) -> RankCorrelation:
        return self.coefficients[name]

    def to_dict(self) -> dict[str, Any]:
        return {name: asdict(coefficient) for name, coefficient in self.coefficients.items()}


def correlate(
    result: Callable[..., float],
    of: str,
    ranges: Mapping[str, tuple[float, float]],
    count: int,
    seed: int,
    progress: Callable[[str], None],
) -> CorrelationsRecord:
    """`result` takes a value for each range, and gives NaN where there is none."""
    from scipy.stats import qmc

    fewest = len(ranges) + 10
    if not (isinstance(count, Integral) and fewest <= count <= _MOST_SAMPLES):
        raise InputError(f"these ranges need from {fewest} to {_MOST_SAMPLES:,} samples, not {count}")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"the seed must be a whole number from 0 up, not {seed}")
    low, high = np.array(list(ranges.values())).T
    samples = low + (high - low) * qmc.LatinHypercube(len(ranges), seed=seed).random(count)
    values = np.empty(count)
    for k, sample in enumerate(samples):
        progress(f"{k} of {count} samples")
        with quiet():
            values[k] = result(*sample)
    known = ~np.isnan(values)
    if known.sum() < fewest:
        raise OcpError(f"{of} has a value at only {known.sum()} of {count} samples; narrow the ranges")
    samples, values = samples[known], values[known]
    if np.allclose(values, values[0], rtol=1e-7, atol=0):
        raise InputError(f"{of} does not change with {', '.join(ranges)}, so there is nothing to correlate")
    found = dict(zip(ranges, partial_rank_correlations(samples, values), strict=True))
    warnings = [
        f"{of} both rises and falls with {name}, so its rank correlation understates its effect; split its range"
        for name, coefficient in found.items()
        if not coefficient.monotone
    ]
    if not warnings and (explained := _explained(samples, values)) < 0.5:
        warnings.append(
            f"steady rises and falls explain only {explained:.0%} of the order of {of}, so the rank correlations "
            "understate the effects; one parameter may reverse the effect of another"
        )
    if not known.all():
        warnings.append(f"{of} has no value at {count - known.sum()} of {count} samples, which are left out")
    ordered = dict(sorted(found.items(), key=lambda item: -abs(item[1].value)))
    return CorrelationsRecord(of, ordered, dict(ranges), samples, values, seed, warnings)


def partial_rank_correlations(samples: Array, values: Array) -> list[RankCorrelation]:
    """For each column, the correlation of its ranks with those of the values, less what the other columns explain."""
    from scipy import stats

    ranks, target = stats.rankdata(samples, axis=0), stats.rankdata(values)
    freedom, found = len(values) - 1 - samples.shape[1], []
    for k in range(samples.shape[1]):
        own, left = _unexplained(np.delete(ranks, k, axis=1), np.column_stack([ranks[:, k], target])).T
        # Where the others give the order exactly, only rounding is left to correlate.
        value = float(np.clip(np.corrcoef(own, left)[0, 1], -1, 1)) if left.std() > 1e-9 * target.std() else 0.0
        inside = np.clip(value, -1 + 1e-16, 1 - 1e-16)
        p_value = 2 * stats.t.sf(abs(inside) * np.sqrt(freedom / (1 - inside**2)), freedom)
        # Fisher's transformation, with the variance for ranks of Fieller, Hartley and Pearson
        low, high = np.tanh(
            np.arctanh(inside) + np.array([-1, 1]) * stats.norm.ppf(0.975) * np.sqrt(1.06 / (freedom - 1))
        )
        monotone = value == 0 or _is_monotone(left[np.argsort(ranks[:, k])])
        found.append(RankCorrelation(value, float(p_value), min(float(low), value), max(float(high), value), monotone))
    return found


def _unexplained(regressors: Array, targets: Array) -> Array:
    design = np.column_stack([np.ones(len(regressors)), regressors])
    return targets - design @ np.linalg.lstsq(design, targets)[0]


def _explained(samples: Array, values: Array) -> float:
    from scipy.stats import rankdata

    return float(1 - _unexplained(rankdata(samples, axis=0), rankdata(values)).var() / rankdata(values).var())


def _is_monotone(ordered: Array) -> bool:
    """False if the means of successive stretches both rise and fall, by more than chance and not negligibly."""
    stretches = np.array_split(ordered, min(_BINS, len(ordered) // 3))
    means = np.array([stretch.mean() for stretch in stretches])
    error = np.sqrt(2 * np.mean([stretch.var(ddof=1) / len(stretch) for stretch in stretches]))
    rise, fall = (means - np.minimum.accumulate(means)).max(), (np.maximum.accumulate(means) - means).max()
    return bool(min(rise, fall) <= max(4 * error, 0.1 * max(rise, fall)))
