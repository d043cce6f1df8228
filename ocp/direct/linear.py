"""Symmetric sparse systems [[H, J'], [J, -D]] with a fixed pattern.

CasADi's LDL' is some twenty times faster on them than any factorisation that pivots. Without pivoting it needs small
shifts of the diagonal, whose effect iterative refinement removes. Where that fails, a pivoting solver takes over.
"""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from ocp.direct.pivoting import PivotingSolver
from ocp.direct.program import compress, sum_by
from ocp.numerics.arrays import Array, Batch

# Of the variables and of the rows. The first pair serves some 94% of Newton's steps. The second is for controls with so
# tiny a share of the objective that their curvature is lost beside the square of J over a row's shift.
_SHIFTS = ((1e-6, 1e-9), (1e-4, 0.0))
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
        self._starts = np.searchsorted(self.columns, diagonal)
        self._jacobian = np.flatnonzero((self.rows >= n) & (self.columns < n))
        self._jacobian_columns = self.columns[self._jacobian]
        # How many pairs of shifts have failed, and by what factor the last correction was smaller than the one before.
        self._failures, self._rate = 0, np.inf

    def times(self, matrix: Array, vector: Array) -> Array:
        return np.add.reduceat(matrix * vector[self.rows], self._starts) if self.size else vector

    def solve(self, matrix: Array, right: Array, y: Array, far: float = np.inf) -> Array | None:
        """None if the matrix is singular to working precision. `y` is as in `load`. A solution with a variable beyond
        `far` goes uncorrected if the last one hardly needed it."""
        for attempt in range(self._failures, len(_SHIFTS)):
            self.load(matrix, y, _SHIFTS[attempt])
            solution = self.solve_roughly(right)
            if self._rate < _NEGLIGIBLE_RATE and far < np.abs(solution[: self.n]).max(initial=0) < np.inf:
                return solution
            if (refined := self._refined(matrix, right, solution)) is not None:
                return refined
            self._failures = min(attempt + 1, len(_SHIFTS) - 1)
        self._failures, self._rate = 0, np.inf
        if (pivoted := self._pivoting.solve(matrix, right)) is None:
            return None
        accurate = np.abs(self.times(matrix, pivoted) - right).max() <= 1e-3 * np.abs(right).max() + 1e-13
        return pivoted if accurate else None

    def load(self, matrix: Array, y: Array, shifts: tuple[float, float] = _SHIFTS[0]) -> None:
        """Set the matrix for the next two methods. The size of the multipliers `y` balances its two shifts."""
        weights = sum_by(self._jacobian_columns, matrix[self._jacobian] ** 2, self.n)
        balance, shifted = max(1, np.abs(y).sum() / (10 * len(y) + 1)), self._ldl.inputs[0][0]
        shifted[:] = matrix
        shifted[self.diagonal[: self.n]] += shifts[0] * balance * np.minimum(weights, 1)
        shifted[self.diagonal[self.n :]] -= shifts[1] / balance

    def solve_roughly(self, right: Array) -> Array:
        """With the shifts left in. The result is not finite if a pivot vanishes."""
        self._ldl.inputs[1][0] = right
        self._ldl.run()
        return self._ldl.outputs[0][0].copy()

    def negative_eigenvalues(self) -> int:
        matrix = self._loaded.call([])[0]
        self._factoriser.nfact(matrix)
        return int(self._factoriser.neig(matrix))

    def _refined(self, matrix: Array, right: Array, solution: Array) -> Array | None:
        """Judged by the corrections, since a small residual says nothing of a variable with little curvature."""
        first = last = np.abs(solution).max(initial=1e-300)
        for _ in range(_MOST_CORRECTIONS):
            correction = self.solve_roughly(right - self.times(matrix, solution))
            solution, size = solution + correction, np.abs(correction).max(initial=0)
            self._rate = size / last
            if not self._rate <= _SLOWEST_RATE:
                break
            if size * self._rate <= _ACCURACY * first and self._balances(matrix, right, solution):
                return solution
            last = size
        return None

    def _balances(self, matrix: Array, right: Array, solution: Array) -> bool:
        """Whether each variable's equation holds against its own terms, however small they are. One whose step the
        shifts have all but stopped does not, although its corrections are lost among the others."""
        terms = matrix * solution[self.rows]
        sums, sizes = (np.add.reduceat(values, self._starts)[: self.n] for values in (terms, np.abs(terms)))
        return bool((np.abs(sums - right[: self.n]) <= _IMBALANCE * sizes).all())

    @cached_property
    def _loaded(self) -> _AsMatrix:
        return _AsMatrix(self._sparsity, self._ldl.inputs[0][0])

    @cached_property
    def _factoriser(self) -> ca.Linsol:
        return ca.Linsol("factoriser", "ldl", self._sparsity)

    @cached_property
    def _ldl(self) -> Batch:
        matrix, right = ca.MX.sym("matrix", self._sparsity), ca.MX.sym("right", self.size)
        return Batch(ca.Function("ldl", [matrix, right], [self._factoriser.solve(matrix, right)]))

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
