"""Varied plans that keep the bounds, holds and rate limits of a model."""

from __future__ import annotations

import numpy as np

from ocp.model.model import Model
from ocp.model.trials.plans import Plans, grid_for, lines_between, periods
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import spread
from ocp.numerics.trajectory import Trajectory

_INTERVALS = 48
# A free horizon is tried from this many times shorter than the known plan's to as many times longer.
_STRETCH = 6


class Variety:
    """`known` is a plan of the model, or a simulation. It gives a size to whatever has no bounds."""

    def __init__(self, model: Model, known: Trajectory) -> None:
        self.model, self._known, self._free = model, known, list(model.free)
        self.u_range = _range(model.u_bounds, model.u_default, known.controls.magnitude()[: model.nu])
        z = known.parameters[self._free]
        self.z_range = _range(model.z_bounds, z, np.abs(z))
        if model.free_end:
            ends = model.start + (known.end - model.start) * np.array([1 / _STRETCH, _STRETCH])
            self.z_range[:, -1] = ends.clip(model.z_bounds[0][-1], model.z_bounds[1][-1])
        longest = np.append(known.parameters[:-1], self.z_range[1, -1] if model.free_end else known.end)
        self.grid = grid_for(model, longest, _INTERVALS * (1 + model.free_end))
        self.rest = model.u_default.clip(*self.u_range)

    def like(self, plan: Trajectory) -> Plans:
        """As near to the plan as the grid allows."""
        blank = self._blank(1, plan)
        t = spread(blank.edges(self.model)[0], (np.arange(4) + 0.5) / 4)
        values = plan.controls(t.ravel())[:, : self.model.nu].reshape(1, *t.shape, self.model.nu)
        return self.with_controls(blank, values.mean(axis=2))

    def constants(self, count: int) -> Plans:
        """The defaults, and then all controls together at even levels, with the known plan's decisions."""
        levels = np.vstack([self.rest, np.linspace(self.u_range[0], self.u_range[1], count - 1)])
        return self.with_controls(self._blank(count), np.repeat(levels[:, None], len(self.grid) - 1, axis=1))

    def scans(self, count: int, entries: list[int]) -> Plans:
        """The known plan with one of these free entries at a time moved across its range."""
        plans = self.like(self._known)[np.zeros(count * len(entries))]
        for turn, k in enumerate(entries):
            low, high = self.z_range[:, k]
            plans.p[turn * count : (turn + 1) * count, self._free[k]] = np.linspace(low, high, count)
        return plans

    def drawn(self, count: int, random: np.random.Generator) -> Plans:
        """Blocks of effort: throughout, early, late or in between; one or two; shared by all controls, or uneven."""
        model, blank = self.model, self._blank(count)
        strata = random.permuted(np.tile(np.arange(count), (len(self._free), 1)), axis=1).T
        shares, (low, high) = (strata + random.uniform(size=strata.shape)) / count, self.z_range
        blank.p[:, self._free] = low + shares * (high - low)
        if model.free_end:
            shortest, longest = self.z_range[:, -1] - model.start
            blank.p[:, -1] = model.start + shortest * (longest / shortest) ** shares[:, -1]
        edges = blank.edges(model)
        when = (((edges[:, :-1] + edges[:, 1:]) / 2 - model.start) / (edges[:, -1:] - model.start))[:, :, None]

        def chance(uneven: Array | bool = False) -> Array:
            values = random.uniform(size=(count, 1, model.nu))
            return np.where(uneven, values, values[:, :, :1])

        values, (low, high) = np.broadcast_to(self.rest, (count, len(self.grid) - 1, model.nu)), self.u_range
        for share_with_block in (1, 0.3):
            uneven, apart = chance() < 0.6, chance() < 0.3
            kind, length = chance(apart), 0.03 + 0.97 * chance(apart) ** 1.5
            begin = np.select([kind < 0.4, kind < 0.5], [0, 1 - length], chance(apart) ** 1.5 * (1 - length))
            inside = ((begin <= when) & (when <= begin + length)) | (kind < 0.15)
            level = np.clip(1.5 * chance(uneven), 0, 1) * ~(uneven & (chance(True) < 0.3))
            values = np.where(inside & (chance() < share_with_block), low + level * (high - low), values)
        return self.with_controls(blank, values)

    def _blank(self, count: int, plan: Trajectory | None = None) -> Plans:
        plan = plan or self._known
        pieces = np.zeros((count, len(self.grid) - 1, 2, self.model.nu))
        return Plans(self.grid, pieces, *(np.tile(v, (count, 1)) for v in (plan.parameters, plan.states(plan.start))))

    def with_controls(self, blank: Plans, values: Array) -> Plans:
        """`values` has shape (plans, intervals, controls)."""
        model, values = self.model, values.clip(*self.model.u_bounds)
        for j in np.flatnonzero(model.hold).tolist():
            period = periods(model, j, self.grid)
            values[:, :, j] = values[:, period.searchsorted(period), j]
        first, last = values.copy(), values
        for j in np.flatnonzero(np.isfinite(model.max_rate)).tolist():
            held = max(model.hold[j], model.discrete)
            allowed = (
                np.diff(periods(model, j, self.grid), prepend=0)[None] * held if held else np.diff(blank.edges(model))
            )
            allowed = allowed * model.max_rate[j] * (1 - 1e-9)
            level = values[:, 0, j].copy()
            for k in range(values.shape[1]):
                reached = level + (values[:, k, j] - level).clip(-allowed[:, k], allowed[:, k])
                first[:, k, j], last[:, k, j], level = reached if held else level, reached, reached
        return Plans(self.grid, lines_between(first, last), blank.p, blank.x0)


def _range(bounds: tuple[Array, Array], centre: Array, size: Array) -> Array:
    # What a solver gives for an unused control is rounding, and no size.
    (lower, upper), reach = bounds, 2 * np.where(size > 1e-7, size, 1)
    low = np.where(np.isfinite(lower), lower, np.minimum(centre, upper) - reach)
    return np.array([low, np.where(np.isfinite(upper), upper, np.maximum(centre, lower) + reach)])
