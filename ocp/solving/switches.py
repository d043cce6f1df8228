"""The times at which a control meets or leaves a bound, or changes its level."""

from __future__ import annotations

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import gauss, merge_edges
from ocp.numerics.trajectory import Trajectory


def switches(model: Model, plan: Trajectory) -> dict[str, list[float]]:
    """A control that only tends to a bound does not meet it, so a switch must be at a junction or a jump."""
    controls = plan.controls.select(range(model.nu))
    edges, (lower, upper) = controls.edges, model.u_bounds
    values, ends = controls.on(gauss(5)[0]), controls.on([0, 1])
    sizes = np.maximum(controls.magnitude(), np.nan_to_num(upper - lower, posinf=0) * 1e-6)
    sizes = np.minimum(sizes, upper - lower)
    found = {}
    for j, name in enumerate(model.control_names):
        jumps = (
            np.abs(ends[1:, 0, j] - ends[:-1, 1, j]) > (1e-7 if model.discrete or model.hold[j] else 1e-2) * sizes[j]
        )
        cuts = merge_edges([plan.start, plan.end], plan.junctions, edges[1:-1][jumps & (sizes[j] > 0)])
        stretch = np.clip(np.searchsorted(cuts, (edges[:-1] + edges[1:]) / 2) - 1, 0, len(cuts) - 2)
        sides = sum(
            side * _mostly(np.abs(values[:, :, j] - bound[j]).max(axis=1) <= 1e-5 * sizes[j], edges, stretch)
            for side, bound in ((-1, lower), (1, upper))
        )
        found[name] = cuts[1 : len(np.atleast_1d(sides))][np.diff(sides) != 0].tolist()
    for levels in model.levels:
        changed = np.abs(np.diff(values[:, 2, levels.control])) > 0.5 * np.diff(levels.values).min()
        found[model.control_names[levels.control]] = edges[1:-1][changed].tolist()
    return found


def _mostly(on_bound: Array, edges: Array, stretch: Array) -> Array:
    lengths = np.diff(edges)
    return (np.bincount(stretch, lengths * on_bound) > 0.98 * np.bincount(stretch, lengths)).astype(int)
