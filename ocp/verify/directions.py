"""Ways to change a plan that keep its holds and the bounds of its controls and decisions.

Within a window of time, a control moves towards its max, its min, or its own value a little earlier or later. The
windows add up to 1, so any sum of directions with weights from 0 to `LONGEST_STEP` stays within the bounds.
"""

from __future__ import annotations

import numpy as np

from ocp.model.model import Model
from ocp.model.trials.plans import Plans, lines_between, periods
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, spread
from ocp.numerics.trajectory import Trajectory

LONGEST_STEP = 0.25
_TARGETS = 4
# A share of the horizon
_SHIFT = 0.03


def as_plans(model: Model, plan: Trajectory, grid: Array) -> Plans:
    """A batch of this one plan. The grid holds the edges of its controls."""
    own = plan.controls.select(np.arange(model.nu))
    pieces = Piecewise.sampled(grid, max(own.degree, 1), own).coefficients
    pieces[:, 1:, (model.hold > 0) | model.discrete] = 0
    return Plans(grid, pieces[None], plan.parameters[None], plan.states(plan.start))


def directions(model: Model, plan: Trajectory, grid: Array, count: int) -> Plans:
    """About `count` changes of the controls, and two for each decision and free initial value."""
    changes = _of_controls(model, plan, grid, count)
    values = np.append(plan.parameters, plan.states(plan.start))
    loose = np.flatnonzero(~model.has_initial)
    places = np.append(model.free, len(model.p) + loose).astype(int)
    lower, upper = (np.append(z, x[loose]) for z, x in zip(model.z_bounds, model.x_bounds, strict=True))
    sizes = np.append(np.abs(plan.parameters), plan.states.magnitude())[places]
    sizes = np.where(np.isfinite(upper - lower), np.maximum(sizes, 0.1 * (upper - lower)), np.where(sizes, sizes, 1))
    if model.free_end:
        sizes[len(model.free) - 1] = plan.end - plan.start
    moves = np.zeros((len(changes) + 2 * len(places), len(values)))
    for k, sign in enumerate((-1, 1)):
        rows = len(changes) + 2 * np.arange(len(places)) + k
        moves[rows, places] = np.clip(values[places] + sign * sizes, lower, upper) - values[places]
    changes = np.concatenate([changes, np.zeros((2 * len(places), *changes.shape[1:]))])
    return Plans(grid, changes, *np.hsplit(moves, [len(model.p)]))[
        np.flatnonzero(changes.any(axis=(1, 2, 3)) | moves.any(axis=1))
    ]


def moved(plan: Plans, changes: Plans, weights: Array) -> Plans:
    """A plan for each row of weights."""
    pieces = np.repeat(plan.coefficients, len(weights), axis=0)
    pieces[:, :, :2] += np.tensordot(weights, changes.coefficients, 1)
    return Plans(plan.grid, pieces, plan.p + weights @ changes.p, plan.x0 + weights @ changes.x0)


def _of_controls(model: Model, plan: Trajectory, grid: Array, count: int) -> Array:
    """Coefficients, shape (directions, intervals, 2, controls). Where there are many controls, some move together."""
    movable = np.setdiff1d(np.arange(model.nu), [levels.control for levels in model.levels])
    teams = min(len(movable), max(count // (3 * _TARGETS), 2))
    windows = max(count // (_TARGETS * max(teams, 1)), 2)
    ends = np.zeros((teams, _TARGETS, windows, len(grid) - 1, 2, model.nu))
    sizes, span = plan.controls.magnitude(), plan.end - plan.start
    for turn, j in enumerate(movable.tolist()):
        control, lower, upper = plan.controls.select([j]), model.u_bounds[0][j], model.u_bounds[1][j]
        t = spread(grid, np.array([1e-7, 1 - 1e-7]))
        if period := max(model.hold[j], model.discrete):
            t = np.repeat(plan.start + (periods(model, j, grid)[:, None] + 1e-3) * period, 2, axis=1)
        shift = period * max(round(_SHIFT * span / period), 1) if period else _SHIFT * span
        now, earlier, later = (control(t + offset).reshape(t.shape).clip(lower, upper) for offset in (0, -shift, shift))
        size = sizes[j] if sizes[j] > 1e-6 * min(upper - lower, 1) else min(upper - lower, 1)
        targets = np.clip([now + size, now - size, earlier, later], lower, upper)
        place = (t - plan.start) / span * (windows - 1)
        hats = np.maximum(1 - np.abs(place - np.arange(windows)[:, None, None]), 0)
        change = np.where(np.abs(targets - now) > 1e-7 * size, targets - now, 0)
        ends[turn % teams, ..., j] = change[:, None] * hats
    listed = ends.reshape(teams * _TARGETS * windows, *ends.shape[3:])
    return lines_between(listed[:, :, 0], listed[:, :, 1])
