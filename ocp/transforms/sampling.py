"""Piecewise polynomials rearranged, added up and put through functions."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.events import applied_controls
from ocp.numerics.arrays import Array, evaluate
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Trajectory


def scatter(function: Piecewise, places: Array, width: int) -> Piecewise:
    """Add each component into its place among `width`; components without a place are dropped."""
    coefficients = np.zeros((*function.coefficients.shape[:2], width))
    kept = (places >= 0) & (places < width)
    np.add.at(coefficients.T, places[kept], function.coefficients.T[kept])
    return Piecewise(function.edges, coefficients)


def add(first: Piecewise, second: Piecewise) -> Piecewise:
    edges = merge_edges(first.edges, second.edges)
    return Piecewise.sampled(edges, max(first.degree, second.degree), lambda t: first(t) + second(t))


def edges_with(edges: Array, times: Array) -> Array:
    """With those of the times that lie inside, exactly, in place of edges that differ from them by rounding."""
    margin = 1e-11 * (edges[-1] - edges[0])
    inside = times[(times > edges[0] + margin) & (times < edges[-1] - margin)]
    return merge_edges(edges[(np.abs(edges[:, None] - inside) > margin).all(axis=1)], inside)


def along(model: Model, function: ca.Function, path: Trajectory, extra_degree: int = 0) -> Piecewise:
    """A function of (t, x, u, p) along a trajectory of the model. In discrete time it holds from each step on."""

    def values(t: Array) -> Array:
        return evaluate(function, t, path.states(t), path.controls(t), path.parameters[None])[0]

    if model.discrete:
        return Piecewise.steps(path.states.edges, values(path.states.edges[:-1]))
    edges = edges_with(merge_edges(path.states.edges, path.controls.edges), model.breaks(path.parameters))
    return Piecewise.sampled(edges, max(path.states.degree, path.controls.degree) + extra_degree, values)


def with_set_controls(model: Model, controls: Piecewise, p: Array) -> Piecewise:
    """With the values that the model's phases set."""
    others = controls.scaled(np.arange(controls.width) >= model.nu)
    return add(scatter(applied_controls(model, controls, p), np.arange(model.nu), controls.width), others)


def all_arguments(model: Model, controls: Piecewise) -> Piecewise:
    """With guesses for the algebraic variables and zeros for the delayed values, if the controls come without them."""
    given, width = controls.width, len(model.argument_names)
    if given == width:
        return controls
    wide = scatter(controls, np.arange(given), width)
    if model.algebraic and given == model.nu:
        wide.coefficients[:, 0, given : given + len(model.algebraic_names)] = model.algebraic.guess
    return wide
