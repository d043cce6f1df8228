"""A linear programme in a few unknowns with very many rows, of which few matter."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.numerics.arrays import Array, Batch

_ADDED, _MOST_ROUNDS = 60, 12
_TOLERANCE = 1e-9
_OPTIONS = {"output_flag": False, "primal_feasibility_tolerance": _TOLERANCE, "presolve": "off", "threads": 1}


def cheapest_mix(cost: Array, rows: Array, room: Array, most: float) -> Array | None:
    """Minimise cost @ w with rows @ w <= room and 0 <= w <= most; None if no solution is found.

    Rows are taken in as they are broken. HiGHS is called through CasADi, as importing SciPy's takes 0.4 s.
    """
    weights: Array | None = np.where(cost < 0, most, 0.0)
    taken = np.zeros(0, dtype=int)
    for _ in range(_MOST_ROUNDS):
        if weights is None:
            break
        excess = rows @ weights - room
        excess[taken] = 0
        if not len(broken := np.flatnonzero(excess > 2 * _TOLERANCE)):
            return weights
        # Neighbouring rows are alike, so the worst of each stretch is taken.
        stretches = np.array_split(broken, min(_ADDED, len(broken)))
        taken = np.append(taken, [stretch[excess[stretch].argmax()] for stretch in stretches])
        weights = _solve(cost, rows[taken], room[taken], most)
    return None


def _solve(cost: Array, rows: Array, room: Array, most: float) -> Array | None:
    options = {"highs": _OPTIONS, "error_on_fail": False}
    programme = Batch(ca.conic("mix", "highs", {"a": ca.Sparsity.dense(*rows.shape)}, options))
    given = {"g": cost / np.abs(cost).max(), "a": rows.T.ravel(), "lba": -np.inf, "uba": room, "lbx": 0, "ubx": most}
    for name, values in given.items():
        programme.inputs[ca.conic_in().index(name)][:] = values
    programme.run()
    weights = programme.outputs[ca.conic_out().index("x")][0].clip(0, most)
    return weights if (rows @ weights <= room + 100 * _TOLERANCE).all() else None
