"""Multiple shooting: an explicit integration from each node to the next, under polynomial controls.

    defect at node i  =  (Runge-Kutta steps from x[i - 1] under the interval's controls) - x[i]

The costs and integrals are carried along by the same steps.
"""

from __future__ import annotations

from functools import partial

import casadi as ca
import numpy as np

from ocp.direct.nlp.program import Point
from ocp.direct.transcription.base import Transcription
from ocp.direct.transcription.mesh import Mesh
from ocp.model.model import Model
from ocp.numerics.arrays import Array, evaluate, finite
from ocp.numerics.piecewise import Piecewise, basis
from ocp.numerics.trajectory import Trajectory

_STEPS = 2
_STAGES = np.linspace(0, 1, 2 * _STEPS + 1)


def stable_length(model: Model, guess: Trajectory) -> float:
    """The longest interval on which the explicit steps are safely stable along a trajectory."""
    t, x, u, p = model.symbols()
    jacobian = ca.Function("jacobian", [t, x, u, p], [ca.densify(ca.jacobian(model.dynamics(t, x, u, p), x))])
    times = np.linspace(guess.start, guess.end, 12)
    matrices = evaluate(jacobian, times, guess.states(times), guess.controls(times), guess.parameters[None])[0]
    matrices = finite(matrices).reshape(len(times), model.nx, model.nx)
    # Nodes are at most 0.4 of an interval apart, and the classical method is stable up to 2.78.
    return float(3 * _STEPS / np.abs(np.linalg.eigvals(matrices)).max())


class Shooting(Transcription):
    # Beyond this the steps would be less accurate than the polynomials.
    HIGHEST_DEGREE = 5

    def _add_dynamics(self) -> None:
        mesh = self.mesh
        for rule, intervals, nodes in mesh.groups:
            degree, origins = len(rule.nodes), np.append(0, rule.nodes[:-1])
            gaps, flat = rule.nodes - origins, nodes.ravel()
            clock = self.clock(mesh.interval[flat], np.tile(origins, len(intervals)), np.tile(gaps, len(intervals)))
            lagrange = (basis(origins[:, None] + gaps[:, None] * _STAGES, degree - 1) @ rule.fit).reshape(degree, -1)
            controls = np.repeat(self.u[nodes].reshape(len(intervals), -1), degree, axis=0)
            self.program.add_term(
                self.equations.kernel(("shooting", degree, self.timed), partial(self._segment, degree)),
                np.hstack([self.x[flat], controls, clock[0]]),
                np.hstack([np.tile(lagrange, (len(intervals), 1)), clock[1]]),
                np.hstack([self.totals[flat], self.defects[flat]]),
            )
        self.program.add_linear(self.defects, self.x[1:], -1.0)
        self._add_path(self.x[1:], self.u, self.clock(mesh.interval, mesh.places, 0), self.path)

    def _segment(self, degree: int) -> tuple[list[ca.SX], list[ca.SX], list[ca.SX]]:
        e, nx = self.equations, self.model.nx
        variables, data, times, length = self.clock_symbols(_STAGES)
        at_nodes, lagrange = ca.SX.sym("u", self.model.nu, degree), ca.SX.sym("lagrange", degree, len(_STAGES))
        controls = at_nodes @ lagrange
        field = ca.Function("field", [e.t, e.x, e.u, e.p], [ca.vertcat(e.integrands, e.rates)])

        def slope(stage: int, state: ca.SX) -> ca.SX:
            return field(times[stage], state[-nx:], controls[:, stage], e.p) * (length / _STEPS)

        state = ca.vertcat(ca.SX.zeros(e.integrands.numel()), e.x)
        for stage in range(0, 2 * _STEPS, 2):
            k1 = slope(stage, state)
            k2 = slope(stage + 1, state + k1 / 2)
            k3 = slope(stage + 1, state + k2 / 2)
            k4 = slope(stage + 2, state + k3)
            state = state + (k1 + 2 * (k2 + k3) + k4) / 6
        return [e.x, ca.vec(at_nodes), *variables], [ca.vec(lagrange), *data], [state]

    def _costates(self, point: Point, mesh: Mesh, on_limit: Array) -> Piecewise:
        """A limit that is active at a node makes the multipliers jump there. Projecting those steps onto the
        interval's polynomials recovers the costates of the continuous problem."""
        on_path = np.zeros_like(point.y)
        on_path[self.path] = point.y[self.path]
        jumps = (self.program.gradient(point.w, on_path) + point.z)[self.x[1:]]
        at_nodes = point.y[self.defects]
        for rule, _, nodes in mesh.groups:
            cardinal = Piecewise(np.array([0.0, 1.0]), rule.fit[None]).integral()(rule.nodes).T
            at_nodes[nodes] += (cardinal / rule.weights[:, None] - np.triu(np.ones_like(cardinal))) @ jumps[nodes]
        costates = mesh.through(at_nodes)
        # The values at the nodes are all accurate, so here the gap is closed at the left end, where there is none.
        ends = costates.on([0.0, 1.0])
        y = point.y.copy()
        y[self.end_rows], y[self.edge_rows] = 0, 0
        before = np.vstack([self.program.gradient(point.w, y)[self.x[0]], ends[:-1, 1]])
        smooth = ~np.append(False, on_limit[mesh.last[:-1]]) & ~on_limit[mesh.first]
        mesh.shift_left_ends(costates, (before - ends[:, 0]) * smooth[:, None])
        return costates
