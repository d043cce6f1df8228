"""Write out the equations of every block of time, and link each block to the one before."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import column
from ocp.transforms.delays.blocks import WHOLE, stencil
from ocp.transforms.draft import Draft, LimitRow, Variable
from ocp.transforms.idle import cost_rate, fill_equation, resting_cost
from ocp.transforms.parts import Delayed

# A block's time stays this share short of its edges, so that a switch there is read from the right side.
_INSIDE = 1e-12


class Stack:
    """Replaces a draft's variables, rates and rows by those of all the blocks."""

    def __init__(self, draft: Draft, length: float, count: int) -> None:
        self.draft, self.length, self.count = draft, length, count
        self.histories = [draft.history(y) for y in draft.delayed]
        self.end = draft.decide_end(draft.model.start + length)
        self.variables = [*draft.states, *draft.controls, *draft.algebraic]
        self.copies = [{v: self._copy(v, block) for v in self.variables} for block in range(count)]
        self.is_partial = draft.model.free_end or count * length > (draft.model.end - draft.model.start) * (1 + WHOLE)

    def _copy(self, variable: Variable, block: int) -> Variable:
        since = self.draft.model.start + block * self.length
        return replace(variable, symbol=ca.SX.sym(f"{variable.symbol.name()} from t = {since:g}"), meaning=None)

    def build(self) -> ca.SX:
        """Returns the true final time."""
        draft, nx = self.draft, len(self.draft.states)
        rows, last = (*draft.path, *draft.integral), self.copies[-1]
        formulas = column([draft.running, *(v.rate for v in self.variables), *(row.expression for row in rows)])
        symbols = column([*(v.symbol for v in self.variables), *(y.symbol for y in draft.delayed)])
        draft.substitute(symbols[:nx], column(last[state].symbol for state in draft.states), along=False)
        path, totals, running = [], ca.SX.zeros(len(draft.integral)), ca.SX(0)
        for block, copies in enumerate(self.copies):
            t = self._time(block)
            past = [self._past(y, history, block) for y, history in zip(draft.delayed, self.histories, strict=True)]
            values = column([t, *(copy.symbol for copy in copies.values()), *past])
            cost, *rest = ca.vertsplit(ca.substitute(formulas, ca.vertcat(draft.t, symbols), values))
            alive = t < self.end if self.is_partial and copies is last else ca.SX(1)
            for (variable, copy), rate in zip(copies.items(), rest, strict=False):
                copy.rate = ca.if_else(alive, rate, 0) if variable in draft.states else rate
            limits, integrands = rest[len(copies) :][: len(draft.path)], rest[len(copies) + len(draft.path) :]
            path += [
                replace(row, expression=ca.if_else(alive, g, -1)) for row, g in zip(draft.path, limits, strict=True)
            ]
            running, totals = running + ca.if_else(alive, cost, 0), totals + ca.if_else(alive, column(integrands), 0)
        self._link()
        resting = [last[control] for control in draft.controls]
        equations = [row for row in path[len(path) - len(draft.path) :] if row.equality]
        for group in (draft.states, draft.controls, draft.algebraic):
            group[:] = [copies[variable] for copies in self.copies for variable in group]
        for row, total in zip(draft.integral, ca.vertsplit(totals), strict=False):
            row.expression = total
        draft.running, draft.path, draft.delayed, draft.retimed = running, path, [], True
        if self.is_partial:
            weight = cost_rate(draft.model)
            draft.running += ca.if_else(alive, 0, weight * sum(resting_cost(draft, control) for control in resting))
            for row in equations:
                fill_equation(draft, row, 1 - alive, weight)
        return self.end

    def _time(self, block: int) -> ca.SX:
        start = self.draft.model.start
        return start + (block + _INSIDE) * self.length + (self.draft.t - start) * (1 - 2 * _INSIDE)

    def _past(self, y: Delayed, history: ca.SX, block: int) -> ca.SX:
        draft, lag = self.draft, self.draft.value(y.lag)
        before = ca.substitute(history, draft.t, self._time(block) - lag)
        if block + 1 < lag / self.length + WHOLE:
            return before
        weights = stencil(block, lag / self.length, min(block, max(self.count - 1 - self.is_partial, 0)))
        after = sum(weight * self.copies[k][y.source].symbol for k, weight in weights.items())
        if block > lag / self.length - WHOLE:
            return after
        return ca.if_else(self._time(block) < draft.model.start + lag, before, after)

    def _link(self) -> None:
        draft, model = self.draft, self.draft.model
        times = model.start + self.length * np.arange(self.count + 1)
        try:
            guesses = integrate(model, tolerance=1e-6, patient=False).states(times)
        except IntegrationError:
            guesses = np.tile(model.x0, (len(times), 1))
        guesses = np.clip(guesses, *model.x_bounds)
        for block in range(1, self.count):
            for i, state in enumerate(draft.states):
                earlier, copy = self.copies[block - 1][state], self.copies[block][state]
                copy.initial, earlier.final = (
                    draft.decide(f"first {copy.symbol.name()}", guesses[block, i]).symbol,
                    None,
                )
                copy.guess = earlier.guess = (np.nan, np.nan)
                label = f"the continuity of {state.symbol.name()} at t = {times[block]:g}"
                draft.terminal.append(LimitRow(earlier.symbol - copy.initial, True, label, None))
