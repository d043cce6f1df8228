"""One plan for many futures: a copy of the states for each scenario, under shared controls and decisions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.features import Algebraic, Constraints, Delays, Jump
from ocp.model.model import Model
from ocp.numerics.arrays import Array, column
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.scenarios import Scenario, differs, refuse_what_must_be_shared, varied_entries

# Stands between the name of a state or a limit and that of its scenario.
IN_SCENARIO = " in scenario "
WORST_CASE = "the worst case"


class ScenarioCopies:
    """`model` has the states of the first scenario, then those of the second, and so on; every limit holds in each.

    Its objective is the weighted mean. For the `worst_case` it is a decision that bounds each scenario's objective,
    and further states add up their running costs. A parameter of `model` shifts that of all scenarios alike.
    """

    def __init__(self, source: Model, scenarios: Sequence[Scenario], worst_case: bool = False) -> None:
        self.source, self.scenarios = source, scenarios
        self._t, _, u, self._p = source.symbols()
        self._varied = varied_entries(source, scenarios)
        refuse_what_must_be_shared(source, self._varied)
        count, algebraic = len(scenarios), len(source.algebraic_names)
        self._x = [ca.SX.sym("x", source.nx) for _ in scenarios]
        z, delayed = ([ca.SX.sym("v", n) for _ in scenarios] for n in (algebraic, u.numel() - source.nu - algebraic))
        shared = column(ca.vertsplit(u)[: source.nu])
        self._own = [
            {"t": self._t, "x": x, "u": column([shared, z[k], delayed[k]]), "p": self._shifted(scenarios[k])}
            for k, x in enumerate(self._x)
        ]
        self._costs = ca.SX.sym("cost", count if worst_case else 0)
        self._bound = ca.SX.sym("worst", int(worst_case))
        p = column([*ca.vertsplit(self._p)[:-1], self._bound, self._p[-1]])
        self._joint = {"t": self._t, "x": column([*self._x, self._costs]), "u": column([shared, *z, *delayed]), "p": p}
        self._weights = np.array([one.weight for one in scenarios]) / (sum(one.weight for one in scenarios) or 1)
        parts = self._states() | self._objective_and_limits() | self._statics() | self._features()
        self.model = replace(source, **parts).with_breakpoints()

    def split(self, run: Trajectory) -> list[Trajectory]:
        """The run of each scenario, without its objective. Its costates carry its weight."""
        source, count = self.source, len(self.scenarios)
        p = np.append(run.parameters[: len(source.parameter_names)], run.parameters[-1])
        algebraic, delayed = len(source.algebraic_names), len(source.delays.names) if source.delays else 0
        runs = []
        for k, scenario in enumerate(self.scenarios):
            own = k * source.nx + np.arange(source.nx)
            extra = np.append(
                k * algebraic + np.arange(algebraic), count * algebraic + k * delayed + np.arange(delayed)
            )
            controls = run.controls.select(np.append(np.arange(source.nu), source.nu + extra))
            states, costates = run.states.select(own), run.costates and run.costates.select(own)
            vector = scenario.vector(source, p)
            runs.append(Trajectory(states, controls, vector, np.nan, costates, junctions=run.junctions))
        return runs

    def _shifted(self, scenario: Scenario) -> ca.SX:
        p = ca.SX(self._p)
        for name, value in scenario.parameters.items():
            k = self.source.parameter_names.index(name)
            p[k] = value + (self._p[k] - self.source.p[k])
        return p

    def _each(self, function: ca.Function, arguments: str) -> list[Any]:
        return [function(*(own[letter] for letter in arguments)) for own in self._own]

    def _function(self, name: str, arguments: str, *outputs: Any) -> ca.Function:
        return ca.Function(name, [self._joint[letter] for letter in arguments], [column(each) for each in outputs])

    def _names(self, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(f"{name}{IN_SCENARIO}{one.name}" for one in self.scenarios for name in names)

    def _mean(self, terms: list[ca.SX]) -> ca.SX:
        return ca.dot(ca.DM(self._weights), column(terms))

    def _states(self) -> dict[str, Any]:
        source, count, costs = self.source, len(self.scenarios), self._costs.numel()
        initial = [one.initial_state(source, own["p"]) for one, own in zip(self.scenarios, self._own, strict=True)]
        lower, upper = zip(*self._each(source.state_bounds, "p"), strict=True)
        spending = column(self._each(source.running, "txup")) + source.discrete * self._costs if costs else ca.SX(0, 1)
        return {
            "state_names": self._names(source.state_names) + self._names(["the cost"] if costs else []),
            "dynamics": self._function("dynamics", "txup", [*self._each(source.dynamics, "txup"), spending]),
            "initial": self._function("initial", "p", initial + [0] * costs),
            "has_initial": np.concatenate([*(one.has_initial(source) for one in self.scenarios), np.ones(costs, bool)]),
            "final": self._function("final", "p", self._each(source.final, "p") + [0] * costs),
            "has_final": np.append(np.tile(source.has_final, count), np.zeros(costs, bool)),
            "state_bounds": self._function(
                "state_bounds", "p", [*lower, *[-np.inf] * costs], [*upper, *[np.inf] * costs]
            ),
            "state_guess": np.vstack([np.tile(source.state_guess, (count, 1)), np.full((costs, 2), np.nan)]),
        }

    def _objective_and_limits(self) -> dict[str, Any]:
        source, closing = self.source, self._each(self.source.terminal_cost, "xp")
        running, terminal_cost = self._mean(self._each(source.running, "txup")), self._mean(closing)
        terminal = self._rows(source.terminal, "xp")
        if self._bound.numel():
            beyond = (column(closing) + self._costs - self._bound) * (-1 if source.maximize else 1)
            terminal += [(beyond[k], False, name) for k, name in enumerate(self._names([WORST_CASE]))]
            running, terminal_cost = ca.SX(0), self._bound
        differing = self._differs(source.integral.function, "txup") | self._differs(source.integral_limits, "p")
        limits = self._each(source.integral_limits, "p")
        return {
            "running": self._function("running", "txup", [running]),
            "terminal_cost": self._function("terminal_cost", "xp", [terminal_cost]),
            "path": self._constraints(self._rows(source.path, "txup"), "txup"),
            "terminal": self._constraints(terminal, "xp"),
            "integral": self._constraints(self._rows(source.integral, "txup", differing), "txup"),
            "integral_limits": self._function("integral_limits", "p", [limits[k][i] for k, i in self._kept(differing)]),
        }

    def _differs(self, function: ca.Function, arguments: str) -> Array:
        return differs(self.source, self._varied, function, arguments)

    def _kept(self, differing: Array) -> Iterator[tuple[int, int]]:
        """Scenario and row. A row that is the same in all is kept once, or its multiplier would not be determined."""
        return ((k, i) for k in range(len(self.scenarios)) for i in range(len(differing)) if differing[i] or k == 0)

    def _rows(self, rows: Constraints, arguments: str, differing: Array | None = None) -> list[tuple[ca.SX, bool, str]]:
        differing = self._differs(rows.function, arguments) if differing is None else differing
        values = self._each(rows.function, arguments)
        return [
            (
                values[k][i],
                rows.equality[i],
                rows.labels[i] + (IN_SCENARIO + self.scenarios[k].name) * int(differing[i]),
            )
            for k, i in self._kept(differing)
        ]

    def _constraints(self, rows: list[tuple[ca.SX, bool, str]], arguments: str) -> Constraints:
        function = self._function("rows", arguments, [row[0] for row in rows])
        return Constraints(function, np.array([row[1] for row in rows], dtype=bool), tuple(row[2] for row in rows))

    def _statics(self) -> dict[str, Any]:
        source, count, added = self.source, len(self.source.parameter_names), self._bound.numel()
        kept = [index for index in source.free if index < count]
        lower, upper = (list(ca.vertsplit(bound))[: len(source.free)] for bound in self._tightest(source.free_bounds))
        lower[len(kept) : len(kept)], upper[len(kept) : len(kept)] = [-np.inf] * added, [np.inf] * added
        return {
            "parameter_names": (*source.parameter_names, *[WORST_CASE] * added),
            "p": np.insert(source.p, count, [0.0] * added),
            "free": (*kept, *range(count, count + added + source.free_end)),
            "free_bounds": self._function("free_bounds", "p", lower, upper),
            "control_bounds": self._function(
                "control_bounds", "p", *([b] for b in self._tightest(source.control_bounds))
            ),
            "horizon": self._shared(source.horizon),
            "default_controls": self._shared(source.default_controls),
            "definitions": self._function("definitions", "txup", []),
            **dict.fromkeys(("definition_names", "declared_definitions", "outcome_names"), ()),
            **dict.fromkeys(("epidemic", "observations", "outcomes")),
        }

    def _tightest(self, bounds: ca.Function) -> tuple[ca.SX, ca.SX]:
        (lower, upper), *others = self._each(bounds, "p")
        if any(self._varied[bounds.jac_sparsity(side, 0).get_col()].any() for side in (0, 1)):
            for low, high in others:
                lower, upper = ca.fmax(lower, low), ca.fmin(upper, high)
        return lower, upper

    def _shared(self, function: ca.Function) -> ca.Function:
        return ca.Function(function.name(), [self._joint["p"]], function.call([self._p]))

    def _features(self) -> dict[str, Any]:
        source, count = self.source, len(self.scenarios)
        parts: dict[str, Any] = {
            "algebraic_names": self._names(source.algebraic_names),
            "jumps": tuple(map(self._jump, source.jumps)),
            "phases": tuple(
                replace(
                    phase,
                    end=self._shared(phase.end),
                    values=self._shared(phase.values),
                    terminal=self._constraints(self._rows(phase.terminal, "xp"), "xp"),
                )
                for phase in source.phases
            ),
        }
        if ends := source.control_ends:
            parts["control_ends"] = replace(ends, values=self._shared(ends.values))
        if algebraic := source.algebraic:
            parts["algebraic"] = Algebraic(
                self._function("residuals", "txup", self._each(algebraic.residuals, "txup")),
                self._function("bounds", "p", *zip(*self._each(algebraic.bounds, "p"), strict=True)),
                np.tile(algebraic.guess, count),
            )
        if delays := source.delays:
            parts["delays"] = Delays(
                self._names(delays.names),
                np.concatenate([list(map(partial(self._place, k), delays.sources)) for k in range(count)]),
                self._function("lags", "p", self._each(delays.lags, "p")),
                self._function("history", "txp", self._each(delays.history, "txp")),
            )
        return parts

    def _place(self, scenario: int, place: int) -> int:
        """Of a state, control or algebraic variable of the source, among those of `model`."""
        nx, nu = self.source.nx, self.source.nu
        if place < nx:
            return scenario * nx + place
        own = scenario * len(self.source.algebraic_names) if place >= nx + nu else 0
        return self._joint["x"].numel() + place - nx + own

    def _jump(self, jump: Jump) -> Jump:
        costs = self._each(jump.cost, "txp")
        totals, cost = (self._costs + column(costs), 0) if self._bound.numel() else (self._costs, self._mean(costs))
        reset = self._function("reset", "txp", [*self._each(jump.reset, "txp"), totals])
        return Jump(self._shared(jump.time), reset, self._function("cost", "txp", [cost]))
