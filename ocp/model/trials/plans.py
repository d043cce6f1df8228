"""A batch of plans on one grid, and what simulating them gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise


@dataclass(frozen=True, eq=False)
class Plans:
    """The first axis of each array counts the plans."""

    # The edges for a plan that ends at the last of them; `edges` fits them to other final times.
    grid: Array
    # (plans, intervals, degree + 1, controls), as in a Piecewise
    coefficients: Array
    p: Array
    # Read only for the states whose initial value is free
    x0: Array

    def __len__(self) -> int:
        return len(self.p)

    def __getitem__(self, chosen: ArrayLike) -> Plans:
        rows = np.atleast_1d(np.asarray(chosen, dtype=int))
        return Plans(self.grid, self.coefficients[rows], self.p[rows], self.x0[rows])

    def __add__(self, other: Plans) -> Plans:
        return Plans(self.grid, *(np.concatenate(pair) for pair in zip(self.parts, other.parts, strict=True)))

    @property
    def parts(self) -> tuple[Array, Array, Array]:
        return self.coefficients, self.p, self.x0

    def towards(self, other: Plans, share: float) -> Plans:
        return Plans(self.grid, *(a + share * (b - a) for a, b in zip(self.parts, other.parts, strict=True)))

    def edges(self, model: Model) -> Array:
        """The grid is stretched to each final time; but cut short, where holds or inputs tie it to the clock."""
        ends = self.p[:, -1:]
        if model.hold.any() or len(model.breakpoints):
            return np.hstack([np.minimum(self.grid[:-1], ends), ends])
        stretched = self.grid[0] + (self.grid - self.grid[0]) * (ends - self.grid[0]) / np.ptp(self.grid)
        return np.where(ends == self.grid[-1], self.grid, stretched)

    def controls(self, model: Model, k: int) -> Piecewise:
        """Of one plan, without the edges across which nothing changes."""
        edges, pieces = self[k].edges(model)[0], self.coefficients[k]
        level = ~pieces[:, 1:].any(axis=(1, 2))
        continues = np.append(False, level[1:] & level[:-1] & (pieces[1:, 0] == pieces[:-1, 0]).all(axis=1))
        kept = (np.diff(edges) > 0) & ~continues
        return Piecewise(np.append(edges[:-1][kept], edges[-1]), pieces[kept])


@dataclass(frozen=True, eq=False)
class Results:
    """A plan that could not be simulated has an infinite cost. Limits are g <= 0, and an equality is two of them."""

    # The objective, with its sign changed if it is maximised
    cost: Array
    # (plans, edges, states)
    states: Array
    # (plans, intervals, samples, limits): path rows first, then bounds of states and algebraic variables, and rates
    along: Array
    # (plans, limits): integral rows first, then those at the ends of the horizon and of phases
    once: Array

    @property
    def limits(self) -> Array:
        return np.hstack([self.along.reshape(len(self.cost), -1), self.once])

    @property
    def worst(self) -> Array:
        """(plans, limits): the largest value of each limit."""
        return np.hstack([self.along.max(axis=(1, 2)), self.once])


def grid_for(model: Model, p: Array, count: int, including: ArrayLike = ()) -> Array:
    """Edges up to p[-1], no further apart than `count` even ones, with all the times that the model needs."""
    start, end = model.start, p[-1]
    if model.discrete:
        return start + np.arange(round(end - start) + 1.0)
    needed = np.unique(
        np.concatenate([model.fixed_edges(end), model.breaks(p), model.time_marks(p), np.ravel(including)])
    )
    margin = 1e-9 * (end - start)
    needed = needed[(np.diff(needed, prepend=start) > margin) & (needed > start + margin) & (needed < end - margin)]
    knots = np.concatenate([[start], needed, [end]])
    parts = np.ceil(np.diff(knots) * count / (end - start) - 1e-9).clip(1)
    return np.interp(np.arange(parts.sum() + 1), np.append(0, parts.cumsum()), knots)


def periods(model: Model, control: int, grid: Array) -> Array:
    """For each interval, the number of the period in which the control is held; its own, if there is no hold."""
    if not model.hold[control]:
        return np.arange(len(grid) - 1)
    return (((grid[:-1] + grid[1:]) / 2 - model.start) // model.hold[control]).astype(int)


def lines_between(first: Array, last: Array) -> Array:
    """The coefficients of straight pieces, from their values at both ends: (..., controls) -> (..., 2, controls)."""
    return np.stack([(first + last) / 2, (last - first) / 2], axis=-2)
