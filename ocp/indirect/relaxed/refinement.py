"""Solve the relaxed conditions on finer meshes, until what remains cannot change the plan."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.indirect.relaxed.continuation import Continuation
from ocp.indirect.relaxed.equations import GaussEquations, GaussMesh
from ocp.indirect.relaxed.reading import read_trajectory
from ocp.indirect.relaxed.steps import MOST_DENSE
from ocp.numerics.arrays import Array, pattern
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.piecewise import Piecewise, gauss, merge_edges, pieces_of, split_edges, spread, summits, with_times
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions
from ocp.pontryagin.extremal import from_trajectory, swings
from ocp.pontryagin.regret import (
    control_slopes,
    drifting,
    followed_limits,
    joined_after_split,
    pieces_for,
    slope_terms,
    step_regret,
)
from ocp.pontryagin.scales import Scales, measure, objective_size

_NODES, _MOST_ROUNDS, _PROBES = 4, 7, 14
# What each kind of error may be, in tolerances. At 1e-6 each is a third or less of what the verdict allows.
_STATES, _COSTATES, _LIMITS, _OBJECTIVE, _CONTROLS = 30, 300, 3, 3, 3000


def solve_relaxed(c: Conditions, guess: Trajectory, tol: float, monitor: Monitor) -> Trajectory:
    scales = measure(c, from_trajectory(c, guess))
    # A control that is absent from the dynamics only stands for a kink, and follows what it bounds.
    curved = np.diag(c.coupled) & ~c.held
    stepped = ~curved & ~c.held & pattern(c.f, c.u).any(axis=0)
    found: list[tuple[float, Trajectory]] = []
    edges, steps = _first_edges(c, guess, scales, tol), 0
    # Regret overstates the loss, by a factor that the direct method has seen from one mesh to the next.
    accepted = 2 * step_regret(c, guess, stepped, scales.u)[0].sum() * (guess.error <= 10 * tol)
    allowed = max(accepted, 3 * _OBJECTIVE * tol * objective_size(guess, scales))
    joined = _unchanging(guess.controls, edges, scales)
    most = 2 * len(edges) + 100
    for _ in range(_MOST_ROUNDS):
        monitor.note(f"indirect: relaxed conditions on {len(edges) - 1} intervals")
        followed = followed_limits(c, guess, edges, stepped, scales.rows)
        varying = (~stepped & ~c.held) | (
            followed & drifting(guess, guess.controls.edges, scales.u)[_parents(guess, edges)]
        )
        joined = joined & ~followed
        try:
            equations = GaussEquations(c, GaussMesh(edges, _NODES, varying, joined), from_trajectory(c, guess), scales)
            path = Continuation(equations, monitor)
            guess, steps = read_trajectory(equations, path.solve()), steps + path.steps
        except MethodFailure as failure:
            if failure.status == "interrupted" or not found:
                raise
            break
        regret, guess = step_regret(c, guess, stepped, scales.u)
        excess, edges, joined = _assess(c, guess, joined, regret.sum(axis=1) / allowed, curved, scales, tol)
        found.append((excess, guess))
        stuck = len(found) > 2 and excess > found[-3][0] / 2
        if excess <= 1 or stuck or len(edges) > most:
            break
    excess, best = min(found, key=lambda pair: pair[0])
    return replace(best, iterations=steps, error=excess * tol, arcs_known=False)


def _first_edges(c: Conditions, guess: Trajectory, scales: Scales, tol: float) -> Array:
    """Those of the guess's controls, split where polynomials of this degree would miss its states or controls."""
    fixed, edges = c.model.fixed_edges(guess.end), guess.controls.edges
    if (len(edges) - 1) * _NODES * np.count_nonzero(~c.held) > 4 * MOST_DENSE:
        # With so many controls, their corners cannot each have an edge.
        edges = np.linspace(guess.start, guess.end, 33)
    edges = with_times(merge_edges([guess.start, guess.end], fixed), edges, 1e-9)
    most = 2 * len(edges) + 100
    for _ in range(3):
        states = np.abs(Piecewise.sampled(edges, _NODES + 2, guess.states).coefficients[:, _NODES + 1 :]).sum(axis=1)
        controls = np.abs(Piecewise.sampled(edges, _NODES + 1, guess.controls).coefficients[:, _NODES:]).sum(axis=1)
        excess = np.hstack([2 * states / scales.x / _STATES, controls / scales.u / _CONTROLS]).max(axis=1) / tol
        if (pieces := pieces_of(excess, _NODES + 1)).sum() > most:
            break
        edges = split_edges(edges, pieces)
    return edges


def _parents(guess: Trajectory, edges: Array) -> Array:
    return np.searchsorted(guess.controls.edges[1:-1], (edges[:-1] + edges[1:]) / 2)


def _unchanging(controls: Piecewise, edges: Array, scales: Scales) -> Array:
    """Shape (intervals, controls): where a control has one value across an interval and the one before."""
    values = controls(spread(edges, np.array([0.25, 0.75])).ravel()).reshape(len(edges) - 1, 2, -1) / scales.u
    pairs = np.concatenate([values[:-1], values[1:]], axis=1)
    return np.vstack([np.zeros(controls.width, dtype=bool), np.ptp(pairs, axis=1) < 1e-12])


def _assess(
    c: Conditions,
    plan: Trajectory,
    joined: Array,
    regret: Array,
    curved: Array,
    scales: Scales,
    tol: float,
) -> tuple[float, Array, Array]:
    """The largest error as a multiple of what is allowed, and better edges. `regret` is such a multiple too."""
    edges, (places, weights), size = plan.states.edges, gauss(_PROBES), objective_size(plan, scales)
    times, lengths, path = spread(edges, places), np.diff(edges), from_trajectory(c, plan)
    points = path.points(times.ravel())

    def by_interval(values: Array) -> Array:
        return np.nan_to_num(values).reshape(len(lengths), _PROBES, -1)

    rates, running = c.at("motion and cost", lambda: [c.f, c.running], points)
    drift = Piecewise.through(edges, places, by_interval(rates) - plan.states.derivative().on(places)).integral()
    decay = by_interval(c.at("decay", lambda: [ca.diag(ca.jacobian(c.f, c.x))], points)[0])
    kept = 1 / (1 + lengths[:, None] * np.maximum(-decay, 0).min(axis=1) / _NODES**2)
    local = np.abs(drift.on(places) - drift.on([0.0])).max(axis=1) * kept / scales.x

    rows = by_interval(c.row_values(points) / scales.rows)
    rows = np.where(c.equality, np.abs(rows), rows)
    # Near a limit, the states must be as accurate as the limit is to be kept.
    pressed = (rows.max(axis=1) > -_STATES * tol).astype(int) @ pattern(c.rows, c.x) > 0
    states = (local / np.where(pressed, _LIMITS, _STATES)).max(axis=1) / tol
    assert plan.costates is not None
    turning = by_interval(
        c.at("adjoint terms", lambda: slope_terms(c, c.x), points)[0]
    ) + plan.costates.derivative().on(places)
    drift = Piecewise.through(edges, places, turning).integral()
    smooth = ~(swings(by_interval(points.multipliers)) & ~c.mixed).any(axis=1)
    costates = np.abs(drift.on(places) - drift.on([0.0])).max(axis=1) * kept / scales.costates
    states = np.maximum(states, smooth * costates.max(axis=1) / (_COSTATES * tol))
    soft = c.row_controls.any(axis=1) & ~c.row_controls[:, pattern(c.f, c.u).any(axis=0)].any(axis=1)
    hard = np.where(soft, -1, rows).max(axis=2, initial=-1)
    limits = 1.1 * hard.max(axis=1) / (_LIMITS * tol)

    # A row that bounds a cost from below is worth its price when broken, and also when it is left slack.
    prices = by_interval(points.multipliers * scales.rows)[:, :, soft]
    kinks = np.abs(weights @ (np.abs(prices).max(axis=1, keepdims=True) * np.maximum(rows[:, :, soft], 0))).sum(axis=1)
    own = c.at("motion and cost", list, path.points(spread(edges, gauss(_NODES)[0]).ravel()))[1].reshape(-1, _NODES)
    quadrature = np.abs(by_interval(running)[:, :, 0] @ weights - own @ gauss(_NODES)[1])
    lost = (kinks / 2 + quadrature) * lengths / size / (_OBJECTIVE * tol)

    slopes, _, bends, _ = control_slopes(c, points)
    best = np.clip(points.u - np.where(bends > 0, slopes / bends, 0), *c.model.u_bounds)
    tied = c.row_controls[~c.mixed].any(axis=0)
    controls = by_interval(np.abs(best - points.u) / scales.u * (curved & ~tied)).max(axis=2, initial=0)
    controls = np.sort(controls, axis=1)[:, -3] / (_CONTROLS * tol)

    on_states = np.where(c.mixed, -1, rows).max(axis=2, initial=-1)
    touches = (limits > 1) & (on_states.max(axis=1) >= hard.max(axis=1))
    freeing = pieces_for(regret, 1)
    counts = np.max(
        [
            freeing,
            pieces_for(lost, 1),
            pieces_of(states, _NODES + 1),
            pieces_of(limits * ~touches, 2),
            pieces_of(controls, 1.5),
            2 * touches,
        ],
        axis=0,
    )
    split, joined = split_edges(edges, counts), joined_after_split(joined, counts, freeing[:, None] > 1)
    finer = with_times(split, summits(times, on_states)[touches], 0.05)
    joined = joined[np.searchsorted(split, finer[:-1], "right") - 1] | ~np.isin(finer[:-1], split)[:, None]
    return float(max(np.max([states, limits, controls]), lost.sum(), regret.sum())), finer, joined
