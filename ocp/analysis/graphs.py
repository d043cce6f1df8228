"""Directed graphs as boolean matrices: `links[k, j]` is a link from j to k, as in a Jacobian."""

from __future__ import annotations

import numpy as np

from ocp.numerics.arrays import Array


def downstream(links: Array, origins: Array) -> Array:
    """Mask of the origins and of all that can be reached from them."""
    reached, frontier = origins.copy(), origins
    while frontier.any():
        frontier = links[:, frontier].any(axis=1) & ~reached
        reached |= frontier
    return reached


def on_cycles_of_infection(infects: Array, moves: Array) -> Array:
    """Mask of the states that the newly infected reach, and from which they go on to infect."""
    return downstream(moves, np.any(infects, axis=1)) & downstream(moves.T, np.any(infects, axis=0))


def cycles(links: Array) -> list[Array]:
    """The strongly connected groups of nodes, as index arrays, in the order of their first members."""
    left, groups = np.ones(len(links), dtype=bool), []
    while left.any():
        origin = np.arange(len(links)) == np.argmax(left)
        group = downstream(links, origin) & downstream(links.T, origin)
        groups.append(np.flatnonzero(group))
        left &= ~group
    return groups
