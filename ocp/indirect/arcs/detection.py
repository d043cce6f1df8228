"""Read the likely structures from an approximate solution."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ocp.indirect.arcs.labels import Labels, blank_labels, runs, to_structure
from ocp.indirect.arcs.sliding import SLIDING_GAP, SLIDING_SHARE
from ocp.numerics.arrays import Array
from ocp.pontryagin.conditions import Conditions, Points, is_decided_at_end
from ocp.pontryagin.extremal import Extremal
from ocp.pontryagin.scales import Scales, reach, sizes_of
from ocp.pontryagin.structure import Roles, Structure


@dataclass(frozen=True)
class _Reading:
    closeness: float  # to a bound, relative
    shortest: tuple[float, float]  # believable share of the horizon for any arc, and for a singular one
    least_price: float  # share of the cost that a state limit must be worth to count as active


# From trusting the guess to forgiving it.
_READINGS = (
    _Reading(1e-5, (1e-5, 5e-3), 1e-7),
    _Reading(1e-5, (1e-7, 1e-5), 1e-7),
    _Reading(1e-3, (2e-3, 2e-2), 1e-5),
    _Reading(2e-2, (1e-2, 5e-2), 1e-3),
)


def likely_structures(c: Conditions, guess: Extremal, scales: Scales) -> Iterator[Structure]:
    points = guess.points(blank_labels(c, guess.edges).middles)
    curvature = np.nan_to_num(c.stationarity(c.mixed_rows, points)[1], nan=1.0)
    positive = (curvature > 0).mean(axis=0) > 0.9
    convex = positive & (curvature >= -1e-6 * np.abs(curvature).max(axis=0)).all(axis=0)
    seen = set()
    for implicit in (convex | c.held, c.held):
        for reading in _READINGS:
            roles = _roles(c, convex, implicit)
            labels = _read(c, guess, points, scales, reading)
            structure = to_structure(c, labels, roles, guess, scales, reading.shortest)
            if any(regime.singular or not c.mixed[list(regime.active)].all() for regime in structure.regimes):
                # On singular and boundary arcs, the control law depends on which of the controls are free.
                structure = to_structure(c, labels, _roles(c, convex, c.held), guess, scales, reading.shortest)
            if structure.signature not in seen:
                seen.add(structure.signature)
                yield structure


def _roles(c: Conditions, convex: Array, implicit: Array) -> Roles:
    return Roles(convex, implicit, c.mixed & (np.count_nonzero(c.row_controls & ~implicit, axis=1) == 0))


def _read(c: Conditions, guess: Extremal, points: Points, scales: Scales, reading: _Reading) -> Labels:
    labels, (lower, upper) = blank_labels(c, guess.edges), c.model.u_bounds
    margin = reading.closeness * np.minimum(upper - lower, scales.u)
    labels.sides = np.where(points.u <= lower + margin, -1, np.where(points.u >= upper - margin, 1, 0))
    if not c.limits:
        return labels
    values = c.row_values(points)
    local = reach(c, "rows", lambda: c.rows, points, sizes_of(c, np.abs(points.x), np.abs(points.u), scales.z))
    closeness = values / (local + 1e-2 * scales.rows)
    labels.active = ((closeness >= -reading.closeness) & c.mixed) | c.equality
    for added, first in c.slides.items():
        _read_kink(labels, first, values[:, added], reading)
    mass = guess.multipliers.integral()
    worth = mass(labels.cuts) * scales.rows / scales.cost
    for row in np.flatnonzero(~c.mixed & ~c.equality & (np.ptp(worth, axis=0) > reading.least_price)).tolist():
        _read_state_limit(c, labels, row, closeness[:, row], worth[:, row], points, scales, reading)
    return labels


def _read_kink(labels: Labels, first: int, gap: Array, reading: _Reading) -> None:
    """Which of a kink's two rows hold, judged by the states, since the variable for the kink is far less accurate."""
    labels.active[:, first], labels.active[:, first + 1] = gap <= 0, gap > 0
    for run in runs(np.abs(gap) <= max(reading.closeness, SLIDING_GAP) * np.abs(gap).max()):
        # A short stretch is only a crossing.
        if labels.cuts[run.stop] - labels.cuts[run.start] > max(reading.shortest[1], SLIDING_SHARE) * np.ptp(
            labels.cuts
        ):
            labels.active[run, first : first + 2] = True


def _read_state_limit(
    c: Conditions, labels: Labels, row: int, gap: Array, worth: Array, points: Points, scales: Scales, reading: _Reading
) -> None:
    """Mark the arcs and touches of a limit that uses no instantaneous control. `worth` is its cumulative price."""
    near, lengths = gap >= -10 * reading.closeness, np.diff(labels.cuts)
    explained = np.zeros(len(gap), dtype=bool)
    if c.order(row) is not None:
        can_steer = ((c.steering(row, points) != 0) & (labels.sides == 0) & ~c.held).any(axis=1)
        for run in runs(near & _is_steady(c, row, points, scales, reading)):
            if _worth_near(worth, run) <= reading.least_price:
                continue
            if lengths[run] @ can_steer[run] < 0.2 * lengths[run].sum():
                # The controls rest on their own bounds, as when a stock is used up: only the last moment has a price.
                if lengths[run].sum() > 0.01 * scales.span:
                    explained[run] = True
                    note_touch(c, labels, run.stop - 1, row)
            elif lengths[run].sum() > reading.shortest[0] * scales.span:
                labels.active[run, row] = explained[run] = True
    for cell in sorted(_peaks(gap), key=lambda cell: -gap[cell]):
        # Ripples on one summit, or beside an arc, are not touches of their own.
        summit = next(run for run in runs(gap >= gap[cell] - 10 * reading.closeness) if run.start <= cell < run.stop)
        if gap[cell] < -max(1e-2, 10 * reading.closeness) or explained[summit].any():
            continue
        if _worth_near(worth, summit) > reading.least_price:
            explained[cell] = True
            note_touch(c, labels, cell, row)


def _is_steady(c: Conditions, row: int, points: Points, scales: Scales, reading: _Reading) -> Array:
    """Whether the controls are those that keep the limit constant."""
    last = c.chain(row)[-1]
    values = c.at(("adjoined", row), lambda: [last], points)[0][:, 0]
    size = reach(c, ("adjoined", row), lambda: last, points, sizes_of(c, scales.x, scales.u, scales.z)).max()
    return np.abs(values) <= min(300 * reading.closeness, 0.05) * size


def _worth_near(worth: Array, run: slice) -> float:
    # Point masses are spread over a neighbouring piece.
    return float(worth[min(run.stop + 10, len(worth) - 1)] - worth[max(run.start - 10, 0)])


def _peaks(values: Array) -> list[int]:
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    return np.flatnonzero((values > padded[:-2]) & (values >= padded[2:])).tolist()


def note_touch(c: Conditions, labels: Labels, cell: int, row: int) -> None:
    """Record that a limit peaks in this cell: at an end of the horizon or a breakpoint, if the cell has one."""
    model, ends = c.model, labels.cuts[cell : cell + 2]
    special = np.concatenate([labels.cuts[[0, -1]], model.fixed_edges(labels.cuts[-1])])
    hits = special[np.abs(special[:, None] - ends).min(axis=1) <= 1e-9 * np.ptp(labels.cuts)]
    time = float(hits[0] if len(hits) else ends.mean())
    if not is_decided_at_end(c, row, time, labels.cuts[-1]):
        labels.touches.append((time, row))
