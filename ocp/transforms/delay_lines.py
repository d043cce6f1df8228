"""Approximate a delayed state by a few more states that hold its recent past as a polynomial.

That is Padé's approximation, in the form of a Galerkin method for carrying the past along. It serves where blocks of
time would be too many. Simulation chooses the order, and re-integration of the model as written measures the error.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array, column
from ocp.numerics.piecewise import basis, gauss
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.blocks import has_few_blocks
from ocp.transforms.draft import Draft, Variable
from ocp.transforms.redraft import Redraft

_ORDERS = (3, 4, 6, 8, 12, 16, 24)
# Of the simulated states, relative to their sizes: a tenth of what re-integration allows.
_ERROR = 1e-5


def delay_line(order: int) -> tuple[Array, Array, Array]:
    """A, b and c of w' = (A w + b x) / lag and x(t - lag) = c w, where w is the past at the lag's Gauss nodes."""
    i, j = np.indices((order, order))
    weights, to_nodes = 2 * np.arange(order) + 1.0, basis(gauss(order)[0], order - 1)
    drift = weights[:, None] * np.where(i < j, -1, (-1.0) ** (i - j + 1))
    to_modes = np.linalg.inv(to_nodes)
    return to_nodes @ drift @ to_modes, to_nodes @ (weights * (-1.0) ** np.arange(order)), to_modes.sum(axis=0)


class DelayLines(Redraft):
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        if model.delays is None or model.discrete or (model.delays.sources >= model.nx).any():
            return False
        return model.free_end or not has_few_blocks(model)

    def edit(self, draft: Draft) -> None:
        self._names, self._order = " and ".join(y.symbol.name() for y in draft.delayed), _needed_order(draft.model)
        _add_lines(draft, self._order)

    def restore(self, solved: Trajectory) -> Trajectory:
        note = f"the past behind {self._names} was approximated to order {self._order}; re-integration measures the error"
        return self.with_phases_and_delays(replace(super().restore(solved), notes=(*solved.notes, note)))


def _add_lines(draft: Draft, order: int) -> None:
    drift, entry, exit_ = map(ca.DM, delay_line(order))
    delayed, draft.delayed = draft.delayed, []
    for y in delayed:
        if draft.value(y.lag) == 0:
            draft.substitute(y.symbol, y.source.symbol, at_end=False)
            continue
        line, history = column(ca.SX.sym(f"{y.symbol.name()}, part {k + 1}") for k in range(order)), draft.history(y)
        rates = (drift @ line + entry * y.source.symbol) / y.lag
        for k, node in enumerate(gauss(order)[0]):
            initial = ca.substitute(history, draft.t, draft.model.start - node * y.lag)
            draft.states.append(Variable(line[k], None, rate=rates[k], initial=initial, meaning=y.source.symbol))
        draft.substitute(y.symbol, ca.dot(exit_, line), at_end=False)


def _needed_order(model: Model) -> int:
    """The lowest that follows the model as written, with the controls at their defaults and at mid-range."""
    lower, upper = model.u_bounds
    middle = np.where(np.isfinite(upper - lower), lower / 2 + upper / 2, model.u_default) if model.nu else lower
    t = np.linspace(model.start, model.end, 400)
    try:
        runs = [(u, integrate(model, u, tolerance=_ERROR / 100).states(t)) for u in (model.u_default, middle)]
        for order in _ORDERS[:-1]:
            draft = Draft(model)
            _add_lines(draft, order)
            lined = draft.close()
            errors = (integrate(lined, u, tolerance=_ERROR / 100).states(t)[:, : model.nx] - x for u, x in runs)
            if all((np.abs(error) <= _ERROR * np.abs(x).max(axis=0)).all() for error, (_, x) in zip(errors, runs, strict=True)):
                return order
    except IntegrationError:
        return _ORDERS[len(_ORDERS) // 2]
    return _ORDERS[-1]
