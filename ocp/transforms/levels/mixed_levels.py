"""Let levels be mixed: each has a share of the time, and every rate, cost and limit is the mean over the levels.

This is the outer convexification of Sager, "Numerical methods for mixed-integer optimal control problems". It is a
relaxation, not an equivalent: dwell, switch and rate limits are dropped, and its optimum bounds that of the levels.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column
from ocp.numerics.graph import nodes, operands
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.draft import Draft, LimitRow, Variable
from ocp.transforms.parts import Delayed
from ocp.transforms.redraft import Redraft
from ocp.transforms.sampling import add


class MixedLevels(Redraft):
    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.levels)

    def edit(self, draft: Draft) -> None:
        """The shares come after the other controls. The lowest level has what the others leave."""
        for control in [control for control in draft.controls if control.levels]:
            assert control.levels is not None
            values, name = control.levels.values, control.symbol.name()
            shares = [_share(draft, control, k) for k in range(1, len(values))]
            draft.rewrite(partial(mean, control.symbol, values, [share.symbol for share in shares]), at_end=False)
            for y in [y for y in draft.delayed if y.source is control]:
                past = [Delayed(ca.SX.sym(f"past {v.symbol.name()}"), None, v, y.lag, ca.SX(0)) for v in shares]
                then = draft.t - y.lag
                lowest = ca.if_else(then < draft.model.start, ca.substitute(draft.history(y), draft.t, then), values[0])
                draft.rewrite(partial(mean, y.symbol, [lowest, *values[1:]], [v.symbol for v in past]), at_end=False)
                draft.delayed = [*(other for other in draft.delayed if other is not y), *past]
                draft.retimed = True
            for phase in draft.phases:
                if control in phase.values:
                    value = phase.values.pop(control)
                    phase.values |= {share: _hat(value, values, k) for k, share in enumerate(shares, 1)}
            if len(shares) > 1:
                draft.path.append(LimitRow(sum(v.symbol for v in shares) - 1, False, f"the shares of {name}", None))
            draft.controls = [*(other for other in draft.controls if other is not control), *shares]

    def shares(self, solved: Trajectory) -> list[Piecewise]:
        """For each control with levels, the share of each level."""
        found, first = [], self.source.nu - len(self.source.levels)
        for levels in self.source.levels:
            upper = solved.controls.select(range(first, first := first + len(levels.values) - 1)).coefficients
            coefficients = np.concatenate([-upper.sum(axis=2, keepdims=True), upper], axis=2)
            coefficients[:, 0, 0] += 1
            found.append(Piecewise(solved.controls.edges, coefficients))
        return found

    def restore(self, solved: Trajectory) -> Trajectory:
        """A control with levels is its mean level."""
        plan = super().restore(solved)
        means: Array = np.zeros((*solved.controls.coefficients.shape[:2], plan.controls.width))
        for levels, shares in zip(self.source.levels, self.shares(solved), strict=True):
            means[:, :, levels.control] = shares.coefficients @ levels.values
        controls = add(plan.controls, Piecewise(solved.controls.edges, means))
        return self.with_phases_and_delays(replace(plan, controls=controls))


def _share(draft: Draft, control: Variable, k: int) -> Variable:
    assert control.levels is not None
    values = control.levels.values
    symbol = ca.SX.sym(f"share of {control.symbol.name()} = {values[k]:g}")
    default, meaning = (_hat(value, values, k) for value in (control.default, control.symbol))
    return Variable(symbol, None, 0, 1, default=default, hold=control.hold, meaning=meaning)


def _hat(value: ca.SX, levels: Sequence[float], k: int) -> ca.SX:
    """The share of level k in a value that is made of its two neighbours."""
    rising = (value - levels[k - 1]) / (levels[k] - levels[k - 1])
    falling = (levels[k + 1] - value) / (levels[k + 1] - levels[k]) if k + 1 < len(levels) else 1
    return ca.fmax(ca.fmin(rising, falling), 0)


def mean(symbol: ca.SX, values: Sequence[ca.SX | float], shares: Sequence[ca.SX], expressions: ca.SX) -> ca.SX:
    """Over the values of a symbol; the first has the rest of the shares. Sums are taken term by term, to stay small."""
    each: dict[int, list[ca.SX]] = {symbol.element_hash(): [ca.SX(value) for value in values]}
    means: dict[int, ca.SX] = {}
    roots = ca.vertsplit(expressions)
    for node in nodes(roots):
        key, parts = node.element_hash(), operands(node)
        varying = [part.element_hash() in each for part in parts]
        if any(varying):
            options = (each.get(part.element_hash(), [part] * len(values)) for part in parts)
            each[key] = [_applied(node, arguments) for arguments in zip(*options, strict=True)]
        if any(varying) and _is_linear(node.op(), varying):
            means[key] = _applied(node, [means.get(part.element_hash(), part) for part in parts])
        elif key in each:
            lowest, *others = each[key]
            means[key] = lowest + sum(share * (other - lowest) for share, other in zip(shares, others, strict=True))
    return column(means.get(root.element_hash(), root) for root in roots)


def _applied(node: ca.SX, arguments: Sequence[ca.SX]) -> ca.SX:
    return (ca.SX.unary if len(arguments) == 1 else ca.SX.binary)(node.op(), *arguments)


def _is_linear(operation: int, varying: list[bool]) -> bool:
    if operation in (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE):
        return True
    if operation == ca.OP_MUL:
        return not all(varying)
    return (operation, varying) in ((ca.OP_DIV, [True, False]), (ca.OP_IF_ELSE_ZERO, [False, True]))
