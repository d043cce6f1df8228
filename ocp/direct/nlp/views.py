"""What IPOPT is shown of a programme."""

from __future__ import annotations

from typing import Protocol

import casadi as ca
import numpy as np

from ocp.direct.nlp.program import Point, compress
from ocp.direct.nlp.scaled import Linearisation, ScaledProgram
from ocp.numerics.arrays import Array


class View(Protocol):
    """Of `n` scaled variables x. Limits and multipliers are those of the variables, and then of the rows."""

    n: int
    lower: Array
    upper: Array

    @property
    def jacobian_sparsity(self) -> ca.Sparsity: ...

    @property
    def hessian_sparsity(self) -> ca.Sparsity:
        """Of its upper triangle."""

    def start(self, point: Point) -> tuple[Array, Array]:
        """x and the multipliers."""

    def values(self, x: Array) -> tuple[float, Array]:
        """The objective and the rows."""

    def gradient(self, x: Array) -> tuple[float, Array]:
        """The objective and its gradient."""

    def jacobian(self, x: Array) -> tuple[Array, Array]:
        """The rows and the nonzeros of their Jacobian."""

    def hessian(self, x: Array, weight: float, multipliers: Array) -> Array:
        """The nonzeros for the objective times `weight`, plus the rows times their multipliers."""

    def point(self, x: Array, multipliers: Array, iterations: int) -> Point: ...


class WholeView:
    """Every variable that its bounds do not fix, and every row that has a limit."""

    def __init__(self, scaled: ScaledProgram) -> None:
        self.scaled, self.n, self.lower, self.upper = scaled, scaled.n, scaled.lower, scaled.upper
        n, rows, columns = scaled.n, scaled.system.rows, scaled.system.columns
        self._first, self._second = (
            np.flatnonzero((rows >= n) & (columns < n)),
            np.flatnonzero((rows <= columns) & (columns < n)),
        )
        self.jacobian_sparsity = compress(rows[self._first] - n, columns[self._first], (scaled.size - n, n))[0]
        self.hessian_sparsity = compress(rows[self._second], columns[self._second], (n, n))[0]
        self._y, self._seen = scaled.natural(np.zeros(scaled.size - n)), b""

    def start(self, point: Point) -> tuple[Array, Array]:
        return self.scaled.variables(point.w), self.scaled.multipliers(point)

    def values(self, x: Array) -> tuple[float, Array]:
        return self._at(x).objective, self._at(x).values[self.n :]

    def gradient(self, x: Array) -> tuple[float, Array]:
        return self._at(x).objective, self._at(x).gradient

    def jacobian(self, x: Array) -> tuple[Array, Array]:
        return self._at(x).values[self.n :], self._at(x).matrix[self._first]

    def hessian(self, x: Array, weight: float, multipliers: Array) -> Array:
        self._y, self._seen = self.scaled.natural(multipliers, weight), b""
        return self._at(x).matrix[self._second]

    def point(self, x: Array, multipliers: Array, iterations: int) -> Point:
        return self.scaled.point(self.scaled.unscaled(x), multipliers, iterations, exact=False)

    def _at(self, x: Array) -> Linearisation:
        if (key := x.tobytes()) != self._seen:
            self._last, self._seen = self.scaled.linearise(self.scaled.unscaled(x), self._y), key
        return self._last
