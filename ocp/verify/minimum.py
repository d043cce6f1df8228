"""The minimum principle is global in the control, while both solvers only make H stationary."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import gauss, spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions, Points
from ocp.pontryagin.extremal import from_trajectory
from ocp.verify.check import OBJECTIVE_LIMIT, Finding, finding


def global_minimum(c: Conditions, trajectory: Trajectory, cost: float) -> list[Finding]:
    """Look across each bounded control's range for a value with a smaller H, where H may not be convex in it."""
    model, (lower, upper) = c.model, c.model.u_bounds
    if model.discrete or not np.isfinite(upper - lower).any():
        return []
    path = from_trajectory(c, trajectory)
    points = path.points(spread(path.edges, gauss(3)[0]).ravel())

    def value(at: Points) -> Array:
        return c.at("hamiltonian", lambda: [c.hamiltonian], at)[0][:, 0]

    quadratic = c.cached("quadratic", lambda: not any(ca.which_depends(ca.gradient(c.hamiltonian, c.u), c.u, 2, False)))
    convex = (c.stationarity((), points)[1] >= 0).all(axis=0) & quadratic
    doubtful = np.flatnonzero(~convex & ~c.held & np.isfinite(upper - lower))
    if not len(doubtful):
        return []
    here, gains = value(points), np.zeros((len(points.t), model.nu))
    for j in doubtful.tolist():
        for level in np.linspace(lower[j], upper[j], 33):
            other = replace(points, u=np.where(np.arange(model.nu) == j, level, points.u))
            rows = c.row_values(other)[:, c.mixed]
            allowed = (np.where(c.equality[c.mixed], np.abs(rows), rows) <= 0).all(axis=1)
            gains[:, j] = np.fmax(gains[:, j], np.where(allowed, here - value(other), 0))
    gain = np.repeat(np.diff(path.edges), 3) / 3 @ gains / cost
    j = int(gain.argmax())
    when = model.moment(points.t[gains[:, j].argmax()])
    complaint = f"a distant value of {model.control_names[j]} has a smaller Hamiltonian at {when}"
    return [finding("no distant control has a smaller Hamiltonian", gain[j], OBJECTIVE_LIMIT, complaint)]
