"""Temperatures under any ambient history, from one implicit run.

The model is linear. So the response to a history is the response to a single step, superposed over all the history's
changes (Duhamel's principle). Every reading of a log counts, however brief, and the time steps need not meet them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from heat.engine.grid import make_grid
from heat.engine.refinement import require_balance, require_room
from heat.engine.stepping import StepBlocks, march, schedule
from heat.engine.volumes import Volumes
from heat.inputs.ambient import Signal
from heat.inputs.shipment import Shipment

# Node values handled at once when a long log is scanned.
_CHUNK_VALUES = 2e6
_LONG_LOG, _MOST_SHAPES = 1500, 80


class Response:
    """How `field`, given at every node, dies away once the input that kept it up is removed."""

    def __init__(self, volumes: Volumes, blocks: StepBlocks, field: np.ndarray) -> None:
        self.volumes, self.field = volumes, field
        self.steps = steps = sum(count for _, count in blocks)
        self.times, self.lost = np.zeros((2, steps + 1))
        self.decay = np.zeros((steps + 1, field.size))
        self.decay[0, volumes.free] = field[volumes.free]
        for row, (time, left, lost) in enumerate(march(volumes, field[volumes.free, None], blocks), 1):
            self.times[row], self.decay[row, volumes.free], self.lost[row] = time, left[:, 0], lost[0]
        # Nodes on a held face give up their heat at once.
        self.lost += volumes.capacity @ (field - self.decay[0])
        imbalance = volumes.capacity @ (field - self.decay[-1]) - self.lost[-1]
        require_balance(imbalance, volumes.capacity @ abs(field))
        self.contents_decay = self.decay[:, volumes.contents]

    def interpolation(self, t: np.ndarray) -> np.ndarray:
        """Weights (t, step) of the cubic through the four steps around each time."""
        rows = np.clip(np.searchsorted(self.times, t) - 2, 0, self.times.size - 4)[:, None] + np.arange(4)
        knots, weights = self.times[rows], np.zeros((t.size, self.times.size))
        for own in range(4):
            others = np.delete(knots, own, axis=1)
            basis = np.prod((t[:, None] - others) / (knots[:, [own]] - others), axis=1)
            weights[np.arange(t.size), rows[:, own]] = basis
        return weights

    def weights(self, t: np.ndarray, signal: Signal, before: float) -> np.ndarray:
        """Weights (t, step) on `decay` of how far the field trails an input that stood at `before` until time 0."""
        weights = (before - signal.values[0]) * self.interpolation(t)
        if not signal.constant:
            # The decay is linear over each step, so only the input's mean over each step matters.
            means = -np.diff(signal.accumulated_change(t[:, None] - self.times), axis=1) / np.diff(self.times)
            weights += np.diff(np.column_stack([signal(t) - signal.values[0], means, np.zeros(t.size)]), axis=1)
        return weights

    def contents(self, t: np.ndarray, signal: Signal, before: float) -> np.ndarray:
        """Temperatures (t, node of the contents)."""
        weights = np.column_stack([self.weights(t, signal, before), signal(t)])
        if signal.times.size > _LONG_LOG:
            return weights @ self._factors[0] @ self._factors[1]
        return weights @ self._contents_fields

    @cached_property
    def _contents_fields(self) -> np.ndarray:
        return np.vstack([self.contents_decay, self.field[self.volumes.contents]])

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        """The hundreds of fields of a decay are combinations of a few dozen, to nine digits."""
        fields = self._contents_fields
        mixtures = np.random.default_rng(0).standard_normal((_MOST_SHAPES, len(fields))) @ fields
        shapes = np.linalg.qr(mixtures.T)[0].T
        amounts = fields @ shapes.T
        exact = abs(amounts @ shapes - fields).max() <= 1e-9 * abs(fields).max()
        return (amounts, shapes) if exact else (np.eye(len(fields)), fields)

    def everywhere(self, t: np.ndarray, signal: Signal, before: float) -> np.ndarray:
        """Temperatures (t, node)."""
        return np.outer(signal(t), self.field) + self.weights(t, signal, before) @ self.decay

    def in_chunks(self, function: Callable[[np.ndarray], np.ndarray], t: np.ndarray) -> np.ndarray:
        """`function(t)`, a few times at once, so that a long log does not fill the memory."""
        parts = int(t.size * max(self.contents_decay.shape) / _CHUNK_VALUES) + 1
        return np.concatenate([function(part) for part in np.array_split(t, min(parts, t.size))])

    def remaining(self, t: np.ndarray) -> np.ndarray:
        """What is left of the field (t, node of the contents)."""
        return self.interpolation(t) @ self.contents_decay


def discretise(
    shipment: Shipment, shortest: float, end: float, level: int, like: Shipment | None = None
) -> tuple[Volumes, StepBlocks]:
    """The volumes and time steps of one level, accurate between the times `shortest` and `end`."""
    grid = make_grid(shipment, shortest, level, like)
    blocks = schedule(shortest, end, grid.fineness)
    require_room(math.prod(grid.shape), sum(count for _, count in blocks))
    return Volumes(shipment, grid), blocks


def ambient_response(
    shipment: Shipment, shortest: float, end: float, level: int, like: Shipment | None = None
) -> Response:
    volumes, blocks = discretise(shipment, shortest, end, level, like)
    return Response(volumes, blocks, np.ones(volumes.capacity.size))
