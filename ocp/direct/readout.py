"""From the controls at the nodes to functions of time."""

from __future__ import annotations

import numpy as np

from ocp.direct.equations import Equations
from ocp.direct.mesh import Mesh
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise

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


def touches(mesh: Mesh, on_limits: Array, slack: Array) -> Array:
    """The edges nearest to the nodes at which a limit on the states binds, but is left again on both sides."""
    nodes, limits = np.nonzero(on_limits)
    around = slack[np.clip(nodes[:, None] + [-4, 4], 0, len(slack) - 1), limits[:, None]]
    lone = nodes[(around > 1e-7).all(axis=1)]
    nearest = mesh.interval[lone] + (mesh.places[lone] > 0.5)
    return mesh.edges[np.setdiff1d(nearest, [0, len(mesh)])]
