"""The standard form, which is what both families of solvers are given, and the way back from it.

It minimises. It has no fixed controls, no abs, min or max that can be removed exactly, and no rate limit except between
the periods of a held control in continuous time. It leaves out passive states: those on which no cost, constraint or
other needed state depends.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.integration import integrate
from ocp.numerics.arrays import Array, column, evaluate, vector
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Multipliers, Trajectory
from ocp.transforms.draft import Draft, Row, Variable
from ocp.transforms.kinks import has_kinks, remove_kinks


@dataclass(frozen=True, eq=False)
class StandardForm:
    original: Model
    model: Model
    # For each state and each control of the standard form, its place in the original's (x, u), or -1 if it is new.
    state_origins: Array
    control_origins: Array
    # For each path and terminal row, the original row that it stems from, or -1.
    path_origins: Array
    terminal_origins: Array
    # (t, x, u, p) of the original -> (x, u, p) of the standard form
    lifting: ca.Function
    # The passive states as a model whose controls are the original's (x, u), or None.
    passive: Model | None

    def with_parameters(self, values: dict[str, float]) -> StandardForm:
        return replace(self, original=self.original.with_parameters(values), model=self.model.with_parameters(values))

    def restore(self, solved: Trajectory, passive: bool = True) -> Trajectory:
        """A trajectory of the standard form in the original's terms. Without `passive`, those states are left at 0."""
        original, nx = self.original, self.original.nx
        p = np.append(solved.parameters[: len(original.parameter_names)], solved.parameters[-1])
        sign = -1 if original.maximize else 1
        states = _scatter(solved.states, self.state_origins, nx)
        controls = _scatter(solved.controls, self.control_origins - nx, original.nu)
        if (self.state_origins >= nx).any():
            controls = _add(controls, _scatter(solved.states, self.state_origins - nx, original.nu))
        lower, upper = original.u_bounds
        controls.coefficients[:, 0, lower == upper] = lower[lower == upper]
        if passive and self.passive:
            states = _add(states, self._integrate_passive(states, controls, p))
        multipliers = solved.multipliers and Multipliers(
            _scatter(solved.multipliers.path, self.path_origins, len(original.path)),
            _scatter(solved.multipliers.state_bounds, self.state_origins, nx),
            solved.multipliers.terminal @ _placement(self.terminal_origins, len(original.terminal)),
            solved.multipliers.integral,
        )
        return replace(
            solved,
            states=states,
            controls=controls,
            parameters=p,
            objective=sign * solved.objective + 0.0,
            costates=solved.costates and _scatter(solved.costates, self.state_origins, nx).scaled(sign),
            multipliers=multipliers,
        )

    @property
    def passive_states(self) -> Array:
        return ~np.isin(np.arange(self.original.nx), self.state_origins)

    @property
    def vanishing_states(self) -> Array:
        """The original's states that are solved to relative accuracy, however small they get."""
        return np.zeros(self.original.nx, dtype=bool)

    def with_passive_states(self, plan: Trajectory, simulated: Piecewise) -> Trajectory:
        """Complete a plan that was restored without its passive states, from a simulation of the whole original."""
        return replace(plan, states=_add(plan.states, simulated.scaled(self.passive_states))) if self.passive else plan

    def lift(self, trajectory: Trajectory) -> Trajectory:
        """A trajectory of the original as a starting guess for the standard form."""
        p = self.original.p.copy()
        free = list(self.original.free)
        p[free] = trajectory.parameters[free]

        def lifted(t: Array, which: int) -> Array:
            return evaluate(self.lifting, t, trajectory.states(t), trajectory.controls(t), p)[which]

        end = np.array([trajectory.end])
        if self.model.discrete:
            edges = trajectory.states.edges
            states, controls = Piecewise.lines(edges, lifted(edges, 0)), Piecewise.steps(edges, lifted(edges[:-1], 1))
        else:
            edges = merge_edges(trajectory.controls.edges, trajectory.states.edges)
            states = Piecewise.sampled(edges, trajectory.states.degree, lambda t: lifted(t, 0))
            controls = Piecewise.sampled(edges, trajectory.states.degree, lambda t: lifted(t, 1))
        objective = -trajectory.objective if self.original.maximize else trajectory.objective
        return Trajectory(states, controls, lifted(end, 2)[0], objective, junctions=trajectory.junctions)

    def _integrate_passive(self, states: Piecewise, controls: Piecewise, p: Array) -> Piecewise:
        assert self.passive is not None
        edges = merge_edges(states.edges, controls.edges)
        if self.model.discrete:
            given = Piecewise.steps(edges, np.hstack([states(edges[:-1]), controls(edges[:-1])]))
        else:
            degree = max(states.degree, controls.degree)
            given = Piecewise.sampled(edges, degree, lambda t: np.hstack([states(t), controls(t)]))
        places = np.flatnonzero(self.passive_states)
        x0 = vector(self.original.initial(p))[places]
        return _scatter(integrate(self.passive, given, p=p, x0=x0).states, places, self.original.nx)


def standard_form(model: Model) -> StandardForm:
    needed, kinked, (lower, upper) = _needed_states(model), has_kinks(model), model.u_bounds
    if needed.all() and not (model.maximize or kinked or (lower == upper).any() or np.isfinite(model.max_rate).any()):
        return _unchanged(model)
    draft = Draft(model)
    if model.maximize:
        draft.running, draft.terminal_cost = -draft.running, -draft.terminal_cost
    passive = None if needed.all() else _drop_passive_states(draft, needed)
    draft.fixed = [(v.symbol, v.lower) for v, same in zip(draft.controls, lower == upper, strict=True) if same]
    draft.controls = [v for v, same in zip(draft.controls, lower == upper, strict=True) if not same]
    if kinked:
        remove_kinks(draft)
    _limit_rates(draft)

    def origins(variables: list[Variable]) -> Array:
        offsets = {"state": 0, "control": model.nx}
        return np.array([offsets[v.origin[0]] + v.origin[1] if v.origin else -1 for v in variables], dtype=int)

    def row_origins(rows: list[Row]) -> Array:
        return np.array([-1 if row.origin is None else row.origin for row in rows], dtype=int)

    def values(variables: list[Variable]) -> list[ca.SX]:
        return [v.symbol if v.origin else 0 if v.meaning is None else v.meaning for v in variables]

    wide_p = [*ca.vertsplit(draft.p)[:-1], *values(draft.new_decisions), draft.p[-1]]
    outputs = [column(values(draft.states)), column(values(draft.controls)), column(wide_p)]
    return StandardForm(
        model,
        draft.close(),
        origins(draft.states),
        origins(draft.controls),
        row_origins(draft.path),
        row_origins(draft.terminal),
        ca.Function("lifting", [draft.t, draft.x, draft.u, draft.p], outputs),
        passive,
    )


def _unchanged(model: Model) -> StandardForm:
    symbols = model.dynamics.sx_in()
    places = (np.arange(model.nx), model.nx + np.arange(model.nu))
    rows = (np.arange(len(model.path)), np.arange(len(model.terminal)))
    return StandardForm(model, model, *places, *rows, ca.Function("lifting", symbols, symbols[1:]), None)


def _needed_states(model: Model) -> Array:
    """All of them, if none is."""
    needed = ~model.has_initial | model.has_final | np.isfinite(model.x_bounds).any(axis=0)
    along, at_end = (
        (model.running, model.path.function, model.integral.function),
        (model.terminal_cost, model.terminal.function),
    )
    for functions, place in ((along, 1), (at_end, 0)):
        for function in functions:
            needed[function.jac_sparsity(0, place).get_col()] = True
    rates, feeding = (np.array(part, dtype=int) for part in model.dynamics.jac_sparsity(0, 1).get_triplet())
    while not needed[more := feeding[needed[rates]]].all():
        needed[more] = True
    return needed | ~needed.any()


def _drop_passive_states(draft: Draft, needed: Array) -> Model:
    rest = Draft(draft.model)
    stand_ins = [
        state if keep else Variable(ca.SX.sym("unused"), None) for state, keep in zip(rest.states, needed, strict=True)
    ]
    rest.controls = stand_ins + rest.controls
    rest.states = [state for state, keep in zip(rest.states, needed, strict=True) if not keep]
    rest.running, rest.terminal_cost, rest.path, rest.terminal, rest.integral = ca.SX(0), ca.SX(0), [], [], []
    draft.states = [state for state, keep in zip(draft.states, needed, strict=True) if keep]
    return rest.close()


def _limit_rates(draft: Draft) -> None:
    for index, control in enumerate(draft.controls):
        name, limit = control.symbol.name(), control.max_rate
        if np.isinf(limit) or (control.hold and not draft.model.discrete):
            continue
        control.max_rate = np.inf
        if draft.model.discrete:
            previous = ca.SX.sym(f"previous {name}")
            draft.states.append(Variable(previous, None, rate=control.symbol, meaning=control.symbol))
            # Nothing precedes the first step.
            change = (control.symbol - previous) * (draft.t > draft.model.start + 0.5)
            draft.states[-1].initial = 0
            largest, label = limit * max(control.hold, 1), f"max_rate of {name}"
            draft.path += [Row(sign * change - largest, False, label, None) for sign in (1, -1)]
        else:
            control.rate = ca.SX.sym(f"rate of {name}")
            if np.isnan(control.guess[0]):
                control.guess = (draft.model.u_default[control.origin[1]],) * 2 if control.origin else control.guess
            draft.states.append(control)
            draft.controls[index] = Variable(control.rate, None, -limit, limit)


def _placement(origins: Array, width: int) -> Array:
    return (origins[:, None] == np.arange(width)).astype(float)


def _scatter(function: Piecewise, origins: Array, width: int) -> Piecewise:
    """Add each component into its place among `width`; components without a place are dropped."""
    coefficients = np.zeros((*function.coefficients.shape[:2], width))
    kept = (origins >= 0) & (origins < width)
    np.add.at(coefficients.T, origins[kept], function.coefficients.T[kept])
    return Piecewise(function.edges, coefficients)


def _add(first: Piecewise, second: Piecewise) -> Piecewise:
    edges = merge_edges(first.edges, second.edges)
    return Piecewise.sampled(edges, max(first.degree, second.degree), lambda t: first(t) + second(t))
