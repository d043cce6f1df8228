"""Trajectories from many starts, for a phase portrait."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocp.analysis.compartments import Compartments
from ocp.analysis.system import EpidemicSystem
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array

# The starts, as shares of the population on the two axes: along the top edge of the triangle, and near its other sides.
_STARTS = [(1 - share, share) for share in (0.01, 0.1, 0.25, 0.45, 0.65, 0.85)]
_STARTS += [(0.02, 0.05), (0.02, 0.3), (0.02, 0.6), (0.35, 0.01), (0.7, 0.01)]


@dataclass(frozen=True, eq=False)
class Portrait:
    """Each path has a row per time and a column per axis. The first starts from the model's own initial state."""

    axes: tuple[str, str]
    paths: list[Array]


def trace_portrait(system: EpidemicSystem, compartments: Compartments, sizes: Array, axes: tuple[str, str]) -> Portrait:
    model = system.model
    shown = [model.state_names.index(name) for name in axes]
    paths = []
    for x0 in [model.x0, *(_start(system, compartments, sizes, shown, shares) for shares in _STARTS)]:
        try:
            states = integrate(model, x0=x0, tolerance=1e-6).states
        except IntegrationError:
            continue
        times = np.interp(np.arange(0, len(states.edges) - 1, 1 / 40), np.arange(len(states.edges)), states.edges)
        paths.append(states(states.edges if model.discrete else times)[:, shown])
    return Portrait(axes, paths)


def _start(
    system: EpidemicSystem, compartments: Compartments, sizes: Array, shown: list[int], shares: tuple[float, float]
) -> Array:
    """Set the two states, and give the rest of their population to its removed, or else its susceptible, members."""
    x = system.model.x0.copy()
    x[shown] = sizes[shown] * shares
    for members in compartments.populations:
        if np.isin(shown, members).any():
            others = np.setdiff1d(members, shown)
            x[others] = 0
            removed = [k for k in others if not system.infected[k] and compartments.home[k] != k]
            for k in [*removed, *(k for k in others if not system.infected[k])][:1]:
                x[k] = max(0, sizes[k] - x[members].sum())
            if len(others) == 0 and (system.changes(x)[0, members].sum() == 0):
                x[members] *= sizes[members] / x[members].sum()
    return x
