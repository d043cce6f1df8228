"""Follow a model across one piece of time: by explicit Runge-Kutta steps, or by CVODES where it is stiff."""

from __future__ import annotations

from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, Batch, column
from ocp.numerics.piecewise import Piecewise, basis

# Staying just inside a piece picks the right side of an input that jumps at its ends.
_INSIDE = 1e-9
# A piece that needs more explicit steps between two nodes is stiff or long, and worth CVODES's slow start.
_MOST_EXPLICIT_STEPS, _MOST_STIFF_PIECES = 100, 3
_X0, _P, _XF = ca.integrator_in().index("x0"), ca.integrator_in().index("p"), ca.integrator_out().index("xf")


class Rule:
    """The shares of a piece at which the states are given, and the way from those values to a polynomial."""

    def __init__(self, degree: int) -> None:
        self.degree = degree
        self.nodes = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
        self.inner = np.clip(self.nodes, _INSIDE, 1 - _INSIDE)
        self.fit = np.linalg.inv(basis(self.nodes, degree))


# Each node costs a step, so short pieces get fewer.
FULL, SHORT = Rule(12), Rule(6)


class Stepper:
    """Follows y: the states, then any algebraic variables, whose rates come from differentiating their equations."""

    def __init__(self, model: Model, degree: int, p: Array, tolerance: float, patient: bool) -> None:
        """For a u that is a polynomial of this degree."""
        self._patient, self._stiff_pieces = patient, 0
        self._options = {"reltol": tolerance, "abstol": tolerance, "show_eval_warnings": False}
        self._integrators: dict[tuple[str, Rule], Batch] = {}
        s, left, length = ca.SX.sym("s"), ca.SX.sym("left"), ca.SX.sym("length")
        y, units = (ca.SX.sym(name, model.nx + len(model.algebraic_names)) for name in ("y", "units"))
        coefficients = ca.SX.sym("c", len(model.argument_names), degree + 1)
        switches = len(model.breakpoints) or model.timeline.can_move
        t = left + length * (ca.fmin(ca.fmax(s, _INSIDE), 1 - _INSIDE) if switches else s)
        u = coefficients @ _legendre(degree)(s)
        if model.algebraic:
            rates = _reduced(model)(t, y * units, u, coefficients @ ca.jacobian(_legendre(degree)(s), s) / length, p)
        else:
            rates = model.dynamics(t, y * units, u, p)
        given = column([left, length, units, ca.vec(coefficients)])
        self._equations = {"t": s, "x": y, "p": given, "ode": length * rates / units}

    def values(self, rule: Rule, u: Piecewise, y: Array, units: Array) -> Array | None:
        """At the rule's nodes in the one interval of u, from y; None if they cannot be followed."""
        left, right = u.edges
        given = np.concatenate([[left, right - left], units, u.coefficients.ravel()])
        for method in ("erk", "cvodes") if self._stiff_pieces < _MOST_STIFF_PIECES else ("cvodes",):
            if (later := _run(self._integrator(method, rule), y / units, given)) is not None:
                self._stiff_pieces += method == "cvodes"
                return np.vstack([y, later * units])
        return None

    def _integrator(self, method: str, rule: Rule) -> Batch:
        if (method, rule) not in self._integrators:
            options: dict[str, Any] = self._options | {"max_num_steps": _MOST_EXPLICIT_STEPS}
            if method == "cvodes":
                options |= {
                    "max_num_steps": 2_000 if self._patient else 500,
                    "disable_internal_warnings": True,
                    "linear_solver": "csparse" if self._equations["x"].numel() > 30 else "qr",
                }
            integrator = ca.integrator("flow", method, self._equations, 0, rule.nodes[1:].tolist(), options)
            self._integrators[method, rule] = Batch(integrator)
        return self._integrators[method, rule]


def _reduced(model: Model) -> ca.Function:
    """(t, y, u, the rate of u, p) -> the rate of y. The algebraic entries of u are not read."""
    assert model.algebraic is not None
    t, x, u, p = model.symbols()
    places = slice(model.nu, model.nu + len(model.algebraic_names))
    given, changes = ca.SX(u), ca.SX.sym("changes", u.numel())
    given[places] = ca.SX.sym("unread", len(model.algebraic_names))
    rates, residuals = model.dynamics(t, x, u, p), model.algebraic.residuals(t, x, u, p)
    drift = ca.jtimes(residuals, ca.vertcat(t, x), ca.vertcat(1, rates))
    # What stands still adds nothing, even where its slope is infinite, as that of sqrt(u) is at 0.
    effects = ca.jacobian(residuals, u)
    effects[:, places] = ca.SX(*effects[:, places].shape)
    moves = ca.vec(changes[effects.sparsity().get_col(), :])
    drift += ca.sum2(ca.SX(effects.sparsity(), ca.if_else(moves, ca.vec(effects.nz[:]) * moves, 0)))
    slopes = ca.solve(ca.jacobian(residuals, u[places]), -drift)
    return ca.Function("reduced", [t, ca.vertcat(x, u[places]), given, changes, p], [column([rates, slopes])])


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
