"""Newton's steps for the relaxed conditions: solve with their Jacobian, plus a diagonal from bounds and slacks.

A model of few states gives a narrow band, which is factorised whole. With many, states and costates are eliminated:

    [ H + S   C' ] [ steering    ]        H: how the slopes in the steering variables answer to those variables
    [ C      -D  ] [ multipliers ]        C: how the limits do;  S and D: the diagonal

With few steering variables H is formed. With very many, as when each of a hundred regions has a smooth control, it is
only ever applied, and its part within each moment serves to precondition.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from ocp.indirect.relaxed.equations import GaussEquations
from ocp.numerics.arrays import Array
from ocp.numerics.banded import BandedLu
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.reduction import Reduction, block_borders

NARROW, MOST_DENSE = 12, 3000
# Of C, where H is not formed.
_MOST_ENTRIES = 5e7
Solve = Callable[[Array], Array]
# Right-hand sides for the steering variables and for the multipliers -> their changes
_ReducedSolve = Callable[[Array, Array], tuple[Array, Array]]


def newton_matrix(equations: GaussEquations, values: Array, monitor: Monitor) -> BandMatrix | ReducedMatrix:
    """Raises RuntimeError if the equations of motion are singular."""
    if equations.c.model.nx <= NARROW:
        return BandMatrix(equations, values)
    return ReducedMatrix(equations, values, monitor)


class BandMatrix:
    def __init__(self, equations: GaussEquations, values: Array) -> None:
        self._primal, whole = slice(equations.steering.stop), equations.jacobian(values)
        entries, each = whole.tocoo(), np.arange(len(values))
        beside = entries.row != entries.col
        self._lu = BandedLu(np.append(entries.row[beside], each), np.append(entries.col[beside], each), len(values))
        self._beside, self._diagonal, self._whole = entries.data[beside], whole.diagonal(), whole

    def factorised(self, diagonal: Array, right: Array) -> Solve | None:
        """None if the cost curves downwards along the step for this right-hand side."""
        try:
            rough = self._lu.factorise(np.append(self._beside, self._diagonal + diagonal))
        except RuntimeError:
            return None

        def solve(right: Array) -> Array:
            step = rough(right)
            return step + rough(right - self._whole @ step - diagonal * step)

        pull = np.zeros(len(right))
        pull[self._primal] = right[self._primal]
        step = solve(pull)
        return solve if step @ pull >= 0 else None


class ReducedMatrix:
    def __init__(self, equations: GaussEquations, values: Array, monitor: Monitor) -> None:
        self._equations, self._monitor, e = equations, monitor, equations
        count, rows = len(values[e.steering]), len(values[e.limits])
        if count > MOST_DENSE and count * rows > _MOST_ENTRIES:
            raise MethodFailure("failed", [f"{count} values of the controls under {rows} limits are too many"])
        whole = e.jacobian(values)
        of_states, of_steering, motion, limits = (whole[part] for part in (e.states, e.steering, e.adjoints, e.limits))
        self._motion = Reduction(motion[:, e.states], motion[:, e.steering], block_borders(e.intervals))
        self._bends = of_states[:, e.states], of_states[:, e.steering], of_steering[:, e.steering]
        self._limits, self._rows = limits[:, e.states], limits[:, e.steering]
        if len(upstream := self._motion.upstream(np.unique(self._limits.indices))):
            self._rows = self._rows + self._motion.restricted(upstream).jacobian(self._limits[:, upstream])
            if np.count_nonzero(self._rows) < 0.05 * self._rows.size:
                self._rows = sparse.csr_array(self._rows)
        self._hessian = None
        if count <= MOST_DENSE:
            through = self._motion.hessian(*self._bends[:2], lambda: bool(monitor.reason_to_stop()))
            self._hessian = through + self._bends[2].toarray()

    def factorised(self, diagonal: Array, right: Array) -> Solve | None:
        """None if the cost curves downwards in some direction that the diagonal leaves free."""
        e, motion = self._equations, self._motion
        reduced = (self._iterative if self._hessian is None else self._dense)(diagonal[e.steering], -diagonal[e.limits])
        if reduced is None:
            return None

        def solve(right: Array) -> Array:
            drift = motion.solve(right[e.adjoints])
            slopes = right[e.steering] - self._bends[1].T @ drift
            slopes -= motion.b.T @ motion.solve_transposed(right[e.states] - self._bends[0] @ drift)
            steering, multipliers = reduced(slopes, right[e.limits] - self._limits @ drift)
            states = drift - motion.solve(motion.b @ steering)
            pull = right[e.states] - self._bends[0] @ states - self._bends[1] @ steering - self._limits.T @ multipliers
            return np.concatenate([states, steering, motion.solve_transposed(pull), multipliers])

        return solve

    def _dense(self, stiffness: Array, compliance: Array) -> _ReducedSolve | None:
        rows = self._rows
        scaled = sparse.diags_array(compliance**-0.5, format="csr") @ rows
        matrix = self._hessian + scaled.T @ scaled
        matrix[np.diag_indices_from(matrix)] += stiffness
        try:
            factor = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        except linalg.LinAlgError:
            return None

        def solve(slopes: Array, misses: Array) -> tuple[Array, Array]:
            steering = linalg.cho_solve(factor, slopes + rows.T @ (misses / compliance), check_finite=False)
            return steering, (rows @ steering - misses) / compliance

        return solve

    def _iterative(self, stiffness: Array, compliance: Array) -> _ReducedSolve:
        rows = self._rows.toarray() if sparse.issparse(self._rows) else self._rows
        local = splu(sparse.csc_array(self._bends[2] + sparse.diags_array(stiffness)))
        responses = local.solve(rows.T)
        coupling = np.linalg.inv(rows @ responses + np.diag(compliance))

        def within_moments(slopes: Array, misses: Array | float) -> tuple[Array, Array]:
            free = local.solve(slopes)
            multipliers = coupling @ (rows @ free - misses)
            return free - responses @ multipliers, multipliers

        def apply(steering: Array) -> Array:
            self._monitor.check()
            return steering + within_moments(self._through_states(steering), 0)[0]

        def solve(slopes: Array, misses: Array) -> tuple[Array, Array]:
            operator = LinearOperator((len(slopes),) * 2, apply, dtype=float)
            steering = gmres(operator, within_moments(slopes, misses)[0], rtol=1e-3, restart=40, maxiter=1)[0]
            return within_moments(slopes - self._through_states(steering), misses)

        return solve

    def _through_states(self, steering: Array) -> Array:
        """H times a change, less the part within each moment."""
        motion = self._motion
        states = -motion.solve(motion.b @ steering)
        costates = -motion.solve_transposed(self._bends[0] @ states + self._bends[1] @ steering)
        return self._bends[1].T @ states + motion.b.T @ costates
