"""How the optimal objective changes with the parameters behind lags, where a transform takes them as numbers."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, evaluate, vector
from ocp.numerics.piecewise import gauss, merge_edges, spread
from ocp.numerics.trajectory import Trajectory

# As a share of the horizon
_SHIFT = 1e-6


def slopes_by_lags(model: Model, plan: Trajectory, among: Array | bool = True) -> Array:
    """For each entry of p, by the envelope theorem: how the Lagrangian changes with the lags `among`."""
    assert model.delays is not None and plan.costates is not None
    t, x, u, p = model.symbols()
    moves = ca.Function("moves", [p], [ca.jacobian(model.delays.lags(p), p)])(plan.parameters).full()
    moves *= np.reshape(among, (-1, 1))
    slopes, first = np.zeros(len(model.p)), model.nu + len(model.algebraic_names)
    for k in np.flatnonzero(moves.any(axis=0)):
        step = _SHIFT * (plan.end - plan.start) / np.abs(moves[:, k]).max()
        slopes[k] = _change(model, plan, step * moves[:, k]) / (2 * step)
        # The multipliers of the algebraic equations are not at hand.
        if model.algebraic and ca.depends_on(model.algebraic.residuals(t, x, u, p), u[first:]):
            slopes[k] = np.nan
    return slopes


def _change(model: Model, plan: Trajectory, shift: Array) -> float:
    """Of the Lagrangian, from lags that are shorter by `shift` to lags that are longer by it."""
    delays, p, own = model.delays, plan.parameters, plan.multipliers
    assert delays is not None and plan.costates is not None
    lags, mesh = vector(delays.lags(p)), merge_edges(plan.states.edges, plan.controls.edges)
    edges = merge_edges(mesh, *(mesh + lag for lag in np.unique([lags - shift, lags + shift])))
    edges, (nodes, weights) = edges[edges <= plan.end], gauss(8)
    t, first = spread(edges, nodes).ravel(), model.nu + len(model.algebraic_names)
    x, u = plan.states(t), plan.controls(t)
    x0 = np.where(model.has_initial, vector(model.initial(p)), plan.states(plan.start)[0])
    terms = [(model.running, np.ones(1)), (model.dynamics, plan.costates(t))]
    terms += [(model.path.function, own.path(t)), (model.integral.function, own.integral)] if own else []
    densities = []
    for moved in (lags + shift, lags - shift):
        for k, (source, then) in enumerate(zip(delays.sources, t - moved[:, None], strict=True)):
            past = np.hstack([plan.states(then), plan.controls(then)])[:, source]
            before = evaluate(delays.history, then, x0[None], p[None])[0][:, k]
            u[:, first + k] = np.where(then < plan.start, before, past)
        densities.append(sum((evaluate(f, t, x, u, p[None])[0] * factors).sum(axis=1) for f, factors in terms))
    return float(np.outer(np.diff(edges), weights).ravel() @ (densities[0] - densities[1]))
