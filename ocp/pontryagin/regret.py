"""What a plan loses by keeping its linear controls constant across each interval.

To first order that is the integral of H less its minimum over the controls, which bounds the loss from above. It needs
no knowledge of the arcs: it is large around a switch, and falls with the cube of the step along a singular arc.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.numerics.arrays import Array, pattern
from ocp.numerics.piecewise import Piecewise, gauss, spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions, Points, pick
from ocp.pontryagin.extremal import from_trajectory

_NODES, _MOST_PIECES = 6, 6
# Of a control's size
_NO_ROOM = 1e-4


def step_regret(c: Conditions, plan: Trajectory, stepped: Array, sizes: Array) -> tuple[Array, Trajectory]:
    """Shape (intervals of the controls, controls), in units of the objective. `sizes` stand in for missing bounds.

    A limit that only `stepped` controls share has one multiplier for a whole interval. The plan is returned with the
    multiplier that it has at each moment.
    """
    edges, (lower, upper), (nodes, weights) = plan.controls.edges, c.model.u_bounds, gauss(_NODES)
    if not stepped.any():
        return np.zeros((len(edges) - 1, c.model.nu)), plan
    points = from_trajectory(c, plan).points(spread(edges, nodes).ravel())
    slopes = control_slopes(c, points)[0]
    falls, rises = (np.where(np.isfinite(room), room, sizes) * stepped for room in (points.u - lower, upper - points.u))
    # Between its bounds, a control will vary within an interval by no more than it does from one to the next.
    means, widths = plan.controls.coefficients[:, 0], (falls + rises)[::_NODES]
    jumps = np.abs(np.diff(means, axis=0, prepend=means[:1], append=means[-1:]))
    inside = np.minimum(falls, rises)[::_NODES] > 1e-4 * widths
    variation = np.where(inside, np.maximum(jumps[1:], jumps[:-1]) + 1e-4 * widths, np.inf)
    # One that already varies, to follow a limit, lacks less than its last terms.
    shape = np.abs(plan.controls.coefficients[:, 1:])
    variation = np.repeat(
        np.where(shape.sum(axis=1) > 1e-9 * widths, shape[:, 1:].sum(axis=1), variation), _NODES, axis=0
    )
    variation[pinched(c, points, sizes)] = 0
    falls, rises = np.minimum(falls, variation), np.minimum(rises, variation)
    shared = np.flatnonzero(c.row_controls[:, stepped].any(axis=1) & ~c.row_controls[:, ~stepped].any(axis=1))
    slack, prices = np.maximum(-c.row_values(points), 0), points.multipliers.copy()
    for row in shared.tolist():
        uses, normal = c.row_controls[row], c.steering(row, points)
        slopes -= prices[:, [row]] * normal
        parts = slopes[:, uses], normal[:, uses], falls[:, uses], rises[:, uses]
        prices[:, row] = _best_price(prices[:, row], *parts, slack[:, row], bool(c.equality[row]))
        slopes += prices[:, [row]] * normal
    users = c.row_controls[shared] / np.maximum(c.row_controls[shared].sum(axis=1, keepdims=True), 1)
    lost = np.maximum(slopes * falls, -slopes * rises) + (np.abs(prices) * slack)[:, shared] @ users
    # The multiplier of a limit on the states is also in the costates, and must stay as they have it.
    on_states: Array = c.cached("rows on states", lambda: np.asarray(pattern(c.rows, c.x).any(axis=1)))
    shared = shared[~on_states[shared]]
    if len(shared) and plan.multipliers:
        # Beside a control that varies, it is known at each moment already.
        varies = np.repeat(shape.sum(axis=1) > 1e-9 * widths, _NODES, axis=0)
        prices = np.where(varies.astype(int) @ c.row_controls.T > 0, points.multipliers, prices)
        path = _with_columns(
            plan.multipliers.path, shared, Piecewise.through(edges, nodes, prices.reshape(-1, _NODES, prices.shape[1]))
        )
        plan = replace(plan, multipliers=replace(plan.multipliers, path=path))
    return weights @ np.nan_to_num(lost).reshape(-1, _NODES, c.model.nu) * np.diff(edges)[:, None], plan


def pinched(c: Conditions, points: Points, sizes: Array) -> Array:
    """Shape (points, controls): where a limit on one control leaves it no room from its bound, as `v <= S` does once S
    has run out. The multipliers are then not determined, and nothing is left to choose."""
    lower, upper = (np.tile(bound, (len(points.t), 1)) for bound in c.model.u_bounds)
    own = np.flatnonzero((c.row_controls.sum(axis=1) == 1) & ~c.equality).tolist()
    values = c.row_values(points)
    for row in own:
        j = int(c.row_controls[row].argmax())
        normal = c.steering(row, points)[:, j]
        reached = points.u[:, j] - values[:, row] / normal
        lower[:, j] = np.where(normal < 0, np.fmax(lower[:, j], reached), lower[:, j])
        upper[:, j] = np.where(normal > 0, np.fmin(upper[:, j], reached), upper[:, j])
    return upper - lower < _NO_ROOM * sizes


def control_slopes(c: Conditions, points: Points) -> list[Array]:
    """Of H with all limits adjoined, in each control: the slope, the sum of the sizes of its terms, the curvature, and
    the slope of the running cost alone."""

    def build() -> list[ca.SX]:
        slope, size = slope_terms(c, c.u)
        return [slope, size, ca.diag(ca.jacobian(slope, c.u)), ca.gradient(c.running, c.u)]

    return c.at("control terms", build, points)


def slope_terms(c: Conditions, symbols: ca.SX) -> list[ca.SX]:
    """The gradient of H with all limits adjoined, and the sum of the sizes of its terms."""
    weights = ca.vertcat(1, c.costates, c.prices, c.multipliers)
    slopes = ca.jacobian(ca.vertcat(c.running, c.f, c.integrands, c.rows), symbols).T
    return [slopes @ weights, ca.fabs(slopes) @ ca.fabs(weights)]


def followed_limits(
    c: Conditions, plan: Trajectory, edges: Array, stepped: Array, sizes: Array, ends: bool = False
) -> Array:
    """Shape (intervals, controls): where a stepped control follows a moving limit, which it holds directly or
    through one derivative. `sizes` are those of the limits. With `ends`, a stretch's first and last interval count."""

    def steering() -> Array:
        rates = ca.jtimes(c.rows, c.x, c.f)
        moving = np.asarray(pattern(c.rows, ca.vertcat(c.t, c.x, pick(c.u, ~stepped & ~c.held))).any(axis=1))
        return np.where(c.mixed[:, None], c.row_controls & moving[:, None], pattern(ca.densify(rates), c.u)) & stepped

    if not (c.limits and stepped.any() and (by := c.cached(("followers", stepped.tobytes()), steering)).any()):
        return np.zeros((len(edges) - 1, c.model.nu), dtype=bool)
    points = from_trajectory(c, plan).points(spread(edges, np.array([1e-6, 0.25, 0.5, 0.75, 1 - 1e-6])).ravel())
    values = (c.row_values(points) / sizes).reshape(len(edges) - 1, 5, -1)
    lower, upper = c.model.u_bounds
    inside = (np.minimum(points.u - lower, upper - points.u) > 1e-4 * np.abs(points.u).max(axis=0)).reshape(
        len(values), 5, -1
    )
    # The first and the last interval on a state's limit hold a jump, which a step follows better than a polynomial.
    met: Array = np.pad(values.max(axis=1) > -1e-6, ((1, 1), (0, 0)))
    along, free = met[1:-1] & (ends | c.mixed | (met[:-2] & met[2:])), inside.any(axis=1) & stepped
    followers = (along.astype(int) @ by > 0) & free
    # What one leaves of a supply goes to those that share it.
    shared = along & (followers.astype(int) @ c.row_controls.T > 0)
    return followers | ((shared.astype(int) @ c.row_controls > 0) & free)


def drifting(plan: Trajectory, edges: Array, sizes: Array) -> Array:
    """Shape (intervals, controls): where a control differs from both intervals beside. Elsewhere a step follows a limit
    exactly, as when a rate is to be zero."""
    means = np.diff(plan.controls.integral()(edges), axis=0) / np.diff(edges)[:, None]
    changes = np.abs(np.diff(means, axis=0)) > 1e-5 * sizes
    return (
        np.vstack([changes[:1], changes]) & np.vstack([changes, changes[-1:]]) if len(changes) else np.isfinite(means)
    )


def pieces_for(regret: Array, allowed: float) -> Array:
    """Into how many steps to split each interval, so that the fewest lose half of what is allowed in all."""
    if regret.sum() <= allowed:
        return np.ones(len(regret), dtype=int)
    # Around a switch, the regret falls with the square of their number.
    roots = np.cbrt(regret)
    return np.clip(np.round(roots * np.sqrt(2 * roots.sum() / allowed)), 1, _MOST_PIECES).astype(int)


def joined_after_split(joined: Array, pieces: Array, freed: Array) -> Array:
    """Shape (intervals, controls): where a control continues the step before, once each interval is split. The pieces
    of a `freed` interval get steps of their own."""
    parents = np.repeat(np.arange(len(pieces)), pieces)
    first = np.diff(parents, prepend=-1)[:, None] > 0
    return np.where(first, (joined & ~freed & ~np.roll(freed, 1, axis=0))[parents], ~freed[parents])


def _best_price(
    own: Array, slopes: Array, normal: Array, falls: Array, rises: Array, slack: Array, equality: bool
) -> Array:
    """The regret is convex and piecewise linear in a limit's multiplier, so it is least at one of its corners."""
    corners = np.column_stack([own, np.nan_to_num(-slopes / normal, posinf=0, neginf=0)])
    corners = corners if equality else np.maximum(np.column_stack([corners, 0 * own]), 0)
    tilted = slopes[:, None] + corners[:, :, None] * normal[:, None]
    lost = np.maximum(tilted * falls[:, None], -tilted * rises[:, None]).sum(axis=2) + np.abs(corners) * slack[:, None]
    # Of several that serve, the nearest to the interval's own.
    lost += 1e-6 * np.abs(corners - own[:, None]) * (np.abs(normal) * (falls + rises)).sum(axis=1, keepdims=True)
    return corners[np.arange(len(own)), lost.argmin(axis=1)]


def _with_columns(old: Piecewise, columns: Array, new: Piecewise) -> Piecewise:
    chosen = np.isin(np.arange(old.width), columns)
    return Piecewise.sampled(
        old.edges, max(old.degree, new.degree), lambda t: np.where(chosen, new(t)[:, : old.width], old(t))
    )
