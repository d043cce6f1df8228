"""What stays the same from one mesh to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocp.direct.transcription.equations import Equations
from ocp.direct.transcription.scaling import Sizes
from ocp.model.model import Model
from ocp.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Setting:
    model: Model
    equations: Equations
    scales: Sizes
    # The state bounds to impose, which leave out those that the dynamics keep anyway.
    x_bounds: tuple[Array, Array]
    latest_end: float = np.inf

    def slack(self, x: Array, u: Array, path: Array) -> Array:
        """Shape (points, limits): the distance to each limit, relative to the scales."""
        both, sizes = np.hstack([x, u]), np.append(self.scales.x, self.scales.u)
        lower, upper = np.hstack([self.x_bounds, self.model.u_bounds])
        return np.hstack([(both - lower) / sizes, (upper - both) / sizes, -path / self.scales.path])
