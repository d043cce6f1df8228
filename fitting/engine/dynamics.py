"""Predictions of a compiled model.

Steps are fixed, so that the predictions are smooth in the unknowns and their derivatives are exact. Each level halves
the steps of the one before; the last hands over to CVODES, for models too stiff for an explicit scheme.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.sparse import coo_matrix

from fitting.engine.predictor import Predictor
from ocp.model.model import Model
from ocp.numerics.arrays import Array, column

# The fifth-order scheme of Dormand and Prince: a row for each stage, then the weights.
_STAGES = (
    (),
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
)
_WEIGHTS = (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84)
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


class System:
    """A model in terms of its unknowns: the estimated parameters, then the initial states that it leaves open.

    Its state z is x followed by a running total of each series that is observed as a rate.
    """

    def __init__(self, model: Model, parameters: Sequence[str], states: Sequence[str], rates: Sequence[bool]) -> None:
        assert model.observations is not None
        self.model, self.size = model, len(parameters) + len(states)
        t, x, unknowns = ca.SX.sym("t"), ca.SX.sym("x", model.nx), ca.SX.sym("unknowns", self.size)
        chosen = dict(zip([*parameters, *states], (unknowns[i] for i in range(self.size)), strict=True))
        p = column(chosen.get(name, value) for name, value in zip([*model.parameter_names, ""], model.p, strict=True))
        p[-1] = model.horizon(p)
        given = model.initial(p)
        x0 = [
            given[i] if model.has_initial[i] else chosen.get(name, model.x0[i])
            for i, name in enumerate(model.state_names)
        ]
        u = model.default_controls(p)
        measured = ca.vertsplit(model.observations.function(t, x, u, p))
        totals = {i: ca.SX.sym("total") for i in np.flatnonzero(rates)}
        gains = [measured[i] + (total if model.discrete else 0) for i, total in totals.items()]
        z = column([x, *totals.values()])
        self.initial = ca.Function("initial", [unknowns], [column([*x0, *[0] * len(totals)])])
        self.flow = ca.Function("flow", [t, z, unknowns], [column([model.dynamics(t, x, u, p), *gains])])
        self.readout = ca.Function(
            "readout", [t, z, unknowns], [column(totals.get(i, m) for i, m in enumerate(measured))]
        )
        self.step = self._explicit_step()

    def _symbols(self) -> tuple[ca.SX, ca.SX, ca.SX]:
        return ca.SX.sym("z", self.flow.nnz_in(1)), ca.SX.sym("interval", 2), ca.SX.sym("unknowns", self.size)

    def _explicit_step(self) -> ca.Function:
        """(z, (time, length), unknowns) -> z one step later."""
        z, interval, unknowns = self._symbols()
        if self.model.discrete:
            return ca.Function("step", [z, interval, unknowns], [self.flow(interval[0], z, unknowns)])
        moves: list[ca.SX] = []
        for row in _STAGES:
            stage = z + sum(weight * move for weight, move in zip(row, moves, strict=True))
            moves.append(interval[1] * self.flow(self._inside(interval, sum(row)), stage, unknowns))
        later = z + sum(weight * move for weight, move in zip(_WEIGHTS, moves, strict=True))
        return ca.Function("step", [z, interval, unknowns], [later], {"cse": True})

    def stiff_step(self) -> ca.Function:
        z, interval, unknowns = self._symbols()
        s = ca.SX.sym("s")
        rates = interval[1] * self.flow(self._inside(interval, s), z, unknowns)
        options = {
            "reltol": 1e-10,
            "abstol": 1e-14 * (np.abs(self.model.x0).max() or 1),
            "max_num_steps": 5_000,
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
        }
        equations = {"t": s, "x": z, "p": ca.vertcat(interval, unknowns), "ode": rates}
        integrator = ca.integrator("stiff", "cvodes", equations, 0, 1, options)
        inputs = self.step.mx_in()
        return ca.Function("step", inputs, [integrator(x0=inputs[0], p=ca.vertcat(*inputs[1:]))["xf"]])

    def _inside(self, interval: ca.SX, share: ca.SX | float) -> ca.SX:
        """Staying just inside a step picks the right side of an input that jumps at its ends."""
        return interval[0] + interval[1] * ca.fmin(ca.fmax(share, 1e-9), 1 - 1e-9)


class ModelPredictor(Predictor):
    def __init__(self, system: System, schedule: Schedule) -> None:
        super().__init__(system.size)
        self.system, self.schedule = system, schedule
        model = system.model
        end = max(schedule.times.max(), model.start + (1 if model.discrete else 1e-6))
        if model.discrete:
            self.knots = model.start + np.arange(round(end - model.start) + 1)
            self.divisions = np.ones(len(self.knots) - 1, dtype=int)
            return
        times = [[model.start, end], schedule.times, schedule.times - schedule.periods, model.breakpoints]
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
        mesh = self.mesh(level)
        step = self.system.stiff_step() if self.is_adaptive(level) else self.system.step
        first = self.system.initial(unknowns)
        later = step.mapaccum(len(mesh) - 1)(first, np.array([mesh[:-1], np.diff(mesh)]), unknowns)
        return self.read(mesh, ca.horzcat(first, later), unknowns)

    def read(self, mesh: Array, states: ca.MX, unknowns: ca.MX) -> ca.MX:
        """The predictions, given the states at every edge. A count is the difference of two readouts."""
        schedule, width = self.schedule, self.system.readout.nnz_out(0)
        counted = np.flatnonzero(schedule.periods)
        rows = np.append(np.arange(len(schedule)), counted)
        times = np.append(schedule.times, (schedule.times - schedule.periods)[counted])
        edges, places = np.unique(
            np.rint(np.interp(times, mesh, np.arange(len(mesh)))).astype(int), return_inverse=True
        )
        signs = np.append(np.ones(len(schedule)), -np.ones(len(counted)))
        shape = (len(schedule), width * len(edges))
        picking = coo_matrix((signs, (rows, width * places + schedule.series[rows])), shape=shape).tocsc()
        readouts = self.system.readout.map(len(edges))(mesh[None, edges], states[:, edges.tolist()], unknowns)
        return ca.mtimes(ca.DM(picking), ca.vec(readouts))

    def _yardstick(self, sizes: Array) -> Array:
        largest = np.zeros(self.schedule.series.max() + 1)
        np.maximum.at(largest, self.schedule.series, sizes)
        return sizes + 1e-4 * largest[self.schedule.series]
