"""Where a figure that is dear to compute passes zero."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ocp.errors import SolveError


@dataclass
class FallingRoot:
    """The zero `x` of a falling function, sought on one grid after another.

    Secant steps of at most `reach`, kept within the bracket once there is one. The coarser grid gives a good guess and
    `slope`, which SciPy's root finders cannot use together. A zero beyond the `bounds` is put on them. With
    `levels_off`, the function may lie just under zero for a long way, so a small negative value proves nothing.
    """

    x: float
    slope: float
    reach: float
    bounds: tuple[float, float]
    levels_off: bool = False
    _coarser: float | None = None

    def find(self, function: Callable[[float], float], tol: float, onward: float) -> float:
        """`onward` is how far the next grid's zero is expected to move, for each unit that this one did."""
        root = self._secant(function, tol)
        drift = 0.0 if self._coarser is None else onward * (root - self._coarser)
        self.x, self._coarser = float(np.clip(root + drift, *self.bounds)), root
        return root

    def _secant(self, function: Callable[[float], float], tol: float) -> float:
        x, low, high = self.x, -math.inf, math.inf
        value, stride = function(x), tol
        for _ in range(80):
            low, high = (x, high) if value > 0 else (low, x)
            if low >= self.bounds[1] or high <= self.bounds[0]:
                return x
            step = float(np.clip(-value / self.slope, -self.reach, self.reach))
            if self.levels_off and value <= 0 and high - low >= tol:
                stride *= 4
                step = (low - x) / 2 if math.isfinite(low) else -min(stride, self.reach)
            elif abs(step) < tol or high - low < tol:
                return x + step if low <= x + step <= high else x
            following = float(np.clip(x + step if low < x + step < high else (low + high) / 2, *self.bounds))
            new_value = function(following)
            secant = (new_value - value) / (following - x)
            if not self.levels_off or max(value, new_value) > 0:
                self.slope = secant if secant < 0 else self.slope / 4
            x, value = following, new_value
        raise SolveError("failed", ["the search for the answer did not settle"])
