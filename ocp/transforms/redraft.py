"""The way back and forth for a transform that edits a Draft, read off the origins of its variables and rows."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, evaluate
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Multipliers, Trajectory
from ocp.transforms.draft import Draft, Row, Variable
from ocp.transforms.transform import LimitKey, Transform


class Redraft(Transform):
    def __init__(self, source: Model) -> None:
        self.source, draft = source, Draft(source)
        self.edit(draft)
        self.model = draft.close()
        offsets = {"state": 0, "control": source.nx}
        # For each state and control, its place in the source's (x, u), or -1 if it is new.
        self.state_places, self.control_places = (
            np.array([offsets[v.origin[0]] + v.origin[1] if v.origin else -1 for v in group], dtype=int)
            for group in (draft.states, draft.controls)
        )
        self._limits = _limits(draft)
        p = [*ca.vertsplit(draft.p)[:-1], *_meanings(draft.new_decisions), draft.p[-1]]
        outputs = [column(values) for values in (_meanings(draft.states), _meanings(draft.controls), p)]
        self._lifting = ca.Function("lifting", [draft.t, draft.x, draft.u, draft.p], outputs)

    @abstractmethod
    def edit(self, draft: Draft) -> None: ...

    def restore(self, solved: Trajectory) -> Trajectory:
        nx, nu = self.source.nx, self.source.nu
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

    def _row_places(self, rows: str, kind: str) -> tuple[Array, Array]:
        """For each path or terminal row, the number and side of the limit of this kind that it stands for, or -1."""
        found = (self._limits.get((rows, k, 0)) for k in range(len(getattr(self.model, rows))))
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


def _meanings(variables: list[Variable]) -> list[ca.SX]:
    return [v.meaning if v.meaning is not None else v.symbol if v.origin else 0 for v in variables]


def _limits(draft: Draft) -> dict[tuple[str, int, int], tuple[LimitKey, float]]:
    """For each limit of the closed draft that the source knows too: the source's limit, and the factor between them."""
    model, found = draft.model, {}
    groups: dict[str, list[Row]] = {"path": draft.path, "terminal": draft.terminal, "integral": draft.integral}
    for kind, rows in groups.items():
        for k, row in enumerate(rows):
            if row.stands_for or row.origin is not None:
                found[kind, k, 0] = row.stands_for or (LimitKey(kind, row.origin), 1.0)  # type: ignore[arg-type]
    for kind, variables in (("state", draft.states), ("control", draft.controls)):
        for k, variable in enumerate(variables):
            for side in (-1, 1):
                if variable.bounds_stand_for or variable.origin:
                    limit = variable.bounds_stand_for or LimitKey(*variable.origin, side)  # type: ignore[misc]
                    found[kind, k, side] = limit, 1.0
            if variable.origin and variable.origin[0] == kind:
                other = "final" if kind == "state" else "rate"
                found[other, k, 0] = LimitKey(other, variable.origin[1]), 1.0  # type: ignore[arg-type]
    for k in range(len(model.free)):
        moved = len(draft.new_decisions) * (model.free_end and k == len(model.free) - 1)
        found |= {("decision", k + moved, side): (LimitKey("decision", k, side), 1.0) for side in (-1, 1)}
    return found


def scatter(function: Piecewise, places: Array, width: int) -> Piecewise:
    """Add each component into its place among `width`; components without a place are dropped."""
    coefficients = np.zeros((*function.coefficients.shape[:2], width))
    kept = (places >= 0) & (places < width)
    np.add.at(coefficients.T, places[kept], function.coefficients.T[kept])
    return Piecewise(function.edges, coefficients)


def add(first: Piecewise, second: Piecewise) -> Piecewise:
    edges = merge_edges(first.edges, second.edges)
    return Piecewise.sampled(edges, max(first.degree, second.degree), lambda t: first(t) + second(t))
