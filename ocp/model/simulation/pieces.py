"""One piece of a simulation in continuous time: the states, with the algebraic variables and delayed values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.accuracy import negligible
from ocp.model.simulation.failure import no_root
from ocp.model.simulation.history import Past
from ocp.model.simulation.roots import Roots
from ocp.model.simulation.stepping import FULL, Rule, Stepper
from ocp.numerics.arrays import Array, finite, vector
from ocp.numerics.piecewise import Piecewise

_MOST_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Piece:
    values: Array  # of y, the states and then the algebraic variables, at the nodes of a rule
    coefficients: Array  # of y
    u: Piecewise
    # Whether the algebraic equations still hold at its end, and polynomials follow the delayed values.
    consistent: bool = True


class Pieces:
    """Makes pieces of a model in which u is just the controls."""

    def __init__(self, model: Model, controls: Piecewise, p: Array, x0: Array, tolerance: float, patient: bool) -> None:
        self.model, self.controls, self.p, self.tolerance = model, controls, p, tolerance
        self.past: Past | None = None
        self.degree = controls.degree
        self.first, self.floor = self._begin(x0)
        self._stepper = Stepper(model, self.degree, p, tolerance, patient)

    def _begin(self, x0: Array) -> tuple[Array, Array]:
        """y at the start, and the sizes below which its relative accuracy is given up."""
        return x0, negligible(self.model, self.controls, np.zeros(0), self.p, x0)

    def make(self, rule: Rule, left: float, right: float, y: Array, units: Array, sizes: Array) -> Piece | None:
        u = self._controls_on(left, right)
        values = self._stepper.values(rule, u, y, units)
        return None if values is None else Piece(values, rule.fit @ values, u)

    def rough_u(self, times: Array) -> Array:
        return self.controls(times)

    def _controls_on(self, left: float, right: float) -> Piecewise:
        """The piece lies within one of their intervals."""
        edges, known = self.controls.edges, self.controls.coefficients
        k = min(max(int(edges.searchsorted((left + right) / 2)) - 1, 0), len(edges) - 2)
        if self.controls.degree == 0 or (edges[k] == left and edges[k + 1] == right):
            return Piecewise(np.array([left, right]), known[k : k + 1])
        return Piecewise.sampled(np.array([left, right]), self.controls.degree, self.controls)


class WidePieces(Pieces):
    """For a model with algebraic variables or delays. Delayed values are given to each piece as polynomials."""

    def _begin(self, x0: Array) -> tuple[Array, Array]:
        model, p, start = self.model, self.p, self.model.start
        self.degree = max(self.degree, FULL.degree)
        self.past = Past(model, p, x0, self.degree) if model.delays else None
        self._roots = Roots(model) if model.algebraic else None
        z = model.algebraic.guess if model.algebraic else np.zeros(0)
        self._algebraic, self._delayed = slice(model.nu, model.nu + len(z)), slice(model.nu + len(z), None)
        earlier = vector(model.delays.history(start, x0, p)) if model.delays else np.zeros(0)
        self._u = u = np.concatenate([self.controls(start)[0], z, earlier])
        self._control_sizes = self.controls.magnitude()
        floor = negligible(model, self.controls, u[model.nu :], p, x0)
        if self._roots:
            # A variable that starts at zero takes its size from what the states and controls do to it.
            shifted = np.append(u[: model.nu] + 0.01 * self._control_sizes, u[model.nu :])
            residuals, slopes = map(finite, self._roots.linearised(start, x0 + 100 * floor, shifted, p))
            sizes = np.maximum(np.abs(z), np.abs(np.linalg.lstsq(slopes, residuals)[0]))
            floor = np.append(floor, 1e-4 * np.where(sizes > 0, sizes, 1))
        return np.append(x0, z), floor

    def make(self, rule: Rule, left: float, right: float, y: Array, units: Array, sizes: Array) -> Piece | None:
        u = Piecewise(np.array([left, right]), np.zeros((1, self.degree + 1, len(self._u))))
        u.coefficients[0, : self.controls.degree + 1, : self.model.nu] = self._controls_on(left, right).coefficients[0]
        u.coefficients[0, 0, self._algebraic] = y[self.model.nx :]
        if self.past is None:
            return self._under(rule, u, y, units, sizes)
        # A delay that is shorter than the piece reads the last attempt at it, until that changes no more.
        assert self.model.delays is not None
        self._propose(y[None], u)
        nx, earlier, changes = self.model.nx, self._earlier(left, right), [np.inf] * 3
        scales = np.concatenate([sizes[:nx], self._control_sizes, sizes[nx:]])[self.model.delays.sources] + 1e-300
        while True:
            u.coefficients[0, : len(earlier), self._delayed] = earlier
            if (piece := self._under(rule, u, y, units, sizes)) is None:
                return None
            self._propose(piece.coefficients, u)
            scales = np.maximum(scales, np.abs(earlier).sum(axis=0))
            again = earlier if right - left <= self.past.lags[0] * (1 + 1e-12) else self._earlier(left, right)
            changes.append((np.abs(again - earlier) / scales).max())
            if changes[-1] <= self.tolerance or not changes[-1] < changes[-4] or len(changes) > _MOST_ROUNDS:
                break
            earlier = again
        # A brief spike may lie between the nodes, but never between the edges of the pieces that followed it.
        times = self.past.edges_seen(left, right)
        missed = np.abs(u(times)[:, self._delayed] - self.past.values(times))
        errors = max(changes[-1], (np.vstack([missed, np.abs(earlier[-2:]).sum(axis=0)]) / scales).max())
        return Piece(piece.values, piece.coefficients, u, piece.consistent and errors <= 100 * self.tolerance)

    def rough_u(self, times: Array) -> Array:
        """With the latest algebraic variables and delayed values."""
        return np.hstack([self.controls(times), np.tile(self._u[self.model.nu :], (len(times), 1))])

    def _under(self, rule: Rule, u: Piecewise, y: Array, units: Array, sizes: Array) -> Piece | None:
        """With the delayed values that u holds. Its algebraic variables are filled in."""
        (left, right), nx = u.edges, self.model.nx
        first, last = left + (right - left) * rule.inner[[0, -1]] if self.model.timeline.can_move else u.edges
        self._u = u.on([0.0])[0, 0]
        self._u[self._algebraic] = y[nx:]
        if self._roots:
            if (z := self._roots.find(first, y[:nx], self._u, self.p)) is None:
                raise no_root(self.model, left)
            y = np.append(y[:nx], z)
        if (values := self._stepper.values(rule, u, y, units)) is None:
            return None
        coefficients, consistent = rule.fit @ values, True
        if self._roots:
            u.coefficients[0, : len(coefficients), self._algebraic] = coefficients[:, nx:]
            residuals, slopes = self._roots.linearised(last, values[-1, :nx], u.on([1.0])[0, 0], self.p)
            if not np.isfinite([*residuals, *slopes.ravel()]).all():
                return None
            drift = np.linalg.lstsq(slopes, residuals)[0]
            consistent = (np.abs(drift) <= 100 * self.tolerance * np.maximum(sizes, np.abs(values).max(0))[nx:]).all()
        return Piece(values, coefficients, u, bool(consistent))

    def _propose(self, y: Array, u: Piecewise) -> None:
        assert self.past is not None
        states = np.zeros((self.degree + 1, self.model.nx))
        states[: len(y)] = y[:, : self.model.nx]
        self.past.propose(u.edges[1], np.hstack([states, u.coefficients[0]]))

    def _earlier(self, left: float, right: float) -> Array:
        """The coefficients of the delayed values, from just inside the piece, since they may jump at its ends."""
        assert self.past is not None
        margin = min(1e-12 * max(abs(self.model.start), abs(self.p[-1])), (right - left) / 2)
        return FULL.fit @ self.past.values(np.clip(left + (right - left) * FULL.nodes, left + margin, right - margin))
