"""Find the times at which a limit becomes active or inactive while the controls stay continuous.

The objective is flat to third order in such a time, so it cannot be an unknown of the programme. But on the inactive
side there is a smooth signal with a simple root there: the slack or, for a limit on the states, its first time
derivative that contains a control.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial

from ocp.direct.transcription.base import Solved
from ocp.numerics.arrays import Array, evaluate

_MOST_NODES = 6


def find_corners(solved: Solved, rough: Array) -> Array:
    """Those in or beside the `rough` intervals, and those that the mesh already follows."""
    mesh, model, equations = solved.mesh, solved.setting.model, solved.setting.equations
    wanted = equations.steered_by[:, model.hold == 0].any(axis=1) & ~equations.switched
    wanted[len(wanted) - len(model.path) :] &= ~model.path.equality
    wanted &= solved.active.any(axis=0) & ~solved.active.all(axis=0)
    if not wanted.any():
        return np.zeros(0)
    highest, first = evaluate(
        equations.limit_rates, mesh.times, solved.x[1:], solved.u, solved.trajectory.parameters[None]
    )
    followed = np.isin(mesh.edges, mesh.corners)
    matters = rough | followed[:-1] | followed[1:]
    stretch = np.searchsorted(solved.knots, mesh.middles)[mesh.interval]
    found = []
    for limit in np.flatnonzero(wanted):
        order, slack = equations.orders[limit], solved.slack[:, limit]
        active = without_gaps(solved.active[:, limit], slack) if order else solved.active[:, limit]
        borders = np.concatenate([[0], np.flatnonzero(np.diff(active)) + 1, [len(active)]])
        for run in np.flatnonzero(active[borders[:-1]]):
            begin, end = borders[run : run + 2]
            if order and end - begin <= 2:
                if begin > 0 and end < len(active) and matters[mesh.interval[[begin - 1, end]]].any():
                    nodes = np.arange(max(begin - 2, 0), min(end + 2, len(active)))
                    found.append(_root(mesh.times[nodes], first[nodes, limit], *mesh.times[[begin - 1, end]]))
                continue
            sides = [(begin, np.arange(begin - 1, borders[run - 1] - 1, -1))] if run else []
            sides += [(end - 1, np.arange(end, borders[run + 2]))] if end < len(active) else []
            for inner, outer in sides:
                if matters[mesh.interval[[inner, outer[0]]]].any() and _is_felt(solved, slack, inner, outer):
                    signal = highest[:, limit] if order else slack
                    root = _crossing(solved, signal, inner, outer[stretch[outer] == stretch[outer[0]]], order)
                    across_knot = stretch[inner] != stretch[outer[0]]
                    found.append(root if across_knot or np.isfinite(root) else mesh.times[[inner, outer[0]]].mean())
    return _distinct(solved, _keeping_exact(solved, np.array(found)))


def _keeping_exact(solved: Solved, times: Array) -> Array:
    """An edge whose node is on a limit without being pressed against it is a corner, more exactly than any estimate."""
    mesh = solved.mesh
    for edge in np.searchsorted(mesh.edges, mesh.corners):
        node = mesh.last[edge - 1]
        if ((np.abs(solved.slack[node]) < 1e-9) & (solved.pressure[node] == 0) & ~solved.transcription.on_states).any():
            times[np.abs(times - mesh.edges[edge]) < 0.02 * mesh.lengths[edge - 1 : edge + 1].min()] = mesh.edges[edge]
    return times


def without_gaps(active: Array, slack: Array) -> Array:
    """On a mesh that misses its junctions, a boundary arc touches its limit only at some of its nodes."""
    closed, touching = active.copy(), np.flatnonzero(active)
    for gap in np.flatnonzero(np.diff(touching) > 1):
        between = slice(touching[gap] + 1, touching[gap + 1])
        closed[between] = slack[between].max() < (1e-3 if len(slack[between]) <= 4 else 2e-5)
    return closed


def _is_felt(solved: Solved, slack: Array, inner: int, outer: Array) -> bool:
    """False where the solution only creeps up to a limit, so that the errors of the mesh decide whether it is there."""
    mesh, near = solved.mesh, outer[:_MOST_NODES]
    share = abs(mesh.times[near[-1]] - mesh.times[inner]) / (mesh.edges[-1] - mesh.edges[0])
    return bool(slack[near].max() > max(1e-9, 1e-4 * share))


def _crossing(solved: Solved, signal: Array, inner: int, outer: Array, order: int) -> float:
    """The root near the active node `inner`, from the inactive nodes `outer`, which run away from it."""
    mesh = solved.mesh
    interval = mesh.interval[outer[0]]
    degree = mesh.degrees[interval]
    whole = (mesh.interval[outer] == interval).sum() == degree
    nodes = outer[: degree if whole else min(degree + 1, _MOST_NODES)]
    a, b = np.sort(mesh.times[[inner, outer[0]]])
    reach = max(b - a, mesh.lengths[interval] / degree) * (0.5 + order)
    return _root(mesh.times[nodes], signal[nodes], a, b, reach)


def _root(times: Array, values: Array, a: float, b: float, reach: float = 0) -> float:
    """The root of the interpolating polynomial that is nearest to [a, b] and within reach of it, or NaN."""
    if len(times) < 2 or not np.isfinite(values).all():
        return np.nan
    middle, unit = (a + b) / 2, np.ptp(times)
    fit = np.linalg.solve(np.vander((times - middle) / unit, increasing=True), values)

    def nearest(coefficients: Array) -> Array:
        roots = polynomial.polyroots(coefficients)
        roots = roots[(np.abs(roots.imag) < 1e-9) & (np.abs(roots.real) * unit <= (b - a) / 2 + reach)].real
        return roots[np.argsort(np.abs(roots))][:1]

    # A signal that only touches zero is located by its turning point.
    turns = nearest(polynomial.polyder(fit))
    roots = np.append(turns[np.abs(polynomial.polyval(turns, fit)) < 0.02 * np.abs(values[:2]).max()], nearest(fit))
    return float(middle + roots[0] * unit) if len(roots) else np.nan


def _distinct(solved: Solved, times: Array) -> Array:
    """Without those that all but coincide with a knot or with one another."""
    mesh = solved.mesh
    times = np.sort(times[(times > mesh.edges[0]) & (times < mesh.edges[-1])])
    margins = 1e-3 * mesh.lengths[np.searchsorted(mesh.edges, times) - 1]
    apart = np.abs(times[:, None] - solved.knots).min(axis=1) > margins
    return times[apart & (np.diff(times, prepend=-np.inf) > margins)]
