"""The cells of time on which levels are searched, and which sequences of levels are allowed on them.

A plan is an array of level numbers, shape (cells, controls with levels). Most functions take many plans at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocp.model.features import Levels
from ocp.model.model import Model
from ocp.numerics.arrays import Array, vector
from ocp.numerics.piecewise import merge_edges
from ocp.transforms.levels.fixed_levels import Course

# Where times are free, the search only finds the sequence, and a solver then moves the times off the cells.
_FREE_CELLS = 96
# With no dwell and no max_switches, more changes may always be better, and the cells are what limits them.
UNLIMITED_CELLS = 32


class Standing(NamedTuple):
    """For each plan and control: its level, for how much longer it must be kept, and how many changes are left."""

    level: Array
    locked: Array
    changes: Array


class Rules:
    def __init__(self, model: Model, p: Array) -> None:
        self.model, self.levels, self._margin = model, model.levels, 1e-9 * (p[-1] - model.start)
        own = [_edges(model, levels, p[-1]) for levels in model.levels]
        phases = model.phase_edges(p)
        inside = [time for time in phases if model.start + self._margin < time < p[-1] - self._margin]
        self.edges = merge_edges(*own, inside)
        self.count = len(self.edges) - 1
        during = np.searchsorted(phases[1:-1], (self.edges[:-1] + self.edges[1:]) / 2)
        self.dwell = np.array([levels.dwell for levels in model.levels])
        # Shape (cells, controls): the level that a phase sets or -1, and whether the level may change at its start.
        self.forced = np.column_stack([_set_levels(model, levels, p)[during] for levels in model.levels])
        self.may_change = np.column_stack([np.abs(self.edges[:-1, None] - e).min(axis=1) < self._margin for e in own])
        self.may_change[1:] |= (self.forced[1:] >= 0) | (self.forced[:-1] >= 0)
        # For each control, shape (cells, levels): the levels allowed; shape (levels, levels): the steps allowed.
        self.allowed = [self._allowed(k, p) for k in range(len(model.levels))]
        self.steps = [_within_reach(model, levels, np.array(levels.values)[:, None]) for levels in model.levels]

    def _allowed(self, k: int, p: Array) -> Array:
        levels, forced, ends = self.levels[k], self.forced[:, k, None], self.model.control_ends
        allowed = (forced < 0) | (forced == np.arange(len(levels.values)))
        if ends:
            for cell, given, values in zip((0, -1), (ends.has_initial, ends.has_final), ends.values(p), strict=True):
                if given[levels.control] and forced[cell, 0] < 0:
                    allowed[cell] &= _within_reach(self.model, levels, vector(values)[levels.control])
        return allowed

    def beginning(self, count: int) -> Standing:
        most = [self.count if levels.max_switches is None else levels.max_switches for levels in self.levels]
        shape = (count, len(self.levels))
        return Standing(np.zeros(shape, dtype=int), np.zeros(shape), np.tile(most, (count, 1)))

    def advance(self, cell: int, past: Standing, chosen: Array) -> tuple[Standing, Array]:
        """The past after a cell with the chosen levels, and which of the plans may choose them."""
        changed = chosen != past.level if cell else np.zeros(chosen.shape, dtype=bool)
        fine = ~changed | (self.may_change[cell] & (past.locked == 0) & (past.changes > 0))
        for k, (allowed, steps) in enumerate(zip(self.allowed, self.steps, strict=True)):
            fine[:, k] &= allowed[cell, chosen[:, k]]
            if cell and self.forced[cell, k] < 0:
                fine[:, k] &= steps[past.level[:, k], chosen[:, k]]
        locked = np.where(changed | (cell == 0), self.dwell, past.locked) - (self.edges[cell + 1] - self.edges[cell])
        # More changes than cells to come are all the same.
        changes = np.minimum(past.changes - changed, self.count - 1 - cell)
        return Standing(chosen, np.where(locked > self._margin, locked, 0), changes), fine.all(axis=1)

    def permit(self, plans: Array) -> Array:
        past, fine = self.beginning(len(plans)), np.ones(len(plans), dtype=bool)
        for cell in range(self.count):
            past, here = self.advance(cell, past, plans[:, cell])
            fine &= here
        return fine

    def courses(self, plan: Array) -> tuple[Course, ...]:
        firsts = [np.flatnonzero(np.diff(own, prepend=-1)) for own in plan.T]
        return tuple(
            Course(tuple(self.edges[cells[1:]].tolist()), tuple(levels.values[k] for k in own[cells]))
            for levels, own, cells in zip(self.levels, plan.T, firsts, strict=True)
        )

    def nearest(self, values: Array) -> Array:
        """The plan that is closest to values of all the controls, shape (cells, controls)."""
        distances = (np.abs(values[:, [levels.control]] - np.array(levels.values)) for levels in self.levels)
        return np.column_stack([each.argmin(axis=1) for each in distances])


def has_free_times(model: Model, levels: Levels) -> bool:
    return not (model.hold[levels.control] or model.discrete)


def is_unlimited(model: Model, levels: Levels) -> bool:
    return has_free_times(model, levels) and not levels.dwell and levels.max_switches is None


def _edges(model: Model, levels: Levels, end: float) -> Array:
    span = end - model.start
    length = max(model.hold[levels.control], model.discrete)
    if not length:
        length = span / (UNLIMITED_CELLS if is_unlimited(model, levels) else _FREE_CELLS)
        length = levels.dwell / round(levels.dwell / length) if levels.dwell > length else length
    return np.append(model.start + length * np.arange(max(np.ceil(span / length - 1e-9), 1)), end)


def _set_levels(model: Model, levels: Levels, p: Array) -> Array:
    """For each phase."""
    found = np.full(max(len(model.phases), 1), -1)
    for k, phase in enumerate(model.phases):
        if levels.control in phase.fixed:
            value = vector(phase.values(p))[phase.fixed.index(levels.control)]
            found[k] = np.abs(np.array(levels.values) - value).argmin()
    return found


def _within_reach(model: Model, levels: Levels, value: Array) -> Array:
    """Which levels the rate limit allows one period after this value."""
    j = levels.control
    step = np.inf if np.isinf(model.max_rate[j]) else model.max_rate[j] * max(model.hold[j], model.discrete)
    return np.abs(np.array(levels.values) - value) <= step * (1 + 1e-9)
