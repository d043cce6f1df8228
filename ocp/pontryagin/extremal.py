"""An iterate or a solution of the boundary-value problem, and its translation to and from a Trajectory."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Multipliers, Trajectory
from ocp.pontryagin.conditions import Conditions, Points
from ocp.pontryagin.structure import Structure

# The share of the horizon over which a point mass is spread.
POINT_WIDTH = 1e-8


@dataclass(frozen=True, eq=False)
class Extremal:
    """With a `structure`, costates and multipliers are those of indirect adjoining; without, those of a Trajectory."""

    states: Piecewise
    costates: Piecewise
    controls: Piecewise
    multipliers: Piecewise
    p: Array
    prices: Array
    terminal: Array
    objective: float
    structure: Structure | None = None
    # (junction, limit, derivative, side) -> multiplier of a contact; other keys for those of rate limits
    point_multipliers: Mapping[Hashable, Array] = field(default_factory=dict)
    # Control -> the first and last time at which the conditions leave it open
    undetermined: Mapping[int, tuple[float, float]] = field(default_factory=dict)

    @property
    def edges(self) -> Array:
        return self.states.edges

    def points(self, t: Array) -> Points:
        return Points(t, self.states(t), self.costates(t), self.controls(t), self.multipliers(t), self.prices, self.p)


def from_trajectory(c: Conditions, trajectory: Trajectory) -> Extremal:
    model, given = c.model, trajectory.multipliers
    ends = np.array([trajectory.start, trajectory.end])
    multipliers = Piecewise.steps(ends, np.zeros((1, len(c.limits))))
    prices, terminal = np.zeros(len(model.integral)), np.zeros(len(c.ends[1]))
    if given:
        lower, upper = model.x_bounds
        bounded = [limit for limit in c.limits if limit.side]
        indices, sides = np.array([[limit.index, limit.side] for limit in bounded], dtype=int).reshape(-1, 2).T

        def densities(t: Array) -> Array:
            # A state's one signed density belongs to the nearer of its bounds.
            x, signed = trajectory.states(t)[:, indices], given.state_bounds(t)[:, indices]
            nearer = np.where(x - lower[indices] < upper[indices] - x, -1, 1)
            if model.discrete:
                nearer = np.sign(signed)
            return np.hstack([given.path(t), signed * sides * (nearer == sides)])

        edges = merge_edges(given.path.edges, given.state_bounds.edges)
        multipliers = Piecewise.sampled(edges, max(given.path.degree, given.state_bounds.degree), densities)
        prices, terminal[: len(model.terminal)] = given.integral, given.terminal
    costates = trajectory.costates or Piecewise.steps(ends, np.zeros((1, model.nx)))
    terminal[len(model.terminal) :] = costates(ends[1:])[0, model.has_final]
    p = model.p.copy()
    p[c.free] = trajectory.parameters[c.free]
    return Extremal(
        trajectory.states, costates, trajectory.controls, multipliers, p, prices, terminal, trajectory.objective
    )


def as_multipliers(c: Conditions, densities: Piecewise, terminal: Array, prices: Array) -> Multipliers:
    """From a density for each limit, and the multipliers of `c.ends`."""
    model = c.model
    placement = np.zeros((len(c.limits), model.nx))
    for row, limit in enumerate(c.limits):
        if limit.side:
            placement[row, limit.index] = limit.side
    bounds = Piecewise(densities.edges, densities.coefficients @ placement)
    return Multipliers(densities.select(range(len(model.path))), bounds, terminal[: len(model.terminal)], prices)


def with_point_masses(smooth: Piecewise, times: Array, masses: Array, before: Array | bool = False) -> Piecewise:
    """A density with a narrow spike for each row of `masses`, just after its time or just `before`."""
    if not (loaded := masses.any(axis=1)).any():
        return smooth
    edges = smooth.edges
    width = POINT_WIDTH * (edges[-1] - edges[0])
    starts = np.minimum((times - width * before)[loaded], edges[-1] - width)
    stops = np.minimum(starts + width, edges[-1])

    def density(t: Array) -> Array:
        return smooth(t) + ((t[:, None] > starts) & (t[:, None] < stops)) / (stops - starts) @ masses[loaded]

    return Piecewise.sampled(merge_edges(edges, starts, stops), smooth.degree, density)


def point_masses(density: Piecewise, times: Array) -> Array:
    """Those that `with_point_masses` put just after these times."""
    total = density.integral()
    return total(times + POINT_WIDTH * np.ptp(density.edges)) - total(times)


def swings(densities: Array) -> Array:
    """For samples of shape (intervals, samples, limits): where a polynomial stands for a point mass."""
    return np.minimum(densities.max(axis=1), -densities.min(axis=1)) > 0.05 * np.abs(densities).max(axis=1)
