"""Solve sparse systems with a fixed pattern by a factorisation that is stable whatever their entries."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from ocp.numerics.arrays import Array, evaluate

# Importing SciPy's LU takes 0.2 s. CasADi's QR is as fast as it (2 ms at 8,000 entries) until a long row fills it in.
_SMALL, _LONGEST_ROW = 20_000, 48


class PivotingSolver:
    """A square matrix is given by its nonzeros, which lie at `rows` and `columns`."""

    def __init__(self, sparsity: ca.Sparsity, rows: Array, columns: Array) -> None:
        self.rows, self.columns, self.size = rows, columns, sparsity.size1()
        self._qr = None
        if len(rows) <= _SMALL and np.bincount(rows).max(initial=0) <= _LONGEST_ROW:
            matrix, right = ca.MX.sym("matrix", sparsity), ca.MX.sym("right", self.size)
            self._qr = ca.Function("solve", [matrix, right], [ca.solve(matrix, right, "qr", {"eps": 0})])

    def solve(self, matrix: Array, right: Array) -> Array | None:
        """None if the factorisation breaks down."""
        try:
            return evaluate(self._qr, matrix[None], right[None])[0][0] if self._qr else self._lu(matrix, right)
        except RuntimeError:
            return None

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
