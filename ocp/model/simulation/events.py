"""What happens at given times in a simulation: phases set controls, and jumps set states."""

from __future__ import annotations

import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.failure import stopped
from ocp.numerics.arrays import Array, evaluate, vector
from ocp.numerics.piecewise import Piecewise, merge_edges


def applied_controls(model: Model, controls: Piecewise, p: Array) -> Piecewise:
    """The controls alone, without the rest of u, and with the values that phases set."""
    if controls.width > model.nu:
        controls = controls.select(np.arange(model.nu))
    if not any(phase.fixed for phase in model.phases):
        return controls
    ends = model.phase_edges(p)[1:-1]
    edges = merge_edges([model.start, p[-1]], np.clip(np.append(controls.edges, ends), model.start, p[-1]))
    applied = Piecewise.sampled(edges, controls.degree, controls)
    phases = np.maximum.accumulate(ends).searchsorted((edges[:-1] + edges[1:]) / 2, "right")
    for k, phase in enumerate(model.phases):
        for control, value in zip(phase.fixed, vector(phase.values(p)), strict=True):
            applied.coefficients[phases == k, :, control] = 0
            applied.coefficients[phases == k, 0, control] = value
    return applied


class Jumps:
    """The jumps that are still to come."""

    def __init__(self, model: Model, p: Array) -> None:
        self._model, self._p, self.cost = model, p, 0.0
        # Times closer than this share one edge.
        self._near = 1e-9 if model.discrete else 1e-11 * (p[-1] - model.start)
        self._times = np.array([float(jump.time(p)) for jump in model.jumps])
        self._waiting = self._times >= model.start - self._near

    def after(self, t: float, x: Array) -> Array:
        """The states after all that is due by t; the very same array if nothing is."""
        for k in np.flatnonzero(self._waiting & (self._times <= t + self._near)) if len(self._times) else ():
            jump, self._waiting[k] = self._model.jumps[k], False
            cost, x = (evaluate(f, self._times[k], x[None], self._p[None])[0][0] for f in (jump.cost, jump.reset))
            self.cost += cost[0]
            if not (sound := np.isfinite([*x, self.cost])).all():
                what = (*self._model.state_names, "its cost")[sound.argmin()]
                raise stopped(self._model, t, f"a jump gives no finite value for {what}")
        return x


def ending_in(states: Piecewise, last: Array) -> Piecewise:
    """With a piece of no length at the end, for the value after a jump there."""
    piece = np.zeros_like(states.coefficients[:1])
    piece[0, 0] = last
    return Piecewise(np.append(states.edges, states.edges[-1]), np.concatenate([states.coefficients, piece]))
