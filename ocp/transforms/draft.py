"""A model opened up into lists of scalar expressions, so that it can be reformulated and closed again."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import column, pattern, vector
from ocp.transforms.closing import Closing
from ocp.transforms.opening import Opened
from ocp.transforms.parts import Delayed, LimitRow, Variable
from ocp.transforms.steps import step_function
from ocp.transforms.transform import LimitKey

__all__ = ["Draft", "LimitRow", "Variable"]


class Draft(Opened):
    def close(self) -> Model:
        """The draft as a Model. New decisions stand in p just before the final time."""
        return Closing(self).model()

    def rewrite(self, change: Callable[[ca.SX], ca.SX], along: bool = True, at_end: bool = True) -> None:
        """Apply a function to one column of all rates, costs and rows, which keeps what they share shared."""
        slots: list[tuple[Any, str]] = []
        if along:
            slots += [(self, "running"), *((variable, "rate") for variable in (*self.states, *self.algebraic))]
            slots += [(row, "expression") for row in (*self.path, *self.integral)]
        if at_end:
            slots += [(self, "terminal_cost"), *((row, "expression") for row in self.terminal)]
        changed = change(column(getattr(*slot) for slot in slots))
        for slot, expression in zip(slots, ca.vertsplit(changed), strict=True):
            setattr(*slot, expression)

    def substitute(self, symbols: ca.SX, values: ca.SX, along: bool = True, at_end: bool = True) -> None:
        self.rewrite(lambda expressions: ca.substitute(expressions, symbols, values), along, at_end)

    def value(self, expression: Any) -> float:
        """Of an expression in p, at the model's values and guesses."""
        return float(vector(ca.Function("value", [self.p], [ca.SX(expression)])(self.model.p))[0])

    def decide(self, name: str, guess: float, lower: Any = -np.inf, upper: Any = np.inf) -> Variable:
        self.new_decisions.append(Variable(ca.SX.sym(name), None, lower, upper, (guess, guess)))
        return self.new_decisions[-1]

    def initial_value(self, i: int) -> ca.SX:
        """Of state `i`, as an expression in p. If it is free, it becomes a decision."""
        state = self.states[i]
        if state.initial is None:
            decision = self.decide(f"initial {state.symbol.name()}", self.model.x0[i])
            state.initial, decision.meaning = decision.symbol, state.symbol
        return ca.SX(state.initial)

    def history(self, y: Delayed) -> ca.SX:
        """In t and p."""
        read = np.flatnonzero(pattern(y.history, self.x)[0]).tolist()
        return ca.substitute(y.history, column(self.x[i] for i in read), column(map(self.initial_value, read)))

    def set_by_phases(self, control: Variable, t: ca.SX, otherwise: ca.SX | None = None) -> tuple[ca.SX, ca.SX]:
        """Whether a phase sets the control at a time from the start on, and the value that then counts."""
        own, ends = control.symbol if otherwise is None else otherwise, [phase.end for phase in self.phases[:-1]]
        options = [column([int(control in phase.values), phase.values.get(control, own)]) for phase in self.phases]
        is_set, value = ca.vertsplit(step_function(t, ends, options or [column([0, own])]))
        return is_set, value

    def prescribe(self, control: Variable, course: Callable[[ca.SX], ca.SX]) -> None:
        """Replace a control, now and in the past, by a formula in time."""
        self.substitute(control.symbol, course(self.t), at_end=False)
        for y in [y for y in self.delayed if y.source is control]:
            then = self.t - y.lag
            before, after = (
                ca.substitute(self.history(y), self.t, then),
                self.set_by_phases(control, then, course(then)),
            )
            self.substitute(y.symbol, ca.if_else(then < self.model.start, before, after[1]), at_end=False)
            self.delayed.remove(y)
        self.controls.remove(control)
        self.retimed = True

    def decide_end(self, end: float) -> ca.SX:
        """Fix the final time at `end`. Returns the true one, which takes its place in every formula."""
        true_end = self.model.horizon(self.p)
        if self.model.free_end:
            own = self.decisions.pop()
            chosen = replace(own, symbol=ca.SX.sym("end"), guess=(self.model.end,) * 2, meaning=self.p[-1])
            self.new_decisions.append(chosen)
            true_end = chosen.symbol
        elif ca.is_equal(true_end, self.p[-1]):
            true_end = ca.SX(self.model.end)
        self.substitute(self.p[-1], true_end)
        self.integral_limits = ca.substitute(self.integral_limits, self.p[-1], true_end)
        for state in self.states:
            if state.final is not None:
                state.final = ca.substitute(ca.SX(state.final), self.p[-1], true_end)
        self.fixed_end = end
        return true_end

    def bounds_to_rows(self, i: int, sides: Iterable[int]) -> None:
        """Free state `i` of its bounds, and keep those on the given sides, -1 or 1, as path constraints."""
        state = self.states[i]
        for side in sides:
            word, bound = ("min", state.lower) if side < 0 else ("max", state.upper)
            label, limit = f"{word} of {state.symbol.name()}", LimitKey("state", i, side)
            self.path.append(LimitRow(side * (state.symbol - bound), False, label, None, (limit, 1.0)))
        state.lower, state.upper = -np.inf, np.inf
