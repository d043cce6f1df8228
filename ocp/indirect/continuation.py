"""Approach a constrained or bang-bang problem through softened ones, with no help from the direct method.

The softened problem pays a penalty 1 / softness for breaking a constraint, and a cost softness * u**2 on each linear
control. It has no arcs to guess. Each solution starts the next, harder one, until the true structure shows.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.indirect.arcs.continuous import solve_continuous
from ocp.indirect.discrete import solve_discrete
from ocp.indirect.sweep import first_guess, sweep
from ocp.model.model import Model
from ocp.numerics.arrays import Array, evaluate
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions
from ocp.pontryagin.extremal import as_multipliers, from_trajectory
from ocp.pontryagin.scales import Scales, measure
from ocp.transforms.draft import Draft, Variable

_SOFTEST, _HARDEST = 1.0, 1e-6
_MAX_SETBACKS = 6


def softened_solutions(c: Conditions, monitor: Monitor) -> Iterator[Trajectory]:
    """Ever better guesses for the true problem."""
    guess = first_guess(c)
    scales = _generous(c, measure(c, guess))
    soft = Conditions(_soften(c, scales, _SOFTEST))
    rough = sweep(soft, first_guess(soft), 1e-3, monitor, strict=False)
    softness, factor, setbacks, latest = _SOFTEST, 1.0, 0, rough
    while softness > _HARDEST and setbacks < _MAX_SETBACKS:
        monitor.note(f"indirect: continuation at softness {softness * factor:.1e}")
        soft = Conditions(_soften(c, scales, softness * factor))
        start = from_trajectory(soft, latest)
        try:
            latest = (
                solve_discrete(soft, start, monitor)
                if c.model.discrete
                else solve_continuous(soft, start, 1e-3, monitor)
            )
        except MethodFailure as failure:
            if failure.status == "interrupted" or latest is rough:
                raise
            factor, setbacks = factor**0.4, setbacks + 1
            continue
        passed_a_decade = int(np.log10(softness * factor) - 1e-9) < int(np.log10(softness) - 1e-9)
        softness, factor = softness * factor, max(0.1, factor**1.5) if factor < 1 else 0.3
        if passed_a_decade and softness < 0.011:
            yield _as_guess(c, scales, softness, latest)
    if setbacks == _MAX_SETBACKS:
        yield _as_guess(c, scales, softness, latest)


def _generous(c: Conditions, scales: Scales) -> Scales:
    """Sizes that do not depend on how little the first guess happens to do."""
    width = c.model.u_bounds[1] - c.model.u_bounds[0]
    return replace(scales, u=np.where(np.isfinite(width), width, scales.u), cost=max(scales.cost, 10 * scales.detour))


def _excess(value: ca.SX, size: float, equality: bool) -> ca.SX:
    return (value if equality else ca.fmax(value, 0)) / size


def _soften(c: Conditions, scales: Scales, softness: float) -> Model:
    model, draft = c.model, Draft(c.model)
    rows, ends = ca.Function("limits", [c.t, c.x, c.u, c.p], [c.rows, c.ends[0]])(draft.t, draft.x, draft.u, draft.p)
    weight = scales.cost / softness
    for k, limit in enumerate(c.limits):
        draft.running += weight / scales.span * _excess(rows[k], scales.rows[k], limit.equality) ** 2
    for k, equality in enumerate(c.ends[1]):
        draft.terminal_cost += weight * _excess(ends[k], scales.ends[k], equality) ** 2
    for j, control in enumerate(draft.controls):
        if not ca.depends_on(ca.gradient(c.hamiltonian, c.u[j]), c.u[j]):
            centre = np.mean(model.u_bounds, axis=0)[j]
            distance = (control.symbol - (centre if np.isfinite(centre) else model.u_default[j])) / scales.u[j]
            draft.running += softness * scales.cost / scales.span * distance**2
    for state in draft.states:
        state.lower, state.upper, state.final = -np.inf, np.inf, None
    limits = model.integral_limits(draft.p)
    for k, row in enumerate(draft.integral):
        total = ca.SX.sym(f"total of {row.label}")
        draft.states.append(Variable(total, None, rate=row.expression + total * model.discrete, initial=0))
        draft.terminal_cost += weight * _excess(total - limits[k], scales.integrals[k], row.equality) ** 2
    draft.path, draft.terminal, draft.integral = [], [], []
    return replace(draft.close(), integral_limits=ca.Function("no_limits", [draft.p], [ca.SX(0, 1)]))


def _as_guess(c: Conditions, scales: Scales, softness: float, soft: Trajectory) -> Trajectory:
    """The slopes of the penalties estimate the multipliers."""
    assert soft.costates is not None
    nx, end, weight = c.model.nx, np.array([soft.end]), 2 * scales.cost / softness
    states, costates = soft.states.select(range(nx)), soft.costates.select(range(nx))
    guess = from_trajectory(c, replace(soft, states=states, costates=costates, multipliers=None))

    def slopes(values: Array, sizes: Array, equality: Array) -> Array:
        return weight * np.where(equality, values, np.maximum(values, 0)) / sizes**2

    def densities(t: Array) -> Array:
        at = np.floor(t - soft.start) + soft.start if c.model.discrete else t
        return slopes(c.row_values(guess.points(at)), scales.rows, c.equality) / scales.span

    ends = evaluate(ca.Function("ends", [c.x, c.p], [c.ends[0]]), states(end), soft.parameters[None])[0][0]
    multipliers = as_multipliers(
        c,
        Piecewise.sampled(states.edges, 0 if c.model.discrete else 2, densities),
        slopes(ends, scales.ends, c.ends[1]),
        soft.costates(end)[0, nx:],
    )
    return replace(soft, states=states, costates=costates, multipliers=multipliers)
