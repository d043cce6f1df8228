"""Profile likelihoods: hold one unknown at a series of values, and fit the others again at each."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fitting.engine.objective import FitPoint, Objective

_MOST_STEPS = 30
_REFINEMENTS = 8
# A profile that is still flat this many times the estimate away is taken to stay so.
_FAR = 100


@dataclass(frozen=True, eq=False)
class Side:
    """The points visited on one side of the estimate. `limit` is the bound itself if the threshold was not reached."""

    points: list[FitPoint]
    limit: float


def walk(objective: Objective, best: FitPoint, threshold: float, way: tuple[int, int, float]) -> Side:
    """Go on until the misfit has risen by `threshold`. `way` is the unknown, 1 or -1, and a guess of how far that is.

    Steps are chosen on the root of the rise, which is linear in the unknown where the problem is.
    """
    index, sign, reach = way
    bound = (objective.upper if sign > 0 else objective.lower)[index]
    goal, effort = math.sqrt(threshold), objective.effort_near(best)
    size = max(abs(best.values[index]), objective.typical[index])
    points: list[FitPoint] = []

    def height(point: FitPoint) -> float:
        return math.sqrt(max(point.misfit - best.misfit, 0))

    def visit(value: float, near: FitPoint, other: FitPoint) -> FitPoint | None:
        """Refit from the line through two earlier points; along a narrow valley that saves most of the work."""
        run = near.values[index] - other.values[index]
        ahead = near.values + (near.values - other.values) * ((value - near.values[index]) / run if run else 0)
        starts = [np.clip(ahead, objective.lower, objective.upper), near.values.copy()]
        for start in starts:
            start[index] = value
        point = objective.descend(min(starts, key=lambda s: objective.point(s, near.level).misfit), effort, held=index)
        if point is not None:
            points.append(point)
        return point

    step = min(reach, size) / 3
    before = inside = best
    outside = None
    for _ in range(_MOST_STEPS):
        flat = abs(inside.values[index] - best.values[index]) > _FAR * size and height(inside) < goal / 10
        if inside.values[index] == bound or math.isinf(goal) or (flat and math.isinf(bound)):
            break
        value = inside.values[index] + sign * step
        point = visit(min(value, bound) if sign > 0 else max(value, bound), inside, before)
        if point is None or height(point) > max(2 * goal, height(inside) + goal):
            step /= 4
        elif height(point) > goal:
            outside = point
            break
        else:
            step *= min(4, 0.4 * goal / max(height(point) - height(inside), 1e-12))
            before, inside = inside, point
    if outside is None:
        beyond = [p for p in points if height(p) > goal and sign * (p.values[index] - inside.values[index]) > 0]
        outside = min(beyond, key=lambda p: sign * p.values[index], default=None)
    if outside is None:
        return Side(points, float(bound))

    def crossing(low: FitPoint, high: FitPoint) -> float:
        share = (goal - height(low)) / (height(high) - height(low))
        return float(low.values[index] + share * (high.values[index] - low.values[index]))

    for _ in range(_REFINEMENTS):
        if min(goal - height(inside), height(outside) - goal) < 0.02:
            break
        point = visit(crossing(inside, outside), inside, outside)
        if point is None:
            break
        inside, outside = (inside, point) if height(point) > goal else (point, outside)
    return Side(points, crossing(inside, outside))
