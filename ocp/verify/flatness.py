"""Where the optimum is flat, two right plans can differ: between two near-equal groups, or along a singular arc."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, gauss, merge_edges, spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions
from ocp.pontryagin.extremal import from_trajectory
from ocp.pontryagin.regret import control_slopes
from ocp.verify.check import RESIDUAL_LIMIT

_NAMED = 4


def is_flat(c: Conditions, plan: Trajectory, t: Array, other: Array) -> Array:
    """Shape (times, controls): whether the slope of H vanishes against its own terms, both at the plan's value and at
    the `other`. For a control that is constant across a period or a step, that is its mean slope there."""
    model, path, edges = c.model, from_trajectory(c, plan), merge_edges(plan.controls.edges, plan.states.edges)
    nodes, weights = (np.zeros(1), np.ones(1)) if model.discrete else gauss(6)
    points = path.points(spread(edges, nodes).ravel())
    if model.discrete:
        points = replace(points, costates=path.costates(edges[1:]))
    slope, size, curvature, own = control_slopes(c, points)
    # Without a cost of its own, a linear control is judged against the largest effect that it ever has.
    size = np.where((own == 0) & (curvature <= 0), size.max(axis=0), size)
    flat, gaps = np.zeros((len(t), model.nu), dtype=bool), np.abs(other - plan.controls(t))
    for j in range(model.nu):
        periods = model.hold_edges(j, plan.end) if model.hold[j] else edges
        parts = np.column_stack([slope[:, j], size[:, j], curvature[:, j]]).reshape(len(edges) - 1, len(nodes), 3)
        totals = np.diff(Piecewise.steps(edges, weights @ parts).integral()(periods), axis=0)
        mean, terms, bend = Piecewise.steps(periods, totals)(t).T
        flat[:, j] = np.abs(mean) + np.abs(bend) * gaps[:, j] <= RESIDUAL_LIMIT * terms
    return flat


def describe_flat(model: Model, t: Array, flat: Array, gap: float) -> str:
    names, times = [model.control_names[j] for j in np.flatnonzero(flat.any(axis=0))], t[flat.any(axis=1)]
    listed = ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
    return (
        f"the optimum is flat in {listed} at times from {model.moment(times[0])} to {model.moment(times[-1])}: the two "
        f"methods' plans differ there, but both keep the limits and their objectives differ by only {gap:.0e}"
    )
