"""Predictions of a compiled model.

Steps are fixed, so that the predictions are smooth in the unknowns and their derivatives are exact. Each level halves
the steps of the one before; the last hands over to CVODES, for models too stiff for an explicit scheme.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from fitting.engine.mesh import FitMesh, Schedule
from fitting.engine.predictor import Predictor
from fitting.engine.steps import ModelSteps, StepFunctions
from ocp.numerics.arrays import Array


class ModelPredictor(Predictor):
    def __init__(self, steps: ModelSteps, schedule: Schedule) -> None:
        super().__init__(steps.size)
        self.steps, self.schedule, self.fixed = steps, schedule, FitMesh(steps.equations, schedule)
        self.finest = self.fixed.finest

    def is_adaptive(self, level: int) -> bool:
        return 0 < level == self.finest

    def mesh(self, level: int) -> Array:
        """The edges of the steps."""
        return self.fixed.edges(0 if self.is_adaptive(level) else level)

    def expression(self, unknowns: ca.MX, level: int) -> ca.MX:
        return self._follow(self.steps.stiff() if self.is_adaptive(level) else self.steps.plain, unknowns, level)

    def derivative(self, unknowns: ca.MX, level: int) -> ca.MX:
        if self.is_adaptive(level):
            return super().derivative(unknowns, level)
        return self._follow(self.steps.tangent, unknowns, level)

    def _follow(self, scheme: StepFunctions, unknowns: ca.MX, level: int) -> ca.MX:
        mesh, first = self.mesh(level), scheme.initial(unknowns)
        later = scheme.step.mapaccum(len(mesh) - 1)(first, np.array([mesh[:-1], np.diff(mesh)]), unknowns)
        return self.read(scheme, mesh, ca.horzcat(first, later), unknowns)

    def read(self, scheme: StepFunctions, mesh: Array, states: ca.MX, unknowns: ca.MX) -> ca.MX:
        """A row for each prediction, given the states at every edge."""
        edges, picking = self.fixed.picking(mesh)
        readouts = scheme.readout.map(len(edges))(mesh[None, edges], states[:, edges.tolist()], unknowns)
        return ca.mtimes(ca.DM(picking), ca.reshape(readouts, -1, picking.shape[1]).T)

    def _yardstick(self, sizes: Array) -> Array:
        return self.schedule.yardstick(sizes)
