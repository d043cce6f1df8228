"""Take a model apart into lists of scalar expressions."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca

from ocp.model.features import Constraints
from ocp.model.model import Model
from ocp.transforms.parts import Delayed, LimitRow, Reset, Stage, Variable


class Opened:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.t, self.x, self.u, self.p = t, x, u, p = model.symbols()
        self.states, self.controls = _states(model, t, x, u, p), _controls(model, u, p)
        self.algebraic = _algebraic(model, t, x, u, p)
        self.delayed = self._delayed()
        bounds = enumerate(zip(model.free, *map(ca.vertsplit, model.free_bounds(p)), strict=False))
        # The free entries of p, of which a free final time is the last.
        self.decisions = [Variable(p[index], ("decision", k), low, high) for k, (index, low, high) in bounds]
        self.new_decisions: list[Variable] = []
        # Set to make the final time this number.
        self.fixed_end: float | None = None
        # Set if conditions on t were added or moved, so that the breakpoints must be found again.
        self.retimed = False
        self.running, self.terminal_cost = model.running(t, x, u, p), model.terminal_cost(x, p)
        self.path = _rows(model.path, t, x, u, p)
        self.terminal = _rows(model.terminal, x, p)
        self.integral = _rows(model.integral, t, x, u, p)
        self.integral_limits = model.integral_limits(p)
        self.jumps, self.phases = self._jumps(), self._phases()

    def _delayed(self) -> list[Delayed]:
        if not (delays := self.model.delays):
            return []
        sources, first = [*self.states, *self.controls, *self.algebraic], len(self.controls) + len(self.algebraic)
        lags, history = delays.lags(self.p), delays.history(self.t, self.x, self.p)
        return [
            Delayed(self.u[first + k], ("control", first + k), sources[source], lags[k], history[k])
            for k, source in enumerate(delays.sources)
        ]

    def _jumps(self) -> list[Reset]:
        events, arguments = [], (self.t, self.x, self.p)
        for jump in self.model.jumps:
            pairs = zip(self.states, ca.vertsplit(jump.reset(*arguments)), strict=True)
            after = {state: value for state, value in pairs if not ca.is_equal(value, state.symbol)}
            events.append(Reset(jump.time(self.p), after, jump.cost(*arguments)))
        return events

    def _phases(self) -> list[Stage]:
        stages: list[Stage] = []
        start, count = ca.SX(self.model.start), 0
        for phase in self.model.phases:
            values = {self.controls[j]: phase.values(self.p)[k] for k, j in enumerate(phase.fixed)}
            rows = [replace(row, origin=count + k) for k, row in enumerate(_rows(phase.terminal, self.x, self.p))]
            stages.append(Stage(phase.name, start, phase.end(self.p), values, rows))
            start, count = stages[-1].end, count + len(rows)
        return stages


def _states(model: Model, t: ca.SX, x: ca.SX, u: ca.SX, p: ca.SX) -> list[Variable]:
    rates, initial, final = model.dynamics(t, x, u, p), model.initial(p), model.final(p)
    low, high = model.state_bounds(p)
    return [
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


def _controls(model: Model, u: ca.SX, p: ca.SX) -> list[Variable]:
    (low, high), default, ends = model.control_bounds(p), model.default_controls(p), model.control_ends
    levels = {each.control: each for each in model.levels}
    return [
        Variable(
            u[j],
            ("control", j),
            low[j],
            high[j],
            model.control_guess[j],
            initial=ends.values(p)[0][j] if ends and ends.has_initial[j] else None,
            final=ends.values(p)[1][j] if ends and ends.has_final[j] else None,
            default=default[j],
            hold=model.hold[j],
            max_rate=model.max_rate[j],
            levels=levels.get(j),
        )
        for j in range(model.nu)
    ]


def _algebraic(model: Model, t: ca.SX, x: ca.SX, u: ca.SX, p: ca.SX) -> list[Variable]:
    if not model.algebraic:
        return []
    (low, high), residuals = model.algebraic.bounds(p), model.algebraic.residuals(t, x, u, p)
    return [
        Variable(u[model.nu + k], ("control", model.nu + k), low[k], high[k], (guess,) * 2, residuals[k], default=guess)
        for k, guess in enumerate(model.algebraic.guess.tolist())
    ]


def _rows(constraints: Constraints, *arguments: ca.SX) -> list[LimitRow]:
    values = constraints.function(*arguments)
    return [LimitRow(values[k], bool(constraints.equality[k]), label, k) for k, label in enumerate(constraints.labels)]
