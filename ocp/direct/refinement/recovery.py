"""Sharp controls from a coarse mesh, for models with too many corners to give each an edge in the programme.

The costates are smoother than the controls, and accurate on a mesh that misses the corners. So the controls are
taken again, time by time, as the minimisers of the Hamiltonian within their limits, and the states are integrated
under them.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.direct.nlp.newton import Newton
from ocp.direct.nlp.program import Point, Program
from ocp.direct.nlp.scaled import ScaledProgram
from ocp.direct.refinement.adaptive import Refined, most_nodes, next_setting, refine
from ocp.direct.refinement.estimate import Errors, estimate_errors
from ocp.direct.session import Session
from ocp.direct.transcription.base import Solved
from ocp.direct.transcription.mesh import Mesh
from ocp.direct.transcription.readout import bounded_controls
from ocp.model.simulation.integration import IntegrationError, integrate_with_totals
from ocp.numerics.arrays import Array, evaluate, vector
from ocp.numerics.monitor import Monitor
from ocp.numerics.piecewise import gauss, merge_edges, spread
from ocp.numerics.trajectory import Trajectory

_DEGREE, _BISECTIONS, _MOST_PASSES, _MOST_HALVINGS = 6, 9, 4, 3


class _NoMinimum(Exception):
    pass


def is_recoverable(solved: Solved) -> bool:
    """Whether each control is set by the Hamiltonian at its own time."""
    model, made = solved.setting.model, solved.transcription
    pointwise = solved.setting.equations.curved.all() and not model.hold.any() and not model.discrete
    return bool(pointwise and not solved.active[:, made.on_states].any())


def refine_large(session: Session, solved: Solved, tol: float) -> Refined:
    """Halve the worst intervals as far as the budget goes, paying no heed to corners, and recover the controls."""
    for _ in range(_MOST_HALVINGS):
        mesh, setting = solved.mesh, next_setting(solved)
        errors = estimate_errors(solved, setting.scales).states
        room = (most_nodes(solved) - mesh.degrees.sum()) // mesh.degrees.max()
        worst = np.argsort(-errors)[: np.clip(room, 0, min(len(mesh) // 2, (errors > tol).sum()))]
        if not len(worst):
            break
        session.monitor.note(f"halving {len(worst)} of {len(mesh)} intervals")
        solved = session.warm(setting, mesh.split(1 + np.isin(np.arange(len(mesh)), worst)), solved.trajectory)
    session.monitor.note("recovering the controls between the nodes")
    sharp = _recovered(solved, session.monitor, tol)
    if sharp is None or sharp[1].largest > max(tol, estimate_errors(solved, next_setting(solved).scales).largest):
        return refine(session, solved, tol)
    return Refined(solved, sharp[1], "a finer mesh would be too large", sharp[0])


def _recovered(solved: Solved, monitor: Monitor, tol: float) -> tuple[Trajectory, Errors] | None:
    """The trajectory and its errors on the edges of its controls; None if the Hamiltonian has no clear minimum."""
    setting, model, trajectory = solved.setting, solved.setting.model, solved.trajectory
    assert trajectory.multipliers is not None
    multipliers, p, corners = trajectory.multipliers, trajectory.parameters, np.zeros(0)
    try:
        for count in range(_MOST_PASSES):
            monitor.check(trajectory)
            corners = _corners(solved, trajectory, monitor) if count < 2 else corners
            edges = merge_edges(solved.mesh.edges, corners)
            mesh = Mesh(edges, np.full(len(edges) - 1, _DEGREE))
            u, prices, _ = _minimisers(solved, trajectory, mesh.times, monitor)
            controls = bounded_controls(mesh, u, *model.u_bounds)
            run, totals = integrate_with_totals(model, controls, p=p, x0=solved.x[0], tolerance=1e-8)
            trajectory = replace(
                trajectory,
                states=run.states,
                controls=controls,
                objective=run.objective,
                multipliers=replace(multipliers, path=mesh.through(prices)),
                junctions=corners,
            )
            t = spread(edges, gauss(8)[0]).ravel()
            x = run.states(t)
            excess = -setting.slack(x, controls(t), evaluate(model.path.function, t, x, controls(t), p[None])[0])
            limits = np.maximum(excess.reshape(len(mesh), -1).max(axis=1), 0)
            if limits.max() <= tol:
                break
    except (_NoMinimum, IntegrationError):
        return None
    limits[-1] = max(limits[-1], _missed_ends(solved, trajectory, totals))
    # The states moved by about the error of the coarse mesh, and the costates are no better than that.
    moved = (np.abs(x - solved.trajectory.states(t)) / setting.scales.x).reshape(len(mesh), -1).max(axis=1)
    nothing = np.zeros(len(mesh))
    return trajectory, Errors(nothing, limits, moved**1.5, nothing, nothing)


def measured(solved: Solved, plan: Trajectory, errors: Errors) -> tuple[Trajectory, Errors]:
    """With the states of an accurate simulation, and the errors that this shows in the objective and the limits.

    A plan is right long before the polynomials follow every state between the nodes.
    """
    setting, model, p = replace(solved.setting, scales=solved.scales), solved.setting.model, plan.parameters
    try:
        run, totals = integrate_with_totals(model, plan.controls, p=p, x0=solved.x[0], tolerance=1e-9)
    except IntegrationError:
        return plan, errors
    t = spread(solved.mesh.edges, np.linspace(1e-9, 1 - 1e-9, 13)).ravel()
    x, u = run.states(t), plan.controls(t)
    excess = (
        -setting.slack(x, u, evaluate(model.path.function, t, x, u, p[None])[0])
        .reshape(len(solved.mesh), -1)
        .min(axis=1)
    )
    size = max(abs(plan.objective), 1e-2 * setting.scales.cost)
    missed = max(abs(run.objective - plan.objective) / size, _missed_ends(solved, run, totals))
    states = errors.states * min(1, missed / errors.states.max())
    states = np.maximum(states, np.minimum(excess, errors.states) * (excess > errors.limits))
    return replace(plan, states=run.states), replace(
        errors, states=states, limits=np.maximum(np.minimum(errors.limits, 1.2 * excess), 0)
    )


def _missed_ends(solved: Solved, trajectory: Trajectory, totals: Array) -> float:
    model, scales, p = solved.setting.model, solved.setting.scales, trajectory.parameters
    x = trajectory.states(trajectory.end)[0]
    terminal, integral = vector(model.terminal.function(x, p)), totals - vector(model.integral_limits(p))
    rows = np.concatenate([terminal / scales.terminal, integral / scales.integral])
    rows = np.where(np.append(model.terminal.equality, model.integral.equality), np.abs(rows), rows)
    return float(np.append(rows, np.abs(x - vector(model.final(p))) / scales.x * model.has_final).max())


def _corners(solved: Solved, trajectory: Trajectory, monitor: Monitor) -> Array:
    grid = spread(solved.mesh.edges, (np.arange(12) + 0.5) / 12).ravel()
    active = _minimisers(solved, trajectory, grid, monitor)[2]
    cells, limits = np.nonzero(np.diff(active, axis=0))
    left, right = grid[cells], grid[cells + 1]
    for _ in range(_BISECTIONS if len(cells) else 0):
        middle = (left + right) / 2
        same = _minimisers(solved, trajectory, middle, monitor)[2][np.arange(len(cells)), limits]
        same = same == active[cells, limits]
        left, right = np.where(same, middle, left), np.where(same, right, middle)
    return np.unique((left + right) / 2)


def _minimisers(solved: Solved, along: Trajectory, t: Array, monitor: Monitor) -> tuple[Array, Array, Array]:
    """At each time: the controls, the multipliers of the path constraints, and which limits are active."""
    model, e, scales = solved.setting.model, solved.setting.equations, solved.setting.scales
    assert along.costates is not None and along.multipliers is not None

    def build() -> tuple[list[ca.SX], list[ca.SX], list[ca.SX]]:
        terms = ca.vertcat(e.integrands, e.rates)
        weights = ca.SX.sym("weights", terms.numel())
        return [e.u], [e.t, e.x, e.z, weights], [ca.dot(weights, terms), e.path]

    program = Program(model.p, scales.cost / (along.end - along.start))
    u = program.add_variables((len(t), model.nu), *model.u_bounds, scales.u)
    rows = program.add_rows((len(t), len(model.path)), np.where(model.path.equality, 0, -np.inf), 0, scales.path)
    constants = np.concatenate([along.parameters[list(model.free)], [1], along.multipliers.integral])
    data = np.column_stack([t, along.states(t), np.tile(constants, (len(t), 1)), along.costates(t)])
    program.add_term(e.kernel("hamiltonian", build), u, data, np.column_stack([np.zeros(len(t), dtype=int), rows]))
    w, y = along.controls(t).ravel(), np.append(1, along.multipliers.path(t))
    point = Newton(ScaledProgram(program)).solve(Point(w, y, np.zeros(len(w))), monitor, 40, u.ravel())
    if point is None:
        monitor.check(along)
        raise _NoMinimum
    return point.w[u], point.y[rows], np.hstack([point.z[u] < 0, point.z[u] > 0, point.y[rows] != 0])
