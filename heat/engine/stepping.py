"""Implicit time steps for a field that relaxes towards an ambient of zero.

The scheme is the two-stage, second-order, L-stable SDIRK of Alexander, "Diagonally implicit Runge-Kutta methods for
stiff O.D.E.'s". L-stability damps the jump at a wall, where Crank-Nicolson would ring. Steps grow fourfold from block
to block, and a block shares one factorisation.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from heat.engine.volumes import Volumes

_GAMMA = 1 - math.sqrt(0.5)

StepBlocks = list[tuple[float, int]]


def schedule(shortest: float, end: float, level: int) -> StepBlocks:
    """Blocks of (step, count) that reach `end`, and are accurate from the time `shortest` on."""
    blocks = max(math.ceil(math.log(end / shortest, 4) - 1e-9), 0) + 1
    start, count = end / 4**blocks, 6 * 2**level
    return [(start / count, count)] + [(3 * start * 4**block / count, count) for block in range(blocks)]


def factorise(matrix: sparse.sparray) -> Callable[[np.ndarray], np.ndarray]:
    """A solver for a symmetric positive definite matrix, which needs no pivoting."""
    options = {"SymmetricMode": True}
    return splu(sparse.csc_matrix(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


def march(volumes: Volumes, fields: np.ndarray, blocks: StepBlocks) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """Yield the time, the `fields` (free node, k) and the heat (k) that each has lost, after every step."""
    capacity = volumes.capacity[volumes.free, None]
    time, lost = 0.0, np.zeros(fields.shape[1])
    for step, count in blocks:
        solve = factorise(sparse.diags_array(capacity[:, 0]) + _GAMMA * step * volumes.conductance)
        for _ in range(count):
            stage = solve(capacity * fields)
            fields = solve(capacity * (fields + (1 / _GAMMA - 1) * (stage - fields)))
            time += step
            lost = lost + step * volumes.loss @ ((1 - _GAMMA) * stage + _GAMMA * fields)
            yield time, fields, lost


def steady(volumes: Volumes, source: np.ndarray) -> np.ndarray:
    """The field at every node that `source`, in watts at the free nodes, keeps up against an ambient of zero."""
    field = np.zeros(volumes.capacity.size)
    field[volumes.free] = factorise(volumes.conductance)(source)
    return field
