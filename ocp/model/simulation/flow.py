"""Integrate in continuous time, one piece after another, cutting each until a polynomial follows the states."""

from __future__ import annotations

import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.accuracy import Quadrature
from ocp.model.simulation.events import Jumps, ending_in
from ocp.model.simulation.failure import failure
from ocp.model.simulation.pieces import Piece, Pieces, WidePieces
from ocp.model.simulation.stepping import FULL, SHORT, Rule
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, merge_edges

# Beyond so many pieces that the edges did not call for, accuracy is given up.
_MAX_PIECES = 20_000
# With fewer pieces, setting up a second integrator costs more than it saves.
_MANY_PIECES = 30
# A delay is stepped through if the horizon holds at most this many; else pieces outgrow it.
_MOST_LAGS = 400


class Integrator:
    def __init__(
        self,
        model: Model,
        controls: Piecewise,
        p: Array,
        x0: Array,
        tolerance: float,
        patient: bool,
        vanishing: Array | bool,
    ) -> None:
        self.model, self.controls, self.p, self.tolerance = model, controls, p, tolerance
        self.span = p[-1] - model.start
        self.shortest_failure = 1e-4 * self.span if patient else np.inf
        self.is_wide = bool(model.algebraic or model.delays)
        self.maker = (WidePieces if self.is_wide else Pieces)(model, controls, p, x0, tolerance, patient)
        self.quadrature = Quadrature(model, p, tolerance, controls.magnitude())
        self.vanishing = np.append(np.broadcast_to(vanishing, model.nx), np.zeros(len(model.algebraic_names), bool))
        self.y, self.sizes = self.maker.first, np.maximum(self.maker.floor, np.abs(self.maker.first))
        self.done, self.pieces = [model.start], list[tuple[Array, Array]]()
        self.rule, self.may_be_short, self.most_pieces = FULL, False, _MAX_PIECES

    def follow(self, end: float, restarts: Piecewise | None) -> tuple[Piecewise, Piecewise, Array]:
        """The states, u, and the integrals of the running cost and of the constraints' integrands."""
        nx, jumps, edges = self.model.nx, Jumps(self.model, self.p), self._edges(end, restarts)
        self.may_be_short = len(edges) > _MANY_PIECES and not self.is_wide
        self.most_pieces += len(edges)
        for edge in edges[1:]:
            x = jumps.after(self.done[-1], self.y[:nx])
            self.y = np.append(x if restarts is None else restarts(self.done[-1])[0], self.y[nx:])
            self._reach(edge)
        coefficients = np.zeros((len(self.pieces), FULL.degree + 1, nx))
        for padded, (piece, _) in zip(coefficients, self.pieces, strict=True):
            padded[: len(piece)] = piece[:, :nx]
        states, last = Piecewise(np.array(self.done), coefficients), self.y[:nx]
        u = Piecewise(states.edges, np.array([u for _, u in self.pieces])) if self.is_wide else self.controls
        if (after := jumps.after(edges[-1], last)) is not last:
            states = ending_in(states, after)
        self.quadrature.totals[0] += jumps.cost
        return states, u, self.quadrature.totals

    def _edges(self, end: float, restarts: Piecewise | None) -> Array:
        model = self.model
        given = (self.controls.edges, model.breakpoints, model.breaks(self.p), *([restarts.edges] if restarts else []))
        edges = merge_edges([model.start, end], np.clip(np.concatenate(given), model.start, end))
        if self.maker.past:
            edges = self.maker.past.with_echoes(edges)
        if not len(marks := model.time_marks(self.p)):
            return edges
        self.quadrature.expect(marks, self.y[: model.nx], self.maker.rough_u(marks))
        return merge_edges(edges, np.minimum(marks, end))

    def _reach(self, edge: float) -> None:
        targets, past = [edge], self.maker.past
        while targets:
            left, right = self.done[-1], targets[-1]
            if past and right - left > (longest := self._longest(past.lags[0])) + 1e-9 * self.span:
                targets.append(right := left + longest)
            if (self.rule is SHORT and self._advance(SHORT, left, right)) or self._advance(FULL, left, right):
                self.done.append(targets.pop())
            else:
                echo = past.echo_within(left, right) if past else None
                targets.append((left + right) / 2 if echo is None else echo)

    def _longest(self, lag: float) -> float:
        if lag * _MOST_LAGS > self.span:
            return lag
        return max(2 * np.diff(self.done[-4:]).max(initial=0), self.span / _MOST_LAGS)

    def _advance(self, rule: Rule, left: float, right: float) -> bool:
        """Add this piece, if it is accurate or cannot be cut further."""
        y, floor, nx = self.y, self.maker.floor, self.model.nx
        units = np.where(self.vanishing & (y > 0), np.minimum(floor, 1e-4 * y + 1e-250), floor)
        if (piece := self.maker.make(rule, left, right, y, units, self.sizes)) is None:
            if rule is FULL and right - left < self.shortest_failure:
                raise failure(self.model, left, y[:nx], self.maker.rough_u(np.array([left]))[0], self.p)
            return False
        seen = np.maximum(self.sizes, np.abs(piece.values).max(axis=0))
        smooth = piece.consistent and self._follows(piece, rule, seen)
        smooth &= not (self.vanishing & (y > 1e-240) & (piece.values[-1] < units)).any()
        if not (smooth and self.quadrature.add_if_easy(rule, piece.values[:, :nx], piece.u)):
            anyway = rule is FULL and (right - left < 1e-7 * self.span or len(self.pieces) > self.most_pieces)
            states = Piecewise(piece.u.edges, piece.coefficients[None, :, :nx])
            if not ((smooth or anyway) and self.quadrature.add(states, piece.u, seen[:nx], smooth, anyway)):
                return False
        self.y, self.sizes = piece.values[-1], seen
        self.rule = SHORT if self.may_be_short and (rule is SHORT or self._follows(piece, SHORT, seen)) else FULL
        self.pieces.append((piece.coefficients, piece.u.coefficients[0]))
        if self.maker.past:
            self.maker.past.accept()
        return True

    def _follows(self, piece: Piece, rule: Rule, sizes: Array) -> bool:
        """Whether a polynomial of the rule's degree is enough. The last terms of a low one say less about the next."""
        allowed = self.tolerance * (100 if rule is FULL else 10)
        return bool((np.abs(piece.coefficients[rule.degree - 1 :]).sum(axis=0) <= allowed * sizes).all())
