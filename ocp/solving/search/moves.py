"""Plans near an optimum that may lead to the next one.

A plan that is set week by week has an optimum for each week in which a measure can begin or end, and one for several
groups has an optimum for each choice of who comes first. Random plans seldom fall near the best of these.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, count, islice

import numpy as np

from ocp.model.trials.plans import Plans
from ocp.numerics.arrays import Array
from ocp.solving.search.optima import Optimum
from ocp.solving.search.variety import Variety

# Without a hold, as a share of the horizon
_SHIFT = 0.04
_MOST_SWAPS, _PARTNERS = 4, 3


def moves(variety: Variety, optima: list[Optimum], random: np.random.Generator) -> Iterator[Plans]:
    """Without end. Each changes the best of `optima`, which may be another by the time of the next."""
    model = variety.model
    alike = (pair for pair in combinations(range(model.nu), 2) if _are_alike(variety, *pair))
    swaps, going_on = list(islice(alike, _MOST_SWAPS)), [1, -1]
    for turn in count() if model.nu else ():
        best = optima[0]
        own = variety.like(best.plan)
        edges, values = own.edges(model)[0], own.coefficients[0, :, 0]
        t, way = (edges[:-1] + edges[1:]) / 2, 0
        period = model.hold.max() or max(_SHIFT * (edges[-1] - edges[0]), model.discrete)
        if going_on:
            # All of it a period earlier or later, for as long as that helps.
            way = going_on.pop(0)
            changed = values[edges[1:-1].searchsorted(t + way * period)]
        elif swaps:
            changed, pair = values.copy(), list(swaps.pop(0))
            changed[:, pair] = values[:, pair[::-1]]
        elif turn % 3 == 0 and len(optima) > 1:
            # The first part of one optimum, and the rest of another.
            other = variety.like(optima[random.integers(1, min(len(optima), 1 + _PARTNERS))].plan).coefficients[0, :, 0]
            cut = _somewhere(variety, values - other, random.uniform(0.2, 0.8))
            changed = np.where((t > t[cut])[:, None] == (turn % 2 == 0), other, values)
        else:
            # Only what comes before or after some time.
            cut = _somewhere(variety, np.diff(values, axis=0, append=values[-1:]), (0.618 * turn) % 1)
            part = (t > t[cut]) == (random.uniform() < 0.75)
            changed = values[edges[1:-1].searchsorted(t + random.choice([1, -1]) * period * part)]
        yield variety.with_controls(own, changed[None])
        if way and optima[0].beats(best) and not optima[0].is_same_as(best):
            going_on = [way]


def _somewhere(variety: Variety, differences: Array, share: float) -> int:
    """The interval by which this share of the differences between controls has added up."""
    sums = np.cumsum((np.abs(differences) / np.ptp(variety.u_range, axis=0).clip(1e-300)).sum(axis=1))
    return int(sums.searchsorted(share * sums[-1]))


def _are_alike(variety: Variety, first: int, second: int) -> bool:
    return bool(np.allclose(variety.u_range[:, first], variety.u_range[:, second], rtol=0.5))
