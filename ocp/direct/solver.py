"""The direct method: from a first guess, through ever better meshes, to a trajectory."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ocp.direct.arcs import contradictions, has_collapsed
from ocp.direct.collocation import Collocation
from ocp.direct.diagnosis import conflicts_at_ends, explain_status
from ocp.direct.discrete import Discrete
from ocp.direct.equations import Equations
from ocp.direct.refinement import Refined, refine
from ocp.direct.session import NoConvergence, Session
from ocp.direct.shooting import Shooting
from ocp.direct.startup import first_solution
from ocp.direct.switching import follow_switches
from ocp.direct.transcription import Solved, Transcription
from ocp.model.model import Model
from ocp.monitor import MethodFailure, Monitor
from ocp.numerics.arrays import quiet
from ocp.numerics.piecewise import Piecewise
from ocp.trajectory import Trajectory

_TRANSCRIPTIONS: dict[str, type[Transcription]] = {"collocation": Collocation, "shooting": Shooting}
# With a larger error a trajectory does not follow the dynamics, and is no answer.
_USELESS = 1e-2


def solve_direct(
    model: Model,
    *,
    method: str = "collocation",
    tol: float = 1e-6,
    guess: Trajectory | None = None,
    monitor: Monitor | None = None,
) -> Trajectory:
    """Solve a model in standard form. Raises MethodFailure."""
    return DirectSolver(method, tol).solve(model, guess, monitor)


class DirectSolver:
    """Keeps its derivatives, mesh and solution, so that the same model with other parameters is solved quickly."""

    def __init__(self, method: str = "collocation", tol: float = 1e-6) -> None:
        self._transcribe, self._tol = _TRANSCRIPTIONS[method], tol
        self._previous: Solved | None = None

    def solve(self, model: Model, guess: Trajectory | None = None, monitor: Monitor | None = None) -> Trajectory:
        """Without a guess, starts from the last solution if `model` stems from the last by `with_parameters`."""
        session = Session(Discrete if model.discrete else self._transcribe, monitor or Monitor())
        previous = (
            self._previous if self._previous and self._previous.setting.model.dynamics is model.dynamics else None
        )
        with quiet():
            try:
                result = self._continued(session, model, previous) if previous and not guess else None
                if result is None:
                    equations = previous.setting.equations if previous else Equations(model)
                    first = first_solution(session, model, equations, guess and _on_horizon(model, guess))
                    result = (follow_switches if first.mesh.survey else refine)(session, first, self._tol)
            except NoConvergence as failure:
                raise MethodFailure("failed", [explain_status(failure.status)], failure.last.trajectory) from None
            except KeyboardInterrupt:
                session.monitor.interrupt()
                session.monitor.check(session.last)
                raise
        trajectory = self._reported(result, session)
        self._previous = result.solved
        return trajectory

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
        with suppress(NoConvergence):
            result = refine(session, session.warm(setting, mesh, _on_horizon(model, previous.trajectory)), self._tol)
            wrong_arcs = mesh.arcs and (has_collapsed(result.solved) or contradictions(result.solved).any())
            if not wrong_arcs and result.errors.states.max() < _USELESS:
                return result
        return None

    def _reported(self, result: Refined, session: Session) -> Trajectory:
        trajectory, errors = result.solved.trajectory, result.errors
        trajectory = replace(trajectory, iterations=session.iterations, error=errors.largest)
        if errors.largest <= self._tol:
            return trajectory
        worst = errors.each.argmax()
        where = result.solved.setting.model.moment(result.solved.mesh.middles[worst])
        what = "controls" if errors.controls[worst] == errors.largest else "states"
        note = f"the estimated error is {errors.largest:.0e}, in the {what} near {where}, and {result.obstacle}"
        if errors.states.max() > _USELESS:
            raise MethodFailure("failed", [f"the mesh does not resolve the dynamics: {note}"], trajectory)
        return replace(trajectory, notes=(note,))


def _stretched(times: np.ndarray, end: float) -> np.ndarray:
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
