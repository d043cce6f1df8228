"""Integrate a model under given controls."""

from __future__ import annotations

import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.discrete import step_through
from ocp.model.simulation.events import applied_controls
from ocp.model.simulation.failure import IntegrationError
from ocp.model.simulation.flow import Integrator
from ocp.numerics.arrays import Array, quiet, vector
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory

__all__ = ["IntegrationError", "integrate", "integrate_with_totals"]


def integrate(
    model: Model,
    controls: Piecewise | Array | None = None,
    *,
    p: Array | None = None,
    x0: Array | None = None,
    tolerance: float = 1e-10,
    patient: bool = True,
    until: float | None = None,
) -> Trajectory:
    """Simulate from `start` to p[-1] under controls that are piecewise, constant, or by default the model's own.

    The result's controls are the whole of u: as phases set them, and with algebraic variables and delayed values.
    A jump at the very end gives the states a last piece of no length.
    Unless `patient`, the time of a failure is not sought, which may take far longer than a whole simulation.
    A run may stop early, at `until`; its objective then means nothing.
    """
    return integrate_with_totals(model, controls, p=p, x0=x0, tolerance=tolerance, patient=patient, until=until)[0]


def integrate_with_totals(
    model: Model,
    controls: Piecewise | Array | None = None,
    *,
    p: Array | None = None,
    x0: Array | None = None,
    tolerance: float = 1e-10,
    patient: bool = True,
    restarts: Piecewise | None = None,
    vanishing: Array | bool = False,
    until: float | None = None,
) -> tuple[Trajectory, Array]:
    """As `integrate`, also giving the integrals of the integral constraints.

    With `restarts`, the integration starts afresh from those states at each of their edges. The `vanishing` states
    keep their relative accuracy however small they get.
    """
    p = model.p if p is None else p
    if x0 is None:
        x0 = model.x0 if p is model.p else np.where(model.has_initial, vector(model.initial(p)), model.x0)
    if not isinstance(controls, Piecewise):
        controls = Piecewise.steps([model.start, p[-1]], [model.u_default if controls is None else controls])
    controls, end = applied_controls(model, controls, p), p[-1] if until is None else until
    with quiet():
        if model.discrete:
            states, controls, totals = step_through(model, controls, p, x0, end, restarts)
        else:
            integrator = Integrator(model, controls, p, x0, tolerance, patient, vanishing)
            states, controls, totals = integrator.follow(end, restarts)
    objective = totals[0] + float(model.terminal_cost(states(end)[0], p))
    return Trajectory(states, controls, p, float(objective)), totals[1:]
