"""Algebraic variables and delayed values as functions of the state, which they are when nothing moves."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import column

_NEWTON_STEPS = 50


def with_present_values(model: Model, x: ca.SX, u: ca.SX, z: ca.SX) -> ca.SX:
    """The third argument of the model's functions, with each delayed value equal to the present one."""
    sources = ca.vertcat(x, u, z)
    return column([u, z, *(sources[int(k)] for k in (model.delays.sources if model.delays else ()))])


def algebraic_values(model: Model, t: ca.SX, x: ca.SX, u: ca.SX, p: ca.SX) -> tuple[ca.SX, bool]:
    """The algebraic variables, and whether that is a closed form. If not it is Newton's method, written out."""
    z = ca.SX.sym("z", len(model.algebraic_names))
    if model.algebraic is None:
        return z, True
    residuals = model.algebraic.residuals(t, x, with_present_values(model, x, u, z), p)
    step = ca.solve(ca.jacobian(residuals, z), residuals)
    if ca.is_linear(residuals, z):
        return -ca.substitute(step, z, 0 * z), True
    (low, high), found = model.algebraic.bounds(p), ca.SX(ca.DM(model.algebraic.guess))
    for _ in range(_NEWTON_STEPS):
        newton = found - ca.substitute(step, z, found)
        # Halfway to a bound that it would pass
        found = ca.if_else(newton < low, (found + low) / 2, ca.if_else(newton > high, (found + high) / 2, newton))
    # A variable that vanishes with the disease must do so exactly. Two more steps give it back its derivatives.
    found = ca.if_else(ca.fabs(found) < 1e-14 * np.abs(model.algebraic.guess), 0, found)
    for _ in range(2):
        found -= ca.substitute(step, z, found)
    settled = ca.fabs(ca.substitute(step, z, found)) <= 1e-9 * ca.fabs(found) + 1e-14 * np.abs(model.algebraic.guess)
    return found + ca.if_else(settled, 0, np.nan), False
