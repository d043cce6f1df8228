"""Keep times that depend on decisions in order, with as few and as simple limits as will do."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.numerics.arrays import Array, column, vector
from ocp.transforms.closing import all_decisions
from ocp.transforms.draft import Draft, LimitRow


class Ordering:
    """A limit that repeats another leaves their multipliers open, so those already implied are not added."""

    def __init__(self, draft: Draft) -> None:
        self.draft, self.decisions = draft, all_decisions(draft)
        self.z = column(decision.symbol for decision in self.decisions)
        self.p = column([draft.p, *(decision.symbol for decision in draft.new_decisions)])
        self.guess = np.append(draft.model.p, np.nan_to_num([decision.guess[0] for decision in draft.new_decisions]))

    def values(self, expressions: ca.SX) -> Array:
        return vector(ca.Function("values", [self.p], [ca.densify(ca.SX(expressions))])(self.guess))

    def require(self, excess: ca.SX, label: str) -> bool:
        """Keep `excess` at or below zero. Returns whether that took a new limit."""
        if not ca.depends_on(excess, self.z):
            return False
        slopes, constant = self._affine(excess)
        if slopes is not None:
            if self._is_implied(slopes, constant):
                return False
            if np.count_nonzero(slopes) == 1:
                self._tighten(excess, slopes)
                return True
        self.draft.terminal.append(LimitRow(excess, False, label, None))
        return True

    def _affine(self, expression: ca.SX) -> tuple[Array | None, float]:
        gradient = ca.gradient(expression, self.z)
        if ca.depends_on(gradient, self.z):
            return None, np.nan
        slopes = self.values(gradient)
        return slopes, float(self.values(expression)[0] - slopes @ self.values(self.z))

    def _is_implied(self, slopes: Array, constant: float) -> bool:
        margin = 1e-12 * (self.draft.model.end - self.draft.model.start)
        worst = column(v.upper if slope > 0 else v.lower for v, slope in zip(self.decisions, slopes, strict=True))
        if slopes[slopes != 0] @ self.values(worst)[slopes != 0] + constant <= margin:
            return True
        known = {symbol.element_hash() for symbol in ca.vertsplit(self.p)}
        for row in self.draft.terminal:
            if all(symbol.element_hash() in known for symbol in ca.symvar(row.expression)):
                theirs, their_constant = self._affine(row.expression)
                if theirs is not None and np.allclose(theirs, slopes) and their_constant >= constant - margin:
                    return True
        return False

    def _tighten(self, excess: ca.SX, slopes: Array) -> None:
        k = int(np.flatnonzero(slopes)[0])
        decision = self.decisions[k]
        bound = -ca.substitute(excess / ca.gradient(excess, decision.symbol), self.z, ca.SX.zeros(self.z.numel()))
        setattr(decision, "upper" if slopes[k] > 0 else "lower", bound)
        decision.bounds_stand_for[int(np.sign(slopes[k]))] = None
