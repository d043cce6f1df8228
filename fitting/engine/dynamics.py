"""Predictions of a compiled model.

Steps are fixed, so that the predictions are smooth in the unknowns and their derivatives are exact. Each level halves
the steps of the one before; the last hands over to CVODES, for models too stiff for an explicit scheme.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.sparse import coo_matrix

from fitting.engine.predictor import Predictor
from fitting.engine.steps import ModelSteps, StepFunctions
from ocp.numerics.arrays import Array

_FEWEST_STEPS, _MOST_STEPS = 8, 4096


@dataclass(frozen=True, eq=False)
class Schedule:
    """What is predicted: for each entry a series, a time, and for a count the length of the period that ends then."""

    series: Array
    times: Array
    periods: Array

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Array) -> Schedule:
        return Schedule(self.series[rows], self.times[rows], self.periods[rows])


class ModelPredictor(Predictor):
    def __init__(self, steps: ModelSteps, schedule: Schedule) -> None:
        super().__init__(steps.size)
        self.steps, self.schedule = steps, schedule
        model = steps.model
        end = max(schedule.times.max(), model.start + (1 if model.discrete else 1e-6))
        if model.discrete:
            self.knots = model.start + np.arange(round(end - model.start) + 1)
            self.divisions = np.ones(len(self.knots) - 1, dtype=int)
            return
        times = [np.array([model.start, end]), schedule.times, schedule.times - schedule.periods, model.breakpoints]
        knots = np.unique(np.clip(np.concatenate(times), model.start, end))
        self.knots = knots[np.diff(knots, prepend=-np.inf) > 1e-11 * (end - model.start)]
        self.divisions = np.ceil(_FEWEST_STEPS * np.diff(self.knots) / (end - model.start)).astype(int)
        self.finest = 1 + max(4, math.ceil(math.log2(_MOST_STEPS / self.divisions.sum())))

    def is_adaptive(self, level: int) -> bool:
        return 0 < level == self.finest

    def mesh(self, level: int) -> Array:
        """The edges of the steps."""
        counts = self.divisions << (0 if self.is_adaptive(level) else level)
        return np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), self.knots)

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
        """A row for each prediction, given the states at every edge. A count is the difference of two readouts."""
        schedule, width = self.schedule, self.steps.plain.readout.nnz_out(0)
        counted = np.flatnonzero(schedule.periods)
        rows = np.append(np.arange(len(schedule)), counted)
        times = np.append(schedule.times, (schedule.times - schedule.periods)[counted])
        edges, places = np.unique(
            np.rint(np.interp(times, mesh, np.arange(len(mesh)))).astype(int), return_inverse=True
        )
        signs = np.append(np.ones(len(schedule)), -np.ones(len(counted)))
        shape = (len(schedule), width * len(edges))
        picking = coo_matrix((signs, (rows, width * places + schedule.series[rows])), shape=shape).tocsc()
        readouts = scheme.readout.map(len(edges))(mesh[None, edges], states[:, edges.tolist()], unknowns)
        return ca.mtimes(ca.DM(picking), ca.reshape(readouts, -1, shape[1]).T)

    def _yardstick(self, sizes: Array) -> Array:
        largest = np.zeros(self.schedule.series.max() + 1)
        np.maximum.at(largest, self.schedule.series, sizes)
        return sizes + 1e-4 * largest[self.schedule.series]
