"""Typical sizes along a trajectory, so that every tolerance is relative and no unit matters."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.numerics.arrays import Array, evaluate
from ocp.numerics.piecewise import spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions, Points
from ocp.pontryagin.extremal import Extremal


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


def objective_size(trajectory: Trajectory, scales: Scales) -> float:
    """The objective itself, unless it is small only because its parts cancel."""
    return max(abs(trajectory.objective), 1e-2 * scales.cost)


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
    x = guess.states.magnitude() * ~_dormant(c, points)
    u = _control_sizes(c, guess, points, x)
    z = _positive(np.maximum(np.abs(guess.p[c.free]), 1e-6 * np.nan_to_num(np.ptp(model.z_bounds, axis=0), posinf=0)))
    steered = reach(c, "f", lambda: c.f, points, sizes_of(c, 0 * x, u, 0 * z)).max(0) * lengths.mean()
    x[(x < 1e-8 * steered) & (model.x0 == 0)] = 0
    # A state that stays near zero takes its size from how far the others could move it within a piece.
    decay = np.abs(c.at("decay", lambda: [ca.diag(ca.jacobian(c.f, c.x))], points)[0])
    duration = np.nan_to_num(1 / (1 / lengths.mean() + decay))
    for _ in range(3):
        possible = (reach(c, "f", lambda: c.f, points, sizes_of(c, x, u, z)) * duration).max(0)
        x = np.where(x > 1e-12 * possible, np.maximum(x, 1e-4 * possible), possible)
    x = np.where(x > 1e-18 * x.max(), x, x.max() or 1.0)
    sizes = sizes_of(c, x, u, z)
    running, integrands = c.at("integrands", lambda: [c.running, c.integrands], points)
    last = guess.points(edges[-1:])
    final = reach(c, "ends", lambda: ca.vertcat(model.terminal_cost(c.x, c.p), c.ends[0]), last, sizes)[0]
    costates = guess.costates.magnitude()
    cost = max(float(lengths @ np.abs(running[:, 0])), final[0])
    # An optimal cost may be zero; what a modest detour would cost is not.
    detour = replace(points, x=points.x + 0.1 * x, u=points.u + 0.1 * u)
    extra = lengths @ np.abs(c.at("integrands", lambda: [c.running, c.integrands], detour)[0] - running)[:, 0]
    extra += abs(float(model.terminal_cost(last.x[0] + 0.1 * x, guess.p)))
    extra = float(np.nan_to_num(extra, posinf=0))
    # A limit that given values already meet leaves its multiplier open, and the costates may then be of any size.
    answer = (costates * x).max()
    cost = max(cost, 1e-6 * extra, min(answer, 1e3 * max(cost, extra) or answer)) or 1.0
    natural = max(cost, extra) / x
    costates = np.where(costates > 1e-9 * natural, costates, 1e-3 * natural)
    moving = replace(sizes, costates=costates)
    possible = (reach(c, "H_x", lambda: ca.gradient(c.hamiltonian, c.x), points, moving) * duration).max(0)
    costates = np.maximum(costates, 1e-3 * possible)
    rows = reach(c, "rows", lambda: c.rows, points, sizes).max(0)
    integrals = np.maximum(lengths @ np.abs(integrands), np.abs(model.integral_limits(guess.p).full().ravel()))
    return Scales(span, x, u, z, costates, cost, extra, _positive(rows), _positive(integrals), _positive(final[1:]))


def _control_sizes(c: Conditions, guess: Extremal, points: Points, x: Array) -> Array:
    """A control that is all but unused takes its size from its bounds, or from what it takes to move the states."""
    model, used = c.model, guess.controls.magnitude()
    width = model.u_bounds[1] - model.u_bounds[0]
    alive = x > 1e-18 * x.max()
    # Row j of the Jacobian's transpose, weighted: how fast a unit of control j changes the states, relative to them.
    sizes = replace(points, costates=np.where(alive, 1 / np.where(alive, x, 1), 0))
    speed = c.at("leverage", lambda: [ca.fabs(ca.jacobian(c.f, c.u)).T @ c.costates], sizes)[0]
    leverage = np.diff(guess.edges) @ np.nan_to_num(speed, posinf=0)
    natural = np.minimum(width, 1 / np.maximum(leverage, 1e-300))
    natural = np.maximum(np.where(natural < 1e299, natural, 0), 1e-6 * np.nan_to_num(width, posinf=0))
    if (unsized := (natural == 0) & c.row_controls.any(axis=0)).any():
        # One that only stands for a kink is as large as the rest of its rows.
        moved = reach(c, "rows", lambda: c.rows, points, sizes_of(c, x, 0 * used, np.zeros(len(c.free)))).max(0)
        natural = np.where(unsized, (moved[:, None] * c.row_controls).max(0), natural)
    # A barrier leaves more of a linear control than rounding does of another, and no cost keeps it small.
    return _positive(np.where(used > np.where(np.diag(c.coupled), 1e-6, 1e-3) * natural, used, natural))


def _dormant(c: Conditions, points: Points) -> Array:
    """States that start at zero and stay there exactly, so that what a solver gives for them is rounding."""
    dormant = (c.model.x0 == 0) & c.model.has_initial
    while dormant.any():
        stays = np.count_nonzero(c.at("f", lambda: [c.f], replace(points, x=points.x * ~dormant))[0], axis=0) == 0
        if stays[dormant].all():
            break
        dormant &= stays
    return dormant


def _positive(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)
