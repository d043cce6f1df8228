"""The way back and forth for a transform that edits a Draft, read off the origins of its variables and rows."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.history import with_delayed
from ocp.numerics.arrays import Array, column, evaluate
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Multipliers, Trajectory
from ocp.transforms.closing import Closing, all_decisions
from ocp.transforms.draft import Draft, LimitRow, Variable
from ocp.transforms.parts import Delayed
from ocp.transforms.sampling import add, scatter, with_set_controls
from ocp.transforms.transform import Kind, LimitKey, Transform


class Redraft(Transform):
    def __init__(self, source: Model) -> None:
        self.source, draft = source, Draft(source)
        self.edit(draft)
        self.finish(draft)
        closing = Closing(draft)
        self.model = closing.model()
        self.closed(closing)
        arguments: list[Variable | Delayed] = [*draft.controls, *draft.algebraic, *draft.delayed]
        self.state_places, self.control_places = _places(draft.states, source.nx), _places(arguments, source.nx)
        self._limits = _limits(draft)
        known = {symbol.element_hash() for symbol in ca.vertsplit(ca.vertcat(draft.x, draft.u))}
        p = [draft.p[:-1, 0], *_meanings(draft.new_decisions, known), draft.p[-1]]
        outputs = [column(values) for values in (_meanings(draft.states, known), _meanings(arguments, known), p)]
        self._lifting = ca.Function("lifting", [draft.t, draft.x, draft.u, draft.p], outputs)

    @abstractmethod
    def edit(self, draft: Draft) -> None: ...

    def finish(self, draft: Draft) -> None:
        """For a family of transforms, what follows each one's `edit`."""

    def closed(self, closing: Closing) -> None:
        """The place to compile expressions in the symbols of `model`. A transform keeps none, so that it pickles."""

    def with_phases_and_delays(self, plan: Trajectory) -> Trajectory:
        """Put in the values that the source's phases set, and work out its delayed values."""
        source, controls, p = self.source, plan.controls, plan.parameters
        controls = with_set_controls(source, controls, p) if source.phases else controls
        if source.delays:
            controls = with_delayed(
                source, plan.states, controls.select(range(source.nu + len(source.algebraic_names))), p
            )
        return replace(plan, controls=controls)

    def restore(self, solved: Trajectory) -> Trajectory:
        nx, nu = self.source.nx, len(self.source.argument_names)
        controls = scatter(solved.controls, self.control_places - nx, nu)
        if (self.state_places >= nx).any():
            controls = add(controls, scatter(solved.states, self.state_places - nx, nu))
        return replace(
            solved,
            states=scatter(solved.states, self.state_places, nx),
            controls=controls,
            parameters=self.source_parameters(solved.parameters),
            costates=solved.costates and scatter(solved.costates, self.state_places, nx),
            multipliers=solved.multipliers and self._multipliers(solved.multipliers),
        )

    def _multipliers(self, own: Multipliers) -> Multipliers:
        source = self.source
        bounds = scatter(own.state_bounds, self.state_places, source.nx)
        rows, sides = self._row_places("path", "state")
        if (rows >= 0).any():
            bounds = add(bounds, scatter(own.path.scaled(sides), rows, source.nx))
        path = scatter(own.path, self._row_places("path", "path")[0], len(source.path))
        ends = self._row_places("terminal", "terminal")[0]
        terminal = np.bincount(ends[ends >= 0], own.terminal[ends >= 0], len(source.terminal)).astype(float)
        return Multipliers(path, bounds, terminal, own.integral)

    def _row_places(self, rows: Kind, kind: Kind) -> tuple[Array, Array]:
        """For each path or terminal row, the number and side of the limit of this kind that it stands for, or -1."""
        found = (self._limits.get(LimitKey(rows, k)) for k in range(len(getattr(self.model, rows))))
        places = [each[0][1:] if each and each[0].kind == kind else (-1, 0) for each in found]
        numbers, sides = np.array(places, dtype=int).reshape(-1, 2).T
        return numbers, sides

    def source_limit(self, limit: LimitKey) -> tuple[LimitKey, float] | None:
        return self._limits.get(limit)

    def source_states(self, chosen: Array) -> Array:
        return np.isin(np.arange(self.source.nx), self.state_places[chosen])

    def lift(self, guess: Trajectory) -> Trajectory:
        def lifted(t: Array, which: int) -> Array:
            return evaluate(self._lifting, t, guess.states(t), guess.controls(t), guess.parameters[None])[which]

        if self.model.discrete:
            edges = guess.states.edges
            states, controls = Piecewise.lines(edges, lifted(edges, 0)), Piecewise.steps(edges, lifted(edges[:-1], 1))
        else:
            edges = merge_edges(guess.controls.edges, guess.states.edges)
            states = Piecewise.sampled(edges, guess.states.degree, lambda t: lifted(t, 0))
            controls = Piecewise.sampled(edges, guess.states.degree, lambda t: lifted(t, 1))
        return replace(guess, states=states, controls=controls, parameters=lifted(np.array([guess.end]), 2)[0])


def _places(variables: Sequence[Variable | Delayed], nx: int) -> Array:
    """For each variable, its place in the source's (x, u), or -1 if it is new."""
    return np.array([v.origin[1] + nx * (v.origin[0] == "control") if v.origin else -1 for v in variables], dtype=int)


def _meanings(variables: Sequence[Variable | Delayed], known: set[int]) -> list[Any]:
    """In the source's terms; failing that, a guess."""

    def meaning(variable: Variable | Delayed) -> Any:
        if variable.symbol.element_hash() in known:
            return variable.symbol
        if isinstance(variable, Delayed):
            return 0
        return np.nan_to_num(variable.guess[0]) if variable.meaning is None else variable.meaning

    return [meaning(variable) for variable in variables]


def _limits(draft: Draft) -> dict[LimitKey, tuple[LimitKey, float]]:
    """For each limit of the closed draft that the source knows too: the source's limit, and the factor between them."""
    found: dict[LimitKey, tuple[LimitKey, float]] = {}
    phases = [row for phase in draft.phases for row in phase.terminal]
    rows: dict[Kind, list[LimitRow]] = {
        "path": draft.path,
        "terminal": draft.terminal,
        "integral": draft.integral,
        "phase": phases,
    }
    for kind, group in rows.items():
        for k, row in enumerate(group):
            if limit := row.stands_for or (row.origin is not None and (LimitKey(kind, row.origin), 1.0)):
                found[LimitKey(kind, k)] = limit
    controls, decisions = [*draft.controls, *draft.algebraic], all_decisions(draft)
    variables: dict[Kind, list[Variable]] = {"state": draft.states, "control": controls, "decision": decisions}
    for kind, members in variables.items():
        for k, variable in enumerate(members):
            for side in (-1, 1):
                if bound := variable.bounds_stand_for.get(side, variable.origin and LimitKey(*variable.origin, side)):
                    found[LimitKey(kind, k, side)] = bound, 1.0
            if variable.origin and variable.origin[0] == kind != "decision":
                other: Kind = "final" if kind == "state" else "rate"
                found[LimitKey(other, k)] = LimitKey(other, variable.origin[1]), 1.0
    return found
