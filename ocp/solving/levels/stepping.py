"""One cheap step of a model, for ranking many plans. The few best are afterwards solved exactly.

It is the classical Runge-Kutta step. Algebraic variables follow by Newton's method, and delays are approximated by
Padé's delay lines. The state of a step is [x, delay lines, algebraic variables, integrals, cost, priced, excess]:
`priced` sums the limits times their multipliers, and `excess` is the worst breach of one, relative to its size.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, vector
from ocp.numerics.piecewise import gauss
from ocp.pontryagin.conditions import Conditions
from ocp.transforms.delays.delay_lines import delay_line

COST, PRICED, EXCESS = -3, -2, -1
_LINE_ORDER, _NEWTON_STEPS = 4, 3


class Step:
    def __init__(self, model: Model, c: Conditions, p: Array, row_sizes: Array) -> None:
        """`c` are the conditions of the model's widened view."""
        self.model, self.p = model, p
        self._lags = vector(model.delays.lags(p)) if model.delays else np.zeros(0)
        self._orders = [round(lag) if model.discrete else _LINE_ORDER * int(lag > 0) for lag in self._lags]
        self.moving = model.nx + sum(self._orders)
        self.integrals = slice(first := self.moving + len(model.algebraic_names), first + len(model.integral))
        y, t, h = ca.SX.sym("y", self.integrals.stop + 3), ca.SX.sym("t"), ca.SX.sym("h")
        u, masses = ca.SX.sym("u", model.nu, 3), ca.SX.sym("masses", len(c.limits))
        limits = ca.Function("limits", [c.t, c.x, c.u, c.p], [c.rows])
        now, z = y[: self.moving], y[self.moving : first, 0]
        # Just inside the step, so that a switch at its edge is read from the right side.
        times = [t, t, t] if model.discrete else [t + 1e-9 * h, t + h / 2, t + (1 - 1e-9) * h]
        slope, totals, z, wide = self._rates(times[0], now, u[:, 0], z)
        samples = [limits(times[0], now[: model.nx], wide, p)]
        later = slope
        if not model.discrete:
            later, totals = now + h / 6 * slope, h / 6 * totals
            for node, reach, weight in ((1, 0.5, 1 / 3), (1, 0.5, 1 / 3), (2, 1, 1 / 6)):
                slope, more, z, wide = self._rates(times[node], now + reach * h * slope, u[:, node], z)
                later, totals = later + weight * h * slope, totals + weight * h * more
            samples.append(limits(times[2], later[: model.nx], wide, p))
        excesses = [
            (ca.fabs(g[k]) if c.equality[k] else g[k]) / size for g in samples for k, size in enumerate(row_sizes)
        ]
        priced = y[PRICED] + ca.dot(masses, sum(samples) / len(samples))
        after = column([later, z, y[first:PRICED] + totals, priced, ca.mmax(column([y[EXCESS], *excesses]))])
        self.function = ca.Function("step", [y, t, h, ca.vec(u), masses], [after], {"cse": True})

    def first(self, x: Array, u: Array) -> Array:
        """From the initial state, and the whole argument u there."""
        model, lines = self.model, []
        for k, (lag, order) in enumerate(zip(self._lags, self._orders, strict=True)):
            assert model.delays is not None
            if order:
                ages = np.arange(1, order + 1) if model.discrete else lag * gauss(order)[0]
                lines.append([vector(model.delays.history(model.start - age, x, self.p))[k] for age in ages])
        z = u[model.nu : model.nu + len(model.algebraic_names)]
        return np.concatenate([x, *lines, z, np.zeros(len(model.integral) + 3)])

    def _rates(self, t: ca.SX, now: ca.SX, u: ca.SX, z: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX, ca.SX]:
        """Of the moving part and of the integrals and cost; then the algebraic variables, and the whole argument u."""
        model, x, p = self.model, now[: self.model.nx], self.p
        lines = ca.vertsplit(now, np.cumsum([0, model.nx, *self._orders]).tolist())[1:]
        sources = model.delays.sources.tolist() if model.delays else []

        def whole(z: ca.SX) -> ca.SX:
            present = column([x, u, z])
            pairs = zip(lines, sources, strict=True)
            ends = [self._oldest(line) if line.numel() else present[k] for line, k in pairs]
            return column([u, z, *ends])

        if model.algebraic:
            unknown = ca.SX.sym("z", z.numel())
            residuals = model.algebraic.residuals(t, x, whole(unknown), p)
            improved = unknown - ca.solve(ca.jacobian(residuals, unknown), residuals)
            for _ in range(_NEWTON_STEPS):
                z = ca.substitute(improved, unknown, z)
        wide, present = whole(z), column([x, u, z])
        shifts = [
            self._shift(line, present[k], lag)
            for line, k, lag in zip(lines, sources, self._lags, strict=True)
            if line.numel()
        ]
        totals = column([model.integral.function(t, x, wide, p), model.running(t, x, wide, p)])
        return column([model.dynamics(t, x, wide, p), *shifts]), totals, z, wide

    def _oldest(self, line: ca.SX) -> ca.SX:
        return line[-1] if self.model.discrete else ca.dot(ca.DM(delay_line(line.numel())[2]), line)

    def _shift(self, line: ca.SX, entering: ca.SX, lag: float) -> ca.SX:
        """A line holds values of its source over the lag: in discrete time all of them."""
        if self.model.discrete:
            return column([entering, line[:-1, 0]])
        drift, entry, _ = delay_line(line.numel())
        return (ca.DM(drift) @ line + ca.DM(entry) * entering) / lag
