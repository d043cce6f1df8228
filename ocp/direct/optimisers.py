"""Run Newton's method, the barrier method and IPOPT on a programme, and keep account of their work."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocp.direct.barrier import InteriorPoint
from ocp.direct.ipopt import Outcome, run_ipopt
from ocp.direct.newton import Newton
from ocp.direct.program import Point
from ocp.direct.scaled import ScaledProgram
from ocp.direct.transcription import Solved, Transcription
from ocp.model.model import Model
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory

# About 1.5 s for a model of a few states.
_EFFORT = 400_000
# With more states and controls, Newton's factorisations cost more than the IPOPT iterations that they save.
_LARGEST_FOR_NEWTON = 64
# With more, the dense kernels of IPOPT's factorisation make up for its overhead.
_LARGEST_FOR_BARRIER = 32
_BARRIER_ITERATIONS, _MOST_DETOURS = 100, 2
# From this error on, Newton's method usually needs fewer steps than the barrier method.
_NEAR, _NEWTON_FROM_NEAR = 1e-4, 12
# On a fine mesh, a control with a tiny share of the objective needs so small an error to show where its limits bind.
_DEEP = 1e-11


def is_large(model: Model) -> bool:
    return model.nx + model.nu > _LARGEST_FOR_NEWTON


class NoConvergence(Exception):
    """`status` is IPOPT's."""

    def __init__(self, status: str, last: Solved) -> None:
        super().__init__(status)
        self.status, self.last = status, last


@dataclass
class Optimisers:
    monitor: Monitor
    most_iterations: float = np.inf
    # The last programme, whose layout the next may share.
    scaled: ScaledProgram | None = None
    iterations: int = 0
    last: Trajectory | None = None
    # Factorisations times their variables, which bounds the effort in the same way on every machine.
    work: int = 0
    # How often in a row the barrier method has had to leave a programme to IPOPT.
    detours: int = 0

    @property
    def effort(self) -> float:
        """The work done, as a share of what refinement should normally take at most."""
        return self.work / _EFFORT

    def _scaled(self, made: Transcription) -> ScaledProgram:
        if self.scaled is None or self.scaled.program is not made.program:
            self.scaled = ScaledProgram(made.program, self.scaled.layout if self.scaled else None)
        return self.scaled

    def _newton(self, made: Transcription, start: Point, budget: int, convex: bool = False) -> Point | None:
        """With `convex`, a point at which some control maximises the Hamiltonian is refused."""
        return None if is_large(made.model) else self._run(made, Newton(self._scaled(made)), start, budget, convex)

    def _minimum(self, made: Transcription, newton: Newton, start: Point, budget: int) -> Point | None:
        """Newton's method also converges to saddles, which the second-order condition tells apart."""
        point = self._run(made, newton, start, budget, convex=True)
        return point if point and newton.is_at_minimum() else None

    def _run(self, made: Transcription, newton: Newton, start: Point, budget: int, convex: bool) -> Point | None:
        point = newton.solve(start, self.monitor, budget, made.u[:, made.equations.curved].ravel() if convex else None)
        self.work += newton.factorisations * len(start.w) * max(1, made.model.nx // 10)
        return point

    def _interior_point(self, made: Transcription, start: Point, options: dict[str, Any]) -> Point:
        """The options are IPOPT's. Raises NoConvergence."""
        self._check_iterations()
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

    def _without_ipopt(self, made: Transcription, start: Point, options: dict[str, Any]) -> Point | None:
        wide = made.model.nx + made.model.nu > _LARGEST_FOR_BARRIER
        if wide or "mu_strategy" in options or self.detours >= _MOST_DETOURS:
            return None
        weight, warm = options.get("obj_scaling_factor", 1), "warm_start_init_point" in options
        barrier = InteriorPoint(self._scaled(made), start, options["mu_init"], weight, warm)
        point = self._descend(made, barrier, options.get("tol", 1e-9), min(options["max_iter"], _BARRIER_ITERATIONS))
        self.detours = 0 if point else self.detours + 1
        if point:
            self._count(made, barrier.iterations)
        return point

    def _descend(self, made: Transcription, barrier: InteriorPoint, tolerance: float, budget: int) -> Point | None:
        """Lower the barrier in stages until Newton's method can take over, where it usually can."""
        if made.equations.switching.any():
            return barrier.solve(tolerance, budget, self.monitor)
        point = None
        for stage in (_NEAR, tolerance):
            if (point := barrier.solve(stage, budget, self.monitor)) is None:
                return None
            if _presses_on_states(made, point):
                return barrier.solve(tolerance, budget, self.monitor)
            if exact := self._minimum(made, Newton(barrier.scaled), point, _NEWTON_FROM_NEAR):
                return exact
        return barrier.solve(_DEEP, budget, self.monitor) or point

    def _ipopt(self, made: Transcription, start: Point, options: dict[str, Any]) -> Outcome:
        self._check_iterations()
        # Fewer delayed pivots halve the time of an iteration at 100 regions; IPOPT tightens this if it must.
        pivoting = {"mumps_pivtol": 1e-10} if is_large(made.model) else {}
        outcome = run_ipopt(made.program, start, self.monitor, pivoting | options)
        self._count(made, outcome.point.iterations)
        return outcome

    def _check_iterations(self) -> None:
        if self.iterations > self.most_iterations:
            raise MethodFailure("failed", ["the limit on iterations was reached"], self.last)

    def _count(self, made: Transcription, iterations: int) -> None:
        self.iterations += iterations
        self.work += (iterations + 5) * len(made.program.scale)


def _presses_on_states(made: Transcription, point: Point) -> bool:
    """Which nodes hold a state on its bound is the last thing that the barrier method makes clear."""
    inner, program = made.x[1:-1], made.program
    return bool((np.abs(point.z[inner]) * program.scale[inner] > 0.1 * program.row_scale[0]).any())
