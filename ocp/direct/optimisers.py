"""Run IPOPT and Newton's method on a programme, and keep account of their work."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocp.direct.nlp.ipopt import IpoptResult, run_ipopt
from ocp.direct.nlp.newton import Newton
from ocp.direct.nlp.program import Point
from ocp.direct.nlp.scaled import ScaledProgram
from ocp.direct.nlp.views import View, WholeView
from ocp.direct.transcription.base import Solved, Transcription
from ocp.model.model import Model
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory

# About 1.5 s for a model of a few states.
_EFFORT = 400_000
# With more states and controls, Newton's factorisations cost more than the IPOPT iterations that they save.
_LARGEST_FOR_NEWTON = 64


def is_large(model: Model) -> bool:
    return model.nx + model.nu > _LARGEST_FOR_NEWTON


class IpoptFailure(Exception):
    def __init__(self, status: str, last: Solved) -> None:
        super().__init__(status)
        self.status, self.last = status, last


@dataclass
class Optimisers:
    monitor: Monitor
    most_iterations: float = np.inf
    most_effort: float = np.inf
    # The last programme, whose layout the next may share.
    scaled: ScaledProgram | None = None
    iterations: int = 0
    last: Trajectory | None = None
    # Factorisations times their variables, which bounds the effort in the same way on every machine.
    work: int = 0
    # Whether eliminating the states makes the programme larger, as found on the first mesh.
    fills_in: bool | None = None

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
        if is_large(made.model) or made.is_wide:
            return None
        return self._run(made, Newton(self._scaled(made)), start, budget, convex)

    def _minimum(self, made: Transcription, newton: Newton, start: Point, budget: int) -> Point | None:
        """Newton's method also converges to saddles, which the second-order condition tells apart."""
        point = self._run(made, newton, start, budget, convex=True)
        return replace(point, convex=True) if point and newton.is_at_minimum() else None

    def _run(self, made: Transcription, newton: Newton, start: Point, budget: int, convex: bool) -> Point | None:
        point = newton.solve(start, self.monitor, budget, made.u[:, made.equations.curved].ravel() if convex else None)
        self.work += newton.factorisations * len(start.w) * max(1, made.model.nx // 10)
        return point

    def _interior_point(self, made: Transcription, start: Point, options: dict[str, Any]) -> Point:
        """Raises IpoptFailure."""
        result = self._ipopt(made, start, options)
        if not result.converged:
            last = made.read(result.point)
            self.monitor.check(self.last or last.trajectory)
            if not made.mesh.arcs:
                self.monitor.report_setback(last.trajectory)
            raise IpoptFailure(result.status, last)
        return replace(result.point, iterations=0)

    def _ipopt(self, made: Transcription, start: Point, options: dict[str, Any]) -> IpoptResult:
        if self.iterations > self.most_iterations:
            raise MethodFailure("failed", ["the limit on iterations was reached"], self.last)
        # Fewer delayed pivots halve the time of an iteration at 100 regions; IPOPT tightens this if it must.
        pivoting = {"mumps_pivtol": 1e-10} if is_large(made.model) else {}
        # Iterations are dear then, and this rule saves a third of them on campaigns.
        adaptive = {"mu_strategy": "adaptive"} if made.is_wide and "warm_start_init_point" not in options else {}
        view = self._view(made, start)
        left = (self.most_effort * _EFFORT - self.work) / max(view.n, 1)
        options = options | {"max_iter": int(np.clip(left, 1, options.get("max_iter", 500)))}
        result = run_ipopt(view, start, self.monitor, pivoting | options | adaptive)
        self.iterations += result.point.iterations
        self.work += (result.point.iterations + 5) * view.n
        return result

    def _view(self, made: Transcription, start: Point) -> View:
        if made.is_wide and not self.fills_in:
            from ocp.direct.nlp.reduced import ReducedView

            view = ReducedView(made.program, made.x[1:], made.defects, made.mesh.interval, self.monitor)
            if self.fills_in is None:
                self.fills_in = view.fills_in(start)
            if not self.fills_in:
                return view
        return WholeView(self._scaled(made))
