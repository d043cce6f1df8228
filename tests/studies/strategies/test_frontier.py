from itertools import combinations

import numpy as np
from pytest import approx

from ocp.studies.strategies.frontier import rank_options


def by_definition(costs, burdens):
    """Every pair and every mix is tried, in whole numbers, so that ties and straight lines are exact."""
    points = list(zip(costs, burdens, strict=True))
    standing = []
    for k, (cost, burden) in enumerate(points):
        others = [point for j, point in enumerate(points) if point != points[k] or j < k]
        if any(c <= cost and b <= burden for c, b in others):
            standing.append("strongly")
            continue
        pairs = [sorted(pair) for pair in combinations(others, 2)]
        mixed = any(
            b0 > burden > b1 and c0 * (burden - b1) + c1 * (b0 - burden) <= cost * (b0 - b1)
            for (c0, b0), (c1, b1) in pairs
        )
        standing.append("extendedly" if mixed else None)
    return standing


def test_random_tables_agree_with_trying_every_mix():
    random = np.random.default_rng(0)
    for size in random.choice([6, 30, 10**6], 400):
        count = random.integers(1, 12)
        costs = random.integers(-size // 4, size, count)
        burdens = (random.integers(0, size, count) - costs * random.integers(3)).tolist()
        costs = costs.tolist()
        ranks, standing = rank_options(costs, burdens), by_definition(costs, burdens)
        assert [rank.dominated for rank in ranks] == standing
        frontier = sorted((k for k in range(count) if not standing[k]), key=costs.__getitem__)
        slopes = np.diff([costs[k] for k in frontier]) / -np.diff([burdens[k] for k in frontier])
        assert [ranks[k].icer for k in frontier] == [None, *map(approx, slopes)]
        assert all(rank.icer is None for rank in ranks if rank.dominated)


def test_an_icer_skips_an_extendedly_dominated_neighbour():
    _, middle, last = rank_options([0, 60, 100], [10, 8, 0])
    assert (middle.dominated, middle.against, last.icer, last.against) == ("extendedly", (0, 2), 10, (0,))


def test_a_solvers_error_buys_no_place_on_the_frontier():
    ranks = rank_options([0, 100, 100 - 1e-7], [10, 5, 5 + 1e-9], tolerance=1e-6)
    assert [rank.dominated for rank in ranks] == [None, None, "strongly"]
