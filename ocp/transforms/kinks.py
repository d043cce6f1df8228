"""Remove abs, min and max from costs and inequalities, wherever that changes nothing.

If an expression never falls as max(a, b) grows, then in a cost the maximum can be a new variable s >= a, s >= b, and
an inequality can be split in two, one for a and one for b. The same holds for min with the signs reversed. Whether the
expression is monotone is proved by interval arithmetic on the bounds; any other kink stays as it is.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import column, evaluate
from ocp.numerics.graph import Range, enclosure, has_operation, nodes, replace_node
from ocp.transforms.draft import Draft, LimitRow, Variable
from ocp.transforms.redraft import Redraft
from ocp.transforms.steps import step_function

KINKS = (ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN)
# A sum of n kinks splits into 2**n rows.
_MAX_SPLIT_ROWS = 64


def has_kinks(model: Model) -> bool:
    """In a cost or a constraint."""
    costs = (model.running, model.terminal_cost, model.path.function, model.terminal.function, model.integral.function)
    return any(has_operation(function, KINKS) for function in costs)


class Kinks(Redraft):
    # The proofs use the values of the parameters.
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        return has_kinks(model)

    def edit(self, draft: Draft) -> None:
        remover = _Remover(draft)
        known, rows = len(draft.controls), len(draft.path)
        draft.running = remover.lift(draft.running, draft.controls, draft.path)
        draft.terminal_cost = remover.lift(draft.terminal_cost, draft.new_decisions, draft.terminal)
        for row in draft.integral:
            if not row.equality:
                row.expression = remover.lift(row.expression, draft.controls, draft.path)
        for k, control in enumerate(draft.controls[known:] if draft.phases else ()):
            _rest_where_unused(draft, control, draft.path[rows + 2 * k :][:2])
        draft.path = [part for row in draft.path for part in remover.split(row)]
        draft.terminal = [part for row in draft.terminal for part in remover.split(row)]


def _rest_where_unused(draft: Draft, control: Variable, rows: list[LimitRow]) -> None:
    """In a phase whose costs lack the kink, nothing would hold its variable down. There it rests at zero."""
    model, symbols = draft.model, column([draft.x, draft.u, *(v.symbol for v in draft.controls[draft.model.nu :])])
    costs = column([draft.running, *(row.expression for row in draft.integral)])
    slope = ca.Function("slope", [draft.t, symbols, draft.p], [ca.densify(ca.jacobian(costs, control.symbol))])
    edges, probe = model.phase_edges(), np.sqrt(np.arange(symbols.numel()) + 0.3)[None]
    slopes = np.abs(evaluate(slope, (edges[:-1] + edges[1:]) / 2, probe, model.p[None])[0]).sum(axis=1)
    if (slopes == 0).any():
        unused = step_function(draft.t, [phase.end for phase in draft.phases[:-1]], (slopes == 0) * 1.0)
        above = _branches(control.meaning)[0] * control.symbol
        draft.running += ca.if_else(unused, (np.nanmax(slopes) or 1.0) * above, 0)
        for row, resting in zip(rows, (-above, -1), strict=True):
            row.expression = ca.if_else(unused, resting, row.expression)


def _branches(kink: ca.SX) -> tuple[int, ca.SX, ca.SX]:
    """+1 for a maximum or -1 for a minimum, and its two arguments."""
    if kink.op() == ca.OP_FABS:
        return 1, kink.dep(0), -kink.dep(0)
    return (1 if kink.op() == ca.OP_FMAX else -1), kink.dep(0), kink.dep(1)


class _Remover:
    def __init__(self, draft: Draft) -> None:
        model = draft.model
        self.draft = draft
        low, high = model.p.copy(), model.p.copy()
        low[list(model.free)], high[list(model.free)] = model.z_bounds
        self.ranges: dict[int, Range] = {draft.t.element_hash(): (model.start, high[-1])}
        for symbols, (lower, upper) in ((draft.x, model.x_bounds), (draft.u, model.u_bounds), (draft.p, (low, high))):
            self.ranges |= {symbols[i].element_hash(): (lower[i], upper[i]) for i in range(len(lower))}
        self.constants = {draft.t.element_hash()}
        self.constants |= {draft.p[i].element_hash() for i in range(len(low)) if i not in model.free}

    def removable(self, expression: ca.SX, both_branches: bool) -> tuple[ca.SX, ca.SX, ca.SX] | None:
        """The outermost kink in which `expression` is suitably monotone, a symbol for it, and the expression in it."""
        for kink in reversed(nodes([expression])):
            if kink.is_leaf() or kink.op() not in KINKS:
                continue
            if all(symbol.element_hash() in self.constants for symbol in ca.symvar(kink)):
                continue
            sign, first, second = _branches(kink)
            symbol = ca.SX.sym(f"{'max' if sign > 0 else 'min'}({first}, {second})"[:60] if _small(kink) else "kink")
            low, high = enclosure(kink, self.ranges)
            if both_branches:
                ends = [*enclosure(first, self.ranges), *enclosure(second, self.ranges)]
                span = (min(ends), max(ends))
            else:
                span = (low, np.inf) if sign > 0 else (-np.inf, high)
            self.ranges[symbol.element_hash()] = span
            outer = replace_node(expression, kink, symbol)
            if enclosure(ca.densify(sign * ca.jacobian(outer, symbol)), self.ranges)[0] >= 0:
                return kink, symbol, outer
        return None

    def lift(self, expression: ca.SX, variables: list[Variable], rows: list[LimitRow]) -> ca.SX:
        while found := self.removable(expression, both_branches=False):
            kink, symbol, expression = found
            sign, *branches = _branches(kink)
            low, high = enclosure(sign * (branches[0] - branches[1]), self.ranges)
            if low >= 0 or high <= 0:
                expression = ca.substitute(expression, symbol, branches[0 if low >= 0 else 1])
                continue
            twins = (v for v in variables if v.meaning is not None and ca.is_equal(v.meaning, kink, 20))
            if twin := next(twins, None):
                expression = ca.substitute(expression, symbol, twin.symbol)
                continue
            variables.append(Variable(symbol, None, meaning=kink))
            rows += [LimitRow(sign * (branch - symbol), False, symbol.name(), None) for branch in branches]
        return expression

    def split(self, row: LimitRow) -> list[LimitRow]:
        pending, finished = [row], []
        while pending and not row.equality:
            part = pending.pop()
            if found := self.removable(part.expression, both_branches=True):
                kink, symbol, outer = found
                pending += [replace(part, expression=ca.substitute(outer, symbol, b)) for b in _branches(kink)[1:]]
            else:
                finished.append(part)
            if len(pending) + len(finished) > _MAX_SPLIT_ROWS:
                return [row]
        return finished or [row]


def _small(expression: ca.SX) -> bool:
    return ca.n_nodes(expression) < 30
