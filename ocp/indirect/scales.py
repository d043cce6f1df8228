"""Typical sizes along a trajectory, so that every tolerance is relative and no unit matters."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.indirect.conditions import Conditions, Points
from ocp.indirect.extremal import Extremal
from ocp.numerics.arrays import Array, evaluate
from ocp.numerics.piecewise import spread


@dataclass(frozen=True)
class Scales:
    span: float
    x: Array
    u: Array
    z: Array
    costates: Array
    cost: float
    # What it would cost to move all states and controls by a tenth of their sizes.
    detour: float
    rows: Array
    integrals: Array
    ends: Array


def reach(c: Conditions, key: Hashable, build: Callable[[], ca.SX], points: Points, sizes: Points) -> Array:
    """How far an expression moves when every variable moves by its size: the sum of |derivative| * size."""
    symbols = [c.t, c.x, c.costates, c.u, c.multipliers, c.prices, c.p]

    def compile_() -> ca.Function:
        moved = [ca.SX.sym("size", symbol.numel()) for symbol in symbols]
        moving = ca.vertcat(*symbols[1:-1], c.z)
        total = ca.fabs(ca.jacobian(build(), moving)) @ ca.vertcat(*moved[1:-1], *(moved[-1][i] for i in c.model.free))
        return ca.Function("reach", symbols + moved, [ca.densify(total)])

    arguments = [np.atleast_2d(v) if k else v for group in (points, sizes) for k, v in enumerate(vars(group).values())]
    return np.nan_to_num(evaluate(c.cached(("reach", key), compile_), *arguments)[0], nan=0.0, posinf=0.0)


def sizes_of(c: Conditions, x: Array, u: Array, z: Array) -> Points:
    """Sizes for `reach` in which only states, controls and free entries move."""
    p = np.zeros(len(c.model.p))
    p[c.free] = z
    return Points(np.zeros(1), x, 0 * x, u, np.zeros(len(c.limits)), np.zeros(len(c.model.integral)), p)


def measure(c: Conditions, guess: Extremal) -> Scales:
    model, edges = c.model, guess.edges
    span, lengths = edges[-1] - edges[0], np.diff(edges)
    points = guess.points(edges[:-1] if model.discrete else spread(edges, np.array([0.5])).ravel())
    width = np.nan_to_num(model.u_bounds[1] - model.u_bounds[0], posinf=0)
    u = guess.controls.magnitude()
    u = _positive(np.where(u > 1e-6 * width, u, width))
    z = _positive(np.maximum(np.abs(guess.p[c.free]), 1e-6 * np.nan_to_num(np.ptp(model.z_bounds, axis=0), posinf=0)))
    x = guess.states.magnitude()
    # A state that stays at zero takes its size from what could move it.
    for _ in range(3):
        possible = reach(c, "f", lambda: c.f, points, sizes_of(c, x, u, z)).max(0) * lengths.mean()
        x = np.where(x > 1e-12 * possible, x, possible)
    x = _positive(x)
    sizes = sizes_of(c, x, u, z)
    running, integrands = c.at("integrands", lambda: [c.running, c.integrands], points)
    last = guess.points(edges[-1:])
    final = reach(c, "ends", lambda: ca.vertcat(model.terminal_cost(c.x, c.p), c.ends[0]), last, sizes)[0]
    costates = guess.costates.magnitude()
    cost = max(float(lengths @ np.abs(running[:, 0])), final[0], (costates * x).max())
    # An optimal cost may be zero; what a modest detour would cost is not.
    detour = replace(points, x=points.x + 0.1 * x, u=points.u + 0.1 * u)
    extra = lengths @ np.abs(c.at("integrands", lambda: [c.running, c.integrands], detour)[0] - running)[:, 0]
    extra += abs(float(model.terminal_cost(last.x[0] + 0.1 * x, guess.p)))
    extra = float(np.nan_to_num(extra, posinf=0))
    cost = max(cost, 1e-6 * extra) or 1.0
    natural = max(cost, extra) / x
    costates = np.where(costates > 1e-9 * natural, costates, 1e-3 * natural)
    rows = reach(c, "rows", lambda: c.rows, points, sizes).max(0)
    integrals = np.maximum(lengths @ np.abs(integrands), np.abs(model.integral_limits(guess.p).full().ravel()))
    return Scales(span, x, u, z, costates, cost, extra, _positive(rows), _positive(integrals), _positive(final[1:]))


def _positive(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)
