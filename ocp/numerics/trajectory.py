"""What a method returns: states, controls and multipliers as functions of time."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Multipliers of the model's constraints, each written g <= 0 or g == 0, in natural units.

    The minimised objective (the negative of a maximised one) plus multiplier times g is stationary, so those of
    inequalities are not negative. `path` and `state_bounds` are densities in time, or per step in discrete time.
    `state_bounds` has a column per state, positive on an upper bound and negative on a lower one. A point mass is a
    narrow spike, or a polynomial that swings across one interval.
    """

    path: Piecewise
    state_bounds: Piecewise
    terminal: Array
    integral: Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """In discrete time, states and costates are lines through the steps, and controls hold from each step on.

    `parameters` is the model's whole vector `p`, with the values found for decisions and a free final time.
    """

    states: Piecewise
    controls: Piecewise
    parameters: Array
    objective: float
    costates: Piecewise | None = None
    multipliers: Multipliers | None = None
    # Times at which the set of active bounds and constraints changes, as far as the method located them.
    junctions: Array = field(default_factory=lambda: np.zeros(0))
    iterations: int = 0
    # The method's own estimate of its relative error.
    error: float = 0.0
    # Remarks for the user, each a clause in lower case.
    notes: tuple[str, ...] = ()
    # False if the method did without the exact sequence of arcs.
    arcs_known: bool = True
    # Of a direct solution: the share by which the objective was seen to fall where it curves downwards.
    descent: float | None = None

    @property
    def start(self) -> float:
        return float(self.states.edges[0])

    @property
    def end(self) -> float:
        return float(self.states.edges[-1])
