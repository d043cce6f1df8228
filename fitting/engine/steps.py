"""A compiled model as functions of its unknowns: the start, one step and the readout, and their derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, pattern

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


class StepFunctions(NamedTuple):
    initial: ca.Function  # unknowns -> z
    step: ca.Function  # (z, (time, length), unknowns) -> z one step later
    readout: ca.Function  # (t, z, unknowns) -> each series, or its running total


class ModelSteps:
    """A model in terms of its unknowns: the estimated parameters, then the initial states that it leaves open.

    Its state z holds the states that bear on the data, then a running total of each series observed as a rate.
    In `tangent`, z is followed by its derivatives, and the readout gives each series' gradient.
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
        totals = {i: ca.SX.sym("total") for i, is_rate in enumerate(rates) if is_rate}
        gains = [measured[i] + (total if model.discrete else 0) for i, total in totals.items()]
        z, flow = column([x, *totals.values()]), column([model.dynamics(t, x, u, p), *gains])
        readout = column(totals.get(i, value) for i, value in enumerate(measured))
        needed = np.flatnonzero(_reach(pattern(flow, z).T, pattern(readout, z).T).any(axis=1)).tolist() or [0]
        self.flow = ca.Function("flow", [t, z[needed], unknowns], [flow[needed]])
        self.plain = StepFunctions(
            ca.Function("initial", [unknowns], [column([*x0, *[0] * len(totals)])[needed]]),
            self._explicit_step(),
            ca.Function("readout", [t, z[needed], unknowns], [readout]),
        )
        self.tangent = self._tangent() if self.size else self.plain

    def _symbols(self) -> tuple[ca.SX, ca.SX, ca.SX]:
        return ca.SX.sym("z", self.flow.nnz_in(1)), ca.SX.sym("interval", 2), ca.SX.sym("unknowns", self.size)

    def _explicit_step(self) -> ca.Function:
        z, interval, unknowns = self._symbols()
        if self.model.discrete:
            return ca.Function("step", [z, interval, unknowns], [self.flow(interval[0], z, unknowns)])
        moves: list[ca.SX] = []
        for row in _STAGES:
            stage = z + sum(weight * move for weight, move in zip(row, moves, strict=True))
            moves.append(interval[1] * self.flow(self._inside(interval, sum(row)), stage, unknowns))
        later = z + sum(weight * move for weight, move in zip(_WEIGHTS, moves, strict=True))
        return ca.Function("step", [z, interval, unknowns], [later], {"cse": True})

    def _tangent(self) -> StepFunctions:
        """Carrying only the derivatives that can be nonzero is three times faster than differentiating the loop."""
        z, interval, unknowns = self._symbols()
        first, later = self.plain.initial(unknowns), self.plain.step(z, interval, unknowns)
        nonzero = _reach(pattern(later, z), pattern(first, unknowns) | pattern(later, unknowns))
        entries = np.flatnonzero(nonzero.ravel(order="F")).tolist()
        carried = ca.SX.sym("dz", len(entries))
        slopes = ca.SX.zeros(nonzero.size)
        slopes[entries] = carried
        seeds = ca.vertcat(ca.reshape(slopes, nonzero.shape), ca.DM.eye(self.size))
        t, both, whole = ca.SX.sym("t"), ca.vertcat(z, unknowns), ca.vertcat(z, carried)
        gradients = ca.jtimes(self.plain.readout(t, z, unknowns), both, seeds).T
        started = column([first, ca.vec(ca.jacobian(first, unknowns))[entries, :]])
        stepped = column([later, ca.vec(ca.jtimes(later, both, seeds))[entries, :]])
        return StepFunctions(
            ca.Function("initial", [unknowns], [started]),
            ca.Function("step", [whole, interval, unknowns], [stepped], {"cse": True}),
            ca.Function("readout", [t, whole, unknowns], [column([ca.vec(gradients)])]),
        )

    def stiff(self) -> StepFunctions:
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
        inputs = self.plain.step.mx_in()
        later = integrator(x0=inputs[0], p=ca.vertcat(*inputs[1:]))["xf"]
        return self.plain._replace(step=ca.Function("step", inputs, [later]))

    def _inside(self, interval: ca.SX, share: ca.SX | float) -> ca.SX:
        """Staying just inside a step picks the right side of an input that jumps at its ends."""
        return interval[0] + interval[1] * ca.fmin(ca.fmax(share, 1e-9), 1 - 1e-9)


def _reach(links: Array, start: Array) -> Array:
    """Everything that `start` leads to, where links[i, j] leads from j to i."""
    while ((wider := start | (links @ start)) != start).any():
        start = wider
    return start
