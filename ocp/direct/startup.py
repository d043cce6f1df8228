"""The first solution, by a short ladder of things to try.

1. The given trajectory, if any.
2. A simulation under the guessed controls, with the user's guesses for states.
3. Straight lines from the initial to the final values.
4. A simulation with every bounded control in the middle of its range, and an adaptive barrier.
5. The trajectory that breaks the constraints least, which also tells whether they can be met at all.
6. Four times as many intervals.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.direct.diagnosis import conflicts_at_ends, explain_status, relaxation, undefined_equation
from ocp.direct.discrete import step_mesh
from ocp.direct.equations import Equations
from ocp.direct.guess import disturbed, guessed_controls, simulated, straight_lines
from ocp.direct.mesh import Mesh, fitted_mesh
from ocp.direct.refinement import most_nodes, refine
from ocp.direct.scaling import Scales, initial_scales
from ocp.direct.session import NoConvergence, Session
from ocp.direct.shooting import Shooting, stable_length
from ocp.direct.transcription import Setting, Solved
from ocp.model.model import Model
from ocp.monitor import MethodFailure
from ocp.numerics.arrays import Array, evaluate
from ocp.trajectory import Trajectory

_INTERVALS, _DEGREE = 12, 4
_SURVEY_INTERVALS, _SURVEY_DEGREE = 40, 3
_MOST_SHOOTING_INTERVALS = 400


def first_solution(session: Session, model: Model, equations: Equations, given: Trajectory | None) -> Solved:
    if reasons := conflicts_at_ends(model, equations):
        raise MethodFailure("infeasible", reasons)
    failures: list[tuple[NoConvergence, Trajectory]] = []

    def attempt(guess: Trajectory, options: dict[str, Any], fineness: int = 1) -> Solved | None:
        session.monitor.check(session.last or guess)
        setting = _setting(model, equations, guess)
        mesh = _first_mesh(session, setting, guess, fineness)
        try:
            if guess.costates and not mesh.survey:
                return session.warm(setting, mesh, guess, close=False)
            return session.cold(setting, mesh, disturbed(model, guess, setting.scales), options)
        except NoConvergence as failure:
            failures.append((failure, guess))
            session.monitor.note("trying another start")
            return None

    for guess, options in _starts(model, given):
        if solved := attempt(guess, options):
            return solved
    guess = failures[0][1]
    nearest, violations = _least_violation(session, _setting(model, equations, guess), [past for _, past in failures])
    if nearest and (solved := attempt(nearest, {"mu_init": 1e-3}, 2)):
        return solved
    if violations:
        raise MethodFailure("infeasible", violations, nearest)
    if not model.discrete and (solved := attempt(nearest or guess, {}, 4)):
        return solved
    failure = failures[0][0]
    undefined = (
        undefined_equation(model, equations, t) for past, start in failures for t in (past.last.trajectory, start)
    )
    statuses = [past.status for past, _ in failures]
    status = "Diverging_Iterates" if "Diverging_Iterates" in statuses else failure.status
    raise MethodFailure("failed", [next(filter(None, undefined), explain_status(status))], failure.last.trajectory)


def _starts(model: Model, given: Trajectory | None) -> Iterator[tuple[Trajectory, dict[str, Any]]]:
    if given:
        yield given, {}
    controls = guessed_controls(model)
    if guess := simulated(model, controls):
        yield guess, {}
    yield straight_lines(model, controls), {}
    controls = guessed_controls(model, level=0.5)
    yield simulated(model, controls, use_guesses=False) or straight_lines(model, controls), {"mu_strategy": "adaptive"}


def _least_violation(
    session: Session, setting: Setting, guesses: list[Trajectory]
) -> tuple[Trajectory | None, list[str]]:
    relaxed = relaxation(setting)
    if not relaxed.slacks:
        return None, []
    session.monitor.note("looking for a plan that meets the constraints")
    model, equations, found = relaxed.model, Equations(relaxed.model), []
    own = replace(session, last=None)
    for guess in guesses:
        p = np.concatenate([guess.parameters[:-1], np.ones(len(relaxed.slacks)), [guess.end]])
        start = replace(guess, parameters=p, costates=None, multipliers=None)
        wide = _setting(model, equations, start)
        try:
            with suppress(NoConvergence):
                solved = own.cold(wide, _first_mesh(own, wide, start, 2), disturbed(model, start, wide.scales), {})
                found.append((solved if model.discrete else refine(own, solved, 1e-3).solved).trajectory)
        except MethodFailure as stop:
            raise MethodFailure(stop.status, stop.reasons, stop.last and relaxed.restrict(stop.last)) from None
        if found and not relaxed.violations(found[-1]):
            break
    if not found:
        return None, []
    best = min(found, key=lambda trajectory: trajectory.objective)
    return relaxed.restrict(best), relaxed.violations(best)


def _setting(model: Model, equations: Equations, guess: Trajectory) -> Setting:
    scales = initial_scales(model, guess)
    lower, upper = model.x_bounds
    return Setting(
        model, equations, scales, (np.where(_stays_positive(model, equations, scales), -np.inf, lower), upper)
    )


def _stays_positive(model: Model, equations: Equations, scales: Scales) -> Array:
    """The states with a lower bound of zero that, judging by random points, the dynamics never push below it.

    Such a bound is approached but never active, and would only blur the multipliers. Refinement puts it back if a
    solution crosses it.
    """
    random, count, result = np.random.default_rng(0), 48, np.zeros(model.nx, dtype=bool)
    (lower, upper), t = model.x_bounds, np.linspace(model.start, model.end, count)
    x = random.uniform(np.clip(0, lower, upper), np.clip(scales.x, lower, upper), (count, model.nx))
    u = np.clip(1.5 * scales.u * random.uniform(-1, 1, (count, model.nu)), *model.u_bounds)
    for i in np.flatnonzero(lower == 0):
        on_bound, beyond = x.copy(), x.copy()
        on_bound[:, i], beyond[:, i] = 0, -1e-9 * scales.x[i]
        outputs = evaluate(
            equations.damping, np.tile(t, 2), np.vstack([on_bound, beyond]), np.tile(u, (2, 1)), model.p[None]
        )
        result[i] = (outputs[0][:count, i] >= 0).all() and np.isfinite(np.hstack(outputs)).all()
    return result & model.has_initial & ~equations.chosen_ends[0]


def _first_mesh(session: Session, setting: Setting, guess: Trajectory, fineness: int) -> Mesh:
    model, most = setting.model, most_nodes(setting.model)
    if model.discrete:
        return step_mesh(model)
    survey = bool(setting.equations.switching.any())
    intervals, degree = (_SURVEY_INTERVALS, _SURVEY_DEGREE) if survey else (_INTERVALS, _DEGREE)
    intervals = fineness * min(intervals, most // degree)
    if session.transcribe is Shooting:
        needed = (guess.end - guess.start) / stable_length(model, guess)
        if needed > _MOST_SHOOTING_INTERVALS:
            cause = f"the model is stiff or its horizon long, so that explicit steps would need {needed:.0f} intervals"
            raise MethodFailure("failed", [f"shooting is not suitable here: {cause}; use collocation"])
        intervals = max(intervals, int(needed))
    knots = np.concatenate([[model.start], model.fixed_edges(guess.end), [guess.end]])
    mesh = fitted_mesh(knots, intervals, degree, guess.states, most)
    inside = guess.junctions[(guess.junctions > model.start) & (guess.junctions < guess.end)]
    inside = inside[np.abs(inside[:, None] - knots).min(axis=1) > 1e-9 * (guess.end - guess.start)]
    return replace(mesh.including(inside, knots), corners=inside[: 0 if survey else None], survey=survey)
