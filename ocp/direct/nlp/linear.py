"""Symmetric sparse systems [[H, J'], [J, -D]] with a fixed pattern.

With few states, CasADi's LDL' is several times faster on them than the factorisations that pivot. It needs small
shifts of the diagonal, whose effect iterative refinement removes. Where that fails, a pivoting solver takes over.
"""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from ocp.direct.nlp.pivoting import PivotingSolver
from ocp.direct.nlp.program import compress, sum_by
from ocp.numerics.arrays import Array, Batch

# Of the variables and of the rows. They serve some 94% of Newton's steps.
_SHIFTS = 1e-6, 1e-9
_MOST_CORRECTIONS, _SLOWEST_RATE, _NEGLIGIBLE_RATE, _ACCURACY = 3, 0.1, 3e-4, 1e-7
_IMBALANCE = 1e-2


class SaddleSystem:
    """Of `n` variables and `m` rows. A matrix is given by its nonzeros, which lie at `rows` and `columns`."""

    def __init__(self, rows: Array, columns: Array, n: int, m: int) -> None:
        """`places` tells which nonzero each of the given entries adds to. The whole diagonal is among the nonzeros."""
        self.n, self.size = n, n + m
        diagonal = np.arange(self.size)
        rows, columns = np.concatenate([rows, diagonal]), np.concatenate([columns, diagonal])
        self._sparsity, places = compress(rows, columns, (self.size, self.size))
        self.places, self.diagonal = places[: len(rows) - self.size], places[len(rows) - self.size :]
        self.rows, self.columns = np.zeros((2, self._sparsity.nnz()), dtype=int)
        self.rows[places], self.columns[places] = rows, columns
        self._starts = np.searchsorted(self.columns, np.arange(self.size + 1))
        self._jacobian = np.flatnonzero((self.rows >= n) & (self.columns < n))
        self._jacobian_columns = self.columns[self._jacobian]
        # The ratio of the last correction to the one before
        self._rate = np.inf
        self._matrix, self._shifted = np.zeros((2, len(self.rows)))
        self._solvers: dict[int, Batch] = {}

    def times(self, matrix: Array, vector: Array) -> Array:
        return np.add.reduceat(matrix * vector[self.rows], self._starts[:-1])

    def row(self, matrix: Array, index: int) -> Array:
        own = slice(*self._starts[index : index + 2])
        return sum_by(self.rows[own], matrix[own], self.size)

    def load(self, matrix: Array, y: Array) -> None:
        """Set the matrix for the methods below. The size of the multipliers `y` balances the two shifts."""
        balance = max(1, np.abs(y).sum() / (10 * len(y) + 1))
        weights = np.minimum(sum_by(self._jacobian_columns, matrix[self._jacobian] ** 2, self.n), 1)
        self._matrix, self._shifted[:] = matrix, matrix
        self._shifted[self.diagonal[: self.n]] += _SHIFTS[0] * balance * weights
        # A shift that is lost in the rounding of its pivot would leave two equal rows singular.
        pivots = np.abs(self._shifted[self.diagonal[self._jacobian_columns]]) + 1e-300
        sizes = sum_by(self.rows[self._jacobian] - self.n, matrix[self._jacobian] ** 2 / pivots, self.size - self.n)
        self._shifted[self.diagonal[self.n :]] -= np.maximum(_SHIFTS[1] / balance, 2 * np.finfo(float).eps * sizes)

    def solve_roughly(self, right: Array) -> Array:
        """For one right-hand side or a row of each, with the shifts left in. Not finite if a pivot vanishes."""
        if (count := right.size // self.size) not in self._solvers:
            matrix, sides = ca.MX.sym("matrix", self._sparsity), ca.MX.sym("right", self.size, count)
            self._solvers[count] = Batch(ca.Function("ldl", [matrix, sides], [self._ldl.solve(matrix, sides)]))
        solver = self._solvers[count]
        solver.inputs[0][0], solver.inputs[1][0] = self._shifted, right.ravel()
        solver.run()
        return solver.outputs[0].reshape(right.shape).copy()

    def negative_eigenvalues(self) -> int:
        try:
            matrix = self._as_matrix.call([])[0]
        except RuntimeError as error:
            # CasADi wraps a Ctrl-C that arrives during a callback.
            raise KeyboardInterrupt if "KeyboardInterrupt" in str(error) else error from None
        self._ldl.nfact(matrix)
        return int(self._ldl.neig(matrix))

    def corrected(self, rough: Array, right: Array, far: float = np.inf) -> Array | None:
        """The solution without the shifts; None if the matrix is singular to working precision. One with a variable
        beyond `far` stays as it is if it balances and the last hardly needed correcting."""
        is_far = far < np.abs(rough[: self.n]).max(initial=0) < np.inf
        if self._rate < _NEGLIGIBLE_RATE and is_far and self._balances(rough, right):
            return rough
        if (solution := self._refined(rough, right)) is not None:
            return solution
        self._rate = np.inf
        if (solution := self._pivoting.solve(self._matrix, right)) is None:
            return None
        accurate = np.abs(self.times(self._matrix, solution) - right).max() <= 1e-3 * np.abs(right).max() + 1e-13
        return solution if accurate else None

    def _refined(self, solution: Array, right: Array) -> Array | None:
        """Judged by the corrections, since a small residual says nothing of a variable with little curvature."""
        first = last = np.abs(solution).max(initial=1e-300)
        for _ in range(_MOST_CORRECTIONS if np.isfinite(first) else 0):
            correction = self.solve_roughly(right - self.times(self._matrix, solution))
            solution, size = solution + correction, np.abs(correction).max(initial=0)
            self._rate = size / last
            if not self._rate <= _SLOWEST_RATE:
                break
            if size * self._rate <= _ACCURACY * first and self._balances(solution, right):
                return solution
            last = size + 1e-300
        return None

    def _balances(self, solution: Array, right: Array) -> bool:
        """Whether each variable's equation holds against its own terms, however small they are. One whose step the
        shifts have all but stopped does not, although its corrections are lost among the others."""
        terms = self._matrix * solution[self.rows]
        sums, sizes = (np.add.reduceat(values, self._starts[:-1])[: self.n] for values in (terms, np.abs(terms)))
        return bool((np.abs(sums - right[: self.n]) <= _IMBALANCE * sizes).all())

    @cached_property
    def _as_matrix(self) -> _AsMatrix:
        return _AsMatrix(self._sparsity, self._shifted)

    @cached_property
    def _ldl(self) -> ca.Linsol:
        return ca.Linsol("ldl", "ldl", self._sparsity)

    @cached_property
    def _pivoting(self) -> PivotingSolver:
        return PivotingSolver(self._sparsity, self.rows, self.columns)


class _AsMatrix(ca.Callback):
    """Returns an array's present values as a CasADi matrix, ten times faster than converting them."""

    def __init__(self, sparsity: ca.Sparsity, values: Array) -> None:
        super().__init__()
        self._sparsity, self._values = sparsity, values
        self.construct("as_matrix", {})

    def get_n_in(self) -> int:
        return 0

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return self._sparsity

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: list[memoryview], results: list[memoryview]) -> int:
        np.frombuffer(results[0])[:] = self._values
        return 0
