"""Choose from the data how fast an estimated input may change, and with it the noise.

A free input follows part of the noise, so neither can be read off the residuals alone. Each mean square is divided by
the degrees of freedom left to it, which at the fixed point maximises the Laplace approximation of the marginal
likelihood (Wood and Fasiolo, "A generalized Fellner-Schall method for smoothing parameter optimization").
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fitting.engine.objective import CAREFUL, FitPoint, Objective
from fitting.engine.uncertainty import leverages

_MOST_ROUNDS = 25
_SETTLED = 0.02  # relative change in one round
# Of the first drift. Without a floor, an input that the data show to be constant would be taken as known to stay so.
_DRIFT_RANGE = (0.05, 10)


def smooth(objective: Objective, point: FitPoint) -> tuple[Objective, FitPoint]:
    """The objective with its noise and drifts fixed at the chosen values, and its minimum."""
    first, count = objective, len(objective.observed)
    drifts = np.array([belief.drift for belief in first.penalty.beliefs])
    factors = np.ones(len(drifts))
    for _ in range(_MOST_ROUNDS):
        leverage, before = leverages(objective, point), np.append(factors, point.noise.spreads)
        squares = objective.penalty.residuals(point.values) ** 2
        for name in set(drifts) - {""}:
            own = drifts == name
            ratio = squares[own].sum() / max(np.sum(1 - leverage[count:][own]), 1e-9)
            factors[own] = np.clip(factors[own] * np.sqrt(ratio), *_DRIFT_RANGE)
        mean = objective.predictor.values(point.values, point.level)
        noise = first.noise.settled(mean, first.observed, leverage[:count])
        objective = replace(first, noise=noise, penalty=first.penalty.scaled(factors), noise_is_known=True)
        point = objective.descend(point.values, CAREFUL) or objective.point(point.values, point.level, False)
        if np.allclose(before, np.append(factors, noise.spreads), rtol=_SETTLED, atol=0):
            break
    return objective, objective.finish(point)
