"""A daily vaccine supply shared among coupled regions for 90 days."""

from __future__ import annotations

import random

import numpy as np

import ocp


def regions(count: int, seed: int = 0) -> ocp.Problem:
    """Each region has S, E, I and one control, and meets its two neighbours on a ring and one far region."""
    rng = random.Random(seed)
    sizes = [round(10 ** rng.uniform(5, 6.5)) for _ in range(count)]
    sick, rates, contacts = [], [], np.zeros((count, count))
    for k, size in enumerate(sizes):
        sick.append(round(size * 10 ** rng.uniform(-4, -2.5)))
        rates.append(round(rng.uniform(0.25, 0.4), 3))
        for other, share in ((k, 0.9), (k - 1, 0.04), ((k + 1) % count, 0.04), (rng.randrange(count), 0.02)):
            contacts[k, other] += share
    problem = ocp.Problem(f"regions-{count}", end=90)
    region = problem.group("region", count)
    problem.parameter("N", sizes, over=region)
    problem.parameter("beta", rates, over=region)
    problem.parameter("sick", sick, over=region)
    problem.parameter("C", contacts, over=(region, region))
    problem.state("S", "N - 3 * sick", over=region)
    problem.state("E", "2 * sick", over=region)
    problem.state("I", "sick", over=region)
    problem.control("u", min=0, max=0.03, over=region)
    problem.define("new", "beta * S * (C @ (I / N))")
    problem.dynamics(S="-new - u * S", E="new - E / 4", I="E / 4 - I / 5")
    problem.minimize(running="sum(new + 5 * N * u^2)")
    problem.constrain(path=f"sum(u * S) <= {sum(sizes) // 200}")
    return problem
