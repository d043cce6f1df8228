"""The likelihood of a PEtab problem, and the descent to its nearest maximum.

The spread of the noise may depend on the unknowns, so this is no sum of squares. Steps are by Fisher scoring within a
trust region, on each parameter's own scale. An unknown that only multiplies the spread of some measurements is set to
its best value after every simulation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from fitting.engine.objective import FINAL, DescentEffort, FitPoint, Objective
from fitting.petab.noise import GivenNoise
from fitting.petab.readouts import MeasurementPredictor
from fitting.petab.trust_region import bounded_step
from ocp.numerics.arrays import Array, finite, quiet

_FIRST_RADIUS, _LARGEST_RADIUS = 1.0, 5.0  # in natural logarithms, or in typical sizes
_KINK = 1e-6  # Within this many spreads of its measurement, a Laplace residual is weighted as if it were this far.


@dataclass(frozen=True, eq=False)
class Likelihood(Objective):
    predictor: MeasurementPredictor
    noise: GivenNoise
    logarithmic: Array = field(kw_only=True)
    draws_per_start: ClassVar[int] = 1

    def point(self, values: Array, level: int, converged: bool = True) -> FitPoint:
        mean, sigma = self.predictor.values_and_spreads(values, level)
        noise = replace(self.noise, sigma=sigma)
        with quiet():
            misfit = -2 * noise.log_likelihood(mean, self.observed)
        return FitPoint(values, misfit if abs(misfit) < 1e100 else math.inf, noise, level, converged)

    def noise_slopes(self, point: FitPoint) -> Array:
        return self._linearised(point)[0][len(self.observed) :]

    @cached_property
    def typical(self) -> Array:
        width = np.where(np.isfinite(self.upper - self.lower), self.upper - self.lower, np.abs(self.guess) + 1)
        return np.where(self.logarithmic, self.lower, np.maximum(np.abs(self.guess), width / 10))

    def scattered(self, count: int, random: np.random.Generator) -> Array:
        """A Latin hypercube between the bounds, on each parameter's scale; two points in three keep to its middle half.

        Towards wide bounds a rate is as good as zero or instant, and a descent has no slope to follow. On the problem
        of Boehm et al., 6 of 60 starts in the middle half found the optimum, and 3 of 75 over the whole range.
        """
        order = random.permuted(np.tile(np.arange(count), (len(self.names), 1)), axis=1).T
        shares = (order + random.random(order.shape)) / max(count, 1) - 0.5
        shares[np.arange(count) % 3 < 2] /= 2
        low, middle, high = map(self._scaled, (self.lower, self.guess, self.upper))
        low, high = np.where(np.isfinite(low), low, middle - 10), np.where(np.isfinite(high), high, middle + 10)
        return self._unscaled(low + (shares + 0.5) * (high - low))

    @property
    def usual_starts(self) -> int:
        """Published problems have wide bounds and many optima, so they get more than a model file does."""
        return min(10 + 10 * (len(self.names) - len(self._noise_factors)), 100)

    def finish(self, point: FitPoint) -> FitPoint:
        return self.descend(point.values, FINAL) or point

    def descend(self, start: Array, effort: DescentEffort, held: int | None = None) -> FitPoint | None:
        level = self.predictor.level_for(start, effort.accuracy, most=effort.finest)
        if level is None or math.isinf((point := self._with_best_noise(start, level, held)).misfit):
            return None
        free = np.array([k != held and k not in self._noise_factors for k in range(len(start))])
        # A gain that is small beside the error of the simulation cannot be told from none.
        enough = max(effort.tolerance * len(self.observed), 1e-9)
        radius, slopes, converged = _FIRST_RADIUS, None, not free.any()
        with quiet():
            for _ in range(0 if converged else effort.evaluations):
                if slopes is None:
                    slopes, errors = self._linearised(point, reweighted=True)
                    slopes = slopes[:, free] * np.where(self.logarithmic, point.values, self.typical)[free]
                    here = self._scaled(point.values)
                    down, up = ((self._scaled(bound) - here)[free] for bound in (self.lower, self.upper))
                step, hoped = bounded_step(slopes, errors, down, up, radius)
                length = float(np.linalg.norm(step))
                if converged := not hoped > enough or length < 1e-9:
                    break
                moved = here.copy()
                moved[free] += step
                trial = self._with_best_noise(np.where(free, self._unscaled(moved), point.values), level, held)
                share = (point.misfit - trial.misfit) / hoped
                radius = length / 3 if share < 0.25 else max(radius, 2 * length) if share > 0.75 else radius
                radius = min(radius, _LARGEST_RADIUS)
                if share > 0:
                    point, slopes = trial, None
        # Fixed steps that suited the start may be too long for the end.
        needed = self.predictor.level_for(point.values, effort.accuracy, level, effort.finest)
        if needed != level:
            return None if needed is None else self.descend(point.values, effort, held)
        return replace(point, converged=converged)

    def _scaled(self, values: Array) -> Array:
        with quiet():
            return np.where(self.logarithmic, np.log(values), values / self.typical)

    def _unscaled(self, scaled: Array) -> Array:
        """What is on a bound but for rounding is put on it."""
        values = np.where(self.logarithmic, np.exp(np.minimum(scaled, 700)), scaled * self.typical)
        values = np.where(scaled < self._scaled(self.lower) + 1e-12, self.lower, values)
        return np.where(scaled > self._scaled(self.upper) - 1e-12, self.upper, values)

    def _linearised(self, point: FitPoint, reweighted: bool = False) -> tuple[Array, Array]:
        """J and e, with rows for the values and then the spreads. J'e is half the gradient, J'J the information.

        If `reweighted`, J'J is instead the curvature of the parabola that touches each Laplace term from above.
        """
        mean, sigma = self.predictor.values_and_spreads(point.values, point.level)
        of_mean, of_sigma = self.predictor.both_slopes(point.values, point.level)
        scaled, stretch = point.noise.residuals(mean, self.observed)
        laplace, size = self.noise.laplace, np.abs(scaled)
        weights = np.where(laplace & reweighted, np.maximum(size, _KINK) ** -0.5, 1)
        spread_weights = np.where(laplace, 1, math.sqrt(2))
        slopes = np.vstack([(weights * stretch)[:, None] * of_mean, (spread_weights / sigma)[:, None] * of_sigma])
        return finite(slopes), np.append(weights * scaled, (1 - np.where(laplace, size, size**2)) / spread_weights)

    @cached_property
    def _noise_factors(self) -> dict[int, Array]:
        """The unknowns that are mere factors on the spread of some measurements, and those measurements."""
        factors: dict[int, Array] = {}
        claimed = np.zeros(len(self.observed), dtype=bool)
        for index in np.flatnonzero(~self.predictor.moves_values & (self.lower >= 0)).tolist():
            powers = self.predictor.powers_in_spreads(index)
            rows = np.isclose(powers, 1, rtol=1e-12)
            alike = rows.any() and len(set(self.noise.laplace[rows])) == 1 and not (rows & claimed).any()
            if alike and not powers[~rows].any():
                factors[index], claimed = rows, claimed | rows
        return factors

    def _with_best_noise(self, values: Array, level: int, held: int | None) -> FitPoint:
        point = self.point(values, level)
        if not self._noise_factors or math.isinf(point.misfit):
            return point
        sizes, values = (
            np.abs(point.noise.residuals(self.predictor.values(values, level), self.observed)[0]),
            values.copy(),
        )
        for index, rows in self._noise_factors.items():
            if index != held:
                factor = sizes[rows].mean() if self.noise.laplace[rows][0] else math.sqrt(np.mean(sizes[rows] ** 2))
                values[index] = min(max(values[index] * factor, self.lower[index], 1e-100), self.upper[index])
        return self.point(values, level)
