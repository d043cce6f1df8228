"""A programme in its controls alone, for models whose states far outnumber them.

For each trial of IPOPT's, the equations of motion are solved for the states. Their bounds become rows. Solutions and
multipliers are the same as with the states shown.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
from scipy import sparse

from ocp.direct.nlp.program import Point, Program, compress, numbering
from ocp.direct.nlp.scaled import Linearisation, ScaledProgram
from ocp.numerics.arrays import Array
from ocp.numerics.monitor import Monitor
from ocp.numerics.reduction import Reduction, block_borders

_SOLVED, _MOST_CORRECTIONS = 1e-11, 30
# The Hessian is the dearest part. It is kept until the states have moved by this share, over the square of its age.
_STALE = 2.0


@dataclass
class _Linearised:
    """At values that satisfy the equations of motion. The matrices are in the states, and in the other variables."""

    x: Array
    whole: Array
    at: Linearisation
    motion: Reduction
    rows: tuple[sparse.csr_array, sparse.csr_array]


class ReducedView:
    def __init__(self, program: Program, states: Array, defects: Array, intervals: Array, monitor: Monitor) -> None:
        """`defects` determine `states`, entry by entry. Both have a row for each node, which lies in `intervals`."""
        self._monitor, self._borders = monitor, block_borders(np.repeat(intervals, states.shape[1]))
        states, unbounded = states.ravel(), program.with_parameters(program.p)
        unbounded.lower[states], unbounded.upper[states] = -np.inf, np.inf
        self.scaled = scaled = ScaledProgram(unbounded)
        self._states, self._defects = (
            numbering(scaled.free)[states],
            scaled.n + numbering(scaled.limited)[defects.ravel()],
        )
        self._own, self._rows = (
            np.setdiff1d(np.arange(scaled.n), self._states),
            np.setdiff1d(np.arange(scaled.n, scaled.size), self._defects),
        )
        bounds = np.array([program.lower[states], program.upper[states]]) / program.scale[states]
        self._bounded = np.flatnonzero(np.isfinite(bounds).any(axis=0))
        # The entries of the scaled programme's unknowns that IPOPT sees.
        self._shown, self.n = np.concatenate([self._own, self._rows, self._states[self._bounded]]), len(self._own)
        self.lower, self.upper = (
            np.append(limits[np.append(self._own, self._rows)], own[self._bounded])
            for limits, own in zip((scaled.lower, scaled.upper), bounds, strict=True)
        )
        self._numbered = self._matrix(np.arange(1.0, len(scaled.system.rows) + 1))
        self._parts: dict[tuple[str, str], sparse.csr_array] = {}
        self._y = scaled.natural(np.zeros(scaled.size - scaled.n))
        self._trial: tuple[bytes, tuple[float, Array] | None] = b"", None
        # The states and costates at which the Hessian's part through the states was found, and that part.
        self._kept: tuple[Array, Array, Array] | None = None
        self._age = 0
        self._motion: Reduction | None = None
        self._jacobian = (b"", np.zeros(0))

    def start(self, point: Point) -> tuple[Array, Array]:
        whole = self.scaled.variables(point.w)
        self._last = self._linearised(whole, self._evaluated(whole))
        self._last.x = np.full(self.n, np.nan)
        return whole[self._own], self.scaled.multipliers(point)[self._shown]

    def fills_in(self, point: Point) -> bool:
        """Whether it has more derivatives than the whole programme, as when limits on states depend on all controls."""
        self.start(point)
        return bool(self.jacobian_sparsity.nnz() > len(self.scaled.layout.in_jacobian))

    def values(self, x: Array) -> tuple[float, Array]:
        if (found := self._solved(x)) is None:
            return np.nan, np.full(len(self._shown) - self.n, np.nan)
        return found[0], found[1][self._shown[self.n :]]

    def gradient(self, x: Array) -> tuple[float, Array]:
        if (here := self._accepted(x)) is None:
            return np.nan, np.full(self.n, np.nan)
        slopes = here.at.gradient
        return here.at.objective, slopes[self._own] - here.motion.b.T @ here.motion.solve_transposed(
            slopes[self._states]
        )

    def jacobian(self, x: Array) -> tuple[Array, Array]:
        if (here := self._accepted(x)) is None:
            return self.values(x)[1], np.full(self.jacobian_sparsity.nnz(), np.nan)
        # Limits on stocks and on sums of controls are linear, and then nothing that this depends on ever changes.
        key = here.at.matrix[self._jacobian_sources].tobytes()
        if key != self._jacobian[0]:
            self._jacobian = key, self._reduced_rows(here)[self._jacobian_places]
        return self.values(x)[1], self._jacobian[1]

    def hessian(self, x: Array, weight: float, multipliers: Array) -> Array:
        if (here := self._accepted(x)) is None:
            return np.full(self.hessian_sparsity.nnz(), np.nan)
        scaled, matrix = self.scaled, here.at.matrix
        duals = self._multipliers(here, weight, np.append(np.zeros(self.n), multipliers))
        self._y = scaled.natural(duals[scaled.n :], weight)
        states, costates, self._age = here.whole[self._states], duals[self._defects], self._age + 1
        allowed = _STALE / self._age**2
        if (
            self._kept is None
            or np.abs(states - self._kept[0]).max() > allowed
            or np.abs(costates - self._kept[1]).max() > allowed * np.abs(costates).max()
        ):
            matrix = self._evaluated(here.whole).matrix
            parts = self._part(matrix, "_states", "_states"), self._part(matrix, "_states", "_own")
            through = here.motion.hessian(*parts, lambda: self._monitor.reason_to_stop() is not None)
            self._kept, self._age = (states, costates, through), 0
        return (self._kept[2] + self._part(matrix, "_own", "_own").toarray())[self._triangle]

    def point(self, x: Array, multipliers: Array, iterations: int) -> Point:
        here = self._accepted(x) or self._last
        return self.scaled.point(
            self.scaled.unscaled(here.whole), self._multipliers(here, 1, multipliers), iterations, exact=False
        )

    @cached_property
    def hessian_sparsity(self) -> ca.Sparsity:
        return ca.Sparsity.upper(self.n)

    @cached_property
    def jacobian_sparsity(self) -> ca.Sparsity:
        return compress(*self._jacobian_places, (len(self._shown) - self.n, self.n))[0]

    @cached_property
    def _triangle(self) -> Array:
        return np.tri(self.n, dtype=bool)

    @cached_property
    def _generic(self) -> _Linearised:
        """With numbers that neither cancel nor fade, so that whatever can be nonzero is."""
        system = self.scaled.system
        partner = np.full(system.size, -1)
        partner[self._defects] = self._states
        counts = np.bincount(system.rows)[system.rows]
        matrix = np.where(partner[system.rows] == system.columns, 1.0, -1 / counts)
        return self._linearised(self._last.whole, self._last.at._replace(matrix=matrix))

    @cached_property
    def _upstream(self) -> Array:
        """The states on which some row depends."""
        return self._generic.motion.upstream(np.unique(self._generic.rows[0].indices))

    @cached_property
    def _jacobian_places(self) -> tuple[Array, Array]:
        columns, rows = self._reduced_rows(self._generic).T.nonzero()
        return rows, columns

    @cached_property
    def _jacobian_sources(self) -> Array:
        return np.flatnonzero(np.isin(self.scaled.system.rows, np.append(self._rows, self._defects[self._upstream])))

    def _reduced_rows(self, here: _Linearised) -> Array:
        if not len(self._upstream):
            return here.rows[1].toarray()
        return here.motion.restricted(self._upstream).jacobian(here.rows[0][:, self._upstream]) + here.rows[1]

    def _multipliers(self, here: _Linearised, weight: float, shown: Array) -> Array:
        """Of all the scaled programme's unknowns. Those of the defects make the states stationary."""
        multipliers = np.zeros(self.scaled.size)
        multipliers[self._shown] = shown
        pull = weight * here.at.gradient[self._states] + here.rows[0].T @ shown[self.n :]
        multipliers[self._defects] = -here.motion.solve_transposed(pull)
        return multipliers

    def _solved(self, x: Array) -> tuple[float, Array] | None:
        """Newton's method for the states, with the last matrix while that serves. None if it fails."""
        if x.tobytes() == self._trial[0]:
            return self._trial[1]
        whole, motion, previous, found = self._last.whole.copy(), self._last.motion, np.inf, None
        whole[self._states] -= motion.solve(motion.b @ (x - whole[self._own]))
        whole[self._own] = x
        for _ in range(_MOST_CORRECTIONS):
            at = self.scaled.values(whole)
            if not np.isfinite(at[1]).all() or self._monitor.reason_to_stop():
                break
            step = motion.solve(at[1][self._defects])
            if np.abs(step).max() > 0.5 * previous:
                if previous < 1e3 * _SOLVED:
                    found = at
                    break
                try:
                    motion = self._linearised(whole, self._evaluated(whole)).motion
                except RuntimeError:
                    break
                step = motion.solve(at[1][self._defects])
            if (previous := np.abs(step).max()) < _SOLVED:
                found = at
                break
            whole[self._states] -= step / max(1, previous)
        self._trial = x.tobytes(), found
        return found

    def _accepted(self, x: Array) -> _Linearised | None:
        if not np.array_equal(x, self._last.x):
            if (at := self._solved(x)) is None:
                return None
            whole = at[1][: self.scaled.n]
            self._last = self._linearised(whole, self._evaluated(whole))
            self._last.x = x.copy()
        return self._last

    def _evaluated(self, whole: Array) -> Linearisation:
        return self.scaled.linearise(self.scaled.unscaled(whole), self._y)

    def _linearised(self, whole: Array, at: Linearisation) -> _Linearised:
        a, b, of_states, of_own = (
            self._part(at.matrix, rows, columns) for rows in ("_defects", "_rows") for columns in ("_states", "_own")
        )
        count = len(self._bounded)
        bounds = sparse.csr_array((np.ones(count), (np.arange(count), self._bounded)), (count, len(self._states)))
        rows = (
            sparse.vstack([of_states, bounds], "csr"),
            sparse.vstack([of_own, sparse.csr_array((count, self.n))], "csr"),
        )
        self._motion = Reduction(a, b, self._borders, self._motion)
        return _Linearised(whole[self._own], whole, at, self._motion, rows)

    def _matrix(self, nonzeros: Array) -> sparse.csr_array:
        system = self.scaled.system
        return sparse.csr_array((nonzeros, (system.rows, system.columns)), (system.size,) * 2)

    def _part(self, nonzeros: Array, rows: str, columns: str) -> sparse.csr_array:
        """Of the scaled programme's matrix, between two of the sets of unknowns."""
        if (rows, columns) not in self._parts:
            self._parts[rows, columns] = self._numbered[getattr(self, rows)][:, getattr(self, columns)].sorted_indices()
        part = self._parts[rows, columns]
        return sparse.csr_array((nonzeros[part.data.astype(int) - 1], part.indices, part.indptr), part.shape)
