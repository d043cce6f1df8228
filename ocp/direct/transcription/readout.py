"""From the controls and multipliers at the nodes to functions of time."""

from __future__ import annotations

import numpy as np

from ocp.direct.transcription.equations import Equations
from ocp.direct.transcription.mesh import Mesh
from ocp.model.model import Model
from ocp.numerics.arrays import Array, among
from ocp.numerics.piecewise import Piecewise
from ocp.pontryagin.extremal import swings

_PROBES = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2


def bounded_controls(mesh: Mesh, values: Array, lower: Array, upper: Array) -> Piecewise:
    """Polynomials through the values at the nodes, kept within the bounds without changing their means."""
    controls = mesh.through(values)
    coefficients, left = controls.coefficients, controls.on([0.0])[:, 0]
    mesh.shift_left_ends(controls, np.clip(left, lower, upper) - left)
    # What remains is shrunk towards the mean: the limiter of Zhang and Shu.
    mean, probed = np.clip(coefficients[:, 0], lower, upper), controls.on(_PROBES)
    above, below = (upper - mean) / (probed.max(axis=1) - mean), (mean - lower) / (mean - probed.min(axis=1))
    coefficients[:, 0] = mean
    coefficients[:, 1:] *= np.fmin(1, np.fmin(np.abs(above), np.abs(below)))[:, None]
    return controls


def unwrapped(model: Model, equations: Equations, values: Array) -> Array:
    """Angles without the jumps by whole turns that a programme cannot tell apart, if their bounds allow it."""
    jumping = np.flatnonzero((np.abs(np.diff(values, axis=0)) > np.pi).any(axis=0) & (model.hold == 0))
    for j in jumping if not model.discrete else ():
        smooth, lower, upper = np.unwrap(values[:, j]), model.u_bounds[0][j], model.u_bounds[1][j]
        turns = np.round((smooth.mean() - np.clip(np.median(values[:, j]), lower, upper)) / (2 * np.pi))
        smooth -= 2 * np.pi * turns
        if lower <= smooth.min() and smooth.max() <= upper and equations.is_angle(int(j)):
            values[:, j] = smooth
    return values


def evened(densities: Piecewise, columns: Array) -> Piecewise:
    """In these columns, a polynomial that swings gives way to its mean."""
    coefficients = densities.coefficients.copy()
    coefficients[:, 1:] *= ~(swings(densities.on(np.linspace(0, 1, 9))) & columns)[:, None]
    return Piecewise(densities.edges, coefficients)


def junctions(mesh: Mesh, masses: Array, slack: Array) -> Array:
    """Corners, switches, and the edges nearest to point masses in the multipliers of limits on the states.

    `masses` are those multipliers at the nodes, relative to the objective. They make a point mass where the limit is
    only touched, and where they are far from evenly spread.
    """
    nodes, limits = np.nonzero(masses)
    intervals = mesh.interval[nodes]
    around = slack[np.clip(nodes[:, None] + np.array([-4, 4]), 0, len(slack) - 1), limits[:, None]]
    even = np.add.reduceat(masses, mesh.first)[intervals, limits] * mesh.weights[nodes]
    uneven = masses[nodes, limits] - even > np.maximum(0.2 * even, 1e-4)
    known = among(mesh.edges, np.append(mesh.corners, mesh.switches))
    new = ((around > 1e-7).all(axis=1) | uneven) & ~known[intervals] & ~known[intervals + 1]
    known[intervals[new] + (mesh.places[nodes[new]] > 0.5)] = True
    return mesh.edges[1:-1][known[1:-1]]
