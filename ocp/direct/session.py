"""Solve on one mesh: by Newton's method where the start is good, and else by IPOPT with Newton's method to finish."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocp.direct.barrier import InteriorPoint
from ocp.direct.collocation import Collocation
from ocp.direct.ipopt import Outcome, run_ipopt, warm_options
from ocp.direct.mesh import Mesh
from ocp.direct.newton import Newton
from ocp.direct.program import Point, Program
from ocp.direct.scaled import ScaledProgram
from ocp.direct.setting import Setting
from ocp.direct.tracking import Tracker, trackable_corners
from ocp.direct.transcription import VANISHING, Solved, Transcription
from ocp.model.model import Model
from ocp.monitor import MethodFailure, Monitor
from ocp.numerics.arrays import Array
from ocp.trajectory import Trajectory

_NEWTON_EARLY, _NEWTON_ALONE, _NEWTON_TO_FINISH = 12, 16, 24
# About 1.5 s for a model of a few states.
_EFFORT = 400_000
# With more states and controls, Newton's factorisations cost more than the IPOPT iterations that they save.
_LARGEST_FOR_NEWTON = 64
_BARRIER_ITERATIONS, _MOST_DETOURS = 100, 2
# From here Newton's method usually needs a third as many steps as the barrier method would.
_NEAR = 1e-4
_MOST_MOVES_OF_THE_END = 200
_MOST_RESUMPTIONS, _CRAWL, _NEARLY_FEASIBLE = 10, 1e-4, 1e-2
_TIGHT = {"tol": 1e-14, "acceptable_tol": 1e-11, "acceptable_iter": 4, "mu_min": 1e-17, "max_iter": 60}


def is_large(model: Model) -> bool:
    return model.nx + model.nu > _LARGEST_FOR_NEWTON


class NoConvergence(Exception):
    """`status` is IPOPT's."""

    def __init__(self, status: str, last: Solved) -> None:
        super().__init__(status)
        self.status, self.last = status, last


@dataclass
class Session:
    """One call of the direct method: its transcription and monitor, and what it has reached."""

    transcribe: type[Transcription]
    monitor: Monitor
    most_iterations: float = np.inf
    iterations: int = 0
    last: Trajectory | None = None
    # How often in a row Newton's method has failed on its own. Where the active set is degenerate it always will.
    misses: int = 0
    # Factorisations times their variables, which bounds the effort in the same way on every machine.
    work: int = 0
    # How often in a row the barrier method has had to leave a programme to IPOPT.
    detours: int = 0
    # The last programme, whose layout the next may share.
    scaled: ScaledProgram | None = None

    @property
    def effort(self) -> float:
        """The work done, as a share of what refinement should normally take at most."""
        return self.work / _EFFORT

    def cold(self, setting: Setting, mesh: Mesh, guess: Trajectory, options: dict[str, Any]) -> Solved:
        """From a rough guess. All the state bounds help to keep the iterates sensible."""
        guarded = self.transcribe(replace(setting, x_bounds=setting.model.x_bounds), mesh)
        # With a weight of 15, the epidemic models tried took at most 45 iterations; with 3 or 100, some took over 100.
        defaults = {"obj_scaling_factor": 15 / len(mesh.interval), "mu_init": 1e-2, "tol": 1e-8, "max_iter": 200}
        point = self._interior_point(guarded, guarded.start(guess), defaults | options)
        same = np.array_equal(setting.x_bounds, setting.model.x_bounds)
        return self._settle_end(self._finish(guarded if same else guarded.with_setting(setting), point, False))

    def warm(self, setting: Setting, mesh: Mesh, guess: Trajectory, close: bool = True, patient: bool = True) -> Solved:
        """From a solution on another mesh or for other parameters: `close` if Newton's method may suffice, and not
        `patient` if it may well be an artefact. Prescribed arcs, too, are better dropped than pursued."""
        return self._settle_end(self._warm(setting, mesh, guess, close, patient and not mesh.arcs))

    def track(self, solved: Solved, model: Model) -> Solved | None:
        """From a solution for parameters that leave the bounds and the horizon as they are, by Newton's method on the
        same programme, with its edges following the corners."""
        if is_large(model) or not solved.point.exact:
            return None
        made, corners = (
            solved.transcription.with_setting(replace(solved.setting, model=model)),
            trackable_corners(solved),
        )
        scaled = self._scaled(made)
        newton = Tracker(scaled, made, corners) if corners and isinstance(made, Collocation) else Newton(scaled)
        point = self._newton(made, solved.point, _NEWTON_ALONE, made.u[:, made.equations.curved].ravel(), newton)
        return self._settle_end(self._accept(made, point)) if point else None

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
        convex = made.u[:, setting.equations.curved].ravel()
        if close and self.misses < 2:
            point = self._newton(made, start, _NEWTON_ALONE, convex)
            self.misses = 0 if point else self.misses + 1
            if point:
                return self._accept(made, point)
        self.monitor.check(self.last)
        gradient = made.program.gradient(start.w, start.y)
        start = replace(start, z=-gradient * ((start.w <= made.program.lower) | (start.w >= made.program.upper)))
        try:
            point = self._interior_point(
                made, start, warm_options(1e-5) | {"max_iter": 100 if patient or mesh.arcs else 60}
            )
        except NoConvergence:
            if not patient:
                raise
            point = self._interior_point(made, start, {"mu_init": 1e-2, "max_iter": 300})
        return self._finish(made, point, close and not setting.equations.switching.any())

    def _scaled(self, made: Transcription) -> ScaledProgram:
        if self.scaled is None or self.scaled.program is not made.program:
            self.scaled = ScaledProgram(made.program, self.scaled.layout if self.scaled else None)
        return self.scaled

    def _newton(
        self, made: Transcription, start: Point, budget: int, convex: Array | None = None, newton: Newton | None = None
    ) -> Point | None:
        if is_large(made.model):
            return None
        newton = newton or Newton(self._scaled(made))
        point = newton.solve(start, self.monitor, budget, convex)
        self.work += newton.factorisations * len(start.w) * max(1, made.model.nx // 10)
        return point

    def _ipopt(self, made: Transcription, start: Point, options: dict[str, Any]) -> Outcome:
        # Fewer delayed pivots halve the time of an iteration at 100 regions; IPOPT tightens this if it must.
        pivoting = {"mumps_pivtol": 1e-10} if is_large(made.model) else {}
        outcome = run_ipopt(made.program, start, self.monitor, pivoting | options)
        self._count(outcome.point.iterations, made)
        return outcome

    def _without_ipopt(self, made: Transcription, start: Point, options: dict[str, Any]) -> Point | None:
        """What IPOPT would find with these options, if nothing goes wrong on the way."""
        if is_large(made.model) or "mu_strategy" in options or self.detours >= _MOST_DETOURS:
            return None
        weight, warm = options.get("obj_scaling_factor", 1), "warm_start_init_point" in options
        barrier = InteriorPoint(self._scaled(made), start, options["mu_init"], weight, warm)
        budget, point = min(options["max_iter"], _BARRIER_ITERATIONS), None
        near = None if made.equations.switching.any() else barrier.solve(_NEAR, budget, self.monitor)
        if near and not _presses_on_states(made, near):
            point = self._newton(made, near, _NEWTON_EARLY, made.u[:, made.equations.curved].ravel())
        if point is None and (near or not barrier.iterations):
            point = barrier.solve(options.get("tol", 1e-9), budget, self.monitor)
        self.detours = 0 if point else self.detours + 1
        if point:
            self._count(barrier.iterations, made)
        return point

    def _count(self, iterations: int, made: Transcription) -> None:
        if self.iterations > self.most_iterations:
            raise MethodFailure("failed", ["the limit on iterations was reached"], self.last)
        self.iterations += iterations
        self.work += (iterations + 5) * len(made.program.scale)

    def _interior_point(self, made: Transcription, start: Point, options: dict[str, Any]) -> Point:
        if point := self._without_ipopt(made, start, options):
            return point
        outcome = self._ipopt(made, start, options)
        if not outcome.converged:
            last = made.read(outcome.point)
            self.monitor.check(self.last or last.trajectory)
            if self.monitor.on_setback:
                self.monitor.on_setback(last.trajectory)
            raise NoConvergence(outcome.status, last)
        return replace(outcome.point, iterations=0)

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


def _presses_on_states(made: Transcription, point: Point) -> bool:
    """Which nodes hold a state on its bound is the last thing that the barrier method makes clear."""
    inner, program = made.x[1:-1], made.program
    return bool((np.abs(point.z[inner]) * program.scale[inner] > 0.1 * program.row_scale[0]).any())


def _snapped(program: Program, point: Point) -> Point:
    """Variables that only the barrier keeps off their bounds, put onto them."""
    reach = np.minimum(np.abs(point.z) * program.scale / program.row_scale[0], 1e-6) * program.scale
    target = np.where(point.z > 0, program.upper, program.lower)
    return replace(point, w=np.where(np.abs(target - point.w) < reach, target, point.w))
