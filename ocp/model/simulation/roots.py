"""Solve a model's algebraic equations at one moment."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, evaluate

_MOST_STEPS, _SMALLEST_DAMPING = 80, 1e-8
_LARGEST_DENSE = 40


class Roots:
    def __init__(self, model: Model) -> None:
        assert model.algebraic is not None
        self._model, self._algebraic = model, model.algebraic
        self.places = slice(model.nu, model.nu + len(model.algebraic_names))
        t, x, u, p = model.symbols()
        residuals = model.algebraic.residuals(t, x, u, p)
        slopes = ca.densify(ca.jacobian(residuals, u[self.places]).T)
        self._function = ca.Function("newton", [t, x, u, p], [residuals, slopes])

    def linearised(self, t: float, x: Array, u: Array, p: Array) -> tuple[Array, Array]:
        residuals, slopes = evaluate(self._function, t, x[None], u[None], p[None])
        return residuals[0], slopes.reshape(residuals.size, -1)

    def find(self, t: float, x: Array, u: Array, p: Array) -> Array | None:
        """A regular root, sought from the algebraic variables in u; one within their bounds if there is a choice."""
        low, high = (bound[0] for bound in evaluate(self._algebraic.bounds, p[None]))
        # Equations such as z^2 == x have no slope at 0.
        starts = [u[self.places], self._algebraic.guess, *np.outer([1, -1, 1e6, -1e6, 1e-6], np.ones(len(low)))]
        for bounds in ((low, high), (-np.inf, np.inf)):
            for start in starts:
                if (root := self._newton(t, x, u.copy(), p, np.clip(start, low, high), bounds)) is not None:
                    return root
        return None

    def _newton(self, t: float, x: Array, u: Array, p: Array, z: Array, bounds: Any) -> Array | None:
        """Damped until the next step would be shorter (Deuflhard), which needs no scaling of the equations."""
        sizes, last = np.abs(self._algebraic.guess) + (self._algebraic.guess == 0), np.inf
        u[self.places] = z
        residuals, slopes = self.linearised(t, x, u, p)
        for _ in range(_MOST_STEPS):
            try:
                solve = _factorised(slopes)
            except (np.linalg.LinAlgError, RuntimeError):
                return None
            step, weights = solve(residuals), 1 / (np.abs(z) + 1e-4 * sizes)
            length, damping = np.abs(step * weights).max(), 1.0
            if length <= 1e-10:
                # Steps shrink slowly only towards a root at which the equations have no slope.
                return z - step if length < 0.2 * last else None
            while True:
                u[self.places] = np.clip(z - damping * step, *bounds)
                residuals, slopes = self.linearised(t, x, u, p)
                if np.abs(solve(residuals) * weights).max() < length and np.isfinite(slopes).all():
                    break
                if (damping := damping / 2) < _SMALLEST_DAMPING:
                    return None
            z, last = u[self.places].copy(), length
        return None


def _factorised(matrix: Array) -> Callable[[Array], Array]:
    """Equations over groups are mostly uncoupled, and a dense solve of their size would wake BLAS's threads."""
    if len(matrix) <= _LARGEST_DENSE:
        return np.linalg.inv(matrix).dot
    from scipy.sparse import csc_matrix
    from scipy.sparse.linalg import splu

    return splu(csc_matrix(matrix)).solve
