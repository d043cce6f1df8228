"""A compiled model as functions of its unknowns: the estimated parameters, then the initial states left open.

The state z holds the states that bear on the data, the algebraic variables, and a running total of each series that is
observed as a rate. w holds the delayed values, and is empty for most models.
"""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, pattern

# Control -> the times at which it changes, and its values from then on. Before the first it is at its default.
PastControls = dict[str, tuple[Array, Array]]

# Newton steps on the algebraic equations: from their guess, after a jump or a switch, and from the stage before.
COLD, AFRESH, WARM = 40, 12, 3


class FitEquations:
    def __init__(
        self, model: Model, parameters: Sequence[str], states: Sequence[str], rates: Sequence[bool], past: PastControls
    ) -> None:
        assert model.observations is not None
        self.model, self.size, self.past = model, len(parameters) + len(states), past
        self.estimated = [model.parameter_names.index(name) for name in parameters]
        t, x, unknowns = ca.SX.sym("t"), ca.SX.sym("x", model.nx), ca.SX.sym("unknowns", self.size)
        algebraic = ca.SX.sym("algebraic", len(model.algebraic_names))
        w = ca.SX.sym("w", len(model.delays.names) if model.delays else 0)
        chosen = dict(zip([*parameters, *states], (unknowns[i] for i in range(self.size)), strict=True))
        p = column(chosen.get(name, value) for name, value in zip([*model.parameter_names, ""], model.p, strict=True))
        p[-1] = model.horizon(p)
        given = model.initial(p)
        x0 = column(
            chosen.get(n, given[i] if model.has_initial[i] else model.x0[i]) for i, n in enumerate(model.state_names)
        )
        controls = _controls(model, past, t, p)
        u = column([controls, algebraic, w])
        measured = ca.vertsplit(model.observations.function(t, x, u, p))
        totals = {i: ca.SX.sym("total") for i, is_rate in enumerate(rates) if is_rate}
        gains = [measured[i] + (total if model.discrete else 0) for i, total in totals.items()]
        z, rest = column([x, algebraic, *totals.values()]), column([algebraic, *totals.values()])
        flow = column([model.dynamics(t, x, u, p), algebraic if model.discrete else 0 * algebraic, *gains])
        readout = column(totals.get(i, value) for i, value in enumerate(measured))
        resets = [column([jump.reset(jump.time(p), x, p), rest]) for jump in model.jumps]
        links = np.any([pattern(each, z).T for each in (flow, *resets)], axis=0)
        needed = np.flatnonzero(reach(links, pattern(readout, z).T).any(axis=1)).tolist() or [0]
        needed = list(range(z.numel())) if model.algebraic or model.delays else needed
        arguments = [t, z[needed], w, unknowns]
        self.flow = ca.Function("flow", arguments, [flow[needed]])
        self._readout = ca.Function("readout", arguments, [readout])
        self._resets = [ca.Function("reset", [z[needed], unknowns], [each[needed]]) for each in resets]
        self.p = ca.Function("p", [unknowns], [p])
        times = model.switch_times(p)
        # The switches that the unknowns move, so that no fixed mesh can hold them.
        self.moving = ca.Function(
            "moving", [unknowns], [times[np.flatnonzero(pattern(times, unknowns).any(axis=1)).tolist(), :]]
        )
        self._newton, self._linear = None, False
        if model.algebraic:
            residuals = model.algebraic.residuals(t, x, u, p)
            slopes, (lower, upper) = ca.jacobian(residuals, algebraic), model.algebraic.bounds(p)
            move = -ca.solve(slopes, residuals)
            self._linear = not ca.depends_on(slopes, algebraic)
            if not self._linear:  # A step that would cross a bound goes most of the way to it.
                move = ca.fmin(ca.fmax(move, 0.99 * (lower - algebraic)), 0.99 * (upper - algebraic))
            sound = ca.mmax(ca.fabs(move) - 1e-5 * (ca.fabs(algebraic) + 1e-6 * np.abs(model.algebraic.guess))) <= 1e-14
            self._newton = ca.Function("newton", arguments, [column([x, algebraic + move, *totals.values()]), sound])
        first = column([x0, *(model.algebraic.guess if model.algebraic else ()), *[0] * len(totals)])[needed]
        before = w
        if model.delays:
            sources = column([x, controls, algebraic])[list(model.delays.sources)]
            self.sources = ca.Function("sources", arguments, [column([sources])])
            self.history = ca.Function("history", [t, unknowns], [column([model.delays.history(t, x0, p)])])
            lags = ca.vertsplit(model.delays.lags(p))
            before = column(self.history(model.start - lag, unknowns)[k] for k, lag in enumerate(lags))
        first = self.jumped(model.start - 3 * self.margin, model.start, first, unknowns)
        self.initial = ca.Function("initial", [unknowns], [self.settled(model.start, first, before, unknowns, COLD)])

    @property
    def margin(self) -> float:
        """Times closer than this are the same."""
        return 1e-11 * (abs(self.model.start) + abs(self.model.end))

    def guessed(self, end: float) -> list[tuple[str, float]]:
        """The decisions on which the course of the model until `end` depends, with their guesses."""
        model = self.model
        t, x, u, p = model.symbols()
        jumps = [
            each
            for jump in model.jumps
            if float(jump.time(model.p)) <= end
            for each in (jump.time(p), jump.reset(t, x, p))
        ]
        used = pattern(column([model.dynamics(t, x, u, p), model.initial(p), *jumps]), p).sum(axis=0)
        return [
            (name, float(model.p[i])) for i, name in enumerate(model.parameter_names) if i in model.free and used[i]
        ]

    def settled(self, t: ca.SX | float, z: ca.SX, w: ca.SX, unknowns: ca.SX, steps: int) -> ca.SX:
        """z with its algebraic variables solved for; NaN if these steps were too few."""
        if self._newton is None:
            return z
        for _ in range(1 if self._linear else steps):
            z, sound = self._newton(t, z, w, unknowns)
        # Within a step, what Newton's method leaves undone is an error like any other, which shorter steps remove.
        return z if self._linear or steps == WARM else z * ca.if_else(sound, 1, np.nan)

    def jumped(self, after: ca.SX | float, until: ca.SX | float, z: ca.SX, unknowns: ca.SX) -> ca.SX:
        """z after the jumps whose times lie between these two, the second included."""
        for jump, reset in zip(self.model.jumps, self._resets, strict=True):
            time = jump.time(self.p(unknowns)) - self.margin
            z = ca.if_else(ca.logic_and(after < time, time <= until), reset(z, unknowns), z)
        return z

    def readout(self, t: ca.SX, z: ca.SX, w: ca.SX, unknowns: ca.SX) -> ca.SX:
        """Each series, or its running total."""
        return self._readout(t, self.settled(t, z, w, unknowns, AFRESH), w, unknowns)


def _controls(model: Model, past: PastControls, t: ca.SX, p: ca.SX) -> ca.SX:
    controls = []
    for index, name in enumerate(model.control_names):
        value = model.default_controls(p)[index]
        for time, later in zip(*past.get(name, ((), ())), strict=True):
            value = ca.if_else(t < time, value, later)
        controls.append(value)
    return column(controls)


def reach(links: Array, start: Array) -> Array:
    """Everything that `start` leads to, where links[i, j] leads from j to i."""
    while ((wider := start | (links @ start)) != start).any():
        start = wider
    return start
