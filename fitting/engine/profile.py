"""Profile likelihoods: hold one unknown at a series of values, and fit the others again at each."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fitting.engine.objective import CAREFUL, Objective, Point

_MOST_STEPS = 30
_REFINEMENTS = 8


@dataclass(frozen=True, eq=False)
class Side:
    """The points visited on one side of the estimate. `limit` is the bound itself if the threshold was not reached."""

    points: list[Point]
    limit: float
    closed: bool


def walk(objective: Objective, best: Point, index: int, sign: int, reach: float, threshold: float) -> Side:
    """Go up (`sign` 1) or down (-1) until the misfit has risen by `threshold`. `reach` is a guess of how far that is.

    Steps are chosen on the root of the rise, which is linear in the unknown where the problem is.
    """
    bound = (objective.upper if sign > 0 else objective.lower)[index]
    goal = math.sqrt(threshold)
    points: list[Point] = []

    def height(point: Point) -> float:
        return math.sqrt(max(point.misfit - best.misfit, 0))

    def visit(value: float, near: Point, other: Point) -> Point | None:
        """Refit from the line through two earlier points; along a narrow valley that saves most of the work."""
        run = near.values[index] - other.values[index]
        ahead = near.values + (near.values - other.values) * ((value - near.values[index]) / run if run else 0)
        starts = [np.clip(ahead, objective.lower, objective.upper), near.values.copy()]
        for start in starts:
            start[index] = value
        point = objective.descend(min(starts, key=lambda s: objective.point(s, near.level).misfit), CAREFUL, held=index)
        if point is not None:
            points.append(point)
        return point

    step = min(reach, max(abs(best.values[index]), objective.typical[index])) / 4
    before = inside = best
    outside = None
    for _ in range(_MOST_STEPS):
        if inside.values[index] == bound or math.isinf(goal):
            break
        value = inside.values[index] + sign * step
        point = visit(min(value, bound) if sign > 0 else max(value, bound), inside, before)
        if point is None or height(point) > max(2 * goal, height(inside) + goal):
            step /= 4
        elif height(point) > goal:
            outside = point
            break
        else:
            step *= min(3, 0.3 * goal / max(height(point) - height(inside), 1e-12))
            before, inside = inside, point
    if outside is None:
        beyond = [p for p in points if height(p) > goal and sign * (p.values[index] - inside.values[index]) > 0]
        outside = min(beyond, key=lambda p: sign * p.values[index], default=None)
    if outside is None:
        return Side(points, bound, False)
    for _ in range(_REFINEMENTS):
        share = (goal - height(inside)) / (height(outside) - height(inside))
        limit = inside.values[index] + share * (outside.values[index] - inside.values[index])
        point = visit(limit, inside, outside)
        if point is None or abs(height(point) - goal) < 1e-3:
            break
        inside, outside = (inside, point) if height(point) > goal else (point, outside)
    return Side(points, float(limit), True)
