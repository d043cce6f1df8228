"""Follow a model across one piece of time: by explicit Runge-Kutta steps, or by CVODES where it is stiff."""

from __future__ import annotations

from functools import cache, cached_property
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, Batch, column
from ocp.numerics.piecewise import Piecewise

# The shares of a piece at which the states are given.
NODES = (1 - np.cos(np.pi * np.arange(13) / 12)) / 2
# A piece that needs more explicit steps between two nodes is stiff or long, and worth CVODES's slow start.
_MOST_EXPLICIT_STEPS, _MOST_STIFF_PIECES = 100, 3
_X0, _P, _XF = ca.integrator_in().index("x0"), ca.integrator_in().index("p"), ca.integrator_out().index("xf")


class Stepper:
    def __init__(self, model: Model, degree: int, p: Array, tolerance: float, patient: bool) -> None:
        """For controls that are polynomials of this degree."""
        self._nx, self._patient, self._stiff_pieces = model.nx, patient, 0
        self._options = {"reltol": tolerance, "abstol": tolerance, "show_eval_warnings": False}
        s, left, length = ca.SX.sym("s"), ca.SX.sym("left"), ca.SX.sym("length")
        x, units, coefficients = (
            ca.SX.sym("x", model.nx),
            ca.SX.sym("units", model.nx),
            ca.SX.sym("c", model.nu, degree + 1),
        )
        # Staying just inside the piece picks the right side of an input that jumps at its ends.
        t = left + length * (ca.fmin(ca.fmax(s, 1e-9), 1 - 1e-9) if len(model.breakpoints) else s)
        rates = model.dynamics(t, x * units, coefficients @ _legendre(degree)(s), p)
        given = column([left, length, units, ca.vec(coefficients)])
        self._equations = {"t": s, "x": x, "p": given, "ode": length * rates / units}

    def states(self, controls: Piecewise, x: Array, units: Array) -> Array | None:
        """At the `NODES` of the controls' one interval, from x; None if they cannot be followed."""
        left, right = controls.edges
        given = np.concatenate([[left, right - left], units, controls.coefficients.ravel()])
        if self._stiff_pieces < _MOST_STIFF_PIECES and (later := _run(self._explicit, x / units, given)) is not None:
            return np.vstack([x, later * units])
        if (later := _run(self._implicit, x / units, given)) is None:
            return None
        self._stiff_pieces += 1
        return np.vstack([x, later * units])

    @cached_property
    def _explicit(self) -> Batch:
        return self._integrator("erk", {"max_num_steps": _MOST_EXPLICIT_STEPS})

    @cached_property
    def _implicit(self) -> Batch:
        options = {
            "max_num_steps": 2_000 if self._patient else 500,
            "disable_internal_warnings": True,
            "linear_solver": "csparse" if self._nx > 30 else "qr",
        }
        return self._integrator("cvodes", options)

    def _integrator(self, method: str, options: dict[str, Any]) -> Batch:
        return Batch(ca.integrator("flow", method, self._equations, 0, NODES[1:].tolist(), self._options | options))


def _run(integrator: Batch, x: Array, given: Array) -> Array | None:
    later = integrator.outputs[_XF]
    integrator.inputs[_X0][:], integrator.inputs[_P][:], later[:] = x, given, np.nan
    try:
        integrator.run()
    except RuntimeError:
        return None
    return later.reshape(-1, len(x)) if integrator.succeeded and np.isfinite(later).all() else None


@cache
def _legendre(degree: int) -> ca.Function:
    """The polynomials shifted to [0, 1], up to this degree."""
    s = ca.SX.sym("s")
    terms = [ca.SX(1), 2 * s - 1]
    for n in range(1, degree):
        terms.append((2 * n + 1) / (n + 1) * terms[1] * terms[n] - n / (n + 1) * terms[n - 1])
    return ca.Function("legendre", [s], [column(terms[: degree + 1])])
