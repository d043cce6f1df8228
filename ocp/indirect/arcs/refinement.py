"""Estimate the error of an extremal from its Legendre coefficients, and choose a better mesh."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ocp.numerics.arrays import Array, column, finite
from ocp.numerics.graph import has_operation, nodes
from ocp.numerics.piecewise import Piecewise, merge_edges, spread
from ocp.pontryagin.conditions import Conditions
from ocp.pontryagin.extremal import Extremal
from ocp.pontryagin.scales import Scales
from ocp.transforms.kinks import KINKS

# Below this share of its typical size a component may be rounding alone.
_NOISE = 1e-10


@dataclass(frozen=True)
class Refinement:
    error: float
    edges: Array
    # Where an implicit bound or limit starts or stops holding, or a kink of the model is crossed.
    corners: Array


def refine(c: Conditions, extremal: Extremal, scales: Scales, tol: float) -> Refinement:
    assert extremal.structure is not None
    edges, lengths = extremal.edges, np.diff(extremal.edges)
    errors = np.maximum.reduce(
        [
            _errors(extremal.states, 0.1 * scales.x, tol),
            (_omitted(extremal.costates) / scales.costates).max(axis=1),
            (_omitted(extremal.controls) / scales.u).max(axis=1, initial=0),
        ]
    )
    corners, misses = _corners(c, extremal, scales, tol)
    essential = np.append([junction.time for junction in extremal.structure.junctions], c.model.fixed_edges(edges[-1]))
    nearest = np.abs(edges[:, None] - corners).argmin(axis=0)
    placed = misses <= tol
    keep = np.ones(len(edges), dtype=bool)
    movable = np.abs(edges[:, None] - np.append(essential, edges[nearest[placed]])).min(axis=1) > 1e-11 * scales.span
    pieces = np.clip(np.searchsorted(edges, corners) - 1, 0, len(lengths) - 1)
    close = np.abs(edges[nearest] - corners) < 0.25 * lengths[pieces]
    keep[nearest[~placed & close & movable[nearest]]] = False
    parts = np.where(errors > tol, np.clip(np.ceil((errors / tol) ** (1.4 / extremal.states.degree)), 2, 5), 1).astype(
        int
    )
    # A piece with a corner inside is rough for that reason; cutting it there comes first.
    parts[pieces[np.abs(edges[nearest] - corners) > 0.01 * lengths[pieces]]] = 1
    cuts = [edges[k] + lengths[k] * np.arange(1, parts[k]) / parts[k] for k in np.flatnonzero(parts > 1)]
    error = max(errors.max(), misses.max(initial=0))
    if error > tol and (layers := _layers(c, extremal, np.append(essential, edges[nearest[placed]]), errors > tol)):
        cuts = layers
    return Refinement(
        error, merge_edges(edges[keep], corners[~placed], *cuts), np.where(placed, edges[nearest], corners)
    )


def _layers(c: Conditions, extremal: Extremal, sources: Array, rough: Array) -> list[Array]:
    """Geometric cuts into the fast transients that a stiff model has beside its junctions.

    Gauss collocation does not damp a transient that it misses, and then looks rough everywhere.
    """
    edges, n, cuts = extremal.edges, c.model.nx, []
    jacobians = c.at("f_x", lambda: [ca.jacobian(c.f, c.x)], extremal.points(sources))[0].reshape(-1, n, n)
    rates = np.abs(np.linalg.eigvals(finite(jacobians))).max(axis=1)
    for k, rate in zip(np.abs(edges[:, None] - sources).argmin(axis=0), rates, strict=True):
        for piece, direction in ((k, 1), (k - 1, -1)):
            if 0 <= piece < len(rough) and rough[piece] and (width := rate * (edges[piece + 1] - edges[piece])) > 50:
                depth = int(min(np.log2(width), 24))
                cuts.append(edges[k] + direction * (edges[piece + 1] - edges[piece]) / 2 ** np.arange(1.0, depth))
    return cuts


def _omitted(function: Piecewise) -> Array:
    """The size of the first coefficient beyond the degree, extrapolated from the decay of the last four."""
    size = np.abs(function.coefficients)
    last, before = size[:, -2:].sum(axis=1), size[:, -4:-2].sum(axis=1)
    return last * np.minimum(1, last / np.maximum(before, 1e-300))


def _errors(function: Piecewise, typical: Array, tol: float) -> Array:
    """Relative to the typical size; and more loosely to the local one, since a control may hinge on a tiny state."""
    omitted, local = _omitted(function), np.abs(function.coefficients).sum(axis=1)
    relative = np.where(local > _NOISE * typical, omitted / np.maximum(local, 1e-300), 0)
    return np.maximum(omitted / typical, relative * tol**0.3).max(axis=1)


def _kinks(c: Conditions) -> ca.SX:
    """Expressions that change sign at the kinks left in the model."""
    if not any(has_operation(f, KINKS) for f in (c.model.dynamics, c.model.running, c.model.integral.function)):
        return ca.SX(0, 1)
    found = [node for node in nodes([c.hamiltonian]) if not node.is_leaf() and node.op() in KINKS]
    return column(node.dep(0) if node.op() == ca.OP_FABS else node.dep(0) - node.dep(1) for node in found)


def _indicators(c: Conditions, extremal: Extremal, scales: Scales, samples: Array) -> Callable[[Array], Array]:
    """Scaled functions of time, a column each, that change sign at corners."""
    assert extremal.structure is not None
    roles, rows = extremal.structure.roles, extremal.structure.rows
    controls = roles.implicit & ~c.held
    bounds = np.array(c.model.u_bounds)[:, controls]
    limits = roles.implicit_rows & ~c.equality
    multiplier_sizes = extremal.multipliers.magnitude()[limits] + 1e-300
    kinks = c.cached("kink expressions", lambda: _kinks(c))
    kink_sizes = np.abs(c.at("kinks", lambda: [kinks], extremal.points(samples))[0]).max(axis=0) + 1e-300

    def indicators(t: Array) -> Array:
        points = extremal.points(t)
        slope, curvature = c.stationarity(rows, points)
        wanted = (points.u - slope / np.maximum(curvature, 1e-300))[:, controls]
        columns = [(wanted - bound)[:, np.isfinite(bound)] / scales.u[controls][np.isfinite(bound)] for bound in bounds]
        if limits.any():
            columns.append(
                points.multipliers[:, limits] / multiplier_sizes + (c.row_values(points) / scales.rows)[:, limits]
            )
        if kinks.numel():
            columns.append(c.at("kinks", lambda: [kinks], points)[0] / kink_sizes)
        return np.nan_to_num(np.hstack(columns))

    return indicators


def _corners(c: Conditions, extremal: Extremal, scales: Scales, tol: float) -> tuple[Array, Array]:
    """The times of the corners, and for each how far its indicator is from zero at the nearest edge."""
    edges = extremal.edges
    samples = spread(edges, np.clip(np.linspace(0, 1, 9), 1e-7, 1 - 1e-7)).ravel()
    indicators = _indicators(c, extremal, scales, samples)
    brackets = []
    for which, values in enumerate(indicators(samples).T):
        clear = np.flatnonzero(np.abs(values) > tol)
        changes = np.flatnonzero(np.diff(np.sign(values[clear])))
        brackets += [(samples[clear[k]], samples[clear[k + 1]], which, np.sign(values[clear[k]])) for k in changes]
    if not brackets:
        return np.zeros(0), np.zeros(0)
    low, high, columns, signs = np.array(brackets).T
    each, which_ones = np.arange(len(low)), columns.astype(int)
    for _ in range(3):
        grid = np.linspace(low, high, 49)
        values = indicators(grid.ravel()).reshape(*grid.shape, -1)[:, each, which_ones] * signs
        last = np.clip((values > 0).argmin(axis=0) - 1, 0, 47)
        low, high = grid[last, each], grid[last + 1, each]
    before, after = values[last, each], values[last + 1, each]
    # An indicator may jump at an edge, where interpolation would miss it.
    edge = edges[np.minimum(np.searchsorted(edges, low), len(edges) - 1)]
    share = np.clip(before / np.maximum(before - after, 1e-300), 0, 1)
    low = np.where((edge <= high) & (before - after > 1e-3), edge, low + share * (high - low))
    nearest = edges[np.abs(edges[:, None] - low).argmin(axis=0)]
    beside = nearest + np.sign(low - nearest) * 1e-10 * scales.span
    misses = np.abs(indicators(beside)[each, which_ones])
    return low, np.where(np.abs(nearest - low) < 1e-9 * scales.span, 0, np.minimum(misses, 1))
