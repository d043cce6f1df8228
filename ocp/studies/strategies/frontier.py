"""Dominance and incremental cost-effectiveness ratios (ICERs).

The efficient frontier is the rising part of the lower convex hull of the points (effect, cost). An ICER is the slope
of the frontier on the way to a point, never the slope from a dominated one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal


@dataclass(frozen=True)
class Rank:
    """`against` holds the option that an ICER is taken against, the one that dominates, or the two whose mix does."""

    dominated: Literal["strongly", "extendedly"] | None = None
    icer: float | None = None
    against: tuple[int, ...] = ()


def rank_options(costs: Sequence[float], burdens: Sequence[float], tolerance: float = 0.0) -> list[Rank]:
    """Values within the relative `tolerance` count as equal; of options that are equal in both, the first is kept."""
    cost, burden = _levelled(costs, tolerance), _levelled(burdens, tolerance)
    ranks: dict[int, Rank] = {}
    undominated: list[int] = []
    for k in sorted(range(len(cost)), key=lambda k: (cost[k], burden[k])):
        if undominated and burden[undominated[-1]] <= burden[k]:
            ranks[k] = Rank("strongly", against=(undominated[-1],))
        else:
            undominated.append(k)

    def slope(cheaper: int, dearer: int) -> float:
        return (costs[dearer] - costs[cheaper]) / (burdens[cheaper] - burdens[dearer])

    frontier: list[int] = []
    for k in undominated:
        while len(frontier) > 1 and slope(frontier[-2], frontier[-1]) >= slope(frontier[-1], k):
            frontier.pop()
        frontier.append(k)
    for cheaper, dearer in pairwise(frontier):
        ranks[dearer] = Rank(icer=slope(cheaper, dearer), against=(cheaper,))
        for k in undominated[undominated.index(cheaper) + 1 : undominated.index(dearer)]:
            ranks[k] = Rank("extendedly", against=(cheaper, dearer))
    return [ranks.get(k, Rank()) for k in range(len(cost))]


def _levelled(values: Sequence[float], tolerance: float) -> list[float]:
    """Each value, or a slightly lower one from which it differs by a solver's error only."""
    levelled, floor = list(values), 1e-3 * max(map(abs, values), default=0)
    for lower, k in pairwise(sorted(range(len(values)), key=values.__getitem__)):
        if values[k] - levelled[lower] <= tolerance * (abs(values[k]) + floor):
            levelled[k] = levelled[lower]
    return levelled
