"""Keep a problem well posed over times at which a control has no effect, or an equation says nothing."""

from __future__ import annotations

from contextlib import suppress

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import column
from ocp.transforms.draft import Draft, LimitRow, Variable


def cost_rate(model: Model) -> float:
    """A cost per unit of time that solvers notice beside the model's own, and that does not swamp it."""
    size = 0.0
    with suppress(IntegrationError):
        size = abs(integrate(model, tolerance=1e-4, patient=False).objective)
    return 0.1 * (size if 0 < size < np.inf else 1.0) / (model.end - model.start)


def resting_cost(draft: Draft, control: Variable) -> ca.SX:
    """A cost that is zero at one value of the control and positive at all others. A linear control stays linear."""
    u, lower, upper = control.symbol, draft.value(control.lower), draft.value(control.upper)
    width = upper - lower if np.isfinite(upper - lower) else 1.0
    effects = column([draft.running, *(state.rate for state in draft.states)])
    if not ca.depends_on(ca.jacobian(effects, u), u) and np.isfinite([lower, upper]).any():
        return (u - control.lower if np.isfinite(lower) else control.upper - u) / width
    rest = (lower + upper) / 2 if np.isfinite(upper - lower) else float(np.clip(0, lower + 1, upper - 1))
    return ((u - rest) / width) ** 2


def fill_equation(draft: Draft, row: LimitRow, idle: ca.SX, weight: float) -> None:
    """Where `idle` holds, the row reads 0 == 0. There it fixes a new control instead, which elsewhere rests at 0."""
    filler = Variable(ca.SX.sym(f"filler of {row.label}"), None)
    draft.controls.append(filler)
    row.expression = ca.if_else(idle, filler.symbol, row.expression)
    draft.running += weight * filler.symbol**2
