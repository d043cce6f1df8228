"""Solve on one mesh: by Newton's method where the start is good, and else from the interior, with it to finish."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocp.direct.collocation import Collocation
from ocp.direct.ipopt import warm_options
from ocp.direct.mesh import Mesh
from ocp.direct.newton import Newton
from ocp.direct.optimisers import NoConvergence, Optimisers, is_large
from ocp.direct.program import Point, Program
from ocp.direct.setting import Setting
from ocp.direct.tracking import Tracker, trackable_corners
from ocp.direct.transcription import VANISHING, Solved, Transcription
from ocp.model.model import Model
from ocp.numerics.trajectory import Trajectory

_NEWTON_ALONE, _NEWTON_TO_FINISH = 16, 24
_ASIDE = 1e-3
_MOST_MOVES_OF_THE_END = 200
_MOST_RESUMPTIONS, _CRAWL, _NEARLY_FEASIBLE = 10, 1e-4, 1e-2
_TIGHT = {"tol": 1e-14, "acceptable_tol": 1e-11, "acceptable_iter": 4, "mu_min": 1e-17, "max_iter": 60}


@dataclass(kw_only=True)
class Session(Optimisers):
    """One call of the direct method."""

    transcribe: type[Transcription]
    # How often in a row Newton's method has failed on its own. Where the active set is degenerate it always will.
    misses: int = 0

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
        return self._settle_end(self._accept(made, point)) if point else None

    def resume(self, setting: Setting, mesh: Mesh, guess: Trajectory) -> Solved:
        """As `warm`, from a solution for other parameters. The new ones may have made a saddle of it, on which every
        method would stay: so Newton's result must prove a minimum, and the others start a little aside."""
        made = self.transcribe(setting, mesh)
        start, program = made.start(guess), made.program
        newton = None if is_large(made.model) else Newton(self._scaled(made))
        if newton and (point := self._minimum(made, newton, start, _NEWTON_ALONE)):
            return self._settle_end(self._accept(made, point))
        inside = (program.lower < start.w) & (start.w < program.upper)
        aside = start.w + _ASIDE * inside * program.scale * np.random.default_rng(0).uniform(0.5, 1, len(inside))
        start = replace(start, w=np.clip(aside, program.lower, program.upper))
        return self._settle_end(self._from_interior(made, start, close=True, patient=False))

    def advance(self, setting: Setting, mesh: Mesh, guess: Trajectory, close: bool) -> Solved:
        """As `warm`, on a mesh that will be refined again: there a feasible point at which IPOPT crawls will do."""
        start = guess
        for attempt in range(_MOST_RESUMPTIONS):
            try:
                return self.warm(setting, mesh, start, close and not attempt, patient=False)
            except NoConvergence as failure:
                last = failure.last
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
        if close and self.misses < 2:
            point = self._newton(made, start, _NEWTON_ALONE, convex=True)
            self.misses = 0 if point else self.misses + 1
            if point:
                return self._accept(made, point)
        return self._from_interior(made, start, close, patient)

    def _from_interior(self, made: Transcription, start: Point, close: bool, patient: bool) -> Solved:
        self.monitor.check(self.last)
        gradient = made.program.gradient(start.w, start.y)
        start = replace(start, z=-gradient * ((start.w <= made.program.lower) | (start.w >= made.program.upper)))
        try:
            point = self._interior_point(
                made, start, warm_options(1e-5) | {"max_iter": 100 if patient or made.mesh.arcs else 60}
            )
        except NoConvergence:
            if not patient:
                raise
            point = self._interior_point(made, start, {"mu_init": 1e-2, "max_iter": 300})
        return self._finish(made, point, close and not made.equations.switching.any())

    def _finish(self, made: Transcription, point: Point, thorough: bool) -> Solved:
        if point.exact and self.scaled and self.scaled.program is made.program:
            return self._accept(made, point)
        exact = self._newton(made, point, _NEWTON_TO_FINISH)
        if exact is None and thorough and not is_large(made.model) and not self.monitor.reason_to_stop():
            tight = self._ipopt(made, point, warm_options(1e-11) | _TIGHT)
            if tight.converged:
                point = replace(tight.point, iterations=0)
                exact = self._newton(made, point, _NEWTON_ALONE)
        return self._accept(made, exact or _snapped(made.program, point))

    def _accept(self, made: Transcription, point: Point) -> Solved:
        solved = made.read(point)
        self.iterations, self.last = self.iterations + point.iterations, solved.trajectory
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


def _snapped(program: Program, point: Point) -> Point:
    """Variables that only the barrier keeps off their bounds, put onto them."""
    reach = np.minimum(np.abs(point.z) * program.scale / program.row_scale[0], 1e-6) * program.scale
    target = np.where(point.z > 0, program.upper, program.lower)
    return replace(point, w=np.where(np.abs(target - point.w) < reach, target, point.w))
