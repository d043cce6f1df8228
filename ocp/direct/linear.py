"""Sparse linear systems with a fixed pattern."""

from __future__ import annotations

from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from ocp.direct.program import compress, sum_by
from ocp.numerics.arrays import Array, evaluate

# Importing SciPy's LU takes 0.2 s. CasADi's QR is as fast as it (2 ms at 8,000 entries) until a long row fills it in.
_SMALL, _LONGEST_ROW = 20_000, 48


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

    @cached_property
    def _banded(self) -> tuple[Array, Array, Array]:
        """An order that makes the matrix a band with its long rows last, the nonzeros in that order, and a factor for
        each row that keeps the long ones from being chosen as pivots. This takes a third of SuperLU's own time."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        counts = np.bincount(self.rows)
        long = counts > max(24, 2 * np.quantile(counts, 0.9))
        inner = ~long[self.rows] & ~long[self.columns]
        graph = csr_array((np.ones(inner.sum()), (self.rows[inner], self.columns[inner])), (self.size,) * 2)
        order = reverse_cuthill_mckee(graph, symmetric_mode=True)
        rank = np.argsort(order[np.argsort(long[order], kind="stable")]).astype(np.int32)
        return rank, np.argsort(rank[self.columns] * np.int64(self.size) + rank[self.rows]), np.where(long, 1e-6, 1)

    def _lu(self, matrix: Array, right: Array) -> Array:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        rank, entries, factors = self._banded
        entries = entries[matrix[entries] != 0]
        rows, starts = self.rows[entries], np.searchsorted(rank[self.columns[entries]], np.arange(self.size + 1))
        band = csc_array((matrix[entries] * factors[rows], rank[rows], starts.astype(np.int32)), (self.size,) * 2)
        return splu(band, "NATURAL", 0.1).solve((right * factors)[np.argsort(rank)])[rank]


def sparse_system(rows: Array, columns: Array, size: int) -> SparseSystem:
    """Analysing a pattern takes as long as four factorisations, and a mesh whose edges only move keeps its pattern."""
    if len(rows) > 10 * _SMALL:
        return SparseSystem(rows, columns, size)
    return _remembered(np.array([rows, columns], dtype=np.int64).tobytes(), size)


@lru_cache(maxsize=2)
def _remembered(places: bytes, size: int) -> SparseSystem:
    rows, columns = np.frombuffer(places, dtype=np.int64).reshape(2, -1)
    return SparseSystem(rows, columns, size)
