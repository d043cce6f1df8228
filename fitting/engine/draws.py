"""Values of the unknowns drawn in proportion to their likelihood, with their priors and within their bounds.

A normal distribution around the estimate would not do: the seed of an outbreak and its growth rate trade off along a
curve, and draws that leave that curve miss today's state by far more than the data allow. So that distribution only
proposes, to Metropolis chains (Crank-Nicolson steps that keep a Student t distribution, which has safer tails).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitting.engine.objective import FitPoint, Objective
from fitting.engine.uncertainty import weighted_slopes
from fitting.engine.workers import Workers
from ocp.numerics.arrays import Array, quiet

_CHAINS, _WARM_UP, _LONGEST_STRIDE = 4, 300, 25
_NEXT_TO_ZERO = 0.1  # of the estimate
_DEGREES, _ACCEPTANCE = 8, 0.3


def on_log_scale(objective: Objective, best: FitPoint) -> Array:
    """The unknowns that cannot be negative, unless they lie on a bound."""
    positive = (objective.lower >= 0) & (best.values > 0) & ~objective.on_bounds(best)
    return positive | objective.penalty.on_logarithm(len(best.values))


def draw(
    objective: Objective, best: FitPoint, unlimited: Array, count: int, random: np.random.Generator, workers: Workers
) -> tuple[Array, float]:
    """A row for each draw, in random order; and about how many independent draws they are worth.

    The `unlimited` unknowns, which neither data nor bounds confine, are kept within a few times their estimate.
    """
    logarithmic = on_log_scale(objective, best)
    units = np.where(logarithmic, best.values, np.maximum(np.abs(best.values), objective.typical))
    slopes = weighted_slopes(objective, best) * units
    widths = np.minimum(1, (objective.upper - objective.lower) / units / 2)
    spreads, directions = np.linalg.svd(np.vstack([slopes, np.diag(1 / widths)]), full_matrices=False)[1:]
    if objective.noise.counts:  # The size of count noise is slow to find again at each step, and matters little.
        objective = replace(objective, noise=best.noise, noise_is_known=True)
    level = objective.predictor.level_for(best.values, objective.effort_near(best).accuracy)
    centre = replace(best, level=best.level if level is None else level)
    sampler = _Sampler(objective, centre, logarithmic, unlimited, units, directions.T / spreads, -(-count // _CHAINS))
    chains = np.array(workers.map(sampler.chain, random.spawn(_CHAINS), "draws"))
    return random.permutation(np.vstack(list(chains)))[:count], _worth(chains)


@dataclass(frozen=True, eq=False)
class _Sampler:
    """Works in coordinates z that are standard normal if the curvature at the best fit holds everywhere."""

    objective: Objective
    best: FitPoint
    logarithmic: Array
    unlimited: Array
    units: Array
    axes: Array
    length: int

    @cached_property
    def has_log_prior(self) -> Array:
        return self.objective.penalty.on_logarithm(len(self.units))

    @cached_property
    def has_prior(self) -> Array:
        believed = [belief.index for belief in self.objective.penalty.beliefs]
        return np.isin(np.arange(len(self.units)), believed) | self.has_log_prior

    def values(self, z: Array) -> Array:
        moves = self.axes @ z
        return self.best.values + self.units * np.where(self.logarithmic, np.expm1(moves), moves)

    def weight(self, z: Array) -> float:
        """The logarithm of the density over that of the t distribution."""
        objective, values, moves = self.objective, self.values(z), self.axes @ z
        if not ((objective.lower <= values) & (values <= objective.upper)).all():
            return -math.inf
        # Without a prior, doubling a positive unknown is as likely as halving it, until it is next to zero. A uniform
        # prior would favour a large seed and so slow growth: an event stated at 10% then came 14% of the time.
        stretch = -np.log1p(_NEXT_TO_ZERO * np.exp(-moves[self.logarithmic & ~self.has_prior])).sum()
        # A normal prior is a density of the value, not of its logarithm.
        stretch += moves[self.logarithmic & self.has_prior & ~self.has_log_prior].sum()
        misfit = objective.point(values, self.best.level).misfit + np.sum(moves[self.unlimited] ** 2)
        return float(stretch - misfit / 2 + (_DEGREES + len(z)) / 2 * math.log1p(z @ z / _DEGREES))

    def chain(self, random: np.random.Generator) -> Array:
        z, reach = np.zeros(len(self.units)), 1.0
        weight = self.weight(z)

        def step() -> bool:
            nonlocal z, weight
            scale = math.sqrt((_DEGREES + z @ z) / random.chisquare(_DEGREES + len(z)))
            proposal = math.sqrt(1 - reach**2) * z + reach * scale * random.standard_normal(len(z))
            proposed = self.weight(proposal)
            if accepted := weight - proposed < random.exponential():
                z, weight = proposal, proposed
            return accepted

        with quiet():
            accepted = []
            for number in range(_WARM_UP):
                accepted.append(step())
                reach = min(1.0, reach * math.exp((accepted[-1] - _ACCEPTANCE) * 2 / math.sqrt(10 + number)))
            pace = max(float(np.mean(accepted[_WARM_UP // 2 :])), 0.01) * reach**2
            rows = []
            for _ in range(self.length):
                for _ in range(min(math.ceil(3 / pace), _LONGEST_STRIDE)):
                    step()
                rows.append(self.values(z))
        return np.array(rows)


def _worth(chains: Array) -> float:
    """The effective sample size of the slowest unknown, from the correlation of successive draws."""
    centred = chains - chains.mean(axis=(0, 1))
    correlation = (centred[:, 1:] * centred[:, :-1]).sum(axis=(0, 1)) / ((centred**2).sum(axis=(0, 1)) + 1e-300)
    slowest = max(float(correlation.max()), 0) if centred.any() else 1
    return chains.shape[0] * chains.shape[1] * (1 - slowest) / (1 + slowest)
