"""A decision that has no effect where it stands satisfies every local condition, so its whole range is scanned."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocp.model.model import Model
from ocp.model.trials.accurate import AccurateSimulator
from ocp.model.trials.limits import limit_rows
from ocp.model.trials.plans import Plans, Results, grid_for
from ocp.model.trials.stepped import Simulator, simulator_for
from ocp.numerics.arrays import Array
from ocp.numerics.trajectory import Trajectory
from ocp.verify.check import OBJECTIVE_LIMIT, Finding, finding
from ocp.verify.directions import as_plans

_INTERVALS, _VALUES, _DEAR_VALUES = 48, 65, 17
# A decision is idle if moving it by this share of its range changes the objective by less than this share.
_NEAR, _NO_EFFECT = 0.02, 1e-8
# With a larger error in the objective, the model is too unstable to be judged by simulation.
_ASTRAY = 1e-2


def scan_idle_decisions(model: Model, plan: Trajectory, size: float) -> tuple[list[Finding], list[str]]:
    """The evidence that no other value is better, and a remark on each decision that stays open."""
    count = len(model.free) - model.free_end
    if not count:
        return [], []
    base = as_plans(model, plan, grid_for(model, plan.parameters, _INTERVALS, plan.controls.edges))
    simulate = simulator_for(limit_rows(model), base, 1e-4)
    start, gains, remarks = simulate(base), [], []
    if not abs(abs(start.cost[0]) - abs(plan.objective)) < _ASTRAY * size:
        return [], []
    for entry, lower, upper in zip(model.free[:count], *model.z_bounds, strict=False):
        name, value = model.parameter_names[entry], plan.parameters[entry]
        low, high = np.where(np.isfinite([lower, upper]), [lower, upper], value + np.array([-2, 2]) * (abs(value) or 1))
        near = value + _NEAR * (high - low) * np.array([-1, 1])
        near = near[(low <= near) & (near <= high) & (low < high)]
        if not (len(near) and (np.abs(_gains(simulate, start, _with(base, entry, near))) < _NO_EFFECT * size).any()):
            continue
        values = np.linspace(low, high, _VALUES if simulate.is_cheap else _DEAR_VALUES)
        found = _gains(simulate, start, _with(base, entry, values)) / size
        if (gain := found.max()) > OBJECTIVE_LIMIT:
            accurate = AccurateSimulator(simulate.rows, simulate.steps)
            gain = _gains(accurate, accurate(base), _with(base, entry, values[[found.argmax()]]))[0] / size
        gains.append(
            (max(gain, 0), f"{name} has no effect where it stands, but {values[found.argmax()]:.4g} is better")
        )
        if gain <= OBJECTIVE_LIMIT:
            differ = values[np.abs(found) > OBJECTIVE_LIMIT]
            alike = values[
                (values > differ[differ < value].max(initial=-np.inf))
                & (values < differ[differ > value].min(initial=np.inf))
            ]
            first, last = np.append(alike, value).min(), np.append(alike, value).max()
            remarks.append(f"{name} is left open: values from {first:.4g} to {last:.4g} do equally well")
    if not gains:
        return [], []
    gain, complaint = max(gains)
    return [finding("no other value of an idle decision is better", gain, OBJECTIVE_LIMIT, complaint)], remarks


def _with(base: Plans, entry: int, values: Array) -> Plans:
    plans = base[np.zeros(len(values))]
    return replace(plans, p=np.where(np.arange(plans.p.shape[1]) == entry, values[:, None], plans.p))


def _gains(simulate: Simulator, start: Results, plans: Plans) -> Array:
    """Minus infinity for a plan that passes a limit further than the first does."""
    results = simulate(plans)
    allowed = np.maximum(start.worst, 0) + 1e-9 * np.abs(start.worst)
    return np.where(
        (results.worst <= allowed).all(axis=1), np.nan_to_num(start.cost - results.cost, nan=-np.inf), -np.inf
    )
