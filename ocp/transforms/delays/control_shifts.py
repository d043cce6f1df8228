"""A control that acts only after one lag is replaced by its delayed value, and its own costs and limits move with it.

Over the first lag the delayed value is history, so there the new control is free to stand for the old one over the
last lag, whose effect comes too late. The shift is thus a rotation of the horizon.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, vector
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.delays.lags import slopes_by_lags
from ocp.transforms.draft import Draft, Variable
from ocp.transforms.parts import Delayed
from ocp.transforms.redraft import Redraft
from ocp.transforms.sampling import edges_with


class ControlShifts(Redraft):
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        return model.delays is not None and not (model.discrete or model.free_end) and bool(_groups(Draft(model)))

    def edit(self, draft: Draft) -> None:
        model, t, delayed = draft.model, draft.t, list(draft.delayed)
        # For each column of the controls and each path row, the lag by which it is rotated.
        self._lags, self._row_lags = np.zeros(len(model.argument_names)), np.zeros(len(model.path))
        for group in _groups(draft):
            lag, u = ca.SX(draft.value(group[0].lag)), column(y.source.symbol for y in group)
            then = ca.if_else(t < model.start + lag, t - lag + (_end(draft) - model.start), t - lag)
            rest = column(y.source.default for y in group)
            totals = column([draft.running, *(row.expression for row in draft.integral)])
            others = column([draft.x, *(v for v in ca.vertsplit(draft.u) if not ca.depends_on(v, u))])
            own = _own_part(totals, u, rest, others, column([*model.x0, *np.zeros(others.numel() - model.nx)]))
            draft.running, *integrands = ca.vertsplit(ca.substitute(totals, u, rest) + ca.substitute(own, t, then))
            for row, integrand in zip(draft.integral, integrands, strict=True):
                row.expression = integrand
            for k, row in enumerate(draft.path):
                if ca.depends_on(row.expression, u):
                    row.expression, self._row_lags[k] = ca.substitute(row.expression, t, then), draft.value(lag)
            for y in group:
                history = ca.substitute(draft.history(y), t, t - lag)
                draft.substitute(y.symbol, ca.if_else(t < model.start + lag, history, y.source.symbol), at_end=False)
                self._lags[draft.controls.index(y.source)] = draft.value(lag)
                draft.delayed.remove(y)
        self._shifted = np.array([y not in draft.delayed for y in delayed])
        draft.retimed = True

    def restore(self, solved: Trajectory) -> Trajectory:
        plan, own = super().restore(solved), solved.multipliers
        span, shifts = plan.end - plan.start, np.unique(self._lags)
        junctions = (np.append(plan.junctions, plan.start)[:, None] - shifts - plan.start) % span + plan.start
        plan = replace(
            plan,
            controls=_rotated(plan.controls, self._lags),
            multipliers=own and replace(own, path=_rotated(own.path, self._row_lags)),
            junctions=merge_edges([plan.start, plan.end], junctions)[1:-1],
        )
        return self.with_phases_and_delays(plan)

    def hidden_slopes(self, restored: Trajectory) -> Array:
        return slopes_by_lags(self.source, restored, self._shifted)

    def lift(self, guess: Trajectory) -> Trajectory:
        return super().lift(replace(guess, controls=_rotated(guess.controls, -self._lags)))


def _end(draft: Draft) -> ca.SX:
    end = draft.model.horizon(draft.p)
    return ca.SX(draft.model.end) if ca.is_equal(end, draft.p[-1]) else end


def _own_part(totals: ca.SX, u: ca.SX, rest: ca.SX, others: ca.SX, values: ca.SX) -> ca.SX:
    """What the controls add to totals in which they meet no other variable. Other terms cancel at any value."""
    return ca.substitute(totals - ca.substitute(totals, u, rest), others, values)


def _groups(draft: Draft) -> list[list[Delayed]]:
    """The delayed controls that can be shifted, in groups with one lag."""
    model, groups = draft.model, list[list[Delayed]]()
    sources: list[Variable] = [y.source for y in draft.delayed]
    for y in draft.delayed:
        if (
            y.source in draft.controls
            and sources.count(y.source) == 1
            and 0 < draft.value(y.lag) < model.end - model.start
        ):
            alike = next((group for group in groups if ca.is_equal(group[0].lag, y.lag, 10)), None)
            if alike is None:
                groups.append(alike := [])
            alike.append(y)
    return [group for group in groups if _stands_apart(draft, column(y.source.symbol for y in group))]


def _stands_apart(draft: Draft, u: ca.SX) -> bool:
    """Whether these controls, undelayed, are in no equation, and share no term or row with another variable."""
    others = column([draft.x, *(v for v in ca.vertsplit(draft.u) if not ca.depends_on(v, u))])
    totals = column([draft.running, *(row.expression for row in draft.integral)])
    rows = column(row.expression for row in draft.path if ca.depends_on(row.expression, u))
    if ca.depends_on(column(v.rate for v in (*draft.states, *draft.algebraic)), u):
        return False
    if ca.depends_on(column([ca.vec(ca.jacobian(totals, u)), rows]), others):
        return False
    # The other terms must have a value at the point where `_own_part` lets them cancel.
    given = ca.Function("totals", [draft.t, draft.x, draft.u, draft.p], [totals])
    model, zeros = draft.model, np.zeros(draft.u.numel())
    return bool(np.isfinite(vector(given(model.start, model.x0, zeros, model.p))).all())


def _rotated(function: Piecewise, lags: Array) -> Piecewise:
    """Each column read that much later, and beyond the end from the start again."""
    start, span = function.edges[0], function.edges[-1] - function.edges[0]
    moved = [start + (function.edges - lag - start) % span for lag in np.unique(lags)]
    edges = edges_with(function.edges, merge_edges(function.edges[[0, -1]], *moved))

    def values(t: Array) -> Array:
        found = np.empty((len(t), function.width))
        for lag in np.unique(lags):
            found[:, lags == lag] = function(start + (t + lag - start) % span)[:, lags == lag]
        return found

    return Piecewise.sampled(edges, function.degree, values)
