"""A control with a `max_rate` becomes a state, steered by its rate. In discrete time its previous value does.

A held control in continuous time keeps its limit, which the solvers apply between its periods. A phase that sets the
control does so at once, and the limit holds again from that value on.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.errors import InputError
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.transforms.draft import Draft, LimitRow, Variable
from ocp.transforms.parts import Reset
from ocp.transforms.redraft import Redraft
from ocp.transforms.transform import LimitKey


class RateLimits(Redraft):
    @staticmethod
    def applies(model: Model) -> bool:
        return bool(_limited(model).any() or model.control_ends)

    def edit(self, draft: Draft) -> None:
        for j, (control, limited) in enumerate(zip(draft.controls, _limited(draft.model), strict=True)):
            if limited:
                (_remember_previous if draft.model.discrete else _steer_by_rate)(draft, j)
            elif control.hold:
                _limit_end_periods(draft, j)
            if control in draft.controls:
                control.initial = control.final = None


def _limited(model: Model) -> Array:
    always_set = [bool(model.phases) and all(j in phase.fixed for phase in model.phases) for j in range(model.nu)]
    movable = np.less(*model.u_bounds) & ~np.array(always_set, dtype=bool)
    return np.isfinite(model.max_rate) & (model.discrete | (model.hold == 0)) & movable


def _steer_by_rate(draft: Draft, j: int) -> None:
    control = draft.controls[j]
    limit, sides = control.max_rate, dict.fromkeys((-1, 1), LimitKey("rate", j))
    rate = Variable(ca.SX.sym(f"rate of {control.symbol.name()}"), None, -limit, limit, bounds_stand_for={**sides})
    is_set = draft.set_by_phases(control, draft.t)[0]
    control.rate = ca.if_else(is_set, 0, rate.symbol)
    if np.isnan(control.guess[0]) and control.initial is None:
        control.guess = (draft.model.u_default[j],) * 2
    for phase in draft.phases:
        if control in phase.values:
            value, phase.values[rate] = phase.values.pop(control), ca.SX(0)
            if phase is draft.phases[0]:
                control.initial = value
            else:
                draft.jumps.append(Reset(phase.start, {control: value}, ca.SX(0)))
    draft.states.append(control)
    draft.controls[j] = rate


def _remember_previous(draft: Draft, j: int) -> None:
    control = draft.controls[j]
    is_set, value = draft.set_by_phases(control, draft.t)
    previous = Variable(ca.SX.sym(f"previous {control.symbol.name()}"), None, rate=value, meaning=control.symbol)
    previous.initial = 0 if control.initial is None else control.initial
    draft.states.append(previous)
    # Without an initial value, nothing precedes the first step.
    counted = (draft.t > draft.model.start + 0.5 if control.initial is None else 1) * (1 - is_set)
    draft.path += step_rows(control, (control.symbol - previous.symbol) * counted, max(control.hold, 1))
    if control.final is not None:
        draft.terminal += step_rows(control, control.final - previous.symbol, max(control.hold, 1))
    control.max_rate = np.inf


def _limit_end_periods(draft: Draft, j: int) -> None:
    """The first period is within one step of `initial`, and the last of `final`."""
    control, model = draft.controls[j], draft.model
    if control.final is not None and model.free_end:
        raise InputError(f"{control.symbol.name()} is held and has a final value, which needs a fixed final time")
    edges = model.hold_edges(j, model.end)
    for value, during in ((control.initial, draft.t < edges[1]), (control.final, draft.t >= edges[-2])):
        if value is not None and np.less(*model.u_bounds)[j]:
            change = (control.symbol - value) * (during if len(edges) > 2 else 1)
            draft.path += step_rows(control, change, control.hold)
            draft.retimed = True


def step_rows(control: Variable, change: ca.SX, time: float) -> list[LimitRow]:
    """Keep a change within what the control's rate limit allows in this time."""
    assert control.origin is not None
    label, limit = f"max_rate of {control.symbol.name()}", (LimitKey("rate", control.origin[1]), time)
    return [LimitRow(sign * change - control.max_rate * time, False, label, None, limit) for sign in (1, -1)]
