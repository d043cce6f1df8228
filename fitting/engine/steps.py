"""The start, one step and the readout of a model without delays, and their derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fitting.engine.equations import AFRESH, WARM, FitEquations, reach
from ocp.numerics.arrays import column, pattern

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
SHARES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1])  # of the step, at each stage


class StepFunctions(NamedTuple):
    initial: ca.Function  # unknowns -> z
    step: ca.Function  # (z, (time, length), unknowns) -> z one step later
    readout: ca.Function  # (t, z, unknowns) -> each series, or its running total


class ModelSteps:
    """In `tangent`, z is followed by its derivatives, and the readout gives each series' gradient."""

    def __init__(self, equations: FitEquations) -> None:
        self.equations, self.model, self.size = equations, equations.model, equations.size
        (t, _, nothing, _), (z, interval, unknowns) = equations.flow.sx_in(), self._symbols()
        later = self._in_pieces(self._explicit_piece(), z, interval, unknowns)
        self.plain = StepFunctions(
            equations.initial,
            ca.Function("step", [z, interval, unknowns], [later], {"cse": True}),
            ca.Function("readout", [t, z, unknowns], [equations.readout(t, z, nothing, unknowns)]),
        )
        self.tangent = self._tangent() if self.size else self.plain

    def _symbols(self) -> tuple[ca.SX, ca.SX, ca.SX]:
        return ca.SX.sym("z", self.equations.flow.nnz_in(1)), ca.SX.sym("interval", 2), ca.SX.sym("unknowns", self.size)

    def _explicit_piece(self) -> ca.Function:
        """(z, (time, length), the earliest and latest time at which to evaluate, unknowns) -> z at its end."""
        (z, interval, unknowns), window, equations, nothing = (
            self._symbols(),
            ca.SX.sym("window", 2),
            self.equations,
            ca.SX(0, 1),
        )
        if self.model.discrete:
            later = equations.flow(
                interval[0], equations.settled(interval[0], z, nothing, unknowns, AFRESH), nothing, unknowns
            )
        else:
            times = [_within(interval, share, window) for share in SHARES]
            now = equations.settled(times[0], z, nothing, unknowns, AFRESH)
            later = runge_kutta(equations, now, interval[1], times, [nothing] * len(SHARES), unknowns)
        return ca.Function("piece", [z, interval, window, unknowns], [later])

    def _in_pieces(self, piece: ca.Function, z: Any, interval: Any, unknowns: Any) -> Any:
        """A step is cut where a switch that the unknowns move falls into it, so that it stays exact and smooth.

        Every other such switch leaves a piece of no length. Times stay just inside their piece, which picks the right
        side of what jumps at its ends.
        """
        start, end, hair = interval[0], interval[0] + interval[1], 1e-9 * interval[1]
        moving = [] if self.model.discrete else ca.vertsplit(self.equations.moving(unknowns))
        cuts = [ca.if_else(ca.logic_and(start < time, time <= end), time, start) for time in moving]
        for last in range(len(cuts) - 1, 0, -1):
            for k in range(last):
                a, b = cuts[k : k + 2]
                cuts[k : k + 2] = ca.if_else(a <= b, a, b), ca.if_else(a <= b, b, a)
        for number, (left, right) in enumerate(pairwise([start, *cuts, end])):
            window = [left + hair, right - hair]
            if cuts and number == len(cuts):  # If the switch is at the very end, what follows it is the later side.
                window[1] = ca.fmax(*window)
            z = piece(z, ca.vertcat(left, right - left), ca.vertcat(*window), unknowns)
            z = self.equations.jumped(left, right, z, unknowns)
        return z

    def _tangent(self) -> StepFunctions:
        """Carrying only the derivatives that can be nonzero is three times faster than differentiating the loop."""
        z, interval, unknowns = self._symbols()
        first, later = self.plain.initial(unknowns), self.plain.step(z, interval, unknowns)
        nonzero = reach(pattern(later, z), pattern(first, unknowns) | pattern(later, unknowns))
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
        (z, interval, unknowns), window, s = self._symbols(), ca.SX.sym("window", 2), ca.SX.sym("s")
        time, nothing = _within(interval, s, window), ca.SX(0, 1)
        settled = self.equations.settled(time, z, nothing, unknowns, AFRESH)
        rates = interval[1] * self.equations.flow(time, settled, nothing, unknowns)
        options = {
            "reltol": 1e-10,
            "abstol": 1e-14 * (np.abs(self.model.x0).max() or 1),
            "max_num_steps": 5_000,
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
        }
        equations = {"t": s, "x": z, "p": ca.vertcat(interval, window, unknowns), "ode": rates}
        integrator = ca.integrator("stiff", "cvodes", equations, 0, 1, options)
        settle = ca.Function("settle", [s, z, interval, window, unknowns], [settled])
        inputs = settle.mx_in()[1:]
        later = settle(1, integrator(x0=inputs[0], p=ca.vertcat(*inputs[1:]))["xf"], *inputs[1:])
        piece, inputs = ca.Function("piece", inputs, [later]), self.plain.step.mx_in()
        return self.plain._replace(step=ca.Function("step", inputs, [self._in_pieces(piece, *inputs)]))


def runge_kutta(
    equations: FitEquations, z: ca.SX, length: ca.SX, times: Sequence[ca.SX], delayed: Sequence[ca.SX], unknowns: ca.SX
) -> ca.SX:
    """One step from a settled z, given the time and the delayed values of each stage."""
    moves: list[ca.SX] = []
    for row, time, w in zip(_STAGES, times, delayed, strict=True):
        stage = z + sum(weight * move for weight, move in zip(row, moves, strict=True))
        settled = equations.settled(time, stage, w, unknowns, WARM) if row else z
        if equations.model.algebraic:
            z = z + (settled - stage)  # The next stage starts from these algebraic variables.
        moves.append(length * equations.flow(time, settled, w, unknowns))
    return z + sum(weight * move for weight, move in zip(_WEIGHTS, moves, strict=True))


def inside(interval: ca.SX, share: float) -> ca.SX:
    """Staying just inside a step picks the right side of an input that jumps at its ends."""
    return interval[0] + interval[1] * min(max(share, 1e-9), 1 - 1e-9)


def _within(interval: ca.SX, share: ca.SX | float, window: ca.SX) -> ca.SX:
    return ca.fmin(ca.fmax(interval[0] + interval[1] * share, window[0]), window[1])
