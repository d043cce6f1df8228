"""A few modes that stand in for the grid, so that cooling can be posed as a small optimal control problem.

With `rise` the ambient less the uniform start, mode i follows

    dx[i]/dt = rates[i] * (settled[i] @ (rise, power) - x[i]),    x[i](0) = 0,

and the contents have warmed by `shapes @ x + direct @ (rise, power)`. The modes are those of the finite-volume model
projected on the leading principal components of its own step responses. Modes that are faster than the ones kept are
taken to settle at once: that is `direct`, and it makes the steady state exact.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from heat.engine.response import Response
from heat.inputs.ambient import Signal

_SETTLED_MODES = 2


@dataclass(frozen=True, eq=False)
class Modes:
    rates: np.ndarray  # (mode), per second
    settled: np.ndarray  # (mode, input)
    shapes: np.ndarray  # (node of the contents, mode)
    direct: np.ndarray  # (node of the contents, input)

    def warming(self, states: np.ndarray, rise: np.ndarray, power: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """(t, node), from `states` (t, mode) and the inputs (t)."""
        return states @ self.shapes[nodes].T + np.column_stack([rise, power]) @ self.direct[nodes].T


def slow_modes(responses: tuple[Response, Response], shortest: float, count: int) -> Modes:
    """At most `count` modes, fitted to the responses to the ambient and the power after the time `shortest`."""
    volumes = responses[0].volumes
    roots = np.sqrt(volumes.capacity[volumes.free])
    snapshots = []
    for response in responses:
        times = np.geomspace(shortest, response.times[-1], 24)
        fields = response.interpolation(times) @ response.decay[:, volumes.free] * roots
        changes = np.diff(fields, axis=0)
        snapshots.append(np.vstack([changes, fields[-1]]) / max(np.linalg.norm(changes), 1e-300))
    components, sizes, _ = np.linalg.svd(np.vstack(snapshots).T, full_matrices=False)
    order = min(count + _SETTLED_MODES, int(np.sum(sizes > 1e-9 * sizes[0])))
    basis = components[:, :order] / roots[:, None]
    rates, rotation = eigh(basis.T @ (volumes.conductance @ basis))
    kept = int(np.clip(np.sum(rates * shortest < 1), 1, count))

    shapes = np.zeros((volumes.capacity.size, kept))
    shapes[volumes.free] = basis @ rotation[:, :kept]
    fields = np.column_stack([response.field for response in responses])
    settled = shapes.T @ (volumes.capacity[:, None] * fields)
    # Scaled so that each state is in kelvin: the most that its mode adds to any point.
    peaks = shapes[abs(shapes).argmax(axis=0), np.arange(kept)]
    direct = (fields - shapes @ settled)[volumes.contents]
    return Modes(rates[:kept], settled * peaks[:, None], shapes[volumes.contents] / peaks, direct)


def thinned(signal: Signal, tolerance: float, most: int) -> Signal:
    """At most `most` of a signal's points, adding the worst-missed one until all are within `tolerance`."""
    kept = np.unique([0, signal.times.size - 1])
    while kept.size < most:
        misses = abs(np.interp(signal.times, signal.times[kept], signal.values[kept]) - signal.values)
        if misses.max() <= tolerance:
            break
        kept = np.union1d(kept, [misses.argmax()])
    return Signal(signal.times[kept], signal.values[kept])
