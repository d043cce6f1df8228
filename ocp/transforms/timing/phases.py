"""What phases ask beyond the conditions on t that the model's functions hold already.

Their ends stay in order, and the limits at their ends read remembered states. A control that a phase sets has no effect
there, so it is given a cost that rests it at some value; the way back puts the set value in its place.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.stages import between
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.draft import Draft, Variable
from ocp.transforms.idle import cost_rate, fill_equation, resting_cost
from ocp.transforms.ordering import Ordering
from ocp.transforms.timing.memory import Remembering
from ocp.transforms.transform import LimitKey


class Phases(Remembering):
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.phases)

    def edit(self, draft: Draft) -> None:
        ordering, weight = Ordering(draft), cost_rate(draft.model)
        for phase in draft.phases:
            ordering.require(phase.start - phase.end, f"the length of {phase.name} >= 0")
            for row in phase.terminal:
                last = phase is draft.phases[-1]
                expression = row.expression if last else self.remember(draft, row.expression, phase.end)
                limit = LimitKey("phase", row.origin or 0)
                draft.terminal.append(replace(row, expression=expression, origin=None, stands_for=(limit, 1.0)))
        for y in draft.delayed:
            if any(y.source in phase.values for phase in draft.phases):
                past = draft.set_by_phases(y.source, draft.t - y.lag, y.symbol)[1]
                draft.substitute(
                    y.symbol, ca.if_else(draft.t - y.lag < draft.model.start, y.symbol, past), at_end=False
                )
        for control in list(draft.controls):
            if all(control in phase.values for phase in draft.phases):
                control.lower = control.upper = control.default
            elif spans := _spans(draft, control):
                idle = sum(_within(draft, control, *span) for span in spans)
                draft.running += ca.if_else(idle, weight * resting_cost(draft, control), 0)
        _fill_equations(draft, weight)
        draft.phases, draft.retimed = [], True

    def restore(self, solved: Trajectory) -> Trajectory:
        return self.with_phases_and_delays(super().restore(solved))


def _spans(draft: Draft, control: Variable) -> list[tuple[ca.SX, ca.SX]]:
    """From when to when phases set a control. Those that follow one another count as one."""
    spans: list[tuple[ca.SX, ca.SX]] = []
    for before, phase in zip([None, *draft.phases], draft.phases, strict=False):
        if control in phase.values:
            first = spans.pop()[0] if before and control in before.values else phase.start
            spans.append((first, ca.SX(np.inf) if phase is draft.phases[-1] else phase.end))
    return spans


def _within(draft: Draft, control: Variable, first: ca.SX, last: ca.SX) -> ca.SX:
    """A held control is idle only in the periods that lie wholly within the span."""
    start = draft.model.start
    if control.hold:
        periods = (np.array([draft.value(first), draft.value(last)]) - start) / control.hold
        first, last = (
            ca.SX(start + control.hold * k) for k in (np.ceil(periods[0] - 1e-12), np.floor(periods[1] + 1e-12))
        )
    begun = 1 if first.is_constant() and float(first) <= start else draft.t >= first
    return begun * (1 if last.is_constant() and np.isinf(float(last)) else draft.t < last)


def _fill_equations(draft: Draft, weight: float) -> None:
    model, edges = draft.model, draft.model.phase_edges()
    if not model.path.equality.any():
        return
    rows = [between(model, (a + b) / 2).path.function(*model.symbols()) for a, b in pairwise(edges)]
    for k in np.flatnonzero(model.path.equality).tolist():
        silent = [phase for phase, values in zip(draft.phases, rows, strict=True) if values[k].is_zero()]
        ends = [np.inf if phase is draft.phases[-1] else phase.end for phase in silent]
        if silent:
            idle = sum((draft.t >= phase.start) * (draft.t < end) for phase, end in zip(silent, ends, strict=True))
            fill_equation(draft, draft.path[k], idle, weight)
