"""Discrete time, transcribed exactly. Each step is an interval with one node.

    defect of step k  =  f(k, x[k], u[k]) - x[k + 1]

Path constraints hold at every step that has a control, and those that use no control also at the end.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.direct.nlp.program import Point
from ocp.direct.transcription.base import Solved, Transcription
from ocp.direct.transcription.mesh import Mesh
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise


def step_mesh(model: Model) -> Mesh:
    steps = round(model.end - model.start)
    return Mesh(model.start + np.arange(steps + 1.0), np.ones(steps, dtype=int))


class Discrete(Transcription):
    def _add_dynamics(self) -> None:
        e, program = self.equations, self.program
        kernel = e.kernel("step", lambda: ([e.x, e.u, e.z], [e.t], [e.integrands, e.rates, e.path]))
        columns = np.hstack([self.x[:-1], self.u, np.tile(self.z, (len(self.u), 1))])
        program.add_term(kernel, columns, self._node_times[:, None], np.hstack([self.totals, self.defects, self.path]))
        program.add_linear(self.defects, self.x[1:], -1.0)
        # At the first step these are constants, which were checked beforehand and would leave IPOPT no interior.
        uses, chosen = e.path_uses, ~self.model.has_initial | e.chosen_ends[0]
        constant = self.path[0, ~np.hstack([uses["u"], uses["z"], uses["x"][:, chosen]]).any(axis=1)]
        program.row_lower[constant], program.row_upper[constant] = -np.inf, np.inf

    def _add_edge_rows(self) -> None:
        e, model = self.equations, self.model
        wanted = np.flatnonzero(~e.path_uses["u"].any(axis=1))
        self.edge_nodes = np.array([len(self.mesh) - 1])
        self.edge_rows = self.program.add_rows((1, len(model.path)), -np.inf, np.inf, self.scales.path)
        rows = self.edge_rows[:, wanted]
        self.program.row_upper[rows], self.program.row_lower[rows[:, model.path.equality[wanted]]] = 0, 0

        def build() -> tuple[list[ca.SX], list[ca.SX], list[ca.SX]]:
            return [e.x, e.z], [e.t], [e.path[index] for index in wanted.tolist()]

        if len(wanted):
            columns = np.append(self.x[-1], self.z)[None]
            self.program.add_term(e.kernel("last step", build), columns, self.mesh.edges[None, -1:], rows)

    @property
    def _node_times(self) -> Array:
        return self.mesh.edges[:-1]

    def _costates(self, point: Point, mesh: Mesh, on_limit: Array) -> Piecewise:
        y = point.y.copy()
        y[self.end_rows] = 0
        first = self.program.gradient(point.w, y)[self.x[0]] + point.z[self.x[0]] * ~self.model.has_initial
        return Piecewise.lines(mesh.edges, np.vstack([first, point.y[self.defects]]))

    def _densities(self, mesh: Mesh, on_bounds: Array, on_path: Array) -> tuple[Piecewise, Piecewise]:
        on_bounds = np.vstack([on_bounds[:-2], on_bounds[-2] + on_bounds[-1]])
        return Piecewise.steps(mesh.edges, on_bounds), Piecewise.steps(mesh.edges, on_path)

    def read(self, point: Point) -> Solved:
        solved = super().read(point)
        controls = Piecewise.steps(self.mesh.edges, solved.u)
        return replace(solved, trajectory=replace(solved.trajectory, controls=controls, junctions=np.zeros(0)))
