"""The equations of the boundary-value problem at one point: inside an arc, and at a contact."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.indirect.roots.system import Stencil
from ocp.numerics.arrays import column
from ocp.pontryagin.conditions import Conditions, pick
from ocp.pontryagin.structure import Regime


def _at_node(c: Conditions, rows: tuple[int, ...], outputs: ca.SX, extra: ca.SX, span: ca.SX) -> Stencil:
    """A node lies a given fraction of the way between two times, which may be unknown; `span` is their distance.

    Variables: the two times, x, costates, u, the multipliers of `rows`, prices, z.
    Data: the fraction, a nudge off a jump in the inputs, `extra`, the constant entries of p.
    """
    first, last, fraction, nudge = (ca.SX.sym(name) for name in ("first", "last", "fraction", "nudge"))
    placed = ca.substitute(
        outputs, ca.vertcat(c.t, span), ca.vertcat(first + fraction * (last - first) + nudge, last - first)
    )
    variables = ca.vertcat(first, last, c.x, c.costates, c.u, pick(c.multipliers, rows), c.prices, c.z)
    return Stencil(variables, ca.vertcat(fraction, nudge, extra, c.constants), placed)


def node_kernel(c: Conditions, rows: tuple[int, ...]) -> Stencil:
    """Extra data: the interval's share of the span, the node's quadrature weight, and the sign with which H counts.

    Outputs: -h (x', costates'); H_u, weighted for a held control; the negated limits; the weighted H_z and negated
    integrands; the signed H.
    """

    def build() -> Stencil:
        span, share, weight, sign = (ca.SX.sym(name) for name in ("span", "share", "weight", "sign"))
        h, hamiltonian = span * share, c.augmented(rows)
        factors = column(h * weight if held else 1 for held in c.held)
        outputs = ca.vertcat(
            -h * c.f,
            -h * c.adjoint(hamiltonian),
            factors * ca.gradient(hamiltonian, c.u),
            -c.adjoined(rows),
            h * weight * ca.gradient(hamiltonian, c.z),
            -h * weight * c.integrands,
            sign * c.hamiltonian,
        )
        return _at_node(c, rows, outputs, ca.vertcat(share, weight, sign), span)

    return c.cached(("node", rows), build)


class SingularArc:
    """The switching functions of a regime's singular controls, and their time derivatives along the arc."""

    def __init__(self, c: Conditions, regime: Regime) -> None:
        active = tuple(sorted(regime.active))
        hamiltonian = c.augmented(active)
        slope = ca.gradient(hamiltonian, c.u)
        others = (np.array(regime.sides) == 0) & ~c.held
        others[list(regime.singular)] = False
        # The other free controls and the multipliers follow from these equations.
        self._solved = ca.vertcat(pick(c.u, others), pick(c.multipliers, active))
        self._equations = ca.vertcat(pick(slope, others), c.adjoined(active))
        self._moving = ca.vertcat(c.t, c.x, c.costates)
        self._velocity = ca.vertcat(1, c.f, c.adjoint(hamiltonian))
        self._controls = pick(c.u, regime.singular)
        self.switching = [pick(slope, regime.singular)]
        for _ in range(2):
            self.switching.append(self._along(self.switching[-1], self._moving, self._velocity))
        # The generalised Legendre-Clebsch condition (Kelley) wants this positive.
        self.strength = -self._response(self.switching[2])

    def is_of_higher_order(self) -> bool:
        """Whether a control is missing from the second derivative, but present in the fourth."""
        missing = [k for k in range(self.strength.numel()) if self.strength[k].is_zero()]
        if not missing:
            return False
        fourth = self.switching[2]
        for _ in range(2):
            fourth = self._along(fourth, self._moving, self._velocity)
        return any(not self._response(fourth)[k].is_zero() for k in missing)

    def _response(self, expression: ca.SX) -> ca.SX:
        count = self._controls.numel()
        return column(self._along(expression[k], self._controls[k], ca.SX(1)) for k in range(count))

    def _along(self, expression: ca.SX, moving: ca.SX, velocity: ca.SX) -> ca.SX:
        change = ca.jtimes(expression, moving, velocity)
        if self._solved.numel() and ca.depends_on(expression, self._solved):
            drift = ca.jtimes(self._equations, moving, velocity)
            change -= ca.jtimes(expression, self._solved, ca.solve(ca.jacobian(self._equations, self._solved), drift))
        return ca.densify(change)


def singular_arc(c: Conditions, regime: Regime) -> SingularArc:
    return c.cached(("singular", regime), lambda: SingularArc(c, regime))


def singular_kernel(c: Conditions, rows: tuple[int, ...], regime: Regime) -> Stencil:
    """No extra data. Outputs: the switching functions, then their first and their second derivatives."""

    def build() -> Stencil:
        return _at_node(c, rows, ca.vertcat(*singular_arc(c, regime).switching), ca.SX(0, 1), ca.SX.sym("span"))

    return c.cached(("singular kernel", rows, regime), build)


def contact_kernel(c: Conditions, row: int, derivative: int) -> Stencil:
    """A time derivative N of a limit, imposed at one time with multiplier m.

    Variables: t, x, u, z, m. Data: a nudge, the constants. Outputs: -N, and the gradient of m N in t, x, u and z.
    """

    def build() -> Stencil:
        value, multiplier, nudge = c.chain(row)[derivative], ca.SX.sym("m"), ca.SX.sym("nudge")
        variables = ca.vertcat(c.t, c.x, c.u, c.z)
        outputs = ca.substitute(ca.vertcat(-value, multiplier * ca.gradient(value, variables)), c.t, c.t + nudge)
        return Stencil(ca.vertcat(variables, multiplier), ca.vertcat(nudge, c.constants), outputs)

    return c.cached(("contact", row, derivative), build)
