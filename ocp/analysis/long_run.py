"""Where a long simulation ends, as a start for the search for equilibria."""

from __future__ import annotations

import numpy as np

from ocp.analysis.system import EpidemicSystem
from ocp.numerics.arrays import Array


def run_on(system: EpidemicSystem, start: Array, moving: Array, sizes: Array) -> Array:
    """Implicit Euler with steps that grow while no state changes much. It damps waves, and keeps conserved totals."""
    x, scale, step = start.copy(), sizes[moving], 0.0
    for _ in range(400):
        change, jacobian = system.linearise(x)
        change, jacobian = change[moving] / scale, jacobian[np.ix_(moving, moving)] * scale / scale[:, None]
        fastest = np.abs(np.diag(jacobian)).max()
        if not (np.isfinite(change + jacobian).all() and fastest > 0) or step * fastest > 1e10:
            break
        step = step or 0.1 / fastest
        try:
            moved = x[moving] + scale * np.linalg.solve(np.eye(len(scale)) / step - jacobian, change)
        except np.linalg.LinAlgError:
            break
        # A step that is long beside the growth of an outbreak would turn it round, or overshoot it.
        sizeable = x[moving] > 1e-12 * scale
        if ((moved < 0.3 * x[moving]) & sizeable).any() or (moved > 3 * np.abs(x[moving]) + 1e-3 * scale).any():
            step /= 3
        else:
            x[moving], step = np.where(x[moving] > 0, np.maximum(moved, 0.3 * x[moving]), moved), 1.5 * step
    return x
