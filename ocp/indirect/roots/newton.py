"""Damped Gauss-Newton with a primal-dual active set, for a System.

Steps are judged by the size of the next correction (Deuflhard's natural monotonicity test), not by the residual: a
residual says little when a control's share of the cost is 1e-10. Redundant equations are allowed, and must turn out
consistent. What the equations leave open keeps its starting value.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocp.indirect.roots.condensation import condense
from ocp.indirect.roots.linear import Matrix, probe
from ocp.indirect.roots.system import DISCARD, System
from ocp.numerics.arrays import Array, finite
from ocp.numerics.monitor import Monitor

_CONVERGED = 1e-9
# Rounding may stop the corrections from shrinking below this.
_STALLED = 1e-6
_SHORTEST_STEP = 1 / 300


class NoConvergence(Exception):
    """Newton's method gave up. `values` is its last iterate."""

    def __init__(self, reason: str, values: Array) -> None:
        super().__init__(reason)
        self.values = values


@dataclass
class Work:
    """Work is counted, not timed, so that a verdict never depends on the machine."""

    monitor: Monitor
    work: int = 0


@dataclass(frozen=True)
class Root:
    values: Array
    iterations: int
    # The largest relative residual, which redundant equations may leave above zero.
    inconsistency: float
    # Which variables the equations do not determine.
    undetermined: Array


class _Linearisation:
    """The system at one point, with each pair decided: its row holds, or its variable sits on a bound."""

    def __init__(self, system: System, positions: tuple[Array, Array], values: Array, previous: Array | None) -> None:
        self.system = system
        self.rows, self.columns = positions
        self.residual, entries = system.linearise(values)
        # An infinite derivative, as of a root at zero, belongs to a variable that a bound holds there.
        self.entries = finite(entries)
        self.sizes = np.abs(values) + 1e-3 * system.scales
        self.weights = np.bincount(self.rows, np.abs(self.entries) * self.sizes[self.columns], system.row_count)
        self.typical = np.maximum(system.scales, np.abs(values))
        partner = np.full(system.row_count, -1)
        partner[system.pair_rows] = system.pair_columns
        own = partner[self.rows] == self.columns
        curvature = np.bincount(self.rows[own], self.entries[own], system.row_count)[system.pair_rows]
        weights = np.bincount(self.rows, np.abs(self.entries) * self.typical[self.columns], system.row_count)
        self.row_sizes = weights
        slope = np.maximum(weights[system.pair_rows], 1e-300) / self.typical[system.pair_columns]
        local = self.weights[system.pair_rows] / self.typical[system.pair_columns]
        self.gain = 1 / np.where(curvature > 0, np.maximum(curvature, 1e-3 * local), slope)
        self.sides = self.choose_sides(values, self.residual, previous)

    def choose_sides(self, values: Array, residual: Array, previous: Array | None) -> Array:
        system = self.system
        wanted = values[system.pair_columns] - self.gain * residual[system.pair_rows]
        # A tie keeps the earlier choice, or else rounding would flip it for ever.
        margin = 1e-10 * self.typical[system.pair_columns]
        low = wanted <= system.lower + margin * (1 if previous is None else np.where(previous < 0, 1, -1))
        high = wanted >= system.upper - margin * (1 if previous is None else np.where(previous > 0, 1, -1))
        return np.where(low, -1, np.where(high, 1, 0))

    def factorise(self, unknown: Array) -> None:
        system, held = self.system, self.sides != 0
        self.held_columns = system.pair_columns[held]
        self.targets = np.where(self.sides < 0, system.lower, system.upper)[held][unknown[self.held_columns]]
        self.held_columns = self.held_columns[unknown[self.held_columns]]
        self.free = unknown.copy()
        self.free[self.held_columns] = False
        self.required = np.ones(system.row_count, dtype=bool)
        self.required[[DISCARD, *system.pair_rows[held]]] = False
        kept = self.required[self.rows] & self.free[self.columns] & (self.entries != 0)
        rows, columns = self.rows[kept], self.columns[kept]
        self.live = np.bincount(rows, minlength=system.row_count) > 0
        entries = self.entries[kept] * self.sizes[columns] / self.weights[rows]
        self.stretch = 1 / np.maximum(np.bincount(columns, np.abs(entries), len(self.sizes)), 1e-5)
        self.matrix = Matrix(
            np.cumsum(self.live)[rows] - 1,
            np.cumsum(self.free)[columns] - 1,
            entries * self.stretch[columns],
            (int(self.live.sum()), int(self.free.sum())),
        )
        row_blocks, column_blocks = system.blocks()
        self.solve = condense(self.matrix, row_blocks[self.live], column_blocks[self.free])

    def correction(self, values: Array, residual: Array) -> Array:
        step = np.zeros(len(values))
        step[self.held_columns] = self.targets - values[self.held_columns]
        right = residual + np.bincount(self.rows, self.entries * step[self.columns], len(residual))
        if not np.isfinite(right[self.live]).all():
            return step + np.inf
        step[self.free] = -self.solve((right / self.weights)[self.live]) * (self.sizes * self.stretch)[self.free]
        return step

    def length(self, step: Array, order: float = 2) -> float:
        return float(np.linalg.norm(step / self.typical, order))

    def root(self, values: Array, residual: Array, iterations: int) -> Root:
        undetermined = np.zeros(len(values), dtype=bool)
        # What a solve does not give back of a vector lies in the null space.
        given = probe(self.matrix.shape[1])
        undetermined[self.free] = np.abs(given - self.solve(self.matrix.times(given))) > 1e-3
        relative = np.abs(residual) / np.maximum(self.row_sizes, 1e-300)
        return Root(values, iterations, float(relative[self.required].max(initial=0)), undetermined)


def adjust(system: System, columns: Array) -> None:
    """Take one least-squares step in the given variables alone; exact for those that enter linearly."""
    unknown = np.zeros(len(system.values), dtype=bool)
    unknown[columns] = system.unknown[columns]
    here = _Linearisation(system, system.positions(), system.values, None)
    try:
        here.factorise(unknown)
    except (RuntimeError, np.linalg.LinAlgError):
        return
    step = here.correction(system.values, here.residual)
    if np.isfinite(step).all():
        system.values = system.values + step


def find_root(system: System, effort: Work, limit: int = 30) -> Root:
    values, positions = system.values, system.positions()
    sides, last_length = None, np.inf
    for iteration in range(1, limit + 1):
        effort.monitor.check()
        effort.work += int(system.unknown.sum())
        here = _Linearisation(system, positions, values, sides)
        sides = here.sides
        try:
            here.factorise(system.unknown)
        except (RuntimeError, np.linalg.LinAlgError):
            raise NoConvergence("the linearised conditions are singular", values) from None
        step = here.correction(values, here.residual)
        if not np.isfinite(step).all():
            raise NoConvergence("the conditions are not finite along the guess", values)
        length, fraction = here.length(step, np.inf), 1.0
        while True:
            trial = values + fraction * step
            residual = system.residual(trial)
            following = here.correction(trial, residual)
            if length < _STALLED or here.length(following) <= (1 - fraction / 4) * here.length(step):
                break
            fraction /= 2 if np.isfinite(following).all() else 4
            if fraction < _SHORTEST_STEP:
                raise NoConvergence("Newton's method stalled", values)
        values = trial
        settled = here.length(following, np.inf) < _CONVERGED or last_length / 2 < length < _STALLED
        if fraction == 1 and settled and (here.choose_sides(values, residual, sides) == sides).all():
            values = values + following if np.isfinite(following).all() else values
            return here.root(values, system.residual(values), iteration)
        last_length = length
    raise NoConvergence(f"Newton's method did not converge in {limit} steps", values)
