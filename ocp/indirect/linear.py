"""Solve the sparse linear systems of Newton's method, which may be redundant or singular."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np

from ocp.numerics.arrays import Array, vector

# Singular values of the equilibrated matrix below this count as zero.
_DAMPING = 1e-11
# Up to this many entries, CasADi's QR takes less time than importing SciPy's LU (0.3 s), unless a long row fills it in.
_SMALL = 40_000
_LONGEST_ROW = 60


class LinearSolver:
    """Gives the shortest least-squares solution. `null` is a vector that the matrix maps to zero, or zero itself."""

    def __init__(self, rows: Array, columns: Array, entries: Array, shape: tuple[int, int]) -> None:
        probe = 1.5 + np.sin(np.arange(shape[1]) ** 2.0) / 2
        image = np.bincount(rows, entries * probe[columns], shape[0])
        methods = [_least_squares]
        if shape[0] == shape[1]:
            small = len(entries) <= _SMALL and np.bincount(rows).max(initial=0) <= _LONGEST_ROW
            methods.insert(0, _small_square if small else _square)
        for method in methods:
            try:
                self.solve = method(rows, columns, entries, shape)
                self.null = probe - self.solve(image)
            except RuntimeError:
                if method is _least_squares:
                    raise
                continue
            if np.abs(self.null).max(initial=0) < 1e-5:
                break


def _small_square(rows: Array, columns: Array, entries: Array, shape: tuple[int, int]) -> Callable[[Array], Array]:
    size = shape[0]
    keys, slots = np.unique(columns * size + rows, return_inverse=True)
    starts = np.searchsorted(keys, size * np.arange(size + 1))
    sparsity = ca.Sparsity(size, size, starts.tolist(), (keys % size).tolist())
    matrix = ca.DM(sparsity, np.bincount(slots, entries).tolist())
    solver = ca.Linsol("newton", "qr", sparsity)
    solver.nfact(matrix)
    return lambda right: vector(solver.solve(matrix, ca.DM(right.tolist())))


def _square(rows: Array, columns: Array, entries: Array, shape: tuple[int, int]) -> Callable[[Array], Array]:
    from scipy.sparse import csc_array
    from scipy.sparse.csgraph import structural_rank
    from scipy.sparse.linalg import splu

    matrix = csc_array((entries, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
    # SuperLU writes to standard output, or worse, when it runs out of pivots.
    if structural_rank(matrix) < shape[0]:
        raise RuntimeError("structurally singular")
    return splu(matrix).solve


def _least_squares(rows: Array, columns: Array, entries: Array, shape: tuple[int, int]) -> Callable[[Array], Array]:
    """Through the augmented matrix [[d I, A], [A', -d I]], which avoids squaring the condition number."""
    m, n = shape
    diagonal = np.arange(m + n)
    solve = _square(
        np.concatenate([rows, m + columns, diagonal]),
        np.concatenate([m + columns, rows, diagonal]),
        np.concatenate([entries, entries, np.where(diagonal < m, _DAMPING, -_DAMPING)]),
        (m + n, m + n),
    )
    return lambda right: solve(np.append(right, np.zeros(n)))[m:]
