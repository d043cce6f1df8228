"""All the limits of a model as written, as rows g <= 0."""

from __future__ import annotations

import casadi as ca
import numpy as np
from numpy.polynomial import legendre

from ocp.model.features import Constraints
from ocp.model.model import Model
from ocp.model.trials.plans import Plans
from ocp.numerics.arrays import Array, column, evaluate
from ocp.numerics.piecewise import basis


def one_sided(constraints: Constraints, values: ca.SX) -> ca.SX:
    """The rows, and then the negatives of the equalities."""
    return column([values, *(-values[k] for k in np.flatnonzero(constraints.equality).tolist())])


def _within(values: ca.SX, lower: Array, upper: Array) -> ca.SX:
    below = (lower[k] - values[k] for k in np.flatnonzero(np.isfinite(lower)).tolist())
    return column([*below, *(values[k] - upper[k] for k in np.flatnonzero(np.isfinite(upper)).tolist())])


class LimitRows:
    """Functions of z, the free entries of p. The other entries are numbers in them, which makes them far cheaper."""

    def __init__(self, model: Model) -> None:
        self.model = model
        t, x, u, _ = model.symbols()
        z, p = ca.SX.sym("z", len(model.free)), ca.SX(ca.DM(model.p))
        for k, entry in enumerate(model.free):
            p[entry] = z[k]
        self.symbols, self.p = (t, x, u, z), p
        along = [one_sided(model.path, model.path.function(t, x, u, p)), _within(x, *model.x_bounds)]
        if model.algebraic:
            along.append(_within(u[model.nu :], *(side.full().ravel() for side in model.algebraic.bounds(model.p))))
        self.along = ca.Function("along", [t, x, u, z], [column(along)])
        self.steered = np.isin(np.arange(self.along.nnz_out(0)), self.along.jac_sparsity(0, 2).row())
        totals = ca.SX.sym("totals", len(model.integral))
        misses = column((x - model.final(p))[k] for k in np.flatnonzero(model.has_final).tolist())
        once = [
            one_sided(model.integral, totals - model.integral_limits(p)),
            one_sided(model.terminal, model.terminal.function(x, p)),
            misses,
            -misses,
        ]
        outputs = [column(once), model.terminal_cost(x, p)]
        # (x at the end, the integrals, z) -> the rows, and the terminal cost
        self.at_end = ca.Function("at_end", [x, totals, z], outputs)
        self.initial = ca.Function("initial", [z], [model.initial(p)])
        # Kept here for the simulators with fixed steps, which share it.
        self.stride: ca.Function | None = None

    def free_entries(self, plans: Plans) -> Array:
        return plans.p[:, list(self.model.free)]

    def first_states(self, plans: Plans) -> Array:
        return np.where(self.model.has_initial, evaluate(self.initial, self.free_entries(plans))[0], plans.x0)

    def with_control_limits(self, plans: Plans, along: Array, once: Array) -> tuple[Array, Array]:
        """Adds the rate limits and the values at which controls must begin and end. Plans keep bounds and holds."""
        model = self.model
        if not len(limited := np.flatnonzero(np.isfinite(model.max_rate))):
            return along, once
        pieces, lengths = plans.coefficients[..., limited], np.diff(plans.edges(model))[:, :, None, None]
        degree, nodes = pieces.shape[2] - 1, np.linspace(0, 1, along.shape[2])
        ends, period = basis([0, 1], degree) @ pieces, np.maximum(model.hold[limited], model.discrete)
        steps = np.diff(ends[:, :, :1], axis=1, prepend=ends[:, :1, :1]) / np.where(period > 0, period, 1)
        slopes = 2 * basis(nodes, degree - 1) @ legendre.legder(pieces, axis=2) / np.where(lengths > 0, lengths, np.inf)
        rates = np.where(period > 0, steps * (lengths > 0), slopes)
        rows = np.concatenate([rates, -rates], axis=3) - np.tile(model.max_rate[limited], 2)
        along = np.concatenate([along, rows], axis=3)
        if given := model.control_ends:
            first, last = (values[:, limited] for values in evaluate(given.values, plans.p))
            misses = np.hstack([ends[:, 0, 0] - first, ends[:, -1, 1] - last])
            given_ends = np.append(given.has_initial[limited], given.has_final[limited])
            # A held control may take one step from such a value.
            misses, step = misses[:, given_ends], np.tile(model.max_rate[limited] * period, 2)[given_ends]
            once = np.hstack([once, misses - step, -misses - step])
        return along, once


def limit_rows(model: Model) -> LimitRows:
    """Built once for each model, and kept with it."""
    return model.__dict__.get("_limit_rows") or model.__dict__.setdefault("_limit_rows", LimitRows(model))
