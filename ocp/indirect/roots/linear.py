"""Solve the sparse linear systems of Newton's method, which may be redundant or singular."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import casadi as ca
import numpy as np

from ocp.numerics.arrays import Array

Solve = Callable[[Array], Array]

# Singular values of the equilibrated matrix below this count as zero.
_DAMPING = 1e-11
# Up to this size a dense factorisation takes far less time than importing SciPy's sparse one (0.3 s).
_DENSE = 400


class Matrix(NamedTuple):
    """Entries at the same position add up."""

    rows: Array
    columns: Array
    entries: Array
    shape: tuple[int, int]

    def times(self, vector: Array) -> Array:
        return np.bincount(self.rows, self.entries * vector[self.columns], self.shape[0])

    def dense(self) -> Array:
        m, n = self.shape
        return np.bincount(self.rows * n + self.columns, self.entries, m * n).reshape(m, n).astype(float)


def probe(size: int) -> Array:
    """A fixed vector with no pattern."""
    return 1.5 + np.sin(np.arange(size) ** 2.0) / 2


def factorise(matrix: Matrix) -> Solve:
    """A function that gives the shortest least-squares solution for a right-hand side."""
    m, n = matrix.shape
    if m == n:
        try:
            solve = np.linalg.inv(matrix.dense()).__matmul__ if n <= _DENSE else _sparse_lu(matrix)
            if np.abs(solve(matrix.times(probe(n))) - probe(n)).max(initial=0) < 1e-5:
                return solve
        except (RuntimeError, np.linalg.LinAlgError):
            pass
    return _dense_least_squares(matrix) if max(m, n) <= _DENSE else _sparse_least_squares(matrix)


def _dense_least_squares(matrix: Matrix) -> Solve:
    m, n = matrix.shape
    q, r = np.linalg.qr(np.vstack([matrix.dense(), _DAMPING * np.eye(n)]))
    inverse = np.linalg.inv(r)
    return lambda right: inverse @ (right @ q[:m])


def _sparse_lu(matrix: Matrix) -> Solve:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    positions = (matrix.rows.astype(np.int32), matrix.columns.astype(np.int32))
    compressed = csc_array((matrix.entries, positions), shape=matrix.shape)
    # Older SciPy leaves the indices unsorted, which CasADi refuses.
    compressed.sum_duplicates()
    # SuperLU writes to standard output, or worse, when it runs out of pivots.
    # SciPy's own structural_rank can run for minutes on these patterns.
    if ca.sprank(ca.Sparsity(*matrix.shape, compressed.indptr.tolist(), compressed.indices.tolist())) < matrix.shape[0]:
        raise RuntimeError("structurally singular")
    return splu(compressed).solve


def _sparse_least_squares(matrix: Matrix) -> Solve:
    """Through the augmented matrix [[d I, A], [A', -d I]], which avoids squaring the condition number."""
    rows, columns, entries, (m, n) = matrix
    diagonal = np.arange(m + n)
    augmented = Matrix(
        np.concatenate([rows, m + columns, diagonal]),
        np.concatenate([m + columns, rows, diagonal]),
        np.concatenate([entries, entries, np.where(diagonal < m, _DAMPING, -_DAMPING)]),
        (m + n, m + n),
    )
    solve = _sparse_lu(augmented)
    return lambda right: solve(np.append(right, np.zeros(n)))[m:]
