"""Radau collocation: on each interval a polynomial state satisfies the dynamics at the nodes.

    defect at node i  =  weight[i] * (length * f(x[i], u[i]) - slopes[i] @ [x at the left edge, x at the nodes])

The weights make the multipliers the costates (Garg and others, "A unified framework for the numerical solution of
optimal control problems using pseudospectral methods").
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.direct.nlp.program import Point, sum_by
from ocp.direct.transcription.base import Transcription
from ocp.direct.transcription.mesh import Mesh
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise


class Collocation(Transcription):
    def _add_dynamics(self) -> None:
        mesh, e = self.mesh, self.equations

        def build() -> tuple[list[ca.SX], list[ca.SX], list[ca.SX]]:
            variables, data, (t,), length = self.clock_symbols(np.zeros(1))
            outputs = ca.substitute(ca.vertcat(e.integrands, e.rates), e.t, t)
            return [e.x, e.u, *variables], data, [length * outputs]

        clock = self.clock(mesh.interval, mesh.places, mesh.weights)
        kernel = e.kernel(("collocation", self.timed), build)
        columns = np.hstack([self.x[1:], self.u, clock[0]])
        self.program.add_term(kernel, columns, clock[1], np.hstack([self.totals, self.defects]))
        self._add_path(self.x[1:], self.u, clock, self.path)
        for rule, _, nodes in mesh.groups:
            states = self.x[np.hstack([nodes[:, :1], nodes + 1])]
            slopes = rule.weights[:, None] * rule.slopes
            self.program.add_linear(self.defects[nodes][:, :, None], states[:, None], -slopes[:, :, None])

    def place_edges(self, edges: Array) -> None:
        """Let the programme take its times from these edges, which keep the knots in place."""
        mesh = self.mesh
        data = self.clock(mesh.interval, mesh.places, mesh.weights, edges)[1]
        for index in range(1 + bool(self.path.size)):
            self.program.set_data(index, data)

    def _costates(self, point: Point, mesh: Mesh, on_limit: Array) -> Piecewise:
        """The polynomials through the nodes are most accurate at their left ends. One more degree lets each also meet
        the next, except where an active limit on the states may make the costates jump."""
        costates, intervals = mesh.through(point.y[self.defects]), np.arange(len(mesh))
        ends = costates.on([0.0, 1.0])
        gaps = (np.vstack([ends[1:, 0], self._end_costate(point)]) - ends[:, 1]) * ~on_limit[mesh.last, None]
        costates.coefficients[intervals, mesh.degrees] += gaps / 2
        costates.coefficients[intervals, mesh.degrees - 1] += gaps / 2
        return costates

    def _end_costate(self, point: Point) -> Array:
        """By transversality: the gradient of the terminal cost and of all that holds the final state."""
        term, last = self.program.terms[-1], self.x[-1]
        first = self.program.outputs(point.w, point.y)[-1][0, slice(*term.kernel.borders)]
        outputs, inputs = term.kernel.jacobian_places
        costate = sum_by(inputs, first * point.y[term.rows[0, outputs]], term.columns.size)[: len(last)]
        chosen = self.equations.chosen_ends[1]
        costate[chosen] += point.y[self.end_rows[len(self.end_rows) - chosen.sum() :]]
        return costate + point.z[last]
