"""Formulas for algebraic variables, where those can be had to rounding error."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array, evaluate
from ocp.transforms.draft import Draft

# A symbolic solve of a linear system grows with the cube of its size.
_MOST_SOLVED = 3
_MOST_STEPS, _SPARE_STEPS = 6, 2


def root_formulas(draft: Draft, z: ca.SX, residuals: ca.SX) -> ca.SX | None:
    """Exact for linear equations. Otherwise a fixed number of Newton steps from the guess, if few always suffice."""
    model, slopes = draft.model, ca.jacobian(residuals, z)
    assert model.algebraic is not None
    if not (z.numel() <= _MOST_SOLVED or slopes.is_tril() or slopes.is_triu()):
        return None
    improved = z - ca.solve(slopes, residuals)
    if not ca.depends_on(slopes, z):
        return ca.substitute(improved, z, ca.SX.zeros(z.numel()))
    if (probes := _probes(model)) is None:
        return None
    t, x, u = probes
    roots, formulas = u[:, model.nu :].copy(), ca.SX(model.algebraic.guess)
    for _ in range(_MOST_STEPS):
        formulas = ca.substitute(improved, z, formulas)
        function = ca.Function("roots", [draft.t, draft.x, draft.u, draft.p], [ca.densify(formulas)])
        # Simulated roots are known to about this; the spare steps then square the error twice.
        if (np.abs(evaluate(function, t, x, u, model.p[None])[0] - roots) <= 1e-5 * np.abs(roots).max(axis=0)).all():
            for _ in range(_SPARE_STEPS):
                formulas = ca.substitute(improved, z, formulas)
            return formulas
    return None


def _probes(model: Model) -> tuple[Array, Array, Array] | None:
    """Points of simulations across the range of the controls. None if they have no range, or cannot be simulated."""
    lower, upper = model.u_bounds
    if not np.isfinite(upper - lower).all():
        return None
    try:
        runs = [
            integrate(model, lower + share * (upper - lower), tolerance=1e-8, patient=False) for share in (0, 0.5, 1)
        ]
    except IntegrationError:
        return None
    t = np.linspace(model.start, model.end, 60, endpoint=False)
    t = np.floor(t - model.start) + model.start if model.discrete else t
    return np.tile(t, 3), np.vstack([run.states(t) for run in runs]), np.vstack([run.controls(t) for run in runs])
