"""What follows a plan. An optimum cares nothing for the time after its horizon, and so tends to leave a wave behind."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.solving.sampling import own_controls, start_of
from ocp.solving.violations import Limits, Violation


@dataclass(frozen=True, eq=False)
class DayAfter:
    """From the end of a plan, for as long again, with the controls at their defaults."""

    trajectory: Trajectory
    violations: list[Violation]
    # The states up to then
    before: Piecewise


def goes_on(model: Model) -> bool:
    """Whether the horizon merely cuts off an epidemic, or something else with limits; a rocket's flight just ends."""
    ends = model.free_end or model.has_final.any()
    return not ends and bool(model.epidemic or model.start_date or Limits(model).on_states)


def day_after(model: Model, plan: Trajectory) -> DayAfter | None:
    """None if the model cannot be followed so far."""
    p = np.append(plan.parameters[:-1], 2 * plan.end - plan.start)
    try:
        # From the start, since a delay looks back into the plan.
        run = integrate(model, continued(model, plan), p=p, x0=start_of(model, plan), tolerance=1e-8, patient=False)
    except IntegrationError:
        return None
    return after(Limits(model), run, plan.end)


def continued(model: Model, plan: Trajectory) -> Piecewise:
    """The plan's controls, and then the defaults for as long again."""
    controls = own_controls(model, plan)
    lifted = np.zeros((1, *controls.coefficients.shape[1:]))
    lifted[0, 0] = model.u_default
    return Piecewise(np.append(controls.edges, 2 * plan.end - plan.start), np.vstack([controls.coefficients, lifted]))


def after(limits: Limits, run: Trajectory, end: float) -> DayAfter:
    """The part of a run under `continued` controls that follows the plan's `end`."""

    def rest(function: Piecewise) -> Piecewise:
        k = int(np.abs(function.edges - end).argmin())
        return Piecewise(function.edges[k:], function.coefficients[k:])

    later = replace(run, states=rest(run.states), controls=rest(run.controls))
    broken = [one for one in limits.violations(later) if one["constraint"] in limits.on_states]
    count = len(run.states.edges) - len(later.states.edges)
    return DayAfter(later, broken, Piecewise(run.states.edges[: count + 1], run.states.coefficients[:count]))
