"""A control with a `max_rate` becomes a state, steered by its rate. In discrete time its previous value does.

A held control in continuous time keeps its limit, which the solvers apply between its periods.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.transforms.draft import Draft, Row, Variable
from ocp.transforms.redraft import Redraft
from ocp.transforms.transform import LimitKey


class RateLimits(Redraft):
    @staticmethod
    def applies(model: Model) -> bool:
        return bool(_limited(model).any())

    def edit(self, draft: Draft) -> None:
        for j in np.flatnonzero(_limited(draft.model)).tolist():
            (_remember_previous if draft.model.discrete else _steer_by_rate)(draft, j)


def _limited(model: Model) -> Array:
    return np.isfinite(model.max_rate) & (model.discrete | (model.hold == 0))


def _steer_by_rate(draft: Draft, j: int) -> None:
    control = draft.controls[j]
    control.rate, limit = ca.SX.sym(f"rate of {control.symbol.name()}"), control.max_rate
    if np.isnan(control.guess[0]):
        control.guess = (draft.model.u_default[j],) * 2
    draft.states.append(control)
    draft.controls[j] = Variable(control.rate, None, -limit, limit, bounds_stand_for=LimitKey("rate", j))


def _remember_previous(draft: Draft, j: int) -> None:
    control = draft.controls[j]
    name, steps = control.symbol.name(), max(control.hold, 1)
    previous = ca.SX.sym(f"previous {name}")
    draft.states.append(Variable(previous, None, rate=control.symbol, initial=0, meaning=control.symbol))
    # Nothing precedes the first step.
    change = (control.symbol - previous) * (draft.t > draft.model.start + 0.5)
    draft.path += [
        Row(sign * change - control.max_rate * steps, False, f"max_rate of {name}", None, (LimitKey("rate", j), steps))
        for sign in (1, -1)
    ]
    control.max_rate = np.inf
