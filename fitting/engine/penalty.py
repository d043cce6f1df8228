"""What is known beside the data, as further residuals: priors, and that an input changes gradually."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ocp.numerics.arrays import Array


@dataclass(frozen=True)
class Belief:
    """Unknown `index`, less unknown `before` if there is one, is normal with this `mean` and `deviation`.

    With `logarithmic` that holds of their logarithms. The deviations of the beliefs that share a `drift` are
    multiplied by one factor, which is chosen from the data.
    """

    index: int
    mean: float
    deviation: float
    logarithmic: bool = False
    before: int | None = None
    drift: str = ""


@dataclass(frozen=True, eq=False)
class Penalty:
    beliefs: Sequence[Belief] = ()

    def __len__(self) -> int:
        return len(self.beliefs)

    @cached_property
    def _columns(self) -> tuple[Array, Array, Array, Array, Array]:
        rows = [
            (b.index, -1 if b.before is None else b.before, b.logarithmic, b.mean, b.deviation) for b in self.beliefs
        ]
        index, before, logarithmic, mean, deviation = np.array(rows, dtype=float).reshape(-1, 5).T
        return index.astype(int), before.astype(int), logarithmic.astype(bool), mean, deviation

    def residuals(self, values: Array) -> Array:
        index, before, logarithmic, mean, deviation = self._columns
        logs = np.log(np.maximum(values, 1e-300))
        own, earlier = (np.where(logarithmic, logs[each], values[each]) for each in (index, before))
        return (own - earlier * (before >= 0) - mean) / deviation

    def slopes(self, values: Array) -> Array:
        result = np.zeros((len(self), len(values)))
        for row, belief in zip(result, self.beliefs, strict=True):
            for index, sign in ((belief.index, 1), (belief.before, -1)):
                if index is not None:
                    row[index] = sign / (belief.deviation * (max(values[index], 1e-150) if belief.logarithmic else 1))
        return result

    def misfit(self, values: Array) -> float:
        return float(np.sum(self.residuals(values) ** 2)) if self.beliefs else 0.0

    def on_logarithm(self, size: int) -> Array:
        """Which unknowns are held by a belief about their logarithm."""
        index, before, logarithmic, *_ = self._columns
        return np.isin(np.arange(size), [index[logarithmic], before[logarithmic]])

    def scaled(self, factors: Array) -> Penalty:
        pairs = zip(self.beliefs, factors, strict=True)
        return Penalty([replace(belief, deviation=belief.deviation * factor) for belief, factor in pairs])

    def redrawn(self, values: Array, random: np.random.Generator) -> Penalty:
        """As a bootstrap draws new data around the fit, so it draws new beliefs."""
        shifts = self.residuals(values) + random.standard_normal(len(self))
        return Penalty([replace(b, mean=b.mean + b.deviation * z) for b, z in zip(self.beliefs, shifts, strict=True)])
