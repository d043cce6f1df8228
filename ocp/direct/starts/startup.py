"""The first solution on a coarse mesh, from each start of `ocp.attempts` in turn."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ocp.attempts import in_order
from ocp.direct.optimisers import IpoptFailure
from ocp.direct.refinement.adaptive import highest_degree, most_nodes_of, next_setting, resolve_states
from ocp.direct.refinement.stepwise import following_controls
from ocp.direct.session import Session
from ocp.direct.starts.diagnosis import conflicts_at_ends, explain_status, relaxation, undefined_equation
from ocp.direct.starts.guess import disturbed, guessed_controls, is_too_short, simulated, straight_lines
from ocp.direct.transcription.base import Solved
from ocp.direct.transcription.discrete import step_mesh
from ocp.direct.transcription.equations import Equations
from ocp.direct.transcription.mesh import Mesh, fitted_mesh
from ocp.direct.transcription.scaling import Sizes, initial_scales
from ocp.direct.transcription.setting import Setting
from ocp.direct.transcription.shooting import Shooting, stable_length
from ocp.model.model import Model
from ocp.numerics.arrays import Array, evaluate
from ocp.numerics.monitor import MethodFailure
from ocp.numerics.piecewise import with_times
from ocp.numerics.trajectory import Trajectory

_INTERVALS, _DEGREE = 12, 4
_NEAR_DEGREE, _NEAR_BARRIER = 7, 1e-4
_SURVEY_INTERVALS, _SURVEY_DEGREE = 40, 3
_MOST_SHOOTING_INTERVALS = 400


class _Start(NamedTuple):
    guess: Trajectory
    stepped: bool = False
    ipopt: Mapping[str, Any] = {}
    # Whether the guess is all but the solution, so that the first mesh may as well be the last.
    is_near: bool = False


def first_solution(session: Session, model: Model, equations: Equations, guess: Trajectory) -> Solved:
    """From this guess alone. Raises IpoptFailure."""
    return _solve_from(session, _setting(model, equations, guess), _Start(guess))


def first_solutions(
    session: Session, model: Model, equations: Equations, given: Trajectory | None, is_near: bool
) -> Iterator[Solved]:
    """Solutions on first meshes, from one start after another. Raises MethodFailure when there are no more."""
    if reasons := conflicts_at_ends(model, equations):
        raise MethodFailure("infeasible", reasons)
    starts, failures = _Starts(session, model, equations), []
    makers: dict[str, Callable[[], _Start | None]] = {
        "given plan": lambda: _Start(given, is_near=is_near) if given else None,
        "simulation": starts.simulation,
        "moderate controls": starts.moderate_controls,
        "straight lines": starts.straight_lines,
        "least violation": starts.least_violation,
    }
    for name in in_order("start"):
        if (name == "given plan" and not given) or not session.monitor.attempts(name):
            continue
        session.monitor.note(f"first mesh, from the start '{name}'")
        if start := makers[name]():
            starts.tried.append(start.guess)
            try:
                yield _solve_from(session, _setting(model, equations, start.guess), start)
            except IpoptFailure as failure:
                failures.append(failure)
        if starts.violations:
            raise MethodFailure("infeasible", starts.violations, starts.nearest)
    lasts, statuses = [failure.last.trajectory for failure in failures], [failure.status for failure in failures]
    status = "Diverging_Iterates" if "Diverging_Iterates" in statuses else next(iter(statuses), "")
    undefined = (undefined_equation(model, equations, trajectory) for trajectory in lasts)
    raise MethodFailure("failed", [next(filter(None, undefined), explain_status(status))], next(iter(lasts), None))


class _Starts:
    """The starts that need no guess."""

    def __init__(self, session: Session, model: Model, equations: Equations) -> None:
        self._session, self._model, self._equations = session, model, equations
        self.tried: list[Trajectory] = []
        # The plan that breaks the constraints least, and how.
        self.nearest: Trajectory | None = None
        self.violations: list[str] = []

    def simulation(self) -> _Start:
        """Under the guessed controls, over a free horizon that is long enough to reach the final state."""
        for longer in (1, 3, 3, 3, 3):
            self._model = model = _lengthened(self._model, longer)
            controls = guessed_controls(model)
            guess = simulated(model, controls)
            if not (guess and model.free_end and model.end < model.z_bounds[1][-1] and is_too_short(model, guess)):
                break
        return _Start(guess or straight_lines(model, controls))

    def moderate_controls(self) -> _Start:
        return _Start(_with_controls_at(self._model, 0.2, 4), ipopt={"mu_init": 0.1, "max_iter": 300})

    def straight_lines(self) -> _Start:
        return _Start(straight_lines(self._model, guessed_controls(self._model)), stepped=True)

    def least_violation(self) -> _Start | None:
        setting = _setting(self._model, self._equations, self.tried[0])
        self.nearest, self.violations = _least_violation(self._session, setting, [self.tried[0], self.tried[-1]])
        return _Start(self.nearest, stepped=not self.violations) if self.nearest else None


def _lengthened(model: Model, factor: float) -> Model:
    """A free horizon that is too short leaves the end out of reach, whereas one that is too long does no harm."""
    if not model.free_end or factor == 1:
        return model
    end = min(model.start + factor * (model.end - model.start), model.z_bounds[1][-1])
    return replace(model, p=np.append(model.p[:-1], end))


def _with_controls_at(model: Model, level: float, longer: float) -> Trajectory:
    model = _lengthened(model, longer)
    controls = guessed_controls(model, level)
    return simulated(model, controls, use_guesses=False) or straight_lines(model, controls)


def _solve_from(session: Session, setting: Setting, start: _Start) -> Solved:
    guess, model = start.guess, setting.model
    session.monitor.check(session.last or guess)
    mesh = _first_mesh(session, setting, guess, 1)
    if start.is_near and not (mesh.survey or model.discrete):
        mesh = replace(mesh, degrees=np.full(len(mesh), min(_NEAR_DEGREE, highest_degree(session.transcribe, model))))
    if mesh.survey and guess.costates and not guess.arcs_known and len(edges := guess.controls.edges) > 1.5 * len(mesh):
        # Steps that are already refined need not be found again.
        steps = mesh.with_edges(with_times(edges, model.fixed_edges(guess.end), 0))
        steps = replace(steps, following=following_controls(setting, guess, steps.edges))
        return session.in_steps(setting, steps, guess, 1e-4, patient=True)
    if guess.costates and not mesh.survey:
        return session.warm(setting, mesh, guess, close=False)
    guess = disturbed(model, guess, setting.scales)
    if not start.stepped or model.discrete or model.path.equality.any():
        return session.cold(setting, mesh, guess, {"mu_init": _NEAR_BARRIER} if start.is_near else {**start.ipopt})
    steps = replace(mesh.split(np.full(len(mesh), 1 if mesh.survey else 3)), stepped=True)
    rough = session.cold(setting, replace(steps, degrees=np.full(len(steps), _SURVEY_DEGREE)), guess, {})
    smooth = replace(
        rough.mesh, stepped=False, tamed=not mesh.survey, degrees=np.full(len(rough.mesh), mesh.degrees[0])
    )
    return session.warm(next_setting(rough), smooth, rough.trajectory, close=not mesh.survey)


def _least_violation(
    session: Session, setting: Setting, guesses: list[Trajectory]
) -> tuple[Trajectory | None, list[str]]:
    relaxed = relaxation(setting)
    if not relaxed.slacks:
        return None, []
    session.monitor.note("looking for a plan that meets the constraints")
    model, equations, found = relaxed.model, Equations(relaxed.model), []
    own = replace(session, last=None, work=0)
    for guess in guesses:
        p = np.concatenate([guess.parameters[:-1], np.ones(len(relaxed.slacks)), [guess.end]])
        start = replace(guess, parameters=p, costates=None, multipliers=None)
        wide = _setting(model, equations, start)
        try:
            with suppress(IpoptFailure):
                solved = own.cold(wide, _first_mesh(own, wide, start, 2), disturbed(model, start, wide.scales), {})
                found.append(resolve_states(own, solved, 1e-4).trajectory)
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


def _stays_positive(model: Model, equations: Equations, scales: Sizes) -> Array:
    """The states with a lower bound of zero that, judging by random points, the dynamics never push below it.

    Such a bound is approached but never active, and would only blur the multipliers. Refinement puts it back if a
    solution crosses it.
    """
    if not (result := model.x_bounds[0] == 0).any():
        return result
    random, count = np.random.default_rng(0), 48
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
    model, most = setting.model, most_nodes_of(setting.model)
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
    mesh = mesh.around_pulses(model.time_marks(guess.parameters, guess.end))
    inside = guess.junctions[(guess.junctions > model.start) & (guess.junctions < guess.end)]
    inside = inside[np.abs(inside[:, None] - knots).min(axis=1) > 1e-9 * (guess.end - guess.start)]
    return replace(mesh.including(inside, knots), corners=inside[: 0 if survey else None], survey=survey)
