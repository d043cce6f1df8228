"""The second-order condition: a stationary point may be a saddle or a maximum, on which every method would stay."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocp.direct.optimisers import IpoptFailure
from ocp.direct.session import Session
from ocp.direct.transcription.base import Solved

# A share of each variable's size: far enough that IPOPT sees the slope, and too near to reach another valley.
_ASIDE = 1e-2


def way_down(session: Session, solved: Solved) -> tuple[float, Solved]:
    """By what share the objective falls along the directions that active limits leave free, and where that leads.

    If the Lagrangian curves upwards along all of them, it does not. Otherwise, since a flat direction looks the same,
    IPOPT is started a little aside.
    """
    if session.curves_upwards(solved) or not session.monitor.attempts("step aside"):
        return 0.0, solved
    made, point = solved.transcription, solved.point
    program = made.program
    steering = np.isin(np.arange(len(point.w)), np.concatenate([made.u.ravel(), made.z, made.x[0]]))
    inside = steering & (program.lower < point.w) & (point.w < program.upper)
    # Mostly one way, which is how a smooth direction is found, but differently for each variable, against symmetry.
    aside = point.w + _ASIDE * inside * program.scale * np.random.default_rng(0).uniform(-0.3, 1, len(inside))
    try:
        lower = session.restart(made, replace(point, w=np.clip(aside, program.lower, program.upper), exact=False))
    except IpoptFailure as failure:
        lower = failure.last
        if not program.violation(lower.point) < 1e-6:
            return 0.0, solved
    size = max(abs(solved.trajectory.objective), 1e-2 * solved.scales.cost)
    return max(solved.trajectory.objective - lower.trajectory.objective, 0) / size, lower
