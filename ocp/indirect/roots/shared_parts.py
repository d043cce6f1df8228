"""The unknowns and equations that the continuous and the discrete conditions have in common."""

from __future__ import annotations

from collections.abc import Hashable

import casadi as ca
import numpy as np

from ocp.indirect.roots.system import Stencil, System
from ocp.numerics.arrays import Array, column
from ocp.pontryagin.conditions import Conditions
from ocp.pontryagin.extremal import Extremal
from ocp.pontryagin.scales import Scales


class Assembly:
    """A System with the free entries of p, the integral and terminal constraints, and the held controls."""

    def __init__(self, c: Conditions, guess: Extremal, scales: Scales) -> None:
        self.c, self.guess, self.scales, self.system = c, guess, scales, System()
        model, system = c.model, self.system
        self.constants = guess.p[c.constant]
        self.y_scales = np.append(scales.x, scales.costates)
        self.z, self.z_rows = system.variables(guess.p[c.free], scales.z), system.equations(len(c.free))
        system.pair(self.z_rows, self.z, *model.z_bounds)
        self.prices, self.price_rows = self.multipliers(guess.prices, scales.integrals, model.integral.equality)
        self.terminal, self.terminal_rows = self.multipliers(guess.terminal, scales.ends, c.ends[1])
        self.point_multipliers: dict[Hashable, Array] = {}
        self.periods = {j: self._periods(j) for j in np.flatnonzero(c.held).tolist()}

    def multipliers(self, values: Array, sizes: Array | float, equality: Array | bool = False) -> tuple[Array, Array]:
        """Multipliers of constraints of the given sizes, and the rows that must receive the negated constraints."""
        columns = self.system.variables(values, self.scales.cost / sizes)
        rows = self.system.equations(columns.shape)
        self.system.pair(rows, columns, np.where(equality, -np.inf, 0), np.inf)
        return columns, rows

    def boundaries(self, first: Array, last: Array) -> None:
        """Impose the conditions at both ends on the columns of (x, costates) there."""
        c, system, nx = self.c, self.system, self.c.model.nx
        system.add(_start_kernel(c), [first, self.z], [self.constants], [system.equations(nx), self.z_rows])
        system.add(
            _end_kernel(c),
            [last, self.z, self.prices, self.terminal],
            [self.constants],
            [system.equations(nx), self.z_rows, self.price_rows, self.terminal_rows],
        )

    def share_held(self, t: Array, columns: Array, rows: Array) -> None:
        """Point the held controls at times `t` to the one variable and the one row of their period."""
        for j, (edges, variables, equations) in self.periods.items():
            period = np.clip(np.searchsorted(edges, t, "right") - 1, 0, len(variables) - 1)
            columns[:, j], rows[:, j] = variables[period], equations[period]

    def parameters(self, values: Array) -> Array:
        p = self.guess.p.copy()
        p[self.c.free] = values[self.z]
        return p

    def _periods(self, j: int) -> tuple[Array, Array, Array]:
        model, system, size = self.c.model, self.system, self.scales.u[j]
        edges = model.hold_edges(j, self.guess.p[-1])
        values = self.guess.controls((edges[:-1] + edges[1:]) / 2)[:, j]
        columns, rows = system.variables(values, size), system.equations(len(values))
        system.pair(rows, columns, model.u_bounds[0][j], model.u_bounds[1][j])
        if np.isfinite(largest := model.max_rate[j] * model.hold[j]):
            one = system.variables(1.0, 1.0, unknown=False)
            for sign in (1, -1):
                reached = sign * np.diff(values) > (1 - 1e-6) * largest
                start = self.guess.point_multipliers.get((j, sign), np.zeros(0))
                start = start if len(start) == len(reached) else 1e-3 * reached * self.scales.cost / size
                multipliers, limits = self.multipliers(start, size)
                self.point_multipliers[j, sign] = multipliers
                system.add_linear(limits, one, largest)
                for part, factor in ((slice(1, None), sign), (slice(-1), -sign)):
                    system.add_linear(limits, columns[part], -factor)
                    system.add_linear(rows[part], multipliers, factor)
        return edges, columns, rows


def open_stretches(t: Array, undetermined: Array) -> dict[int, tuple[float, float]]:
    """For each control that is undetermined at some of the times, the first and the last of them."""
    return {j: (t[mask].min(), t[mask].max()) for j, mask in enumerate(undetermined.T) if mask.any()}


def _start_kernel(c: Conditions) -> Stencil:
    """Variables: x, costates, z. Outputs: each initial value's miss, or its costate if it is free; z's share."""

    def build() -> Stencil:
        model = c.model
        initial = model.initial(c.p)
        fixed = column(c.x[i] - initial[i] if known else c.costates[i] for i, known in enumerate(model.has_initial))
        share = ca.gradient(ca.dot(c.costates, initial), c.z)
        return Stencil(ca.vertcat(c.x, c.costates, c.z), c.constants, ca.vertcat(fixed, share))

    return c.cached("start", build)


def _end_kernel(c: Conditions) -> Stencil:
    """Variables: x, costates, z, prices, terminal multipliers.

    Outputs: transversality, z's share, the limits of the integrals, the negated terminal constraints.
    """

    def build() -> Stencil:
        ends, limits = c.ends[0], c.model.integral_limits(c.p)
        multipliers = ca.SX.sym("terminal", ends.numel())
        cost = c.model.terminal_cost(c.x, c.p) + ca.dot(multipliers, ends) - ca.dot(c.prices, limits)
        outputs = ca.vertcat(c.costates - ca.gradient(cost, c.x), ca.gradient(cost, c.z), limits, -ends)
        return Stencil(ca.vertcat(c.x, c.costates, c.z, c.prices, multipliers), c.constants, outputs)

    return c.cached("end", build)
