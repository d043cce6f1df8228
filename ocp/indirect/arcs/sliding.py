"""Arcs along the kink of a cost on the states, as when max(0, I - beds) holds I at beds.

The standard form has two rows a - s <= 0 and b - s <= 0 for a kink, and on such an arc both hold. Their difference
b - a uses no control, so it is held as a state limit in place of the second row, and its multiplier is that row's.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.model import Constraints
from ocp.numerics.arrays import Array, column
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions
from ocp.pontryagin.extremal import from_trajectory

# A guess slides if it stays this close to a kink, relatively, for this share of the horizon.
SLIDING_GAP, SLIDING_SHARE = 1e-4, 5e-3


def with_sliding_limits(c: Conditions, guess: Trajectory) -> Conditions | None:
    """The conditions with an added row for each kink along which the guess slides, or None if there is none."""
    model, count = c.model, len(c.model.path)
    if model.discrete or not (kinks := c.cached("row pairs", lambda: _kinks(c))):
        return None
    points = from_trajectory(c, guess).points(np.linspace(guess.start, guess.end, 1000))
    gaps = np.abs(c.at("row pair gaps", lambda: [column(kinks.values())], points)[0])
    close = (gaps <= SLIDING_GAP * gaps.max(axis=0)).mean(axis=0) > SLIDING_SHARE
    firsts = [row for row, sliding in zip(kinks, close, strict=True) if sliding]
    if not firsts:
        return None
    rows = ca.vertcat(c.rows[:count], *(kinks[row] for row in firsts))
    path = Constraints(
        ca.Function("path", [c.t, c.x, c.u, c.p], [rows]),
        np.append(model.path.equality, np.zeros(len(firsts), dtype=bool)),
        (*model.path.labels, *(f"the kink of {model.path.labels[row]}" for row in firsts)),
    )
    return Conditions(replace(model, path=path), {count + k: row for k, row in enumerate(firsts)})


def _kinks(c: Conditions) -> dict[int, ca.SX]:
    """For each row that differs from the next only in the states, that difference."""
    found = {}
    for row in range(len(c.model.path) - 1):
        if c.mixed[row : row + 2].all() and not c.equality[row : row + 2].any():
            difference = c.rows[row + 1] - c.rows[row]
            if ca.jacobian(difference, c.u).is_zero() and ca.depends_on(difference, c.x):
                found[row] = ca.substitute(difference, c.u, ca.SX.zeros(c.model.nu))
    return found


def widened(c: Conditions, trajectory: Trajectory) -> Trajectory:
    """A trajectory of the model, as one of the model with the added rows."""
    count = len(c.model.path)
    return _recombined(trajectory, np.eye(count - len(c.slides), count))


def narrowed(c: Conditions, trajectory: Trajectory) -> Trajectory:
    count = len(c.model.path)
    shares = np.eye(count, count - len(c.slides))
    for added, first in c.slides.items():
        shares[added, first : first + 2] = -1, 1
    return _recombined(trajectory, shares)


def _recombined(trajectory: Trajectory, shares: Array) -> Trajectory:
    if (multipliers := trajectory.multipliers) is None:
        return trajectory
    path = Piecewise(multipliers.path.edges, multipliers.path.coefficients @ shares)
    return replace(trajectory, multipliers=replace(multipliers, path=path))
