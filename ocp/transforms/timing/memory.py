"""States that follow another until some time, and from then on remember its value at that time."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, pattern, vector
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.draft import Draft, Variable
from ocp.transforms.redraft import Redraft
from ocp.transforms.sampling import edges_with


class Remembering(Redraft):
    """A transform that needs the states at times before the end. The new states come after the source's own."""

    def __init__(self, source: Model) -> None:
        self._memories: list[tuple[int, ca.SX, Variable]] = []
        super().__init__(source)

    def remember(self, draft: Draft, expression: ca.SX, time: ca.SX) -> ca.SX:
        """An expression in the states at `time`, as it can be read at any later time."""
        read = np.flatnonzero(pattern(expression, draft.x).any(axis=0)).tolist()
        known = column(self._memory(draft, i, time) for i in read)
        return ca.substitute(expression, column(draft.x[i] for i in read), known)

    def _memory(self, draft: Draft, i: int, time: ca.SX) -> ca.SX:
        initial = draft.initial_value(i)
        if time.is_constant() and float(time) <= draft.model.start:
            return initial
        for k, when, memory in self._memories:
            if k == i and ca.is_equal(when, time, 10):
                return memory.symbol
        symbol = ca.SX.sym(f"{draft.x[i].name()} at time {len(self._memories) + 1}")
        self._memories.append((i, time, Variable(symbol, None, initial=initial, meaning=draft.x[i])))
        return symbol

    def finish(self, draft: Draft) -> None:
        for i, time, memory in self._memories:
            memory.rate = ca.if_else(draft.t < time, draft.states[i].rate, memory.symbol if draft.model.discrete else 0)
            draft.states.append(memory)
        self._followed = np.array([i for i, _, _ in self._memories], dtype=int)
        self._times = ca.Function("times", [draft.p], [column(time for _, time, _ in self._memories)])
        self._memories = []

    def restore(self, solved: Trajectory) -> Trajectory:
        """Until its time, a change in a state is a change in its memory too."""
        plan, own, nx = super().restore(solved), solved.costates, self.source.nx
        if own is None or not len(self._followed):
            return plan
        times, placement = vector(self._times(plan.parameters)), np.eye(nx)[self._followed]

        def costates(t: Array) -> Array:
            values, following = own(t), t[:, None] <= times if self.source.discrete else t[:, None] < times
            return values[:, :nx] + (values[:, nx:] * following) @ placement

        if self.source.discrete:
            return replace(plan, costates=Piecewise.lines(own.edges, costates(own.edges)))
        return replace(plan, costates=Piecewise.sampled(edges_with(own.edges, times), own.degree, costates))

    def lift(self, guess: Trajectory) -> Trajectory:
        lifted = super().lift(guess)
        times, own, nx = vector(self._times(self.source_parameters(lifted.parameters))), lifted.states, self.source.nx
        remembered = own(times)[np.arange(len(times)), self._followed]

        def states(t: Array) -> Array:
            values = own(t)[:, :nx]
            return np.hstack([values, np.where(t[:, None] < times, values[:, self._followed], remembered)])

        if self.source.discrete:
            return replace(lifted, states=Piecewise.lines(own.edges, states(own.edges)))
        return replace(lifted, states=Piecewise.sampled(edges_with(own.edges, times), own.degree, states))
