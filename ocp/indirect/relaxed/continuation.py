"""Follow the solutions of the relaxed conditions as the relaxation falls towards zero.

Every inequality has a slack and a push, whose product is to be the relaxation times its share of the horizon. Each step
predicts how far that can fall, and corrects for the curve of the path (Mehrotra, "On the implementation of a
primal-dual interior point method"). Where the cost curves downwards, steps are damped until they descend.
"""

from __future__ import annotations

import numpy as np

from ocp.indirect.relaxed.equations import GaussEquations
from ocp.indirect.relaxed.steps import Solve, newton_matrix
from ocp.numerics.arrays import Array
from ocp.numerics.monitor import MethodFailure, Monitor

_FIRST, _LAST, _MOST_STEPS = 1e-6, 1e-10, 80
# The sums of the errors in the equations of motion and the limits, and in the slopes.
_FEASIBLE, _STATIONARY = 1e-7, 1e-6
# Lets a limit give a little in each step, so that several may hold the same variable.
_GIVE = 1e-9
# The farthest that a state moves in one step, and the move after which Newton's matrix is formed again.
_LONGEST, _STALE = 0.2, 0.02
# A shorter share of a step calls for more damping.
_BLOCKED = 0.1


class Continuation:
    """The pairs are the lower and the upper bounds of the steering variables, and then the inequalities."""

    def __init__(self, equations: GaussEquations, monitor: Monitor) -> None:
        self.e, self.monitor, e = equations, monitor, equations
        self.values, self.steps, self._damping, self._least_damping = e.start.copy(), 0, 0.0, 0.0
        steering, limits = (np.arange(len(e.start))[part] for part in (e.steering, e.limits))
        below, above = (steering[np.isfinite(bound[steering])] for bound in (e.lower, e.upper))
        # The variable of each bound, its side and its value; and the multiplier of each inequality.
        self._bounded, self._sides = np.append(below, above), np.repeat([-1.0, 1.0], [len(below), len(above)])
        self._bounds, self._rows = np.append(e.lower[below], e.upper[above]), limits[e.lower[limits] == 0]
        self._of_bounds, self._of_rows = slice(len(self._bounded)), slice(len(self._bounded), None)
        self._weights = e.weights[np.append(self._bounded, self._rows)]

    def solve(self) -> Array:
        """The unknowns. Raises MethodFailure."""
        e, weights = self.e, self._weights
        self._centre()
        self._linearise()
        for self.steps in range(1, _MOST_STEPS + 1):
            self.monitor.check()
            if not np.isfinite(residual := e.residual(self.values)).all():
                raise MethodFailure("failed", ["the conditions are not finite along the way"])
            relaxation = self._mean(self._slacks * self._pushes)
            self.monitor.tick(f"relaxation {relaxation:.0e}")
            errors = np.abs(
                residual + self._summed(self._sides * self._pushes[self._of_bounds], self._slacks[self._of_rows])
            )
            infeasible = max(errors[e.adjoints].reshape(e.x.shape).sum(axis=0).max(), errors[e.limits].max(initial=0))
            unbalanced = max(errors[e.states].reshape(e.x.shape).sum(axis=0).max(), errors[e.steering].sum())
            # Where a control would chatter ever faster there is no end to reach, so less is asked as the steps go on.
            eased = max(1, (self.steps / 25) ** 4)
            if relaxation < 2 * _LAST * eased and unbalanced < _STATIONARY * eased:
                if infeasible < _FEASIBLE * eased**0.5:
                    return self._on_bounds()
                # What still moves is a flat direction, along which it could go on for long.
                self._least_damping = np.clip(10 * self._least_damping, 1e-6, 1e-2)
            if np.abs(self.values - self._origin)[e.states].max() > _STALE / (self.steps - self._formed) ** 2:
                self._linearise()
            solve = self._factorised(residual, relaxation)
            _, slacks, pushes = self._direction(solve, residual, 0 * weights)
            reach = _reach(self._slacks, slacks, 1), _reach(self._pushes, pushes, 1)
            predicted = self._mean((self._slacks + reach[0] * slacks) * (self._pushes + reach[1] * pushes))
            target = max(relaxation * np.clip(predicted / max(relaxation, _LAST), 0.1, 1) ** 2, _LAST)
            share = self._advance(
                *self._direction(solve, residual, target * weights - min(reach) ** 2 * slacks * pushes)
            )
            self._damping = min(self._damping, 1) * (4 if share < _BLOCKED else 1 if share < 0.5 else 0.1)
            if share < _BLOCKED / 2:
                self._recentre(0.3 * relaxation)
        raise MethodFailure("failed", ["the relaxed conditions do not settle"])

    def _mean(self, products: Array) -> float:
        return float(products.sum() / max(self._weights.sum(), 1e-300))

    def _summed(self, of_bounds: Array, of_rows: Array) -> Array:
        """For each unknown."""
        return np.bincount(np.append(self._bounded, self._rows), np.append(of_bounds, of_rows), len(self.values)) + 0.0

    def _linearise(self) -> None:
        try:
            self._matrix = newton_matrix(self.e, self.values, self.monitor)
        except RuntimeError:
            raise MethodFailure("failed", ["the linearised conditions are singular"]) from None
        self._origin, self._formed = self.values.copy(), self.steps

    def _centre(self) -> None:
        """Move every pair off its boundary, until its product is about the first relaxation."""
        e, values, bounded, sides = self.e, self.values, self._bounded, self._sides
        residual = np.nan_to_num(e.residual(values), posinf=0, neginf=0)
        pushes = np.append(-sides * residual[bounded], values[self._rows])
        least = _FIRST / np.maximum(pushes / self._weights, np.sqrt(_FIRST))
        gaps = np.minimum(least[self._of_bounds], (e.upper - e.lower)[bounded] / 4)
        np.maximum.at(values, bounded[sides < 0], (self._bounds + gaps)[sides < 0])
        np.minimum.at(values, bounded[sides > 0], (self._bounds - gaps)[sides > 0])
        self._slacks = np.append(
            sides * (self._bounds - values[bounded]), np.maximum(np.abs(residual[self._rows]), least[self._of_rows])
        )
        # A slope that no bound is near enough to explain is an error of the start, not a push.
        central = _FIRST * self._weights / self._slacks
        self._pushes = np.clip(pushes, central, 1e3 * central)
        values[self._rows] = self._pushes[self._of_rows]

    def _right_side(self, residual: Array, products: Array) -> Array:
        bounds, rows = self._of_bounds, self._of_rows
        return -residual - self._summed(
            self._sides * (products / self._slacks)[bounds], (products / self._pushes)[rows]
        )

    def _factorised(self, residual: Array, relaxation: float) -> Solve:
        e, ratios = self.e, self._pushes / self._slacks
        diagonal = self._summed(ratios[self._of_bounds], -1 / ratios[self._of_rows])
        diagonal[e.limits] -= _GIVE / e.weights[e.limits]
        right, damped = self._right_side(residual, relaxation * self._weights), np.zeros(len(diagonal))
        damped[e.steering] = e.weights[e.steering]
        # Without some, the relaxation itself would carry flat directions far from the guess.
        self._damping = max(self._damping, self._least_damping, 10 * relaxation, 1e-10)
        while not (solve := self._matrix.factorised(diagonal + self._damping * damped, right)):
            self.monitor.check()
            if (damping := max(10 * self._damping, 1e-7)) > 1e6:
                raise MethodFailure("failed", ["the linearised conditions are singular"])
            self._damping = damping
        return solve

    def _direction(self, solve: Solve, residual: Array, products: Array) -> tuple[Array, Array, Array]:
        """The changes of the unknowns, the slacks and the pushes that aim at these products."""
        step, rows = solve(self._right_side(residual, products)), self._of_rows
        slacks = np.append(-self._sides * step[self._bounded], np.zeros(len(self._rows)))
        pushes = (products - self._pushes * slacks) / self._slacks - self._pushes
        pushes[rows] = step[self._rows]
        slacks[rows] = ((products - self._slacks * pushes) / self._pushes - self._slacks)[rows]
        return step, slacks, pushes

    def _advance(self, step: Array, slacks: Array, pushes: Array) -> float:
        """As far as the boundaries allow, which is the share returned."""
        farthest = max(np.abs(step[self.e.states]).max(), _LONGEST)
        primal, dual = min(_reach(self._slacks, slacks, 0.99), _LONGEST / farthest), _reach(self._pushes, pushes, 0.99)
        self.values += np.where(np.arange(len(step)) < self.e.steering.stop, primal, dual) * step
        self._slacks, self._pushes = self._slacks + primal * slacks, self._pushes + dual * pushes
        return min(primal, dual)

    def _recentre(self, relaxation: float) -> None:
        """Lift the pairs whose products have fallen far behind, as those block every step."""
        least = relaxation * self._weights
        rows = self._of_rows
        lift = np.maximum(least / (self._slacks * self._pushes), 1)
        self._slacks[rows] *= np.sqrt(lift[rows])
        self._pushes = np.maximum(self._pushes, least / self._slacks)
        self.values[self._rows] = self._pushes[rows]

    def _on_bounds(self) -> Array:
        """With what only the relaxation keeps off a bound put onto it, and the multipliers of slack limits at zero."""
        values, pressed = self.values.copy(), self._pushes / self._weights > self._slacks
        met = (pressed & (self._slacks < 2e-6))[self._of_bounds]
        values[self._bounded[met]] = self._bounds[met]
        values[self._rows] *= (pressed | (self._slacks < 1e-3))[self._of_rows]
        return values


def _reach(values: Array, changes: Array, share: float) -> float:
    """The longest step up to 1 that uses up no more than this share of any value."""
    return float(min(1, share / np.max(-changes / values, initial=1e-300)))
