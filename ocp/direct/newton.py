"""Newton's method on the optimality conditions of a programme, with a primal-dual active set.

An interior-point method stops when residuals are small against the whole objective, which leaves a control that has a
tiny share of it anywhere between its bounds. Newton's steps do not depend on scale: they settle every variable to its
own precision and put active ones exactly on their bounds. They need a good start, and give up quickly without one.
The method is that of Hintermüller, Ito and Kunisch, applied to each quadratic subproblem.
"""

from __future__ import annotations

import numpy as np

from ocp.direct.program import Point, numbering
from ocp.direct.scaled import ScaledProgram
from ocp.monitor import Monitor
from ocp.numerics.arrays import Array

# Proximal terms: they pick one solution where there are many, and vanish at convergence.
_FLAT, _REDUNDANT = 1e-11, 1e-13
_VIOLATION, _ROUNDING = 1e-11, 1e-10
# Convergence is quadratic, so the error left after such a step is about its square.
_LAST_STEP = 1e-6
_LONGEST_STEP, _WILD_STEP = 3.0, 300.0


class Newton:
    """`side` is +1 or -1 for each unknown whose upper or lower limit is active."""

    def __init__(self, scaled: ScaledProgram) -> None:
        self.scaled, self.proximity, self.factorisations = scaled, 1.0, 0
        self.n, self.size, self.system, self.diagonal = scaled.n, scaled.size, scaled.system, scaled.system.diagonal

    def solve(self, start: Point, monitor: Monitor, budget: int, convex: Array | None = None) -> Point | None:
        """The solution near `start`, if `budget` factorisations reach it. The variables `convex` must not end on a
        maximum of the Lagrangian."""
        scaled, n = self.scaled, self.n
        program, free, lower, upper = scaled.program, scaled.free, scaled.lower, scaled.upper
        floors, ceilings = program.lower[free], program.upper[free]
        w, y, multipliers = np.clip(start.w, program.lower, program.upper), start.y, scaled.multipliers(start)
        side, steps = None, []
        while True:
            _, values, gradient, matrix, is_finite = scaled.linearise(w, y)
            if not is_finite:
                return None
            if side is None:
                side = self._first_sides(matrix, multipliers, values - lower, upper - values)
            seen = set()
            while True:
                if self.factorisations >= budget or side.tobytes() in seen or monitor.reason_to_stop():
                    return None
                seen.add(side.tobytes())
                gaps = np.where(side > 0, upper, np.where(side < 0, lower, values)) - values
                if (found := self._step(matrix, gradient, gaps, side != 0, multipliers[n:])) is None:
                    return None
                change, proposed, noise = found
                if np.abs(change[:n]).max(initial=0) > _WILD_STEP:
                    return None
                revised = np.where((side * proposed < -noise) & (lower < upper), 0, side)
                revised[(side == 0) & (values + change > upper + _VIOLATION)] = 1
                revised[(side == 0) & (values + change < lower - _VIOLATION)] = -1
                # Rounding may toss a limit that is only just active back and forth; either side will then do.
                beyond = np.maximum(values + change - upper, lower - values - change).max(initial=0)
                tossed = revised.tobytes() in seen and (revised != side).sum() <= 2 and 0 < beyond < _LAST_STEP * 10
                if tossed or (revised == side).all():
                    break
                side = revised
            steps.append(np.abs(change[:n]).max(initial=0))
            if steps[-1] > _LONGEST_STEP or (len(steps) > 3 and steps[-1] > 2 * max(steps[-3:-1])):
                return None
            moved = np.minimum(np.maximum(w[free] + change[:n] * scaled.scale[:n], floors), ceilings)
            w[free] = np.where(side[:n] > 0, ceilings, np.where(side[:n] < 0, floors, moved))
            multipliers, y = proposed, scaled.natural(proposed[n:])
            if steps[-1] < _LAST_STEP:
                break
        if np.abs(change - gaps)[side != 0].max(initial=0) > 1e-9:
            return None
        if convex is not None:
            inside = numbering(free)[convex[free[convex]]]
            if (matrix[self.diagonal[inside[side[inside] == 0]]] < -1e-12).any():
                return None
        return scaled.point(w, multipliers, len(steps), exact=True)

    def _first_sides(self, matrix: Array, multipliers: Array, above: Array, below: Array) -> Array:
        """A limit is active if the multiplier outweighs the slack, or would carry the variable there on its own."""
        curvatures = matrix[self.diagonal]
        pushes = multipliers / np.where((curvatures > 0) & (curvatures < 1), curvatures, 1)
        return np.where(
            (above < np.maximum(-pushes, 1e-9)) | (above + below == 0), -1, below < np.maximum(pushes, 1e-9)
        )

    def _step(
        self, matrix: Array, gradient: Array, gaps: Array, active: Array, y: Array
    ) -> tuple[Array, Array, Array] | None:
        """Solve with the active limits as equations: the change of values, the multipliers and their rounding."""
        n = self.n
        solved = np.append(~active[:n], active[n:])
        known = np.append(gaps[:n], y * active[n:])
        right = solved * (np.append(-gradient, gaps[n:]) - self.system.times(matrix, known))
        reduced = matrix * (solved[self.system.rows] & solved[self.system.columns])
        shift = np.append(_FLAT * (matrix[self.diagonal[:n]] == 0), np.full(self.size - n, -_REDUNDANT))
        reduced[self.diagonal] += np.where(solved, self.proximity * shift, 1)
        self.factorisations += 1
        step = self.system.solve(reduced, right, y, far=_LAST_STEP)
        if step is None and self.proximity == 1:
            self.proximity = 1e4
            return self._step(matrix, gradient, gaps, active, y)
        if step is None:
            return None
        unknowns = known + solved * step
        product = self.system.times(matrix, unknowns)
        multipliers = np.append(-(gradient + product[:n]) * active[:n], unknowns[n:])
        sizes = np.abs(gradient) + self.system.times(np.abs(matrix), np.abs(unknowns))[:n]
        noise = np.append(_ROUNDING * sizes, np.full(self.size - n, 1e-13))
        return np.append(unknowns[:n], product[n:]), multipliers, noise
