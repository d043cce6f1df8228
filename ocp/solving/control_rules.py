"""How far a run's controls go beyond the rules on how they may change."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, vector
from ocp.numerics.trajectory import Trajectory


def excesses_of_controls(model: Model, run: Trajectory, t: Array) -> Iterator[tuple[str, Array, Array, float]]:
    """For each rule its name, some times, the excess at each of them, and its size. `t` samples the run closely."""
    for j in np.flatnonzero(np.isfinite(model.max_rate)):
        name, times = model.control_names[j], model.hold_edges(j, run.end)[:-1] if model.hold[j] else t
        u = run.controls.select([j])(times + 1e-6 * model.hold[j])[:, 0]
        size = float(np.abs(u).max())
        # How far the control has risen, or fallen, beyond what the rate allows since any earlier time
        drifts = np.array([sign * u - model.max_rate[j] * (times - times[0]) for sign in (1, -1)])
        yield f"max_rate of {name}", times, (drifts - np.minimum.accumulate(drifts, axis=1)).max(axis=0), size
        if ends := model.control_ends:
            # A control that is held, or steps in discrete time, may be one step away from its given ends.
            step = model.max_rate[j] * max(model.hold[j], model.discrete)
            given = zip((ends.has_initial, ends.has_final), ends.values(run.parameters), strict=True)
            for (fixed, values), word, k in zip(given, ("initial", "final"), (0, -1), strict=True):
                if fixed[j]:
                    miss = np.abs(u[[k]] - vector(values)[j]) - step
                    yield f"{word} value of {name}", run.states.edges[[k]], miss, size
    for levels in model.levels:
        name, edges = model.control_names[levels.control], np.unique(run.controls.edges)
        u = run.controls.select([levels.control])((edges[:-1] + edges[1:]) / 2)[:, 0]
        changes = edges[1:-1][np.abs(np.diff(u)) > 1e-6 * np.ptp(levels.values)]
        yield f"dwell of {name}", changes, levels.dwell - np.diff(changes, prepend=run.start), levels.dwell
        if levels.max_switches is not None:
            yield f"max_switches of {name}", changes, np.arange(len(changes)) + 1.0 - levels.max_switches, 1.0
