"""From the unknowns to a prediction of each observation, with exact derivatives."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from ocp.numerics.arrays import Array, evaluate, finite, quiet


class Predictor:
    """Predictions at levels of accuracy from 0 to `finest`. A formula or a discrete model has only level 0."""

    finest = 0

    def __init__(self, size: int) -> None:
        self.size = size
        self._functions: dict[tuple[int, bool], ca.Function] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_functions": {}}

    def expression(self, unknowns: ca.MX, level: int) -> ca.MX:
        raise NotImplementedError

    def derivative(self, unknowns: ca.MX, level: int) -> ca.MX:
        return ca.jtimes(self.expression(unknowns, level), unknowns, ca.MX(np.eye(self.size)))

    def is_adaptive(self, level: int) -> bool:
        """Whether this level uses an adaptive integrator, whose second derivatives are slow and noisy."""
        return False

    def values(self, unknowns: Array, level: int) -> Array:
        """NaN where the model cannot be followed."""
        return self._call(unknowns, level, False)

    def slopes(self, unknowns: Array, level: int) -> Array:
        """The Jacobian, with a row for each prediction."""
        slopes = self._call(unknowns, level, True).reshape(self.size, -1).T
        # A root or a power of a state that starts at zero has no derivative there, though the predictions have one.
        for column in np.flatnonzero(~np.isfinite(slopes).all(axis=0)):
            step = 1e-7 * (abs(unknowns[column]) or 1) * np.eye(self.size)[column]
            change = self.values(unknowns + step, level) - self.values(unknowns, level)
            slopes[:, column] = finite(change / step[column])
        return slopes

    def level_for(self, unknowns: Array, tolerance: float, least: int = 0, most: int | None = None) -> int | None:
        """The lowest level that the next one confirms to a relative `tolerance`; None if there is none up to `most`."""
        coarse = self.values(unknowns, least)
        for level in range(least, self.finest):
            if most is not None and level > most:
                return None
            fine = self.values(unknowns, level + 1)
            size = np.abs(fine)
            with quiet():
                if np.isfinite(size).all() and (np.abs(coarse - fine) <= tolerance * self._yardstick(size)).all():
                    return level
            coarse = fine
        return self.finest if np.isfinite(coarse).all() else None

    def accurate_values(self, unknowns: Array, tolerance: float) -> Array | None:
        level = self.level_for(unknowns, tolerance)
        return None if level is None else self.values(unknowns, level)

    def _yardstick(self, sizes: Array) -> Array:
        return sizes

    def _call(self, unknowns: Array, level: int, derivative: bool) -> Array:
        if (level, derivative) not in self._functions:
            symbols = ca.MX.sym("unknowns", self.size)
            result = (self.derivative if derivative else self.expression)(symbols, level)
            self._functions[level, derivative] = ca.Function("predict", [symbols], [ca.densify(result)])
        function = self._functions[level, derivative]
        if not self.is_adaptive(level):
            return evaluate(function, unknowns[None])[0][0]
        try:
            with quiet():
                return function(unknowns).full().ravel(order="F")
        except RuntimeError as error:
            if "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            return np.full(function.nnz_out(0), np.nan)


class FormulaPredictor(Predictor):
    """`formula(x, unknowns)` at each of `x`."""

    def __init__(self, formula: ca.Function, x: Array) -> None:
        super().__init__(formula.nnz_in(1))
        self.formula, self.x = formula, x

    def expression(self, unknowns: ca.MX, level: int) -> ca.MX:
        return self.formula.map(len(self.x))(self.x[None], unknowns).T
