"""Newton's method on the optimality conditions of a programme, with a primal-dual active set.

An interior-point method stops when residuals are small against the whole objective, which leaves a control that has a
tiny share of it anywhere between its bounds. Newton's steps do not depend on scale: they settle every variable to its
own precision and put active ones exactly on their bounds. They need a good start, and give up quickly without one.
The method is that of Hintermüller, Ito and Kunisch, applied to each quadratic subproblem.
"""

from __future__ import annotations

import numpy as np

from ocp.direct.nlp.program import Point, numbering
from ocp.direct.nlp.scaled import Linearisation, ScaledProgram
from ocp.numerics.arrays import Array
from ocp.numerics.monitor import Monitor

# Proximal terms: they pick one solution where there are many, and vanish at convergence.
_FLAT, _REDUNDANT = 1e-11, 1e-13
_VIOLATION, _ROUNDING = 1e-11, 1e-10
# Convergence is quadratic, so the error left after such a step is about its square.
_LAST_STEP = 1e-6
_LONGEST_STEP, _WILD_STEP = 3.0, 300.0
# Multipliers that grow so much belong to limits that contradict each other, which revision seldom mends.
_EXPLOSION = 1e5


class Newton:
    """`side` is +1 or -1 for each unknown whose upper or lower limit is active."""

    def __init__(self, scaled: ScaledProgram) -> None:
        self.scaled, self.proximity, self.factorisations, self._active_rows = scaled, 1.0, 0, 0
        self.n, self.size, self.system, self.diagonal = scaled.n, scaled.size, scaled.system, scaled.system.diagonal
        # The unknowns that a subclass keeps on their limits by other means.
        self.pinned = np.zeros(0, dtype=int)

    def solve(self, start: Point, monitor: Monitor, budget: int, convex: Array | None = None) -> Point | None:
        """The solution near `start`, if `budget` factorisations reach it. The variables `convex` must not end on a
        maximum of the Lagrangian."""
        scaled, n = self.scaled, self.n
        program, free, lower, upper = scaled.program, scaled.free, scaled.lower, scaled.upper
        floors, ceilings = program.lower[free], program.upper[free]
        w, y, multipliers = np.clip(start.w, program.lower, program.upper), start.y, scaled.multipliers(start)
        side, steps, exploded = None, [], 0
        while True:
            at = self._linearise(w, y)
            if not at.is_finite:
                return None
            side, values, seen = self._first_sides(at, multipliers) if side is None else side, at.values, set()
            while True:
                if self.factorisations >= budget or side.tobytes() in seen or monitor.reason_to_stop():
                    return None
                seen.add(side.tobytes())
                gaps = np.where(side > 0, upper, np.where(side < 0, lower, values)) - values
                if (found := self._step(at, gaps, side != 0, multipliers[n:])) is None:
                    return None
                change, proposed, noise = found
                exploded += np.abs(proposed).max(initial=0) > _EXPLOSION * (1 + np.abs(multipliers).max(initial=0))
                if np.abs(change[:n]).max(initial=0) > _WILD_STEP or exploded > 1:
                    return None
                revised = np.where((side * proposed < -noise) & (lower < upper), 0, side)
                revised[(side == 0) & (values + change > upper + _VIOLATION)] = 1
                revised[(side == 0) & (values + change < lower - _VIOLATION)] = -1
                revised[self.pinned] = 0
                # Rounding may toss a limit that is only just active back and forth; either side will then do.
                beyond = np.maximum(values + change - upper, lower - values - change).max(initial=0)
                tossed = revised.tobytes() in seen and (revised != side).sum() <= 2 and 0 < beyond < _LAST_STEP * 10
                if tossed or (revised == side).all():
                    break
                side = revised
            steps.append(np.abs(change[:n]).max(initial=0))
            if (
                steps[-1] > _LONGEST_STEP
                or (len(steps) > 3 and steps[-1] > 2 * max(steps[-3:-1]))
                or not self._advance()
            ):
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
            if (at.matrix[self.diagonal[inside[side[inside] == 0]]] < -1e-12).any():
                return None
        return scaled.point(w, multipliers, len(steps), exact=True)

    def is_at_minimum(self) -> bool:
        """Whether, in the last step, the Lagrangian curved upwards along the active limits."""
        return self.system.negative_eigenvalues() == self._active_rows

    def _linearise(self, w: Array, y: Array) -> Linearisation:
        return self.scaled.linearise(w, y)

    def _advance(self) -> bool:
        """Take the last step in a subclass's own unknowns. False if it goes too far."""
        return True

    def _first_sides(self, at: Linearisation, multipliers: Array) -> Array:
        """A limit is active if the multiplier outweighs the slack, or would carry the variable there on its own."""
        curvatures, above, below = (
            at.matrix[self.diagonal],
            at.values - self.scaled.lower,
            self.scaled.upper - at.values,
        )
        pushes = multipliers / np.where((curvatures > 0) & (curvatures < 1), curvatures, 1)
        return np.where(
            (above < np.maximum(-pushes, 1e-9)) | (above + below == 0), -1, below < np.maximum(pushes, 1e-9)
        )

    def _step(self, at: Linearisation, gaps: Array, active: Array, y: Array) -> tuple[Array, Array, Array] | None:
        """Solve with the active limits as equations: the change of values, the multipliers and their rounding."""
        n, system, matrix, gradient = self.n, self.system, at.matrix, at.gradient
        solved, known = np.concatenate([~active[:n], active[n:]]), np.concatenate([gaps[:n], y * active[n:]])
        right = solved * (np.concatenate([-gradient, gaps[n:]]) - system.times(matrix, known))
        reduced = matrix * (solved[system.rows] & solved[system.columns])
        shift = np.concatenate([_FLAT * (matrix[self.diagonal[:n]] == 0), np.full(self.size - n, -_REDUNDANT)])
        reduced[self.diagonal] += np.where(solved, self.proximity * shift, 1)
        self.factorisations, self._active_rows = self.factorisations + 1, int(active[n:].sum())
        system.load(reduced, y)
        rough, drift = self._rough_step(at, known, solved, right)
        step = system.corrected(rough, right - solved * drift, far=_LAST_STEP)
        if step is None and self.proximity == 1:
            self.proximity = 1e4
            return self._step(at, gaps, active, y)
        if step is None:
            return None
        unknowns = known + solved * step
        product = system.times(matrix, unknowns) + drift
        multipliers = np.concatenate([-(gradient + product[:n]) * active[:n], unknowns[n:]])
        sizes = np.abs(gradient) + system.times(np.abs(matrix), np.abs(unknowns))[:n]
        noise = np.concatenate([_ROUNDING * sizes, np.full(self.size - n, 1e-13)])
        return np.concatenate([unknowns[:n], product[n:]]), multipliers, noise

    def _rough_step(self, at: Linearisation, known: Array, solved: Array, right: Array) -> tuple[Array, Array]:
        """Also what a subclass's own unknowns add to the Lagrangian's gradient and to the rows."""
        return self.system.solve_roughly(right), np.zeros(self.size)
