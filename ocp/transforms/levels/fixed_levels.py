"""Give each control with levels a sequence of them. Without a hold, the times of change are left to the solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import vector
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.closing import Closing
from ocp.transforms.draft import Draft, Variable
from ocp.transforms.ordering import Ordering
from ocp.transforms.redraft import Redraft
from ocp.transforms.sampling import add, scatter
from ocp.transforms.steps import step_function


@dataclass(frozen=True)
class Course:
    """`values[k]` holds from `times[k - 1]` until `times[k]`."""

    times: tuple[float, ...]
    values: tuple[float, ...]


class FixedLevels(Redraft):
    suits_any_parameters = False

    def __init__(self, source: Model, courses: Sequence[Course]) -> None:
        """A course for each of the source's `levels`."""
        self.courses = tuple(courses)
        super().__init__(source)

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.levels)

    def edit(self, draft: Draft) -> None:
        model = draft.model
        controls = [draft.controls[levels.control] for levels in model.levels]
        self._times = [
            [_time_of_change(draft, control, k, time) for k, time in enumerate(course.times, 1)]
            for control, course in zip(controls, self.courses, strict=True)
        ]
        ordering, end = Ordering(draft), model.horizon(draft.p) if model.free_end else ca.SX(model.end)
        for levels, control, course, times in zip(model.levels, controls, self.courses, self._times, strict=True):
            label = f"the dwell of {control.symbol.name()}"
            for before, time in zip([ca.SX(model.start), *times], times, strict=False):
                ordering.require(before + levels.dwell - time, label)
            ordering.require(times[-1] - end if times else ca.SX(0), label)
            draft.prescribe(control, partial(step_function, times=times, values=course.values))

    def closed(self, closing: Closing) -> None:
        self._changes = [closing.function("times", "p", times) for times in self._times]
        del self._times

    def courses_at(self, p: np.ndarray) -> list[Course]:
        """With the times that p of `model` gives."""
        pairs = zip(self.courses, self._changes, strict=True)
        return [replace(course, times=tuple(vector(times(p)).tolist())) for course, times in pairs]

    def restore(self, solved: Trajectory) -> Trajectory:
        plan = super().restore(solved)
        controls = plan.controls
        for levels, course in zip(self.source.levels, self.courses_at(solved.parameters), strict=True):
            edges = np.clip(np.maximum.accumulate([plan.start, *course.times, plan.end]), plan.start, plan.end)
            lasting = np.diff(edges) > 1e-12 * (plan.end - plan.start)
            edges = np.concatenate([[plan.start], edges[:-1][lasting][1:], [plan.end]])
            steps = Piecewise.steps(edges, np.array(course.values)[lasting, None])
            controls = add(controls, scatter(steps, np.array([levels.control]), controls.width))
        plan = self.with_phases_and_delays(replace(plan, controls=controls))
        for levels in self.source.levels:
            # Resampling leaves rounding errors, and a level should read as it was written.
            own, values = plan.controls.coefficients[:, :, levels.control], np.array(levels.values)
            own[:, 0], own[:, 1:] = values[np.abs(own[:, :1] - values).argmin(axis=1)], 0
        return plan


def _time_of_change(draft: Draft, control: Variable, count: int, time: float) -> ca.SX:
    model = draft.model
    for phase in draft.phases:
        for edge in (phase.start, phase.end) if control in phase.values else ():
            if abs(draft.value(edge) - time) <= 1e-9 * (model.end - model.start):
                return edge
    if control.hold or model.discrete:
        return ca.SX(time)
    latest = model.z_bounds[1][-1] if model.free_end else model.end
    decision = draft.decide(f"change {count} of {control.symbol.name()}", time, model.start, latest)
    return decision.symbol
