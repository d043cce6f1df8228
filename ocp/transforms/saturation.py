"""Where a control acts only through min(a, g), and more of it never helps otherwise, a <= g becomes a path limit.

Doses beyond the people left to vaccinate do nothing. So any plan can be cut back until a <= g, with the same states
and no higher cost, and the kink in the dynamics is never reached from above. The same holds for max with the signs
reversed. It takes that each control in `a`
- is free to change at any time, and reaches the dynamics in no other way;
- moves `a` in one direction only, and can bring it below g;
- raises no cost or inequality as it is cut back, and is in no equality.
These are proved by interval arithmetic; any other kink stays as it is.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, evaluate, pattern
from ocp.numerics.graph import Range, enclosure, has_operation, nodes, operands
from ocp.transforms.draft import Draft, LimitRow
from ocp.transforms.redraft import Redraft

_CAPS = (ca.OP_FMIN, ca.OP_FMAX)


class Saturation(Redraft):
    # The proofs use the values of the parameters.
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        if model.delays or model.phases or model.algebraic or not has_operation(model.dynamics, _CAPS):
            return False
        return _remove_caps(Draft(model))

    def edit(self, draft: Draft) -> None:
        # Removing an inner cap may free the one around it.
        while _remove_caps(draft):
            pass


def _remove_caps(draft: Draft) -> bool:
    """Whether there was any to remove."""
    opened = _Opened(draft)
    values = ca.SX(opened.symbols)
    for k, (sign, first, second) in enumerate(opened.caps):
        asked = next((pair for pair in ((first, second), (second, first)) if opened.can_cut_back(k, *pair)), None)
        if asked:
            a, g = (ca.substitute(side, opened.symbols, values) for side in asked)
            label = f"{a} {'<=' if sign > 0 else '>='} {g}" if ca.n_nodes(a - g) < 30 else "a saturation"
            opened.rows.append(LimitRow(sign * (a - g), False, label, None))
            values[k] = a
        else:
            values[k] = ca.substitute((ca.fmin if sign > 0 else ca.fmax)(first, second), opened.symbols, values)
    if opened.rows:
        draft.rewrite(lambda _: ca.substitute(opened.expressions, opened.symbols, values), at_end=False)
        draft.path += opened.rows
    return bool(opened.rows)


class _Opened:
    """The cost, rates and rows of a draft, with a symbol for each min and max in the rates; inner ones come first."""

    def __init__(self, draft: Draft) -> None:
        self.draft, self.ranges, model = draft, _ranges(draft), draft.model
        rows = [*draft.path, *draft.integral]
        parts = [draft.running, *(state.rate for state in draft.states), *(row.expression for row in rows)]
        roots = ca.vertsplit(ca.cse(column(parts)))
        in_rates = {node.element_hash() for node in nodes(roots[1 : 1 + model.nx])}
        # For each: 1 for a min or -1 for a max, and its arguments.
        self.caps: list[tuple[int, ca.SX, ca.SX]] = []
        self.rows: list[LimitRow] = []
        symbols: list[ca.SX] = []
        rebuilt: dict[int, ca.SX] = {}
        for node in nodes(roots):
            key, own = node.element_hash(), [rebuilt[operand.element_hash()] for operand in operands(node)]
            rebuilt[key] = (ca.SX.unary if len(own) == 1 else ca.SX.binary)(node.op(), *own) if own else node
            if own and node.op() in _CAPS and key in in_rates:
                self.caps.append((1 if node.op() == ca.OP_FMIN else -1, own[0], own[1]))
                symbols.append(ca.SX.sym("cap"))
                self.ranges[symbols[-1].element_hash()] = enclosure(rebuilt[key], self.ranges)
                rebuilt[key] = symbols[-1]
        self.symbols, self.expressions = column(symbols), column(rebuilt[root.element_hash()] for root in roots)
        self._uses = pattern(self.expressions, draft.u)
        self._in_caps = pattern(column(side for cap in self.caps for side in cap[1:]), draft.u).sum(axis=0)
        self._may_ease = np.array([True, *[False] * model.nx, *(not row.equality for row in rows)])

    def can_cut_back(self, k: int, a: ca.SX, g: ca.SX) -> bool:
        sign, least = self.caps[k][0], a
        controls = np.flatnonzero(pattern(a, self.draft.u)).tolist()
        for j in controls:
            control, users = self.draft.controls[j], np.flatnonzero(self._uses[:, j])
            is_free = not (control.hold > self.draft.model.discrete or control.levels) and np.isinf(control.max_rate)
            if not is_free or self._in_caps[j] > 1 or not self._may_ease[users].all():
                return False
            way = next((way for way in (1, -1) if self._never_falls(way * sign * a, control.symbol)), 0)
            idle = self.draft.model.u_bounds[way < 0][j]
            others = (way * self.expressions[row] for row in users.tolist())
            if not (way and np.isfinite(idle) and all(self._never_falls(other, control.symbol) for other in others)):
                return False
            least = ca.substitute(least, control.symbol, ca.SX(idle))
        return bool(controls) and enclosure(sign * (g - least), self.ranges)[0] >= 0

    def _never_falls(self, expression: ca.SX, symbol: ca.SX) -> bool:
        return enclosure(ca.densify(ca.jacobian(expression, symbol)), self.ranges)[0] >= 0


def _ranges(draft: Draft) -> dict[int, Range]:
    model = draft.model
    low, high = model.p.copy(), model.p.copy()
    low[list(model.free)], high[list(model.free)] = model.z_bounds
    states = np.maximum(model.x_bounds[0], np.where(_never_negative(model), 0, -np.inf)), model.x_bounds[1]
    ranges: dict[int, Range] = {draft.t.element_hash(): (model.start, high[-1])}
    for symbols, (lower, upper) in ((draft.x, states), (draft.u, model.u_bounds), (draft.p, (low, high))):
        ranges |= {symbols[i].element_hash(): (lower[i], upper[i]) for i in range(len(lower))}
    return ranges


def _never_negative(model: Model) -> Array:
    """The states, such as compartments, that stop falling at zero. The dynamics are probed at random points."""
    random, count = np.random.default_rng(0), 32
    t, (lower, upper) = np.linspace(model.start, model.end, count), model.u_bounds
    x = 10 ** random.uniform(-6, 0, (count, model.nx)) * np.abs(model.x0).max() / model.nx
    low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - 1)
    u = random.uniform(low, np.where(np.isfinite(upper), upper, low + 2), (count, model.nu))
    result = model.has_initial & (model.x0 >= 0)
    for i in np.flatnonzero(result):
        result[i] = (evaluate(model.dynamics, t, x * (np.arange(model.nx) != i), u, model.p[None])[0][:, i] >= 0).all()
    return result
