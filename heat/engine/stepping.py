"""Implicit time steps for a field that relaxes towards an ambient of zero.

The scheme is the two-stage, second-order, L-stable SDIRK of Alexander, "Diagonally implicit Runge-Kutta methods for
stiff O.D.E.'s". L-stability damps the jump at a wall, where Crank-Nicolson would ring. Steps grow fourfold from block
to block, and a block shares one factorisation.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from heat.engine.systems import repeated_solver
from heat.engine.volumes import Volumes

GAMMA = 1 - math.sqrt(0.5)

StepBlocks = list[tuple[float, int]]


def schedule(shortest: float, end: float, fineness: float) -> StepBlocks:
    """Blocks of (step, count) that reach `end`, and are accurate from the time `shortest` on."""
    blocks = max(math.ceil(math.log(end / shortest, 4) - 1e-9), 0) + 1
    start, count = end / 4**blocks, round(6 * fineness)
    return [(start / count, count)] + [(3 * start * 4**block / count, count) for block in range(blocks)]


def march(volumes: Volumes, fields: np.ndarray, blocks: StepBlocks) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """Yield the time, the `fields` (free node, k) and the heat (k) that each has lost, after every step."""
    capacity = volumes.capacity[volumes.free, None]
    time, lost = 0.0, np.zeros(fields.shape[1])
    for step, count in blocks:
        inertia = capacity / (GAMMA * step)
        solve = repeated_solver(volumes, inertia[:, 0])
        for _ in range(count):
            stage = solve(inertia * fields)
            fields = solve(inertia * (fields + (1 / GAMMA - 1) * (stage - fields)))
            time += step
            lost = lost + step * volumes.loss @ ((1 - GAMMA) * stage + GAMMA * fields)
            yield time, fields, lost


def steady(volumes: Volumes, source: np.ndarray) -> np.ndarray:
    """The field at every node that `source`, in watts at the free nodes, keeps up against an ambient of zero."""
    field = np.zeros(volumes.capacity.size)
    field[volumes.free] = repeated_solver(volumes, np.zeros(source.size))(source[:, None])[:, 0]
    return field
