"""Which bounds and limits hold in each small cell of time, and the Structure that this amounts to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import spread
from ocp.pontryagin.conditions import Conditions, Points
from ocp.pontryagin.extremal import Extremal
from ocp.pontryagin.scales import Scales
from ocp.pontryagin.structure import Junction, Regime, Roles, Structure

_CELLS_PER_PIECE = 8


@dataclass
class Labels:
    cuts: Array
    sides: Array  # (cells, controls): -1 at the min, 1 at the max
    active: Array  # (cells, limits)
    touches: list[tuple[float, int]]  # time and limit

    @property
    def middles(self) -> Array:
        return (self.cuts[:-1] + self.cuts[1:]) / 2


def blank_labels(c: Conditions, edges: Array) -> Labels:
    cuts = np.append(spread(edges, np.arange(_CELLS_PER_PIECE) / _CELLS_PER_PIECE), edges[-1])
    count = len(cuts) - 1
    return Labels(cuts, np.zeros((count, c.model.nu), dtype=int), np.zeros((count, len(c.limits)), dtype=bool), [])


def runs(mask: Array) -> list[slice]:
    changes = np.flatnonzero(np.diff(mask.astype(int), prepend=0, append=0))
    return [slice(int(first), int(last)) for first, last in changes.reshape(-1, 2)]


def to_structure(
    c: Conditions, labels: Labels, roles: Roles, guess: Extremal, scales: Scales, shortest: tuple[float, float]
) -> Structure:
    """`shortest` is the least share of the horizon that any arc, and that a singular arc, must have to be believed."""
    explicit = np.hstack([labels.sides * ~roles.implicit, labels.active & ~roles.implicit_rows])
    starts = np.flatnonzero(np.append(True, (explicit[1:] != explicit[:-1]).any(axis=1)))
    stops = np.append(starts[1:], len(explicit))
    middles = (starts + stops - 1) // 2
    regimes = [
        _regime(c, labels.sides[k], labels.active[k], roles, guess.points(labels.middles[[k]]), scales) for k in middles
    ]
    times = [*labels.cuts[starts].tolist(), float(labels.cuts[-1])]
    while True:
        for k in reversed(range(1, len(regimes))):
            if regimes[k] == regimes[k - 1]:
                del regimes[k], times[k]
        credibility = np.diff(times) / scales.span / [shortest[bool(regime.singular)] for regime in regimes]
        if credibility.min() >= 1 or len(regimes) == 1:
            break
        k = int(credibility.argmin())
        times[k : k + 2] = [times[0] if k == 0 else times[-1] if k == len(regimes) - 1 else np.mean(times[k : k + 2])]
        del regimes[k]
    structure = Structure(roles, tuple(regimes), tuple(_junction(c, time, guess.p[-1]) for time in times))
    for time, row in labels.touches:
        structure = _with_touch(c, structure, time, row)
    return structure


def _junction(c: Conditions, time: float, end: float) -> Junction:
    fixed = c.model.fixed_edges(end)
    near = fixed[np.abs(fixed - time) < 1e-7 * (end - c.model.start)]
    return Junction(float(near[0]), pinned=True) if len(near) else Junction(float(time))


def _regime(c: Conditions, sides: Array, active: Array, roles: Roles, point: Points, scales: Scales) -> Regime:
    """Keep only limits that the free controls can hold independently; a linear control left over is singular."""
    active = active.copy()
    for added, first in c.slides.items():
        if active[first : first + 2].all():
            held = ((c.steering(added, point)[0] != 0) & (sides == 0) & ~c.held).any()
            beyond = not held and c.row_values(point)[0, added] > 0
            active[[added, first, first + 1]] = held, not beyond, beyond
    sides = _without_surplus_bounds(c, sides, active & ~roles.implicit_rows, point)
    free = np.flatnonzero((sides == 0) & ~c.held)
    # Linear controls are used up first, and of those the latest, which stand for kinks.
    free = np.array(sorted(free, key=lambda j: (roles.convex[j], -j)), dtype=int)
    pivots: dict[int, Array] = {}
    kept = set()
    for row in sorted(np.flatnonzero(active & ~roles.implicit_rows).tolist(), key=lambda row: c.order(row) or 0):
        slope = c.steering(row, point)[0] * scales.u
        size, slope = np.abs(slope).max(), slope[free]
        for position, earlier in pivots.items():
            slope = slope - earlier * slope[position] / earlier[position]
        usable = np.flatnonzero(np.abs(slope) > 1e-8 * size)
        if len(usable):
            pivots[int(usable[0])] = slope
            kept.add(row)
    left = [int(j) for position, j in enumerate(free) if position not in pivots and not roles.convex[j]]
    if left:
        curvature = c.stationarity(c.mixed_rows, point)[1][0]
        left = [j for j in left if abs(curvature[j]) * scales.u[j] ** 2 <= 1e-12 * scales.cost / scales.span]
    return Regime(tuple((sides * ~roles.implicit).tolist()), frozenset(kept), tuple(sorted(left)))


def _without_surplus_bounds(c: Conditions, sides: Array, active: Array, point: Points) -> Array:
    """Where a shared limit binds with all its controls on bounds, as u + v <= 1 does at (1, 0), the limit must keep
    its multiplier. It takes over the bound of the control that would give way first."""
    sides = sides.copy()
    for row in np.flatnonzero(active & c.mixed).tolist():
        slope = c.steering(row, point)[0] * ~c.held
        sharing = np.flatnonzero(slope)
        if len(sharing) > 1 and sides[sharing].all():
            prices = -c.stationarity((), point)[0][0, sharing] / slope[sharing]
            pressing = sides[sharing] * slope[sharing] > 0
            sides[sharing[np.where(pressing, prices, np.inf).argmin() if pressing.any() else prices.argmax()]] = 0
    return sides


def _with_touch(c: Conditions, structure: Structure, time: float, row: int) -> Structure:
    regimes, junctions = list(structure.regimes), list(structure.junctions)
    times = np.array([junction.time for junction in junctions])
    k, new = int(np.abs(times - time).argmin()), _junction(c, time, times[-1])
    distance = abs(times[k] - time) / (times[-1] - times[0])
    # Between breakpoints, a limit of first order is touched only at a corner, where a control jumps.
    if distance > 1e-7 and (new.pinned or c.order(row) != 1):
        k = int(np.searchsorted(times, time))
        junctions.insert(k, new)
        regimes.insert(k, regimes[k - 1])
    elif distance > 1e-2:
        return structure
    if any(row in regime.active for regime in regimes[max(k - 1, 0) : k + 1]):
        return structure
    junctions[k] = replace(junctions[k], touches=junctions[k].touches | {row})
    return Structure(structure.roles, tuple(regimes), tuple(junctions))


def without_collapsed_arcs(c: Conditions, structure: Structure) -> Structure:
    """Drop arcs whose ends have met or crossed. A boundary arc of second order leaves a touch behind."""
    regimes, junctions = list(structure.regimes), list(structure.junctions)
    start, end = junctions[0].time, junctions[-1].time
    while len(regimes) > 1:
        lengths = [b.time - a.time for a, b in pairwise(junctions)]
        k = int(np.argmin(lengths))
        if lengths[k] > 1e-8 * (end - start):
            break
        first, second, gone = junctions[k], junctions[k + 1], regimes.pop(k)
        nearby = frozenset().union(*(regime.active for regime in regimes[max(k - 1, 0) : k + 1]))
        anchored = first if k == 0 or (first.pinned and k < len(regimes)) else second
        at_end = k in (0, len(regimes))
        left_behind = {row for row in gone.active - nearby if not c.mixed[row] and (at_end or c.order(row) == 2)}
        merged = anchored if at_end or anchored.pinned else Junction((first.time + second.time) / 2)
        junctions[k : k + 2] = [replace(merged, touches=(first.touches | second.touches | left_behind) - nearby)]
        if not at_end and regimes[k - 1] == regimes[k] and not junctions[k].touches:
            del regimes[k], junctions[k]
    return Structure(structure.roles, tuple(regimes), tuple(junctions))
