"""Eliminate the unknowns inside each mesh interval with dense algebra, leaving a small system for the rest.

    [B E] [inner]   [b]
    [F C] [outer] = [c]        (C - F B^-1 E) outer = c - F B^-1 b,    with B block diagonal

For 30 states this takes a twentieth of the time of a sparse factorisation of the whole.
"""

from __future__ import annotations

import numpy as np

from ocp.indirect.roots.linear import Matrix, Solve, factorise
from ocp.numerics.arrays import Array

OUTER = -1
# A block whose inverse is larger than this, such as one with an undetermined control, stays in the outer system.
_LARGEST_INVERSE = 1e8


def condense(matrix: Matrix, row_blocks: Array, column_blocks: Array) -> Solve:
    """As `factorise`. Each row and column is given the number of its block, or OUTER; blocks must not touch."""
    count = int(max(row_blocks.max(initial=OUTER), column_blocks.max(initial=OUTER))) + 1
    sizes = [np.bincount(blocks + 1, minlength=count + 1)[1:] for blocks in (row_blocks, column_blocks)]
    usable = (sizes[0] == sizes[1]) & (sizes[0] > 0)
    if not usable.any():
        return factorise(matrix)
    rows, columns, entries, (m, n) = matrix
    width = int(sizes[0][usable].max())
    row_places, column_places = _places(row_blocks), _places(column_blocks)

    def block_of(blocks: Array) -> Array:
        return np.where(np.append(usable, False)[blocks], blocks, OUTER)

    def gather(chosen: Array, blocks: Array, down: Array, across: Array, shape: tuple[int, int]) -> Array:
        flat = (blocks[chosen] * shape[0] + down) * shape[1] + across
        return np.bincount(flat, entries[chosen], count * shape[0] * shape[1]).astype(float).reshape(count, *shape)

    of_row = block_of(row_blocks)[rows]
    own = (of_row != OUTER) & (of_row == column_blocks[columns])
    inverses = gather(own, of_row, row_places[rows[own]], column_places[columns[own]], (width, width))
    for k in np.flatnonzero(usable):
        usable[k] = _invert(inverses[k, : sizes[0][k], : sizes[0][k]])
    inverses[~usable] = 0

    row_blocks, column_blocks = block_of(row_blocks), block_of(column_blocks)
    inner_rows, inner_columns = row_blocks != OUTER, column_blocks != OUTER
    outer_row, outer_column = np.cumsum(~inner_rows) - 1, np.cumsum(~inner_columns) - 1
    in_e, in_f = inner_rows[rows] & ~inner_columns[columns], ~inner_rows[rows] & inner_columns[columns]
    in_c = ~inner_rows[rows] & ~inner_columns[columns]
    e_columns, e_places = _neighbours(row_blocks[rows[in_e]], outer_column[columns[in_e]], count)
    f_rows, f_places = _neighbours(column_blocks[columns[in_f]], outer_row[rows[in_f]], count)
    e = inverses @ gather(in_e, row_blocks[rows], row_places[rows[in_e]], e_places, (width, e_columns.shape[1]))
    f = gather(in_f, column_blocks[columns], f_places, column_places[columns[in_f]], (f_rows.shape[1], width))
    fill = f @ e
    k, i, j = fill.nonzero()
    shape = (m - int(inner_rows.sum()), n - int(inner_columns.sum()))
    solve_outer = factorise(
        Matrix(
            np.append(outer_row[rows[in_c]], f_rows[k, i]),
            np.append(outer_column[columns[in_c]], e_columns[k, j]),
            np.append(entries[in_c], -fill[k, i, j]),
            shape,
        )
    )

    def solve(right: Array) -> Array:
        inner = np.zeros((count, width, 1))
        inner[row_blocks[inner_rows], row_places[inner_rows], 0] = right[inner_rows]
        inner = inverses @ inner
        outer = solve_outer(right[~inner_rows] - np.bincount(f_rows.ravel(), (f @ inner).ravel(), shape[0]))
        inner -= e @ outer[e_columns][:, :, None]
        solution = np.empty(n)
        solution[~inner_columns] = outer
        solution[inner_columns] = inner[column_blocks[inner_columns], column_places[inner_columns], 0]
        return solution

    return solve


def _invert(block: Array) -> bool:
    try:
        block[:] = np.linalg.inv(block)
    except np.linalg.LinAlgError:
        return False
    return bool(np.abs(block).max() < _LARGEST_INVERSE)


def _places(blocks: Array) -> Array:
    """Each member's position within its block."""
    order = np.argsort(blocks, kind="stable")
    places = np.empty(len(blocks), dtype=int)
    places[order] = np.arange(len(blocks)) - np.searchsorted(blocks[order], blocks[order])
    return places


def _neighbours(blocks: Array, outer: Array, count: int) -> tuple[Array, Array]:
    """The outer indices that each block touches, padded with 0; and for each pair given, its place in that list."""
    stride = int(outer.max(initial=0)) + 1
    keys, slots = np.unique(blocks * stride + outer, return_inverse=True)
    places = _places(keys // stride)
    table = np.zeros((count, int(places.max(initial=-1)) + 1), dtype=int)
    table[keys // stride, places] = keys % stride
    return table, places[slots]
