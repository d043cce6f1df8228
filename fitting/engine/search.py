"""Seeded multistart: many rough descents, of which the most promising are carried to the end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fitting.engine.objective import CAREFUL, ROUGH, DescentEffort, FitPoint, Objective
from fitting.engine.shooting import shoot
from fitting.engine.workers import Workers
from ocp.errors import OcpError
from ocp.numerics.arrays import Array

_FINALISTS = 6
# A fit that leaves more of the variance than this may have missed the right basin.
_POOR_FIT = 0.2
_SAME_MISFIT = 1e-3


@dataclass(frozen=True, eq=False)
class Descents:
    """`ends` holds where each start ended, best first. `shot` says whether multiple shooting found the best."""

    best: FitPoint
    ends: list[FitPoint]
    starts: int
    shot: bool

    def reaching(self, point: FitPoint, margin: float) -> int:
        """How many starts ended at this point, or within `margin` of its misfit."""
        near = [np.allclose(end.values, point.values, rtol=1e-3, atol=0) for end in self.ends]
        return max(
            1, sum(close or end.misfit <= point.misfit + margin for end, close in zip(self.ends, near, strict=True))
        )


def default_starts(unknowns: int) -> int:
    return min(8 + 3 * unknowns, 48)


def search(objective: Objective, starts: int, random: np.random.Generator, shooting: str, workers: Workers) -> Descents:
    predictor = objective.predictor
    needed = predictor.level_for(objective.guess, ROUGH.accuracy)
    level = min(max(2 if needed is None else needed + 1, predictor.finest - 7), predictor.finest)
    # Wide bounds hold absurdly fast rates. A random start is dropped if it needs a mesh among the very finest.
    limit = predictor.finest if needed is None else max(needed + 2, predictor.finest - 3)
    wary = replace(ROUGH, finest=limit)
    first = shoot(objective) if shooting == "multiple" else None
    each = objective.draws_per_start
    draws = objective.scattered((starts - 1) * each, random)
    tasks = [(ROUGH, [objective.guess if first is None else first])]
    tasks += [(wary, list(draws[row : row + each])) for row in range(0, len(draws), each)]
    ends = workers.map(partial(_from_best_of, objective, level), tasks, "starts")
    shot_index = None if first is None else 0
    if shooting == "auto" and _is_poor(objective, ends) and (values := shoot(objective)) is not None:
        shot_index = len(ends)
        ends.append(objective.descend(values, ROUGH))
    order = sorted((index for index, end in enumerate(ends) if end), key=lambda index: ends[index].misfit)
    if not order:
        raise OcpError(
            f"the model cannot be evaluated over the data from the first guess or from {starts - 1} other starts: "
            "it overflows, or leaves the domain of a log, root or power. Give better first guesses or tighter bounds"
        )
    # The user's own guess is always a finalist, and wins a tie: of equally good answers, it gives the expected one.
    finalists = sorted({*order[:_FINALISTS], min(order)})
    refined = workers.map(partial(objective.descend, effort=CAREFUL), [ends[i].values for i in finalists], "refining")
    for index, point in zip(finalists, refined, strict=True):
        ends[index] = point or ends[index]
    least = min(ends[index].misfit for index in finalists)
    winner = next(index for index in finalists if ends[index].misfit <= least + _SAME_MISFIT)
    ends[winner] = objective.finish(ends[winner])
    found = sorted(filter(None, ends), key=lambda end: end.misfit)
    return Descents(ends[winner], found, len(ends), winner == shot_index)


def _from_best_of(objective: Objective, level: int, task: tuple[DescentEffort, Sequence[Array]]) -> FitPoint | None:
    effort, candidates = task
    return objective.descend(min(candidates, key=lambda values: objective.point(values, level).misfit), effort)


def _is_poor(objective: Objective, ends: list[FitPoint | None]) -> bool:
    best = min(filter(None, ends), key=lambda end: end.misfit, default=None)
    if best is None:
        return True
    errors = objective.predictor.values(best.values, best.level) - objective.observed
    return bool(np.mean(errors**2) > _POOR_FIT * np.var(objective.observed))
