"""Sparse linear systems with a fixed pattern."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.direct.program import compress, sum_by
from ocp.numerics.arrays import Array, evaluate

# Importing SciPy's LU takes 0.2 s. CasADi's QR is as fast as it (2 ms at 8,000 entries) until a long row fills it in.
_SMALL, _LONGEST_ROW = 30_000, 48


class SparseSystem:
    """A square matrix is given by its nonzeros, which lie at `rows` and `columns`."""

    def __init__(self, rows: Array, columns: Array, size: int) -> None:
        self.size = size
        self._sparsity, self.places = compress(rows, columns, (size, size))
        self.rows, self.columns = np.zeros((2, self._sparsity.nnz()), dtype=int)
        self.rows[self.places], self.columns[self.places] = rows, columns
        self._qr = None
        if len(self.rows) <= _SMALL and np.bincount(self.rows).max(initial=0) <= _LONGEST_ROW:
            matrix, right = ca.MX.sym("matrix", self._sparsity), ca.MX.sym("right", size)
            self._qr = ca.Function("solve", [matrix, right], [ca.solve(matrix, right, "qr", {"eps": 0})])

    def times(self, matrix: Array, vector: Array) -> Array:
        return sum_by(self.rows, matrix * vector[self.columns], self.size)

    def solve(self, matrix: Array, right: Array) -> Array | None:
        """None if the matrix is singular to working precision."""
        try:
            solution = evaluate(self._qr, matrix[None], right[None])[0][0] if self._qr else self._lu(matrix, right)
        except RuntimeError:
            return None
        accurate = np.abs(self.times(matrix, solution) - right).max() <= 1e-3 * np.abs(right).max() + 1e-13
        return solution if accurate else None

    def _lu(self, matrix: Array, right: Array) -> Array:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        kept = matrix != 0
        starts = np.searchsorted(self.columns[kept], np.arange(self.size + 1))
        compact = csc_array((matrix[kept], self.rows[kept].astype(np.int32), starts.astype(np.int32)), (self.size,) * 2)
        return splu(compact).solve(right)
