"""Solve for all else that is chosen, such as the times of change, with the sequence of levels fixed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ocp.model.model import Model
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.solving.orders import at_values, in_best_order
from ocp.transforms.levels.fixed_levels import Course, FixedLevels
from ocp.transforms.standard import StandardForm

# As a share of the horizon: a level that lasts no longer is dropped.
_VANISHED = 1e-5


@dataclass(frozen=True)
class Exact:
    form: StandardForm
    solved: Trajectory

    @property
    def plan(self) -> Trajectory:
        return self.form.restore(self.solved)


def solve_directly(form: StandardForm, start: Trajectory | None, tol: float, monitor: Monitor) -> Exact:
    from ocp.direct import solve_direct

    return Exact(form, solve_direct(form.model, tol=tol, guess=start, monitor=monitor))


def with_courses(
    model: Model, courses: tuple[Course, ...], near: Trajectory, tol: float, monitor: Monitor
) -> Exact | None:
    """None if no feasible plan was found. `near` is a plan of the model that the solve may start from."""
    fixed = FixedLevels(at_values(model, near.parameters), courses)
    # Without other controls, a simulation is the better start.
    guess = StandardForm(fixed.source, (fixed,)).lift(near) if fixed.model.nu else None
    try:
        form, start = in_best_order(fixed.model, guess, monitor, scan=False)
        found = solve_directly(StandardForm(model, (fixed, *form.steps)), start, tol, monitor)
    except MethodFailure as failure:
        if failure.status == "interrupted":
            raise
        return None
    plan = replace(form, original=fixed.model).restore(found.solved, passive=False)
    shorter = tuple(_without_vanished(course, plan) for course in fixed.courses_at(plan.parameters))
    if sum(len(course.times) for course in shorter) < sum(len(course.times) for course in courses):
        return with_courses(model, shorter, fixed.restore(plan), tol, monitor) or found
    return found


def _without_vanished(course: Course, plan: Trajectory) -> Course:
    edges = np.array([plan.start, *course.times, plan.end])
    lasting = np.diff(edges) > _VANISHED * (plan.end - plan.start)
    starts, values = edges[:-1][lasting], np.array(course.values)[lasting]
    new = np.diff(values, prepend=np.nan) != 0
    return Course(tuple(starts[new][1:].tolist()), tuple(values[new].tolist()))
