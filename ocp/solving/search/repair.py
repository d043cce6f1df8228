"""Bring plans within the limits that need no solve: supplies, budgets, and caps that are themselves chosen."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.trials.plans import Plans, Results, periods
from ocp.model.trials.stepped import Simulator
from ocp.numerics.arrays import Array, column, evaluate, pattern

_MARGIN = 1e-6


def repaired(simulate: Simulator, plans: Plans, rest: Array, idle: Results) -> tuple[Plans, Results]:
    """`idle` is what comes of leaving the controls at `rest`, towards which a plan that spends too much is scaled."""
    results, model = simulate(plans), simulate.rows.model
    if simulate.rows.steered.any() or len(model.integral):
        share = _affordable(simulate, plans, results, rest, idle)
        if (share < 1).any():
            pieces = plans.coefficients * share[:, :, None]
            pieces[:, :, 0] += (1 - share) * rest
            plans = replace(plans, coefficients=pieces)
            results = simulate(plans)
    if (p := _tightened(model, plans, results)) is not None:
        plans = replace(plans, p=p)
        results = simulate(plans)
    return plans, results


def _affordable(simulate: Simulator, plans: Plans, results: Results, rest: Array, idle: Results) -> Array:
    """The share of its effort that each control can keep, shape (plans, intervals, controls), if spending is linear."""
    rows, model = simulate.rows, simulate.rows.model
    t, x, u, p = model.symbols()
    share = np.ones(plans.coefficients[:, :, 0].shape)

    def limit(used: Array, unused: Array, spenders: Array) -> Array:
        kept = np.where((used > 0) & (unused < 0), unused / (unused - used) * (1 - _MARGIN), 1)
        return np.where(spenders[: model.nu], kept[..., None], 1)

    if rows.steered.any() and len(model.argument_names) == model.nu:
        times, spenders = plans.edges(model)[:, :-1], pattern(model.path.function(t, x, u, p), u)
        z = np.repeat(rows.free_entries(plans), times.shape[1], axis=0)
        unused = evaluate(rows.along, times.ravel(), results.states[:, :-1].reshape(-1, model.nx), rest[None], z)[0]
        for k in np.flatnonzero(spenders.any(axis=1)).tolist():
            used = results.along[..., k].max(axis=2)
            share = np.minimum(share, limit(used, unused[:, k].reshape(used.shape), spenders[k]))
        for j in np.flatnonzero(model.hold).tolist():
            period = periods(model, j, plans.grid)
            firsts, places = np.unique(period, return_index=True, return_inverse=True)[1:]
            share[:, :, j] = np.minimum.reduceat(share[:, :, j], firsts, axis=1)[:, places]
        smooth = np.isfinite(model.max_rate)
        share[:, :, smooth] = share[:, :, smooth].min(axis=1, keepdims=True)
    for k, spenders in enumerate(pattern(model.integral.function(t, x, u, p), u)):
        share = np.minimum(share, limit(results.once[:, k, None], idle.once[:1, k, None], spenders))
    return share


def _tightened(model: Model, plans: Plans, results: Results) -> Array | None:
    """p with each decision that is only a cap or a floor, such as a peak, put where the plan just keeps it."""
    if not (model.free and len(model.path)):
        return None
    t, x, u, p = model.symbols()
    z = column(p[k] for k in model.free)
    acts = pattern(column([model.dynamics(t, x, u, p), model.initial(p), p[-1]]), z).any(axis=0)
    slopes, chosen = ca.jacobian(model.path.function(t, x, u, p), z), None
    for k in np.flatnonzero(~acts).tolist():
        if ca.depends_on(slopes[:, k], ca.vertcat(t, x, u, z)):
            continue
        slope = ca.Function("slope", [p], [slopes[:, k]])(model.p).full().ravel()
        if len(within := np.flatnonzero(slope)) and abs(sign := np.sign(slope[within]).mean()) == 1:
            worst = results.along[..., within]
            # Between samples a peak is a little higher.
            needed = worst.max(axis=(1, 2)) + 1e-3 * np.ptp(worst, axis=(1, 2))
            chosen = plans.p.copy() if chosen is None else chosen
            value = chosen[:, model.free[k]] - sign * np.nan_to_num((needed / np.abs(slope[within])).max(axis=1))
            chosen[:, model.free[k]] = value.clip(model.z_bounds[0][k], model.z_bounds[1][k])
    return chosen
