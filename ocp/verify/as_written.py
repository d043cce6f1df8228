"""Try to improve a plan by small changes, on the model as the user wrote it.

Both solvers and the residuals see only the standard form, and so would share a mistake in it. Here differences of
simulations give the slopes of the objective and of all limits in a few dozen directions, and a linear programme gives
the best mix that keeps the limits. A plan fails only if the adaptive integrator shows that mix feasible and better.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ocp.model.model import Model
from ocp.model.trials.accurate import AccurateSimulator
from ocp.model.trials.limits import limit_rows
from ocp.model.trials.plans import Plans, Results, grid_for
from ocp.model.trials.stepped import Simulator, simulator_for
from ocp.numerics.arrays import Array
from ocp.numerics.linear_programme import cheapest_mix
from ocp.numerics.trajectory import Trajectory
from ocp.verify.check import CONSTRAINT_LIMIT, OBJECTIVE_LIMIT, Finding, finding
from ocp.verify.directions import LONGEST_STEP, as_plans, directions, moved

_INTERVALS, _DIRECTIONS, _DEAR_DIRECTIONS, _LARGE = 48, 48, 16, 40
_DIFFERENCE, _ASTRAY = 1e-5, 1e-2
_STEPS = LONGEST_STEP / 4.0 ** np.arange(5)
_CORRECTIONS = 5
# How far a changed plan may pass a limit, relative to its size. What that gains is far below OBJECTIVE_LIMIT.
_ROUNDING = 1e-8


def no_better_nearby(model: Model, plan: Trajectory, size: float, vanishing: Array | bool = False) -> list[Finding]:
    """`plan` has all its states, and `size` is that of its objective.

    There is no finding for a model so unstable that no simulation from start to end follows the plan.
    """
    rows, grid = limit_rows(model), grid_for(model, plan.parameters, _INTERVALS, plan.controls.edges)
    base = as_plans(model, plan, grid)
    simulate = simulator_for(rows, base, 1e-4, vanishing)
    start, cost = simulate(base), -plan.objective if model.maximize else plan.objective
    if not abs(start.cost[0] - cost) < _ASTRAY * size:
        return []
    changes = directions(
        model, plan, grid, _DIRECTIONS if simulate.is_cheap and model.nx <= _LARGE else _DEAR_DIRECTIONS
    )
    gain, what = 0.0, "the plan"
    if len(changes) and (slopes := _slopes(simulate, base, start, changes, size)):
        accurate = AccurateSimulator(rows, simulate.steps, vanishing=vanishing)
        known = start
        if simulate.is_cheap:
            along = accurate.measure(base, [(plan, np.zeros(len(model.integral)))]).along
            known = replace(known, along=along)
        gain, weights = slopes.descend(simulate, start, known)
        if gain > OBJECTIVE_LIMIT and simulate.is_cheap:
            known = accurate(base)
            gain, weights = slopes.descend(accurate, replace(known, cost=np.minimum(known.cost, cost)), known)
        what = _most_changed(model, slopes, weights)
    complaint = f"on the model as written, a small change of {what} keeps the limits and improves the objective"
    return [finding("no small change improves the plan on the model as written", gain, OBJECTIVE_LIMIT, complaint)]


@dataclass(frozen=True)
class _Slopes:
    base: Plans
    changes: Plans
    # Relative to `size` and `limit_sizes`, with a column for each direction
    cost: Array
    limits: Array
    size: float
    limit_sizes: Array

    def descend(self, simulate: Simulator, start: Results, known: Results) -> tuple[float, Array]:
        """The relative gain of a feasible mix, and its weights. `known` tells best how much room the limits leave."""
        room = -known.limits[0] / self.limit_sizes
        # A plan is only asked to be right to within the tolerance on its limits.
        room = np.where(room > CONSTRAINT_LIMIT, room, 0)
        best = 0.0, np.zeros(len(self.cost))
        for step in _STEPS if np.isfinite(start.cost[0]) else ():
            bend = np.zeros(len(room))
            for attempt in range(_CORRECTIONS):
                weights = cheapest_mix(self.cost, self.limits, room - bend + _ROUNDING / 2, step)
                if weights is None or -self.cost @ weights <= OBJECTIVE_LIMIT:
                    if not attempt:
                        return best
                    break
                trial = simulate(moved(self.base, self.changes, weights[None]))
                gain, rise = (
                    (start.cost - trial.cost)[0] / self.size,
                    (trial.limits - start.limits)[0] / self.limit_sizes,
                )
                if (feasible := (rise <= room + _ROUNDING).all()) and gain > best[0]:
                    best = gain, weights
                if best[0] > OBJECTIVE_LIMIT:
                    return best
                if feasible or not gain > OBJECTIVE_LIMIT:
                    break
                bend = rise - self.limits @ weights
        return best


def _slopes(simulate: Simulator, base: Plans, start: Results, changes: Plans, size: float) -> _Slopes | None:
    """One-sided, so that they hold at kinks and bounds. None if no direction can be followed."""
    difference = _DIFFERENCE if simulate.is_cheap else 10 * _DIFFERENCE
    near = simulate(moved(base, changes, difference * np.eye(len(changes))))
    if not len(sound := np.flatnonzero(np.isfinite(near.cost - start.cost))):
        return None
    along, once = ((a[sound] - b) / difference for a, b in ((near.along, start.along), (near.once, start.once)))
    slopes = replace(start, cost=(near.cost[sound] - start.cost) / difference, along=along, once=once)
    # A limit is as large as its values, or as what a change of the plan does to it.
    sizes = replace(
        start,
        along=np.maximum(np.abs(start.along).max(axis=(0, 1, 2)), np.abs(along).max(axis=(0, 1, 2))) + 0 * start.along,
        once=np.maximum(np.abs(start.once), np.abs(once).max(axis=0)),
    ).limits[0]
    sizes = np.where(sizes > 0, sizes, 1)
    return _Slopes(base, changes[sound], slopes.cost / size, (slopes.limits / sizes).T, size, sizes)


def _most_changed(model: Model, slopes: _Slopes, weights: Array) -> str:
    change = slopes.changes[int((slopes.cost * weights).argmin())]
    if change.p.any():
        return (*model.parameter_names, "the final time")[int(np.abs(change.p).argmax())]
    if change.x0.any():
        return f"the initial value of {model.state_names[int(np.abs(change.x0).argmax())]}"
    means = np.abs(change.coefficients[0, :, 0])
    interval, control = np.unravel_index(means.argmax(), means.shape)
    return f"{model.control_names[control]} near {model.moment(change.grid[interval])}"
