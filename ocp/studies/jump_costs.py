"""What the jumps of a plan add to its objective."""

from __future__ import annotations

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, vector
from ocp.numerics.trajectory import Trajectory


def jump_costs(model: Model, plan: Trajectory, p: Array) -> float:
    """Along the plan's own states and times, but priced with the parameters `p`."""
    total, reached = 0.0, {}
    for jump in model.jumps:
        if plan.start <= (time := float(jump.time(plan.parameters))) <= plan.end:
            if time not in reached:
                reached[time] = _before(model, plan, time)
            total += float(jump.cost(time, reached[time], p))
            reached[time] = vector(jump.reset(time, reached[time], plan.parameters))
    return total


def _before(model: Model, plan: Trajectory, time: float) -> Array:
    if time == plan.start:
        return np.where(model.has_initial, vector(model.initial(plan.parameters)), plan.states(time)[0])
    if model.discrete:
        last = time - 1
        return vector(model.dynamics(last, plan.states(last)[0], plan.controls(last + 0.5)[0], plan.parameters))
    # A moment earlier, since the plan's own edge may differ from the time by rounding.
    return plan.states(time - 1e-10 * (plan.end - plan.start))[0]
