"""In discrete time a jump is part of the step that leads to its time."""

from __future__ import annotations

import casadi as ca

from ocp.model.model import Model
from ocp.numerics.arrays import column
from ocp.transforms.draft import Draft
from ocp.transforms.redraft import Redraft


class DiscreteJumps(Redraft):
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.jumps) and model.discrete

    def edit(self, draft: Draft) -> None:
        start, states = draft.model.start, draft.states
        for jump in draft.jumps:
            time = round(draft.value(jump.time) - start) + start
            effect = column([*(jump.after.get(state, state.symbol) for state in states), jump.cost])
            effect = ca.substitute(effect, draft.t, ca.SX(time))
            if time == start:
                effect = ca.substitute(effect, draft.x, column(draft.initial_value(i) for i in range(len(states))))
                draft.terminal_cost += effect[-1]
                for i, state in enumerate(states):
                    state.initial = effect[i]
            elif start < time <= draft.model.end:
                effect = ca.substitute(effect, draft.x, column(state.rate for state in states))
                now = (draft.t > time - 1.5) * (draft.t < time - 0.5)
                draft.running += ca.if_else(now, effect[-1], 0)
                for i, state in enumerate(states):
                    state.rate = ca.if_else(now, effect[i], state.rate) if state in jump.after else state.rate
        draft.jumps = []
