"""Solve on one mesh: by Newton's method where the start is good, and else by IPOPT, with Newton's to finish."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocp.direct.nlp.ipopt import warm_options
from ocp.direct.nlp.newton import Newton
from ocp.direct.nlp.program import Point
from ocp.direct.optimisers import IpoptFailure, Optimisers, is_large
from ocp.direct.transcription.base import VANISHING, Solved, Transcription
from ocp.direct.transcription.collocation import Collocation
from ocp.direct.transcription.mesh import Mesh
from ocp.direct.transcription.setting import Setting
from ocp.direct.transcription.tracking import Tracker, trackable_corners
from ocp.model.model import Model
from ocp.numerics.trajectory import Trajectory

_NEWTON_ALONE, _NEWTON_TO_FINISH = 16, 24
_MOST_MOVES_OF_THE_END = 200
_MOST_RESUMPTIONS, _CRAWL, _NEARLY_FEASIBLE = 10, 1e-4, 1e-2
# Steps leave directions in which the objective is all but flat. The barrier must fall without waiting for those.
_IN_STEPS = {
    "max_iter": 60,
    "barrier_tol_factor": 1e4,
    "tol": 1e-8,
    "acceptable_tol": 1e-4,
    "acceptable_iter": 3,
    "acceptable_compl_inf_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-10,
}
_TIGHT = {"tol": 1e-14, "acceptable_tol": 1e-11, "acceptable_iter": 4, "mu_min": 1e-17, "max_iter": 60}


@dataclass(kw_only=True)
class Session(Optimisers):
    """One call of the direct method."""

    transcribe: type[Transcription]
    # How often in a row Newton's method has failed on its own. Where the active set is degenerate it always will.
    misses: int = 0
    # Whether the last solution rode a limit by touches, so that IPOPT takes the place of Newton's method.
    riding: bool = False
    # Whether the last solution curved upwards. So then does one that Newton's method finds beside it on a finer mesh.
    convex: bool = False

    def cold(self, setting: Setting, mesh: Mesh, guess: Trajectory, options: dict[str, Any]) -> Solved:
        """From a rough guess. All the state bounds help to keep the iterates sensible."""
        guarded = self.transcribe(replace(setting, x_bounds=setting.model.x_bounds), mesh)
        # With a weight of 15, the epidemic models tried took at most 45 iterations; with 3 or 100, some took over 100.
        defaults = {"obj_scaling_factor": 15 / len(mesh.interval), "mu_init": 1e-2, "tol": 1e-8, "max_iter": 200}
        point = self._interior_point(guarded, guarded.start(guess), defaults | options)
        same = np.array_equal(setting.x_bounds, setting.model.x_bounds)
        return self._settle_end(self._finish(guarded if same else guarded.with_setting(setting), point, False))

    def warm(self, setting: Setting, mesh: Mesh, guess: Trajectory, close: bool = True, patient: bool = True) -> Solved:
        """From a solution on another mesh: `close` if Newton's method may suffice, and not
        `patient` if it may well be an artefact. Prescribed arcs, too, are better dropped than pursued."""
        return self._settle_end(self._warm(setting, mesh, guess, close, patient and not mesh.arcs))

    def track(self, solved: Solved, model: Model) -> Solved | None:
        """From a solution for parameters that leave the bounds and the horizon as they are, by Newton's method on the
        same programme, with its edges following the corners."""
        if is_large(model) or not solved.point.exact:
            return None
        made = solved.transcription.with_setting(replace(solved.setting, model=model))
        corners, scaled = trackable_corners(solved), self._scaled(made)
        newton = Tracker(scaled, made, corners) if corners and isinstance(made, Collocation) else Newton(scaled)
        point = self._minimum(made, newton, solved.point, _NEWTON_ALONE)
        return self._settle_end(self._accept(made.read(point))) if point else None

    def restart(self, made: Transcription, start: Point) -> Solved:
        """By IPOPT, on the same programme."""
        if made.mesh.survey:
            return self._crawl(made, start, 1e-7)
        return self._settle_end(self._from_interior(made, start, close=True, patient=False))

    def curves_upwards(self, solved: Solved) -> bool:
        made, point = solved.transcription, solved.point
        if point.convex or not point.exact:
            return point.convex
        return self._minimum(made, Newton(self._scaled(made)), point, _NEWTON_ALONE) is not None

    def in_steps(self, setting: Setting, mesh: Mesh, guess: Trajectory, error: float, patient: bool) -> Solved:
        """As `warm`, for controls in steps, from a solution with this error."""
        made = self.transcribe(setting, mesh)
        try:
            return self._crawl(made, made.start(guess), float(np.clip(error / 100, 1e-8, 1e-5)))
        except IpoptFailure as failure:
            if not patient:
                raise
            feasible = made.program.violation(failure.last.point) < 1e-4
            return self.warm(setting, mesh, failure.last.trajectory if feasible else guess, close=False)

    def _crawl(self, made: Transcription, start: Point, barrier: float) -> Solved:
        """Steps leave directions in which the objective is all but flat, so a feasible point at which IPOPT only
        crawls will do."""
        result = self._ipopt(made, _with_bound_multipliers(made, start), warm_options(barrier) | _IN_STEPS)
        if result.converged or (result.barrier < 1e-7 and made.program.violation(result.point) < 1e-7):
            return self._settle_end(self._finish(made, replace(result.point, iterations=0), False))
        self.monitor.check(self.last)
        raise IpoptFailure(result.status, made.read(result.point))

    def advance(self, setting: Setting, mesh: Mesh, guess: Trajectory, close: bool) -> Solved:
        """As `warm`, on a mesh that will be refined again: there a feasible point at which IPOPT crawls will do."""
        start = guess
        for attempt in range(_MOST_RESUMPTIONS):
            try:
                return self.warm(setting, mesh, start, close and not attempt, patient=False)
            except IpoptFailure as failure:
                last = failure.last
            if not self.monitor.attempts("resumed"):
                break
            gain = start.objective - last.trajectory.objective
            crawling = attempt > 0 and abs(gain) < _CRAWL * abs(start.objective)
            violation = last.transcription.program.violation(last.point)
            if crawling and violation < _NEARLY_FEASIBLE:
                return self._settle_end(replace(last, point=replace(last.point, optimal=False)))
            if crawling or violation > 1 or last.transcription.timed:
                break
            start = last.trajectory
        return self.warm(setting, mesh, guess, close=False)

    def _warm(self, setting: Setting, mesh: Mesh, guess: Trajectory, close: bool, patient: bool = True) -> Solved:
        made = self.transcribe(setting, mesh)
        start = made.start(guess)
        if close and self.misses < 2 and not self.riding:
            point = self._newton(made, start, _NEWTON_ALONE, convex=True)
            self.misses = 0 if point else self.misses + 1
            if point:
                return self._accept(made.read(replace(point, convex=self.convex)))
        return self._from_interior(made, start, close, patient)

    def _from_interior(self, made: Transcription, start: Point, close: bool, patient: bool) -> Solved:
        self.monitor.check(self.last)
        start = _with_bound_multipliers(made, start)
        barrier = 1e-7 if close and self.riding else 1e-5
        options = warm_options(barrier) | {"max_iter": 100 if patient or made.mesh.arcs else 60}
        try:
            point = self._interior_point(made, start, options)
        except IpoptFailure:
            if not (patient and self.monitor.attempts("colder start")):
                raise
            point = self._interior_point(made, start, {"mu_init": 1e-2, "max_iter": 300})
        return self._finish(made, point, close and not made.equations.switching.any())

    def _finish(self, made: Transcription, point: Point, thorough: bool) -> Solved:
        rough = made.read(_snapped(made, point)) if made.only_touched.any() else None
        self.riding = rough is not None and rough.rides_by_touches
        if rough and self.riding:
            return self._accept(rough)
        # Steps along a singular arc leave Newton's active set no clear choice, and IPOPT's accuracy is all they need.
        exact = None if made.mesh.survey else self._newton(made, point, _NEWTON_TO_FINISH)
        if (
            exact is None
            and thorough
            and not (is_large(made.model) or made.is_wide)
            and not self.monitor.reason_to_stop()
            and self.monitor.attempts("tight barrier")
        ):
            tight = self._ipopt(made, point, warm_options(1e-11) | _TIGHT)
            if tight.converged:
                point = replace(tight.point, iterations=0)
                exact = self._newton(made, point, _NEWTON_ALONE)
        return self._accept(made.read(replace(exact, convex=point.convex) if exact else _snapped(made, point)))

    def _accept(self, solved: Solved) -> Solved:
        point = solved.point
        self.iterations, self.last, self.convex = self.iterations + point.iterations, solved.trajectory, point.convex
        self.monitor.check(self.last)
        return solved

    def _settle_end(self, solved: Solved) -> Solved:
        """A free final time may pass breakpoints and ends of holds, which must then enter or leave the mesh."""
        setting = solved.setting
        for _ in range(_MOST_MOVES_OF_THE_END if setting.model.free_end else 0):
            mesh, made, knots = solved.mesh, solved.transcription, solved.knots
            fixed, latest = setting.model.fixed_edges(knots[-1]), np.inf
            if len(fixed) > len(made.fixed_edges):
                mesh = mesh.including(fixed, np.append(knots, mesh.corners))
            elif knots[-2] in fixed and np.diff(knots)[-1] < 2 * VANISHING * np.diff(made.knot_times)[-1]:
                mesh, latest = mesh.with_edges(mesh.edges[mesh.edges <= knots[-2]]), knots[-2]
            else:
                break
            guess = replace(solved.trajectory, parameters=np.append(solved.trajectory.parameters[:-1], mesh.edges[-1]))
            solved = self._warm(replace(setting, latest_end=latest), mesh, guess, close=False)
        return solved


def _with_bound_multipliers(made: Transcription, start: Point) -> Point:
    on_bounds = (start.w <= made.program.lower) | (start.w >= made.program.upper)
    return replace(start, z=-made.program.gradient(start.w, start.y) * on_bounds)


def _snapped(made: Transcription, point: Point) -> Point:
    """Controls and decisions that only the barrier keeps off their bounds, put onto them."""
    program = made.program
    reach = np.minimum(np.abs(point.z) * program.scale / program.row_scale[0], 1e-6) * program.scale
    reach[made.x] = 0
    target = np.where(point.z > 0, program.upper, program.lower)
    return replace(point, w=np.where(np.abs(target - point.w) < reach, target, point.w))
