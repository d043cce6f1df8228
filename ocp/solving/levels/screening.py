"""Simulate many plans of levels at once, while all else that is chosen stays as it is in a reference solution."""

from __future__ import annotations

from itertools import pairwise

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, Batch, evaluate, vector
from ocp.numerics.piecewise import merge_edges
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import conditions_of
from ocp.pontryagin.extremal import from_trajectory
from ocp.pontryagin.scales import measure
from ocp.solving.levels.rules import Rules
from ocp.solving.levels.stepping import COST, EXCESS, PRICED, Step
from ocp.transforms.widening import widened
from ocp.verify.check import CONSTRAINT_LIMIT

_ACCURACY, _MOST_STEPS = 1e-5, 4000
# What breaking a limit adds to the merit at least, in sizes of the objective
_BREACH = 1e3
# Plans are stepped in batches of these sizes, as setting one up takes longer than running it.
_BATCHES = (8, 64, 512)


class LevelScreen:
    """The model minimises. If `adjustable`, the rest of a plan can make up for a limit, which is then only priced."""

    def __init__(self, model: Model, rules: Rules, reference: Trajectory, adjustable: bool) -> None:
        self.model, self.rules, self.reference, self.adjustable = model, rules, reference, adjustable
        self.c = c = conditions_of(widened(model))
        self.path, self.p = from_trajectory(c, reference), reference.parameters
        self.scales = measure(c, self.path)
        self.step = Step(model, c, self.p, self.scales.rows)
        self.size = max(abs(reference.objective), 1e-2 * self.scales.cost)
        self._ending = ca.Function("ending", [c.x, c.p], [model.terminal_cost(c.x, c.p), c.ends[0]])
        last = reference.states(reference.end)[0]
        own = ca.Function("slope", [c.x, c.p], [ca.gradient(model.terminal_cost(c.x, c.p), c.x)])(last, self.p)
        # What the limits at the end charge for a change in each state.
        self._end_prices, self._last = self.path.costates(reference.end)[0] - vector(own), last
        self._events = [(float(jump.time(self.p)), jump) for jump in model.jumps]
        self._batches = [Batch(self.step.function, count) for count in _BATCHES]
        self._cut(np.inf)

    def calibrate(self, plan: Array) -> None:
        """Take steps that are short enough for this plan."""
        span = self.reference.end - self.reference.start
        longest, coarse = span / 16, np.nan
        while not self.model.discrete and longest > span / _MOST_STEPS:
            count = self.step_count
            self._cut(longest / 2)
            fine = (
                self._outcome(self._simulate(plan[None]))[0][0] if self.step_count > count or np.isnan(coarse) else None
            )
            if fine is not None and abs(fine - coarse) <= _ACCURACY * self.size:
                return self._cut(longest)
            longest, coarse = longest / 2, coarse if fine is None else fine

    def _cut(self, longest: float) -> None:
        model, breaks, self._steps = self.model, self.model.breaks(self.p), []
        marks, masses = np.append(breaks, model.time_marks(self.p)), self.path.multipliers.integral()
        for left, right in pairwise(self.rules.edges):
            cuts = merge_edges([left, right], marks[(marks > left) & (marks < right)])
            counts = np.round(np.diff(cuts)) if model.discrete else np.maximum(np.ceil(np.diff(cuts) / longest), 1)
            t = merge_edges(*(np.linspace(a, b, int(n) + 1) for (a, b), n in zip(pairwise(cuts), counts, strict=True)))
            nodes = t[:-1, None] + np.diff(t)[:, None] * [1e-9, 0.5, 1 - 1e-9]
            controls = self.reference.controls(nodes)[:, : model.nu].reshape(len(nodes), 3, model.nu)
            self._steps.append(list(zip(t, np.diff(t), controls, np.diff(masses(t), axis=0), strict=False)))

    @property
    def step_count(self) -> int:
        return sum(map(len, self._steps))

    @property
    def work(self) -> int:
        """Of one whole plan, in arithmetic operations, with as many again for handling each step's numbers."""
        return self.step_count * (self.step.function.n_instructions() + 100)

    def beginning(self) -> Array:
        model, reference = self.model, self.reference
        x = np.where(model.has_initial, vector(model.initial(self.p)), reference.states(model.start)[0])
        return self._after_events(model.start, self.step.first(x, reference.controls(model.start)[0])[None])

    def advance(self, cell: int, y: Array, chosen: Array) -> Array:
        """The states of the steps after a cell, a row for each plan."""
        places = [levels.control for levels in self.rules.levels]
        values = np.column_stack(
            [np.array(levels.values)[own] for levels, own in zip(self.rules.levels, chosen.T, strict=True)]
        )
        later = np.empty_like(y)
        for first in range(0, len(y), _BATCHES[-1]):
            part = slice(first, first + _BATCHES[-1])
            count = len(y[part])
            batch = next(batch for batch in self._batches if len(batch.inputs[0]) >= count)
            now, time, length, given, prices = batch.inputs
            now[:count], u = y[part], given.reshape(len(now), 3, -1)
            for time[:], length[:], u[:], prices[:] in self._steps[cell]:
                u[:count, :, places] = values[part, None]
                batch.run()
                now[:] = self._after_events(time[0, 0] + length[0, 0], batch.outputs[0])
            later[part] = now[:count]
        return later

    def _after_events(self, t: float, y: Array) -> Array:
        nx, p, margin = self.model.nx, self.p[None], 1e-11 * self.scales.span
        for phase in self.model.phases:
            if len(phase.terminal) and abs(float(phase.end(self.p)) - t) < margin:
                rows, larger = (
                    evaluate(phase.terminal.function, x, p)[0] for x in (y[:, :nx], y[:, :nx] + self.scales.x)
                )
                rows = np.where(phase.terminal.equality, np.abs(rows), rows) / (np.abs(larger - rows) + 1e-300)
                y[:, EXCESS] = np.maximum(y[:, EXCESS], rows.max(axis=1))
        for time, jump in self._events:
            if abs(time - t) < margin:
                y[:, COST] += evaluate(jump.cost, time, y[:, :nx], p)[0][:, 0]
                y[:, :nx] = evaluate(jump.reset, time, y[:, :nx], p)[0]
        return y

    def _simulate(self, plans: Array) -> Array:
        y = np.repeat(self.beginning(), len(plans), axis=0)
        for cell in range(self.rules.count):
            y = self.advance(cell, y, plans[:, cell])
        return y

    def _outcome(self, y: Array) -> tuple[Array, Array, Array]:
        """The objective, the same with the limits priced, and the worst excess."""
        model, x = self.model, y[:, : self.model.nx]
        closing, ends = evaluate(self._ending, x, self.p[None])
        spent = y[:, self.step.integrals] - vector(model.integral_limits(self.p))
        rows = np.hstack([ends / self.scales.ends, spent / self.scales.integrals])
        rows = np.where(np.append(self.c.ends[1], model.integral.equality), np.abs(rows), rows)
        objective = y[:, COST] + closing[:, 0]
        priced = objective + y[:, PRICED] + spent @ self.path.prices + (x - self._last) @ self._end_prices
        return objective, priced, np.maximum(y[:, EXCESS], rows.max(axis=1, initial=0))

    def merits_of(self, y: Array) -> tuple[Array, Array]:
        """At the end: the merit by which plans are ranked, and the objective with the limits priced."""
        objective, priced, excess = self._outcome(y)
        merit = (priced if self.adjustable else objective) + self._penalty(excess)
        return np.nan_to_num(merit, nan=np.inf), np.nan_to_num(priced, nan=np.inf)

    def merits(self, plans: Array) -> tuple[Array, Array]:
        return self.merits_of(self._simulate(plans))

    def are_hopeless(self, merits: Array) -> Array:
        """Whether the plans break a limit that nothing else can mend."""
        return (merits > self.reference.objective + _BREACH * self.size / 2) & (not self.adjustable)

    def _penalty(self, excess: Array) -> Array:
        return self.size * (excess**2 if self.adjustable else _BREACH * (excess > CONSTRAINT_LIMIT) * (1 + excess))

    def promise(self, cell: int, y: Array) -> Array:
        """After a cell, the merit to be expected, up to a constant: the reference's costates price the states."""
        worth = y[:, : self.model.nx] @ self.path.costates(self.rules.edges[cell + 1])[0]
        worth += y[:, self.step.integrals] @ self.path.prices
        return np.nan_to_num(y[:, COST] + y[:, PRICED] + worth + self._penalty(y[:, EXCESS]), nan=np.inf)
