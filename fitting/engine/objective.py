"""What is minimised, and the descent from one start to the nearest minimum."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import casadi as ca
import numpy as np
from scipy.optimize import least_squares

from fitting.engine.noise import Noise, Poisson
from fitting.engine.penalty import Penalty
from fitting.engine.predictor import Predictor
from fitting.engine.scatter import DRAWS_PER_START, scatter
from fitting.engine.series_noise import SeriesNoise
from ocp.numerics.arrays import Array, quiet, vector


@dataclass(frozen=True)
class DescentEffort:
    accuracy: float  # of the predictions
    tolerance: float  # on the relative fall of the sum of squares in one step
    evaluations: int
    finest: int | None = None  # the level beyond which a descent is given up


ACCURACY = 1e-7
ROUGH = DescentEffort(1e-4, 1e-5, 60)
CAREFUL = DescentEffort(1e-6, 1e-7, 200)
FINAL = DescentEffort(ACCURACY, 1e-13, 1000)


@dataclass(frozen=True, eq=False)
class FitPoint:
    """Values of the unknowns. `misfit` is -2 log likelihood there, with the most likely `noise`, plus any penalty."""

    values: Array
    misfit: float
    noise: Noise
    level: int
    converged: bool = True


@dataclass(frozen=True, eq=False)
class Objective:
    predictor: Predictor
    observed: Array
    noise: Noise
    names: tuple[str, ...]
    guess: Array
    lower: Array
    upper: Array
    penalty: Penalty = field(default_factory=Penalty)
    # The values of each estimated input. A random start moves them together.
    paths: tuple[tuple[int, ...], ...] = ()
    # Unknowns of the reporting, such as weekday factors. Every start leaves them at their guesses.
    incidental: tuple[int, ...] = ()
    noise_is_known: bool = False
    draws_per_start: ClassVar[int] = DRAWS_PER_START

    @cached_property
    def principal(self) -> Array:
        """Which unknowns are reported, profiled and warned of one by one."""
        return ~np.isin(np.arange(len(self.names)), [*self.incidental, *(i for path in self.paths for i in path)])

    @cached_property
    def typical(self) -> Array:
        """A size for each unknown: that of its guess, unless the guess is as good as zero; then that of its range."""
        sizes, width = np.abs(self.guess), self.upper - self.lower
        width = np.where(np.isfinite(width), width, 1.0)
        small = sizes < 1e-4 * width
        if (small & (sizes > 0)).any() and (level := self.predictor.level_for(self.guess, ROUGH.accuracy)) is not None:
            effects = np.abs(self.predictor.slopes(self.guess, level)).max(axis=0) * sizes
            small &= effects <= 1e-5 * np.abs(self.predictor.values(self.guess, level)).max()
            return np.where(small, width, sizes)
        return np.where(sizes > 0, sizes, width)

    def scattered(self, count: int, random: np.random.Generator) -> Array:
        """Candidates for starts, a row each."""
        draws = scatter(self.lower, self.upper, self.guess, self.typical, self.paths, count, random)
        return np.where(np.isin(np.arange(len(self.guess)), self.incidental), self.guess, draws)

    def noise_slopes(self, point: FitPoint) -> Array:
        """Further rows of information, from unknowns that set the noise."""
        return np.zeros((0, len(point.values)))

    def point(self, values: Array, level: int, converged: bool = True) -> FitPoint:
        mean = self.predictor.values(values, level)
        if not (np.abs(mean) < 1e150).all():
            return FitPoint(values, math.inf, self.noise, level, False)
        with quiet():
            noise = self.noise if self.noise_is_known else self.noise.tuned(mean, self.observed)
            misfit = self.penalty.misfit(values) - 2 * noise.log_likelihood(mean, self.observed)
        return FitPoint(values, misfit if math.isfinite(misfit) else math.inf, noise, level, converged)

    def effort_near(self, best: FitPoint) -> DescentEffort:
        """For refits, whose errors need only be small beside the noise."""
        mean = self.predictor.values(best.values, best.level)
        share = np.median(best.noise.deviation(mean) / np.maximum(np.abs(mean), 1e-100))
        return DescentEffort(float(np.clip(3e-3 * share, ACCURACY, ROUGH.accuracy)), 1e-3 / len(mean), 100)

    def on_bounds(self, point: FitPoint) -> Array:
        return (point.values == self.lower) | (point.values == self.upper)

    def descend(self, start: Array, effort: DescentEffort, held: int | None = None) -> FitPoint | None:
        """Minimise over all unknowns but `held`. None if the model cannot be followed from `start`."""
        level = self.predictor.level_for(start, effort.accuracy, most=effort.finest)
        if level is None:
            return None
        point = self.point(start, level)
        free = np.arange(len(start)) != held
        # The steps must suit the end of the descent as well as its start, and so must the noise, unless it is one
        # common factor on all residuals.
        weighted = self.noise.counts or len(self.penalty) > 0 or isinstance(self.noise, SeriesNoise)
        for _ in range(12):
            if math.isinf(point.misfit):
                return None
            if not free.any():
                break
            before, point = point, self._least_squares(point, free, effort)
            level = self.predictor.level_for(point.values, effort.accuracy, point.level, effort.finest)
            if level is None:
                return None
            resized = weighted and not np.allclose(
                before.noise.spreads, point.noise.spreads, rtol=math.sqrt(effort.tolerance) + 1e-4, atol=0
            )
            if level == point.level and not resized:
                break
            point = self.point(point.values, level, point.converged)
        return point

    def _least_squares(self, start: FitPoint, free: Array, effort: DescentEffort) -> FitPoint:
        typical, noise, level = self.typical[free], start.noise, start.level
        latest: dict[bytes, tuple[Array, Array]] = {}

        def whole(scaled: Array) -> Array:
            values = start.values.copy()
            values[free] = np.clip(scaled * typical, self.lower[free], self.upper[free])
            return values

        def residuals(scaled: Array) -> tuple[Array, Array]:
            if (key := scaled.tobytes()) not in latest:
                latest.clear()
                latest[key] = noise.residuals(self.predictor.values(whole(scaled), level), self.observed)
            return latest[key]

        def jacobian(scaled: Array) -> Array:
            slopes = residuals(scaled)[1][:, None] * self.predictor.slopes(whole(scaled), level)
            return np.vstack([slopes, self.penalty.slopes(whole(scaled))])[:, free] * typical

        try:
            with quiet():
                result = least_squares(
                    lambda scaled: np.append(residuals(scaled)[0], self.penalty.residuals(whole(scaled))),
                    start.values[free] / typical,
                    jacobian,
                    (self.lower[free] / typical, self.upper[free] / typical),
                    x_scale="jac",
                    ftol=effort.tolerance,
                    xtol=1e-13,
                    gtol=1e-15,
                    max_nfev=effort.evaluations,
                )
        except (ValueError, np.linalg.LinAlgError):  # The derivatives overflowed.
            return self.point(start.values, level, False)
        return self.point(whole(result.x), level, result.status > 0)

    def finish(self, point: FitPoint) -> FitPoint:
        """Descend to full accuracy. Count likelihoods end with Newton steps, as their residuals need not be small."""
        point = self.descend(point.values, FINAL) or point
        if isinstance(point.noise, Poisson) and not self.penalty and not self.predictor.is_adaptive(point.level):
            scaled = ca.MX.sym("scaled", len(point.values))
            mean = self.predictor.expression(scaled * self.typical, point.level)
            nlp = {"x": scaled, "f": ca.sum1(point.noise.deviance(mean, self.observed, ca))}
            bounds = {"lbx": self.lower / self.typical, "ubx": self.upper / self.typical}
            warm = {"mu_init": 1e-8, "bound_push": 1e-9, "bound_frac": 1e-9, "max_iter": 50}
            values, solved = minimize(nlp, warm, x0=point.values / self.typical, **bounds)
            newton = self.point(
                np.clip(values * self.typical, self.lower, self.upper), point.level, solved or point.converged
            )
            accurate = self.predictor.level_for(newton.values, 10 * ACCURACY, point.level) == point.level
            point = newton if newton.misfit < point.misfit - 1e-9 and accurate else point
        return self._onto_bounds(point)

    def _onto_bounds(self, point: FitPoint) -> FitPoint:
        """Both optimisers stay strictly inside the bounds; an unknown that presses on one belongs on it."""
        for bound in (self.lower, self.upper):
            for index in np.flatnonzero(np.abs(point.values - bound) < 1e-6 * self.typical):
                values = point.values.copy()
                values[index] = bound[index]
                moved = self.point(values, point.level, point.converged)
                point = moved if moved.misfit <= point.misfit + 1e-6 else point
        return point


def minimize(nlp: dict[str, ca.MX], options: dict[str, Any], **arguments: Any) -> tuple[Array, bool]:
    """Run IPOPT in silence; return its last iterate and whether it converged."""
    ipopt = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0, **options}
    settings = {"ipopt": ipopt, "print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    with quiet():
        solver = ca.nlpsol("fit", "ipopt", nlp, settings)
        solution = solver(**arguments)
    if solver.stats()["return_status"] == "NonIpopt_Exception_Thrown":
        raise KeyboardInterrupt
    return vector(solution["x"]), bool(solver.stats()["success"])
