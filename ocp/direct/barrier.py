"""A primal-dual barrier method with a filter line search, for programmes that give no trouble.

On a small programme IPOPT spends most of its time on setting up and on calling its linear solver. This takes IPOPT's
ordinary steps (Wächter and Biegler, "On the implementation of an interior-point filter line-search algorithm for
large-scale nonlinear programming") with a lighter factorisation. It has none of the safeguards: where one would be
needed it gives up, and IPOPT starts from the same point.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocp.direct.program import Point, sum_by
from ocp.direct.scaled import Linearisation, ScaledProgram
from ocp.numerics.arrays import Array
from ocp.numerics.monitor import Monitor

_MOST_HALVINGS, _LARGEST_SHIFT = 12, 1e10
# Beside such an entry the shifts of the factorisation would stop some variables unnoticed.
_BADLY_SCALED = 1e8
# A smaller barrier curves less than the shifts do, so that steps must be corrected for them.
_FAINT = 1e-6
# An error that will do if no step can be taken, or after so many iterations below it.
_ACCEPTABLE, _PATIENCE = 1e-6, 8


class _Iterate(NamedTuple):
    """`unknowns` holds the variables and, for each row, the value within its limits that it is to take."""

    w: Array
    unknowns: Array
    y: Array
    gaps: Array
    at: Linearisation
    residuals: Array
    violation: float

    def cost(self, barrier: float) -> float:
        return float(self.at.objective - barrier * np.log(self.gaps).sum())


class InteriorPoint:
    """Each finite limit of an inequality has a place among the unknowns, a sign, a gap and a multiplier z."""

    def __init__(self, scaled: ScaledProgram, start: Point, barrier: float, weight: float, warm: bool) -> None:
        """`barrier` and the tolerances refer to the objective times `weight`. `warm` uses the start's multipliers."""
        self.scaled, self.barrier, self.weight, self.iterations = scaled, barrier, weight, 0
        self._open = scaled.lower < scaled.upper
        below, above = (np.flatnonzero(self._open & np.isfinite(limits)) for limits in (scaled.lower, scaled.upper))
        self._places, self._signs = np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)])
        self._limits = np.append(scaled.lower[below], scaled.upper[above])
        push, given = min(1e-2, 10 * barrier) if warm else 1e-2, scaled.multipliers(start)
        self._z = np.maximum(-self._signs * given[self._places] * warm, (push if warm else 1) / weight)
        self._now = self._inside(start.w, push, given[scaled.n :] if warm else None)
        self._first_violation, self._shift = max(1, self._now.violation), 0.0
        # Violations and costs, on one of which each later iterate must improve.
        self._filter: list[tuple[float, float]] = []

    def solve(self, tolerance: float, budget: int, monitor: Monitor) -> Point | None:
        """The solution, if `budget` iterations in all reach it. Another call goes on from there."""
        scaled, n, weight = self.scaled, self.scaled.n, self.weight
        if _largest(self._now.at.matrix) > _BADLY_SCALED:
            return None
        acceptable = 0
        while self._now.at.is_finite and not monitor.reason_to_stop():
            now, z = self._now, self._z
            pulls = scaled.system.times(now.at.matrix, np.concatenate([np.zeros(n), now.y]))[:n]
            slopes, pushes = np.concatenate([now.at.gradient + pulls, -now.y]), self._summed(self._signs * z)
            size = max(1 / weight, (np.abs(now.y).sum() + z.sum()) / (100 * (len(now.y) + len(z)) + 1))
            error = max(_largest((slopes - pushes) * self._open) / size, _largest(now.residuals))
            products = z * now.gaps
            whole = max(error, _largest(products) / size)
            acceptable = (acceptable + 1) * (whole < _ACCEPTABLE and _largest(now.residuals) < _ACCEPTABLE / 10)
            while self.barrier > tolerance / 9:
                if max(error, _largest(products - self.barrier / weight) / size) > 10 * self.barrier:
                    break
                self.barrier, self._filter = max(tolerance / 10, min(self.barrier / 5, self.barrier**1.5)), []
            if whole < tolerance or acceptable > _PATIENCE or self.iterations == budget or not self._step(slopes):
                solved = acceptable or whole < tolerance
                return scaled.point(now.w, np.append(-pushes[:n], now.y), 0, exact=False) if solved else None
        return None

    def _step(self, slopes: Array) -> bool:
        """`slopes` is the gradient of the Lagrangian without the limits."""
        now, z, barrier = self._now, self._z, self.barrier / self.weight
        repulsion = self._summed(self._signs * barrier / now.gaps)
        if (direction := self._direction(slopes - repulsion)) is None:
            return False
        change, y_change = direction
        gap_change = self._signs * change[self._places]
        z_change = (barrier - z * gap_change) / now.gaps - z
        share, descent = max(0.99, 1 - self.barrier), now.at.gradient @ change[: self.scaled.n] - repulsion @ change
        length = _longest(now.gaps, gap_change, share)
        for _ in range(_MOST_HALVINGS):
            trial = self._iterate(now.w, now.unknowns + length * change, now.y + length * y_change)
            if self._accepts(trial, length, descent):
                centre, z = barrier / trial.gaps, z + _longest(z, z_change, share) * z_change
                self._now, self._z = trial, np.minimum(np.maximum(z, 1e-10 * centre), 1e10 * centre)
                self.iterations += 1
                return True
            length /= 2
        return False

    def _direction(self, slopes: Array) -> tuple[Array, Array] | None:
        """The changes of the unknowns and of y, with the Hessian shifted until they lead to a minimum."""
        now, n, system, shift = self._now, self.scaled.n, self.scaled.system, 0.0
        stiffness, matrix = self._summed(self._z / now.gaps), now.at.matrix.copy()
        own, open_rows = matrix[system.diagonal[:n]] + stiffness[:n], self._open[n:]
        while shift < _LARGEST_SHIFT:
            give = open_rows / (stiffness[n:] + shift + ~open_rows)
            matrix[system.diagonal] = np.concatenate([own + shift, -give])
            system.load(matrix, now.y, usual=True)
            if system.negative_eigenvalues() == len(give):
                right = -np.concatenate([slopes[:n], now.residuals + give * slopes[n:]])
                rough = system.solve_roughly(right)
                step = rough if self.barrier > _FAINT else system.corrected(rough, right, far=0)
                if step is not None and np.isfinite(step.sum()):
                    self._shift = shift or self._shift
                    return np.concatenate([step[:n], give * (step[n:] - slopes[n:])]), step[n:]
            shift = shift * (8 if self._shift else 100) or self._shift / 3 or 1e-4 / self.weight
        return None

    def _accepts(self, trial: _Iterate, length: float, descent: float) -> bool:
        now, barrier = self._now, self.barrier / self.weight
        if not (trial.at.is_finite and trial.violation < 1e4 * self._first_violation):
            return False
        cost = now.cost(barrier)
        own = trial.cost(barrier) - 1e-14 * abs(cost)
        if any(trial.violation >= violation and own >= other for violation, other in self._filter):
            return False
        feasible = now.violation < 1e-4 * self._first_violation
        if feasible and descent < 0 and length * (-self.weight * descent) ** 2.3 > now.violation**1.1:
            return own <= cost + 1e-8 * length * descent
        mark = (1 - 1e-5) * now.violation, cost - 1e-8 * now.violation / self.weight
        if better := trial.violation <= mark[0] or own <= mark[1]:
            self._filter.append(mark)
        return better

    def _summed(self, of_limits: Array) -> Array:
        return sum_by(self._places, of_limits, self.scaled.size)

    def _iterate(self, w: Array, unknowns: Array, y: Array) -> _Iterate:
        scaled, n, w = self.scaled, self.scaled.n, w.copy()
        w[scaled.free] = unknowns[:n] * scaled.scale[:n]
        at, gaps = scaled.linearise(w, scaled.natural(y)), self._signs * (unknowns[self._places] - self._limits)
        residuals = at.values[n:] - unknowns[n:]
        return _Iterate(w, unknowns, y, gaps, at, residuals, np.abs(residuals).sum())

    def _inside(self, w: Array, push: float, y: Array | None) -> _Iterate:
        """The nearest iterate that keeps a relative distance `push` from the limits."""
        scaled, n = self.scaled, self.scaled.n
        margins = push * np.minimum(np.maximum(1, np.abs(self._limits)), (scaled.upper - scaled.lower)[self._places])
        lower = scaled.lower + self._summed(margins * (self._signs > 0))
        upper = scaled.upper - self._summed(margins * (self._signs < 0))
        w = np.where(scaled.free, w, scaled.program.lower)
        w[scaled.free] = np.clip(w[scaled.free] / scaled.scale[:n], lower[:n], upper[:n]) * scaled.scale[:n]
        at = scaled.linearise(w, scaled.natural(np.zeros(scaled.size - n)))
        return self._iterate(w, np.clip(at.values, lower, upper), self._fitted(at) if y is None else y)

    def _fitted(self, at: Linearisation) -> Array:
        """The multipliers of the rows that leave the least gradient, unless they are implausibly large."""
        n, system, pushes = self.scaled.n, self.scaled.system, self._summed(self._signs * self._z)
        matrix = at.matrix * ((system.rows >= n) | (system.columns >= n))
        matrix[system.diagonal] = np.append(np.ones(n), -1.0 * self._open[n:])
        system.load(matrix, np.zeros(0), usual=True)
        y = system.solve_roughly(np.append(pushes[:n] - at.gradient, -pushes[n:]))[n:]
        return y if self.weight * _largest(y) < 1e3 else np.zeros_like(y)


def _largest(values: Array) -> float:
    return float(np.abs(values).max(initial=0))


def _longest(values: Array, changes: Array, share: float) -> float:
    """The step, up to 1, that takes no more than this share from any value."""
    return share / max(share, -(changes / values).min(initial=0))
