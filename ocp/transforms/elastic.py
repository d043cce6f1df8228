"""Let some limits be exceeded, at a price so high that the optimum exceeds them as little as it can."""

from __future__ import annotations

from collections.abc import Mapping

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.transforms.draft import Draft, LimitRow, Variable
from ocp.transforms.redraft import Redraft


class Elastic(Redraft):
    """An exact penalty: where the limits can be kept at less than `price`, the optimum keeps them.

    `sizes` names the limits to ease, as `Solution.prices` does, each with the size of its terms. Exceeding one by that
    size costs `price`: once at the end or in total, and otherwise in each `period` for the largest excess within it.
    An allowance that is held for a period keeps the problem like the original, with touches and no new kinks.
    """

    def __init__(self, source: Model, sizes: Mapping[str, float], price: float, period: float) -> None:
        self._sizes, self._period = sizes, period
        self._price = -price if source.maximize else price
        super().__init__(source)

    @staticmethod
    def applies(model: Model) -> bool:
        return True

    def edit(self, draft: Draft) -> None:
        model = draft.model
        for i, (name, state) in enumerate(zip(model.state_names, draft.states, strict=True)):
            if {f"min of {name}", f"max of {name}"} & self._sizes.keys():
                sides = [side for side, bound in zip((-1, 1), model.x_bounds, strict=True) if np.isfinite(bound[i])]
                draft.bounds_to_rows(i, sides)
            if size := self._sizes.get(f"final value of {name}"):
                draft.terminal_cost += self._price * ca.fabs(state.symbol - state.final) / size
                state.final = None
        for row in draft.path:
            if size := self._sizes.get(row.label):
                row.expression -= size * self._allowance(draft, row, self._period)
        span = model.end - model.start
        for row in draft.integral:
            if size := self._sizes.get(f"in total, {row.label}"):
                row.expression -= size * self._allowance(draft, row, span) / span
        for row in list(draft.terminal):
            if size := self._sizes.get(f"at the end, {row.label}"):
                excess = ca.fabs(row.expression) if row.equality else ca.fmax(row.expression, 0)
                draft.terminal_cost += self._price * excess / size
                draft.terminal = [other for other in draft.terminal if other is not row]

    def _allowance(self, draft: Draft, row: LimitRow, hold: float) -> ca.SX:
        """A new control that is paid for; for an equality, the difference of two."""
        allowance = ca.SX(0)
        for sign, word in ((1, "excess over"), (-1, "shortfall of"))[: 1 + row.equality]:
            symbol = ca.SX.sym(f"{word} {row.label}")
            draft.controls.append(Variable(symbol, None, lower=0, hold=hold))
            draft.running += self._price * symbol / hold
            allowance += sign * symbol
        return allowance
