"""One step of a trust-region method with bounds."""

from __future__ import annotations

import numpy as np

from ocp.numerics.arrays import Array


def bounded_step(slopes: Array, errors: Array, lower: Array, upper: Array, radius: float) -> tuple[Array, float]:
    """A step s within the bounds and about `radius` that makes |errors + slopes s|² small, and by how much that falls.

    The first unknown to meet its bound stays there, and the others are solved for again.
    """
    gradient = slopes.T @ errors
    free = ~(((lower >= 0) & (gradient > 0)) | ((upper <= 0) & (gradient < 0)))
    step = np.zeros(len(gradient))
    while free.any():
        step[free] = _step_in_ball(slopes[:, free], errors + slopes[:, ~free] @ step[~free], radius)
        clipped = np.clip(step, lower, upper)
        if not (beyond := clipped != step).any():
            break
        first = np.flatnonzero(beyond)[np.argmin(clipped[beyond] / step[beyond])]
        step[first], free[first] = clipped[first], False
    return step, float(-2 * gradient @ step - np.sum((slopes @ step) ** 2))


def _step_in_ball(slopes: Array, errors: Array, radius: float) -> Array:
    """Levenberg's damping, raised by Newton's method on 1 / length until the step fits."""
    left, singular, directions = np.linalg.svd(slopes, full_matrices=False)
    pull, damping = singular * (left.T @ errors), 1e-20 * singular[0] ** 2 + 1e-200
    for _ in range(30):
        parts = pull / (singular**2 + damping)
        if not (length := np.linalg.norm(parts)) > 1.05 * radius:
            break
        damping += (length / radius - 1) * length**2 / np.sum(parts**2 / (singular**2 + damping))
    return np.nan_to_num(-parts @ directions)
