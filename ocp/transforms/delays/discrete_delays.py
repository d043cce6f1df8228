"""In discrete time a delayed value is the last of a row of states, each of which holds the one before for a step."""

from __future__ import annotations

import casadi as ca

from ocp.model.model import Model
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.draft import Draft, Variable
from ocp.transforms.redraft import Redraft


class DiscreteDelays(Redraft):
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        return model.delays is not None and model.discrete

    def edit(self, draft: Draft) -> None:
        rows: dict[Variable, list[ca.SX]] = {}
        delayed, draft.delayed = draft.delayed, []
        histories = [draft.history(y) for y in delayed]
        for y, history in zip(delayed, histories, strict=True):
            row, steps = rows.setdefault(y.source, [y.source.symbol]), round(draft.value(y.lag))
            for k in range(len(row), steps + 1):
                initial = ca.substitute(history, draft.t, ca.SX(draft.model.start - k))
                symbol = ca.SX.sym(f"{y.source.symbol.name()}(t - {k})")
                draft.states.append(Variable(symbol, None, rate=row[-1], initial=initial, meaning=y.source.symbol))
                row.append(symbol)
            draft.substitute(y.symbol, row[steps], at_end=False)

    def restore(self, solved: Trajectory) -> Trajectory:
        return self.with_phases_and_delays(super().restore(solved))
