"""Predictions by an adaptive stiff integrator, with forward sensitivities.

PEtab's bounds often span ten decades, so that most starts, and many best fits, are far too stiff for fixed steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import casadi as ca
import numpy as np

from fitting.engine.mesh import Schedule
from fitting.engine.predictor import Predictor
from ocp.model.model import Model
from ocp.numerics.arrays import Array, column

_TOLERANCES = (1e-6, 1e-8, 1e-10, 1e-11)  # of each level
_ERROR_GROWTH = 100  # from the tolerance of one step to the error of a prediction
_MOST_STEPS = 3_000  # between two measurements


def suits(model: Model, parameters: Sequence[str]) -> bool:
    """Whether it is an ordinary differential equation whose switches stay where they are."""
    return not model.features and not set(parameters) & {*model.structural, *model.timing_parameters}


class AdaptivePredictor(Predictor):
    finest = len(_TOLERANCES) - 1

    def __init__(self, model: Model, parameters: Sequence[str], schedule: Schedule) -> None:
        super().__init__(len(parameters))
        assert model.observations is not None
        self.schedule, self.times = schedule, np.unique(np.append(schedule.times, 0))
        self.edges = np.unique(
            [0, *model.breaks(end=self.times[-1]), *model.time_marks(end=self.times[-1]), self.times[-1]]
        )
        t, x, unknowns = ca.SX.sym("t"), ca.SX.sym("x", model.nx), ca.SX.sym("unknowns", self.size)
        chosen = {name: unknowns[k] for k, name in enumerate(parameters)}
        p = column(chosen.get(name, value) for name, value in zip([*model.parameter_names, ""], model.p, strict=True))
        self.initial = ca.Function("initial", [unknowns], [model.initial(p)])
        self.flow = ca.Function("flow", [t, x, unknowns], [model.dynamics(t, x, [], p)])
        self.readout = ca.Function("readout", [t, x, unknowns], [model.observations.function(t, x, [], p)])
        sizes = np.abs(model.x0[model.x0 != 0])
        # An outbreak may grow from the least of its initial values.
        self.negligible = 1e-2 * max(sizes.min(), 1e-12 * sizes.max()) if len(sizes) else 1e-6

    def is_adaptive(self, level: int) -> bool:
        return True

    def level_for(self, unknowns: Array, tolerance: float, least: int = 0, most: int | None = None) -> int | None:
        """The integrator watches its own error, so no finer level need confirm it."""
        enough = [k for k, own in enumerate(_TOLERANCES) if own * _ERROR_GROWTH <= 1.001 * tolerance]
        return max(least, min(enough, default=self.finest))

    def expression(self, unknowns: ca.MX, level: int) -> ca.MX:
        return self._follow(unknowns, _TOLERANCES[level])

    def derivative(self, unknowns: ca.MX, level: int) -> ca.MX:
        """It only steers the search, and so can be rougher than the values."""
        return ca.jtimes(self._follow(unknowns, 100 * _TOLERANCES[level]), unknowns, ca.MX(np.eye(self.size)))

    def _follow(self, unknowns: ca.MX, tolerance: float) -> ca.MX:
        state = self.initial(unknowns)
        states = [state]
        for start, end in pairwise(self.edges):
            wanted = self.times[(self.times > start) & (self.times <= end)]
            later = self._integrator(start, np.union1d(wanted, [end]), tolerance)(x0=state, p=unknowns)["xf"]
            states.append(later[:, : len(wanted)])
            state = later[:, -1]
        readouts = self.readout.map(len(self.times))(self.times[None], ca.horzcat(*states), unknowns)
        places = self.times.searchsorted(self.schedule.times) * readouts.size1() + self.schedule.series
        return ca.vec(ca.vec(readouts)[places.tolist()])

    def _integrator(self, start: float, grid: Array, tolerance: float) -> ca.Function:
        t, x, unknowns = self.flow.sx_in()
        # Staying just inside picks the right side of a switch at either end.
        margin = 1e-10 * (grid[-1] - start) + 4 * np.spacing(grid[-1])
        inside = ca.fmin(ca.fmax(t, start + margin), grid[-1] - margin)
        options = {
            "reltol": tolerance,
            "abstol": tolerance * self.negligible,
            "max_num_steps": _MOST_STEPS,
            "linear_solver": "csparse" if x.numel() > 30 else "qr",
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
        }
        equations = {"t": t, "x": x, "p": unknowns, "ode": self.flow(inside, x, unknowns)}
        return ca.integrator("stage", "cvodes", equations, start, grid.tolist(), options)
