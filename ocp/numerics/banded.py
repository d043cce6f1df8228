"""Sparse LU for matrices that are a band in time, apart from a few long rows such as those of integrals."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ocp.numerics.arrays import Array


class BandedLu:
    """For one symmetric pattern of nonzeros, which lie at `rows` and `columns`. With its order of the unknowns, and
    factors that keep the long rows from being chosen as pivots, SuperLU takes a third of its usual time."""

    def __init__(self, rows: Array, columns: Array, size: int) -> None:
        self._rows, self._columns, self._size = rows, columns, size
        counts = np.bincount(rows, minlength=size)
        long = counts > max(24, 2 * np.quantile(counts, 0.9))
        inner = ~long[rows] & ~long[columns]
        graph = csr_array((np.ones(inner.sum()), (rows[inner], columns[inner])), (size, size))
        order = reverse_cuthill_mckee(graph, symmetric_mode=True)
        self._order = order[np.argsort(long[order], kind="stable")]
        self._rank = rank = np.argsort(self._order).astype(np.int32)
        self._entries, self._factors = np.argsort(rank[columns] * np.int64(size) + rank[rows]), np.where(long, 1e-6, 1)

    def factorise(self, nonzeros: Array) -> Callable[[Array], Array]:
        """A function that solves for a right-hand side. Raises RuntimeError if the matrix is singular."""
        entries, rank, factors = self._entries[nonzeros[self._entries] != 0], self._rank, self._factors
        rows, starts = self._rows[entries], np.searchsorted(rank[self._columns[entries]], np.arange(self._size + 1))
        band = csc_array((nonzeros[entries] * factors[rows], rank[rows], starts.astype(np.int32)), (self._size,) * 2)
        factor = splu(band, "NATURAL", 0.1)
        return lambda right: factor.solve((right * factors)[self._order])[rank]
