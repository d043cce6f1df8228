"""Find the controls that make no difference over most of the horizon, so that the values shown for them mean little."""

from __future__ import annotations

import numpy as np

from ocp.numerics.arrays import pattern
from ocp.numerics.piecewise import spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions
from ocp.pontryagin.extremal import from_trajectory
from ocp.pontryagin.regret import control_slopes
from ocp.pontryagin.scales import Scales

# What a control's whole size is worth, as a share of the objective, when it is only the solver's rounding
_NO_EFFECT = 1e-7


def open_controls(c: Conditions, trajectory: Trajectory, scales: Scales) -> dict[str, float]:
    """Each one's name and share of the horizon. On a singular arc the terms of H cancel; here each is nothing."""
    free_of_cost = ~pattern(c.running, c.u).any(axis=0)
    if not free_of_cost.any():
        return {}
    path = from_trajectory(c, trajectory)
    _, size, curvature, _ = control_slopes(c, path.points(spread(path.edges, np.array([0.5])).ravel()))
    worth = (size + np.abs(curvature) * scales.u) * scales.u * scales.span / scales.cost
    shares = np.diff(path.edges) @ (worth < _NO_EFFECT) / scales.span * free_of_cost
    return {name: float(share) for name, share in zip(c.model.control_names, shares, strict=True) if share > 0.5}
