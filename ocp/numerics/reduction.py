"""Eliminate the states from linearised equations of motion, leaving the few variables that steer them.

    A dx + B du = 0,    so    dx = Z du    with    Z = -A^-1 B

A is block lower triangular in time, so Z is found block by block and never stored whole. The work grows with the
number of states times the number of steering variables, where a factorisation of everything grows with the cube of the
states.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from ocp.numerics.arrays import Array

# Below this many unknowns, the work on a block is less than the cost of handling it.
_SMALLEST_BLOCK = 400
# A's diagonal is strong and its rows are scaled. Saying so saves a quarter of the time.
_SUPERLU = (0.01, 1, 4, {"SymmetricMode": True, "Equil": False})
# A right-hand side, and "T" for the transpose -> the solution
_Factor = Callable[..., Array]


def block_borders(intervals: Array) -> Array:
    """Where blocks begin and end, given the interval of each state's value in order. Small intervals are merged."""
    starts = np.flatnonzero(np.diff(intervals, prepend=-1))
    return np.append(starts[np.diff(starts // _SMALLEST_BLOCK, prepend=-1) > 0], len(intervals))


class _Block:
    """The pattern of one block and of its link to the block before, and an order that keeps its factors sparse."""

    def __init__(
        self, a: sparse.csr_array, numbered: sparse.csr_array, own: slice, earlier: slice, orders: dict[bytes, Array]
    ) -> None:
        """`orders` holds those of the patterns met so far: most blocks share one."""
        rows = numbered[own]
        square = rows[:, own]
        if (key := square.indptr.tobytes() + square.indices.tobytes()) not in orders:
            orders[key] = np.argsort(splu(sparse.csc_array(a[own, own]), "MMD_AT_PLUS_A", *_SUPERLU).perm_c)
        self.order = orders[key]
        self._square = sparse.csc_array(square[self.order][:, self.order]).sorted_indices()
        self._link, self.rank = rows[:, earlier], np.argsort(self.order)

    def filled(self, nonzeros: Array) -> tuple[_Factor, sparse.csr_array]:
        square, link = (
            type(m)((nonzeros[m.data - 1], m.indices, m.indptr), m.shape) for m in (self._square, self._link)
        )
        factor = splu(square, "NATURAL", *_SUPERLU)
        return lambda right, kind="N": factor.solve(right[self.order], kind)[self.rank], link


class Reduction:
    """Row i of A and B is the equation that determines unknown i. Raises RuntimeError if A is singular."""

    def __init__(self, a: sparse.csr_array, b: sparse.csr_array, borders: Array, like: Reduction | None = None) -> None:
        """`like` is one whose A has its nonzeros in the same places."""
        self._a, self.b, self._borders = a, b, borders
        self._blocks = [slice(*pair) for pair in pairwise(borders.tolist())]
        self._earlier = [slice(0, 0), *self._blocks[:-1]]
        if like is None:
            numbered = sparse.csr_array((np.arange(1, a.nnz + 1), a.indices, a.indptr), a.shape)
            orders: dict[bytes, Array] = {}
            self._patterns = [
                _Block(a, numbered, *pair, orders) for pair in zip(self._blocks, self._earlier, strict=True)
            ]
        else:
            self._patterns = like._patterns
        self._factors, self._links = zip(*(pattern.filled(a.data) for pattern in self._patterns), strict=True)

    def solve(self, right: Array) -> Array:
        """A^-1 right: forward in time."""
        result = np.empty_like(right)
        for own, earlier, link, factor in zip(self._blocks, self._earlier, self._links, self._factors, strict=True):
            result[own] = factor(right[own] - link @ result[earlier])
        return result

    def solve_transposed(self, right: Array) -> Array:
        """A^-T right: backward in time."""
        result = right.copy()
        for k in reversed(range(len(self._blocks))):
            own = self._blocks[k]
            result[own] = self._factors[k](result[own], "T")
            result[self._earlier[k]] -= self._transposed_links[k] @ result[own]
        return result

    def hessian(self, of_states: sparse.csr_array, mixed: sparse.csr_array, pause: Callable[[], bool]) -> Array:
        """Z' W Z + Z' M + M' Z, for a W that links no two blocks. It is cut short once `pause` returns True."""
        half = np.zeros((self.b.shape[1],) * 2)
        for own, columns, z in self._sensitivities():
            inner, outer = of_states[own][:, own], mixed[own][:, columns]
            bent = np.flatnonzero(np.diff(inner.indptr) + np.diff(outer.indptr))
            # Single precision is twice as fast, and Newton's method needs no more of its matrix.
            z = z.astype(np.float32)
            product = (inner[bent] / 2).astype(np.float32) @ z + outer[bent].astype(np.float32).toarray()
            half[np.ix_(columns, columns)] += z[bent].T @ product
            if pause():
                break
        return half + half.T

    def jacobian(self, rows: sparse.csr_array) -> Array:
        """rows @ Z"""
        count = self.b.shape[1]
        if 4 * rows.shape[0] < count:
            return -(self.b.T @ self.solve_transposed(rows.T.toarray())).T
        total, by_column = np.zeros((rows.shape[0], count)), sparse.csc_array(rows)
        for own, columns, z in self._sensitivities():
            part = sparse.csr_array(by_column[:, own])
            used = np.flatnonzero(np.diff(part.indptr))
            total[np.ix_(used, columns)] += part[used] @ z
        return total

    def upstream(self, unknowns: Array) -> Array:
        """These unknowns, and all on which they depend."""
        size = self._a.shape[0]
        indices, starts = np.append(self._a.indices, unknowns), np.append(self._a.indptr, self._a.nnz + len(unknowns))
        graph = sparse.csr_array(
            (np.ones(len(indices)), indices.astype(np.int32), starts.astype(np.int32)), (size + 1,) * 2
        )
        return np.sort(breadth_first_order(graph, size, return_predecessors=False)[1:])

    def restricted(self, unknowns: Array) -> Reduction:
        """To unknowns that depend on no others."""
        if len(unknowns) == self._a.shape[0]:
            return self
        return Reduction(
            self._a[unknowns][:, unknowns], self.b[unknowns], np.unique(np.searchsorted(unknowns, self._borders))
        )

    @cached_property
    def _transposed_links(self) -> list[sparse.csc_array]:
        return [link.T for link in self._links]

    def _sensitivities(self) -> Iterator[tuple[slice, Array, Array]]:
        """For each block: its unknowns, the columns of Z that have had an effect so far, and that part of Z."""
        columns, z = np.zeros(0, dtype=int), np.zeros((0, 0))
        for own, link, factor in zip(self._blocks, self._links, self._factors, strict=True):
            steering, carried = self.b[own], np.unique(link.indices)
            acting, earlier = np.unique(steering.indices), len(columns)
            columns = np.append(columns, np.setdiff1d(acting, columns))
            # Only the states at the block's start carry the past, and they may be fewer than its columns.
            through = len(carried) < earlier
            past = link[:, carried].toarray() if through else link @ z
            solved = factor(-np.hstack([past, steering[:, acting].toarray()]))
            new = np.zeros((len(solved), len(columns)))
            new[:, :earlier] = solved[:, : len(carried)] @ z[carried] if through else solved[:, :earlier]
            order = np.argsort(columns)
            new[:, order[np.searchsorted(columns, acting, sorter=order)]] += solved[:, past.shape[1] :]
            z = new
            yield own, columns, z
