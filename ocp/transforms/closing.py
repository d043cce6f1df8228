"""Put the lists of an opened model together as a Model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.features import Algebraic, Constraints, ControlEnds, Delays, Jump, Phase
from ocp.model.model import Model
from ocp.numerics.arrays import Array, column
from ocp.transforms.opening import Opened
from ocp.transforms.parts import LimitRow, Variable


class Closing:
    def __init__(self, draft: Opened) -> None:
        self.draft = draft
        self.symbols = {
            "t": draft.t,
            "x": column(v.symbol for v in draft.states),
            "u": column(v.symbol for group in (draft.controls, draft.algebraic, draft.delayed) for v in group),
            "p": column([draft.p[:-1, 0], *(v.symbol for v in draft.new_decisions), draft.p[-1]]),
        }

    def model(self) -> Model:
        draft, function, each = self.draft, self.function, self.each
        states, controls = draft.states, draft.controls
        closed = replace(
            draft.model,
            state_names=_names(states),
            control_names=_names(controls),
            dynamics=function("dynamics", "txup", [v.rate for v in states]),
            running=function("running", "txup", [draft.running]),
            terminal_cost=function("terminal_cost", "xp", [draft.terminal_cost]),
            initial=each("initial", states, "initial"),
            has_initial=_given(states, "initial"),
            final=each("final", states, "final"),
            has_final=_given(states, "final"),
            state_bounds=each("state_bounds", states, "lower", "upper"),
            control_bounds=each("control_bounds", controls, "lower", "upper"),
            default_controls=each("default_controls", controls, "default"),
            state_guess=np.array([v.guess for v in states], dtype=float).reshape(-1, 2),
            control_guess=np.array([v.guess for v in controls], dtype=float).reshape(-1, 2),
            hold=np.array([v.hold for v in controls], dtype=float),
            max_rate=np.array([v.max_rate for v in controls], dtype=float),
            path=self.constraints("path", "txup", draft.path),
            terminal=self.constraints("terminal", "xp", draft.terminal),
            integral=self.constraints("integrands", "txup", draft.integral),
            integral_limits=function("integral_limits", "p", [draft.integral_limits]),
            definition_names=(),
            declared_definitions=(),
            definitions=function("definitions", "txup", []),
            outcome_names=(),
            outcomes=None,
            epidemic=None,
            observations=None,
            **self.statics(),
            **self.features(),
        )
        return closed.with_breakpoints() if draft.retimed else closed

    def function(self, name: str, arguments: str, *outputs: Any) -> ca.Function:
        return ca.Function(name, [self.symbols[letter] for letter in arguments], [column(part) for part in outputs])

    def each(self, name: str, group: list[Variable], *keys: str) -> ca.Function:
        entries = ([0 if getattr(v, key) is None else getattr(v, key) for v in group] for key in keys)
        return self.function(name, "p", *entries)

    def constraints(self, name: str, arguments: str, rows: list[LimitRow]) -> Constraints:
        function = self.function(name, arguments, [row.expression for row in rows])
        equality = np.array([row.equality for row in rows], dtype=bool)
        return Constraints(function, equality, tuple(row.label for row in rows))

    def statics(self) -> dict[str, Any]:
        draft, model, added = self.draft, self.draft.model, self.draft.new_decisions
        count, free_end = len(model.parameter_names), model.free_end and draft.fixed_end is None
        p = np.insert(model.p, count, np.nan_to_num([v.guess[0] for v in added]))
        p[-1] = p[-1] if draft.fixed_end is None else draft.fixed_end
        return {
            "parameter_names": (*model.parameter_names, *_names(added)),
            "p": p,
            "free": (*(index for index in model.free if index < count), *range(count, count + len(added) + free_end)),
            "free_bounds": self.each("free_bounds", all_decisions(draft), "lower", "upper"),
            "horizon": self.function(
                "horizon", "p", [model.horizon(draft.p) if draft.fixed_end is None else draft.p[-1]]
            ),
        }

    def features(self) -> dict[str, Any]:
        draft, function, controls = self.draft, self.function, self.draft.controls
        phases = tuple(
            Phase(
                phase.name,
                function("end", "p", [phase.end]),
                tuple(j for j, control in enumerate(controls) if control in phase.values),
                function("values", "p", [phase.values[control] for control in controls if control in phase.values]),
                self.constraints("terminal", "xp", phase.terminal),
            )
            for phase in draft.phases
        )
        jumps = tuple(
            Jump(
                function("time", "p", [jump.time]),
                function("reset", "txp", [jump.after.get(state, state.symbol) for state in draft.states]),
                function("cost", "txp", [jump.cost]),
            )
            for jump in draft.jumps
        )
        ends = _given(controls, "initial"), _given(controls, "final")
        return {
            "phases": phases,
            "phase_names": tuple(phase.name for phase in phases),
            "jumps": jumps,
            "algebraic": self.algebraic() if draft.algebraic else None,
            "algebraic_names": _names(draft.algebraic),
            "delays": self.delays() if draft.delayed else None,
            "levels": tuple(replace(v.levels, control=j) for j, v in enumerate(controls) if v.levels),
            "control_ends": ControlEnds(*ends, self.each("ends", controls, "initial", "final"))
            if np.any(ends)
            else None,
        }

    def algebraic(self) -> Algebraic:
        variables = self.draft.algebraic
        residuals = self.function("residuals", "txup", [v.rate for v in variables])
        bounds = self.each("bounds", variables, "lower", "upper")
        return Algebraic(residuals, bounds, np.array([v.guess[0] for v in variables]))

    def delays(self) -> Delays:
        draft, delayed = self.draft, self.draft.delayed
        places = {v: k for k, v in enumerate([*draft.states, *draft.controls, *draft.algebraic])}
        return Delays(
            tuple(y.symbol.name() for y in delayed),
            np.array([places[y.source] for y in delayed]),
            self.function("lags", "p", [y.lag for y in delayed]),
            self.function("history", "txp", [y.history for y in delayed]),
        )


def all_decisions(draft: Opened) -> list[Variable]:
    """In the order of the closed model's `free`."""
    kept = len(draft.decisions) - (draft.model.free_end and draft.fixed_end is None)
    return [*draft.decisions[:kept], *draft.new_decisions, *draft.decisions[kept:]]


def _names(variables: list[Variable]) -> tuple[str, ...]:
    return tuple(v.symbol.name() for v in variables)


def _given(variables: list[Variable], key: str) -> Array:
    return np.array([getattr(v, key) is not None for v in variables], dtype=bool)
