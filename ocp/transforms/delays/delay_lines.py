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
from ocp.numerics.arrays import Array, column, finite
from ocp.numerics.graph import nodes, operands
from ocp.numerics.piecewise import basis, gauss
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.delays.blocks import has_few_blocks
from ocp.transforms.draft import Draft, Variable
from ocp.transforms.redraft import Redraft

_ORDERS = (3, 4, 6, 8, 12, 16)
# Of the simulated states, relative to their sizes. The objective converges far sooner than they do, but a limit on them
# along the way is only kept as well as they are known.
_ERROR, _ERROR_UNDER_LIMITS = 2.5e-4, 2.5e-5


def delay_line(order: int) -> tuple[Array, Array, Array]:
    """A, b and c of w' = (A w + b x) / lag and x(t - lag) = c w, where w is the past at the lag's Gauss nodes."""
    i, j = np.indices((order, order))
    weights, to_nodes = 2 * np.arange(order) + 1.0, basis(gauss(order)[0], order - 1)
    drift = weights[:, None] * np.where(i < j, -1, (-1.0) ** (i - j + 1))
    to_modes = np.linalg.inv(to_nodes)
    return to_nodes @ drift @ to_modes, to_nodes @ (weights * (-1.0) ** np.arange(order)), to_modes.sum(axis=0)


class DelayLines(Redraft):
    suits_any_parameters = False
    is_approximate = True

    @staticmethod
    def applies(model: Model) -> bool:
        if model.delays is None or model.discrete or (model.delays.sources >= model.nx).any():
            return False
        return model.free_end or not has_few_blocks(model)

    def edit(self, draft: Draft) -> None:
        self._names, self._order = " and ".join(y.symbol.name() for y in draft.delayed), _needed_order(draft.model)
        _add_lines(draft, self._order)

    def restore(self, solved: Trajectory) -> Trajectory:
        note = (
            f"the past behind {self._names} was approximated to order {self._order}; re-integration measures the error"
        )
        return self.with_phases_and_delays(replace(super().restore(solved), notes=(*solved.notes, note)))


def _add_lines(draft: Draft, order: int) -> None:
    drift, entry, exit_ = map(ca.DM, delay_line(order))
    while draft.delayed:
        lag = draft.delayed[0].lag
        group = [y for y in draft.delayed if ca.is_equal(y.lag, lag, 10)]
        draft.delayed = [y for y in draft.delayed if y not in group]
        past, present = column(y.symbol for y in group), column(y.source.symbol for y in group)
        if draft.value(lag) == 0:
            draft.substitute(past, present, at_end=False)
            continue
        histories = column(draft.history(y) for y in group)
        for symbol, signal in _signals(draft, past):
            name, source = f"past {len(draft.states)}", ca.substitute(signal, past, present)
            line = column(ca.SX.sym(f"{name}, part {k + 1}") for k in range(order))
            rates, history = (drift @ line + entry * source) / lag, ca.substitute(signal, past, histories)
            for k, node in enumerate(gauss(order)[0]):
                initial = ca.substitute(history, draft.t, draft.model.start - node * lag)
                draft.states.append(Variable(line[k], None, rate=rates[k], initial=initial, meaning=source))
            draft.substitute(symbol, ca.dot(exit_, line), at_end=False)


def _signals(draft: Draft, past: ca.SX) -> list[tuple[ca.SX, ca.SX]]:
    """What to delay, each with its symbol in the draft: whole terms such as past incidence, if those are fewer."""
    delayed, constant = ({symbol.element_hash() for symbol in ca.vertsplit(each)} for each in (past, draft.p))
    found: list[tuple[ca.SX, ca.SX]] = []

    def with_terms_named(expressions: ca.SX) -> ca.SX:
        roots = ca.vertsplit(ca.cse(expressions))
        terms: dict[int, ca.SX] = {}
        for node in nodes(roots):
            keys = {part.element_hash() for part in operands(node)}
            if node.is_constant() or (keys and keys <= constant):
                constant.add(node.element_hash())
            elif keys and all(key in delayed or key in constant for key in keys):
                delayed.add(node.element_hash())
            else:
                terms |= {part.element_hash(): part for part in operands(node) if part.element_hash() in delayed}
        terms |= {root.element_hash(): root for root in roots if root.element_hash() in delayed}
        if len(terms) >= past.numel():
            found.extend((symbol, symbol) for symbol in ca.vertsplit(past))
            return expressions
        found.extend((ca.SX.sym("term"), term) for term in terms.values())
        renamed = {term.element_hash(): symbol for symbol, term in found}
        for node in nodes(roots):
            if node.element_hash() not in renamed and any(part.element_hash() in renamed for part in operands(node)):
                parts = [renamed.get(part.element_hash(), part) for part in operands(node)]
                renamed[node.element_hash()] = (ca.SX.unary if len(parts) == 1 else ca.SX.binary)(node.op(), *parts)
        return column(renamed.get(root.element_hash(), root) for root in roots)

    draft.rewrite(with_terms_named, at_end=False)
    return found


def _needed_order(model: Model) -> int:
    """The lowest that follows the model as written, with the controls at their defaults and at mid-range."""
    lower, upper = model.u_bounds
    bounded = np.isfinite(upper - lower)
    middle = np.where(bounded, (finite(lower) + finite(upper)) / 2, model.u_default)
    t = np.linspace(model.start, model.end, 400)
    limited = (
        np.isfinite(model.x_bounds[1]).any()
        or (model.x_bounds[0] > 0).any()
        or model.path.function.jac_sparsity(0, 1).nnz()
    )
    allowed = _ERROR_UNDER_LIMITS if limited else _ERROR
    try:
        runs = [(u, integrate(model, u, tolerance=1e-7).states(t)) for u in (model.u_default, middle)]
        for order in _ORDERS[:-1]:
            draft = Draft(model)
            _add_lines(draft, order)
            lined = draft.close()
            errors = (integrate(lined, u, tolerance=1e-7).states(t)[:, : model.nx] - x for u, x in runs)
            if all(
                (np.abs(error) <= allowed * np.abs(x).max(axis=0)).all()
                for error, (_, x) in zip(errors, runs, strict=True)
            ):
                return order
    except IntegrationError:
        return _ORDERS[len(_ORDERS) // 2]
    return _ORDERS[-1]
