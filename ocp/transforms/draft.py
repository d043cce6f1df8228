"""A model opened up into lists of scalar expressions, so that it can be reformulated and closed again."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.model import Constraints, Model
from ocp.numerics.arrays import column
from ocp.transforms.transform import LimitKey


@dataclass
class Variable:
    """A state, a control or a free entry of p. `origin` says where its values are in the original model."""

    symbol: ca.SX
    origin: tuple[str, int] | None
    lower: Any = -np.inf
    upper: Any = np.inf
    guess: Any = (np.nan, np.nan)
    rate: Any = 0
    initial: Any = None
    final: Any = None
    default: Any = 0
    hold: float = 0
    max_rate: float = np.inf
    # For a new or changed variable: its value in terms of the original model's, if that is known.
    meaning: ca.SX | None = None
    bounds_stand_for: LimitKey | None = None


@dataclass
class Row:
    expression: ca.SX
    equality: bool
    label: str
    origin: int | None
    # For a row without an origin: a limit of the original model, and how far this eases when that eases by one unit.
    stands_for: tuple[LimitKey, float] | None = None


class Draft:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.t, self.x, self.u, self.p = t, x, u, p = model.symbols()
        rates, initial, final = model.dynamics(t, x, u, p), model.initial(p), model.final(p)
        low, high = model.state_bounds(p)
        self.states = [
            Variable(
                x[i],
                ("state", i),
                low[i],
                high[i],
                model.state_guess[i],
                rates[i],
                initial[i] if model.has_initial[i] else None,
                final[i] if model.has_final[i] else None,
            )
            for i in range(model.nx)
        ]
        (low, high), default = model.control_bounds(p), model.default_controls(p)
        self.controls = [
            Variable(
                u[j],
                ("control", j),
                low[j],
                high[j],
                model.control_guess[j],
                default=default[j],
                hold=model.hold[j],
                max_rate=model.max_rate[j],
            )
            for j in range(model.nu)
        ]
        self.new_decisions: list[Variable] = []
        self.running, self.terminal_cost = model.running(t, x, u, p), model.terminal_cost(x, p)
        self.path = _rows(model.path, t, x, u, p)
        self.terminal = _rows(model.terminal, x, p)
        self.integral = _rows(model.integral, t, x, u, p)

    def rewrite(self, change: Callable[[ca.SX], ca.SX]) -> None:
        """Apply a function to the column of all rates, costs and rows, which keeps what they share shared."""
        rows = [*self.path, *self.terminal, *self.integral]
        parts = [self.running, self.terminal_cost, *(v.rate for v in self.states), *(row.expression for row in rows)]
        self.running, self.terminal_cost, *changed = ca.vertsplit(change(column(parts)))
        for state, rate in zip(self.states, changed, strict=False):
            state.rate = rate
        for row, expression in zip(rows, changed[len(self.states) :], strict=True):
            row.expression = expression

    def substitute(self, symbols: ca.SX, values: ca.SX) -> None:
        self.rewrite(lambda expressions: ca.substitute(expressions, symbols, values))

    def bounds_to_rows(self, i: int, sides: Iterable[int]) -> None:
        """Free state `i` of its bounds, and keep those on the given sides, -1 or 1, as path constraints."""
        state = self.states[i]
        for side in sides:
            word, bound = ("min", state.lower) if side < 0 else ("max", state.upper)
            label, limit = f"{word} of {state.symbol.name()}", LimitKey("state", i, side)
            self.path.append(Row(side * (state.symbol - bound), False, label, None, (limit, 1.0)))
        state.lower, state.upper = -np.inf, np.inf

    def close(self) -> Model:
        """The draft as a Model. New decisions stand in p just before the final time."""
        model, added, p = self.model, self.new_decisions, self.p
        count = len(model.parameter_names)
        x, u = (column(variable.symbol for variable in group) for group in (self.states, self.controls))
        wide_p = column([*ca.vertsplit(p)[:-1], *(v.symbol for v in added), p[-1]])

        def function(name: str, arguments: str, *outputs: Any) -> ca.Function:
            symbols = [{"t": self.t, "x": x, "u": u, "p": wide_p}[letter] for letter in arguments]
            return ca.Function(name, symbols, [column(output) for output in outputs])

        def each(name: str, group: list[Variable], *keys: str) -> ca.Function:
            entries = ([0 if getattr(v, key) is None else getattr(v, key) for v in group] for key in keys)
            return function(name, "p", *entries)

        def constraints(name: str, arguments: str, rows: list[Row]) -> Constraints:
            equality = np.array([row.equality for row in rows], dtype=bool)
            labels = tuple(row.label for row in rows)
            return Constraints(function(name, arguments, [row.expression for row in rows]), equality, labels)

        kept = [index for index in model.free if index < count]
        low, high = ([bound[k] for k in range(bound.numel())] for bound in model.free_bounds(p))
        low[len(kept) : len(kept)], high[len(kept) : len(kept)] = [v.lower for v in added], [v.upper for v in added]
        return replace(
            model,
            state_names=tuple(v.symbol.name() for v in self.states),
            control_names=tuple(v.symbol.name() for v in self.controls),
            parameter_names=(*model.parameter_names, *(v.symbol.name() for v in added)),
            p=np.insert(model.p, count, [0.0] * len(added)),
            free=(*kept, *range(count, count + len(added) + model.free_end)),
            free_bounds=function("free_bounds", "p", low, high),
            horizon=function("horizon", "p", [model.horizon(p)]),
            dynamics=function("dynamics", "txup", [v.rate for v in self.states]),
            running=function("running", "txup", [self.running]),
            terminal_cost=function("terminal_cost", "xp", [self.terminal_cost]),
            initial=each("initial", self.states, "initial"),
            has_initial=np.array([v.initial is not None for v in self.states]),
            final=each("final", self.states, "final"),
            has_final=np.array([v.final is not None for v in self.states]),
            state_bounds=each("state_bounds", self.states, "lower", "upper"),
            control_bounds=each("control_bounds", self.controls, "lower", "upper"),
            default_controls=each("default_controls", self.controls, "default"),
            state_guess=np.array([v.guess for v in self.states], dtype=float).reshape(-1, 2),
            control_guess=np.array([v.guess for v in self.controls], dtype=float).reshape(-1, 2),
            hold=np.array([v.hold for v in self.controls], dtype=float),
            max_rate=np.array([v.max_rate for v in self.controls], dtype=float),
            path=constraints("path", "txup", self.path),
            terminal=constraints("terminal", "xp", self.terminal),
            integral=constraints("integrands", "txup", self.integral),
            integral_limits=function("integral_limits", "p", [model.integral_limits(p)]),
            definition_names=(),
            definitions=function("definitions", "txup", []),
            epidemic=None,
            observations=None,
        )


def _rows(constraints: Constraints, *arguments: ca.SX) -> list[Row]:
    values = constraints.function(*arguments)
    return [Row(values[k], bool(constraints.equality[k]), label, k) for k, label in enumerate(constraints.labels)]
