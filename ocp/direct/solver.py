"""The direct method: from a first guess, through ever better meshes, to a trajectory."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ocp.direct.curvature import way_down
from ocp.direct.nlp.scaled import ScaledProgram
from ocp.direct.optimisers import IpoptFailure, is_large
from ocp.direct.refinement.adaptive import Refined, refine
from ocp.direct.refinement.arcs import contradictions, has_collapsed
from ocp.direct.refinement.estimate import estimate_errors
from ocp.direct.refinement.recovery import is_recoverable, refine_large
from ocp.direct.refinement.switching import follow_switches
from ocp.direct.session import Session
from ocp.direct.starts.diagnosis import conflicts_at_ends, explain_status
from ocp.direct.starts.startup import first_solution, first_solutions
from ocp.direct.transcription.base import Solved, Transcription
from ocp.direct.transcription.collocation import Collocation
from ocp.direct.transcription.discrete import Discrete
from ocp.direct.transcription.equations import Equations, equations_of
from ocp.direct.transcription.shooting import Shooting
from ocp.model.model import Model
from ocp.numerics.arrays import Array, quiet
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory

_TRANSCRIPTIONS: dict[str, type[Transcription]] = {"collocation": Collocation, "shooting": Shooting}
# With a larger error a trajectory does not follow the dynamics, and is no answer.
_USELESS = 2e-3
_MOST_UNRESOLVED, _MOST_DESCENTS = 3, 4
# A smaller fall of the objective is within the errors of a mesh.
_DESCENT = 5e-6


def solve_direct(
    model: Model,
    *,
    method: str = "collocation",
    tol: float = 1e-6,
    guess: Trajectory | None = None,
    monitor: Monitor | None = None,
    most_iterations: float = np.inf,
    is_near: bool = False,
) -> Trajectory:
    """Solve a model in standard form. A guess that `is_near` solves a problem much like it. Raises MethodFailure."""
    return DirectSolver(method, tol, most_iterations).solve(model, guess, monitor, is_near)


def coarse_solution(model: Model, guess: Trajectory, monitor: Monitor) -> Trajectory:
    """One run of IPOPT on a first mesh, which may admit optima that a finer one does not. Raises MethodFailure."""
    session = Session(monitor, transcribe=Discrete if model.discrete else Collocation)
    with quiet():
        try:
            solved = first_solution(session, model, equations_of(model), _on_horizon(model, guess))
        except IpoptFailure as failure:
            raise MethodFailure("failed", [explain_status(failure.status)], failure.last.trajectory) from None
        error = 0.0 if model.discrete else float(estimate_errors(solved, solved.scales).states.max())
    return replace(solved.trajectory, iterations=session.iterations, error=error, arcs_known=False)


class DirectSolver:
    """Keeps its derivatives, mesh and solution, so that the same model with other parameters is solved quickly."""

    def __init__(self, method: str = "collocation", tol: float = 1e-6, most_iterations: float = np.inf) -> None:
        self._transcribe, self._tol, self._most_iterations = _TRANSCRIPTIONS[method], tol, most_iterations
        self._previous: Solved | None = None
        self._scaled: ScaledProgram | None = None

    def solve(
        self, model: Model, guess: Trajectory | None = None, monitor: Monitor | None = None, is_near: bool = False
    ) -> Trajectory:
        """Without a guess, starts from the last solution if `model` stems from the last by `with_parameters`."""
        transcribe = Discrete if model.discrete else self._transcribe
        session = Session(monitor or Monitor(), self._most_iterations, scaled=self._scaled, transcribe=transcribe)
        previous = (
            self._previous if self._previous and self._previous.setting.model.dynamics is model.dynamics else None
        )
        with quiet():
            try:
                result = self._continued(session, model, previous) if previous and not guess else None
                equations = previous.setting.equations if previous else equations_of(model)
                result = result or self._afresh(session, model, equations, guess and _on_horizon(model, guess), is_near)
                result, descent = self._at_minimum(session, result)
            except KeyboardInterrupt:
                session.monitor.interrupt()
                session.monitor.check(session.last)
                raise
        self._previous, self._scaled = result.solved, session.scaled
        notes = (_shortfall(result),) if result.errors.largest > self._tol else ()
        solved = result.solved
        arcs_known = _has_known_arcs(solved)
        found = replace(result.trajectory, iterations=session.iterations, error=result.errors.largest, notes=notes)
        multipliers = found.multipliers and solved.transcription.reported(found.multipliers)
        return replace(found, multipliers=multipliers, arcs_known=arcs_known, descent=descent)

    def _at_minimum(self, session: Session, result: Refined) -> tuple[Refined, float]:
        """Move on downhill from saddles. Also gives the share by which the objective still falls, if that fails."""
        for _ in range(_MOST_DESCENTS):
            descent, lower = way_down(session, result.solved)
            if descent <= _DESCENT:
                break
            session.monitor.note("moving on from a saddle")
            session.work = 0
            try:
                better = self._improved(session, lower)
            except IpoptFailure:
                break
            size = max(abs(result.trajectory.objective), 1e-2 * lower.scales.cost)
            if not _is_usable(better, self._tol):
                break
            if better.trajectory.objective > result.trajectory.objective - _DESCENT * size:
                # The fall was an artefact of that mesh.
                return result, max(result.trajectory.objective - better.trajectory.objective, 0) / size
            result = better
        return result, descent

    def _afresh(
        self, session: Session, model: Model, equations: Equations, guess: Trajectory | None, is_near: bool
    ) -> Refined:
        """A coarse mesh may admit solutions that refinement exposes as artefacts; then the next start is taken."""
        unresolved: list[Refined] = []
        try:
            for first in first_solutions(session, model, equations, guess, is_near):
                session.work = 0
                with suppress(IpoptFailure):
                    result = self._improved(session, first)
                    if _is_usable(result, self._tol):
                        return result
                    unresolved.append(result)
                if len(unresolved) == _MOST_UNRESOLVED:
                    break
        except MethodFailure as failure:
            if failure.status != "failed" or not unresolved:
                raise
        best = min(unresolved, key=lambda result: result.errors.largest)
        raise MethodFailure("failed", [f"no mesh resolves the solution: {_shortfall(best)}"], best.trajectory)

    def _improved(self, session: Session, solved: Solved) -> Refined:
        if solved.mesh.survey or (solved.transcription.is_wide and not solved.setting.model.discrete):
            return follow_switches(session, solved, self._tol)
        large = is_large(solved.setting.model) and is_recoverable(solved)
        return (refine_large if large else refine)(session, solved, self._tol)

    def _continued(self, session: Session, model: Model, previous: Solved) -> Refined | None:
        old, mesh = previous.setting.model, previous.mesh
        if (model.discrete and model.end != old.end) or conflicts_at_ends(model, previous.setting.equations):
            return None
        if not model.free_end and model.end != old.end:
            if len(model.fixed_edges(max(model.end, old.end))):
                return None
            mesh = mesh.moved(_stretched(mesh.edges, model.end))
        lower = np.where(np.isinf(previous.setting.x_bounds[0]) & (model.x_bounds[0] == 0), -np.inf, model.x_bounds[0])
        setting = replace(previous.setting, model=model, x_bounds=(lower, model.x_bounds[1]), latest_end=np.inf)
        if setting.equations.switching.any() and not mesh.arcs:
            return None
        with suppress(IpoptFailure):
            solved = session.track(previous, model) if _keeps_programme(previous, model) else None
            solved = solved or session.warm(setting, mesh, _on_horizon(model, previous.trajectory))
            result = self._improved(session, solved)
            wrong_arcs = mesh.arcs and (has_collapsed(result.solved) or contradictions(result.solved).any())
            if not wrong_arcs and _is_usable(result, self._tol):
                return result
        return None


def _keeps_programme(solved: Solved, model: Model) -> bool:
    """Whether the new parameters change neither a bound nor the horizon, and no knot has moved far."""
    old, stretches = solved.setting.model, np.diff(solved.knots) / np.diff(solved.transcription.knot_times)
    pairs = ((old.x_bounds, model.x_bounds), (old.u_bounds, model.u_bounds), (old.z_bounds, model.z_bounds))
    same = model.end == old.end and all(np.array_equal(*pair) for pair in pairs)
    return same and solved.setting.latest_end == np.inf and bool(((stretches > 0.5) & (stretches < 2)).all())


def _has_known_arcs(solved: Solved) -> bool:
    """Touches of a limit of high order accumulate; those under held controls can be counted."""
    made = solved.transcription
    if solved.mesh.survey or made.is_wide or is_large(made.model):
        return False
    return bool(made.model.hold.all()) or not solved.rides_by_touches


def _is_usable(result: Refined, tol: float) -> bool:
    return result.errors.of_states <= max(_USELESS, tol)


def _shortfall(result: Refined) -> str:
    errors, worst = result.errors, result.errors.each.argmax()
    where = result.solved.setting.model.moment(result.trajectory.controls.edges[worst : worst + 2].mean())
    what = {errors.states[worst]: "states", errors.limits[worst]: "constraints"}.get(errors.largest, "controls")
    return f"the estimated error is {errors.largest:.0e}, in the {what} near {where}, and {result.obstacle}"


def _stretched(times: Array, end: float) -> Array:
    return np.interp(times, times[[0, -1]], [times[0], end])


def _on_horizon(model: Model, guess: Trajectory) -> Trajectory:
    """A guess with this model's parameters, stretched to its final time."""
    p, free = model.p.copy(), list(model.free)
    p[free] = np.clip(guess.parameters[free], *model.z_bounds)
    if p[-1] == guess.end:
        return replace(guess, parameters=p)

    def stretch(function: Piecewise) -> Piecewise:
        return replace(function, edges=_stretched(function.edges, p[-1]))

    states, controls, costates = (
        stretch(guess.states),
        stretch(guess.controls),
        guess.costates and stretch(guess.costates),
    )
    return Trajectory(states, controls, p, guess.objective, costates)
