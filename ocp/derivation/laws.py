"""The control law: what minimising the Hamiltonian, or maximising it, says about each control."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import sympy as sp

from ocp.derivation.conditions import SymbolicConditions
from ocp.derivation.equality import same, terms, tidy
from ocp.model.formulas.symbolic import written_size

# Beyond this many terms in a time derivative of the switching function, no reader wants the singular control.
_MAX_SINGULAR_TERMS = 150
_MAX_SINGULAR_SIZE = 600


@dataclass(frozen=True)
class Singular:
    """On a singular arc each of `vanishing` is zero, and so is the next derivative: offset + gain * control."""

    vanishing: tuple[sp.Expr, ...]
    offset: sp.Expr
    gain: sp.Expr


@dataclass(frozen=True)
class Law:
    """`slope` is the derivative of H by the control. By kind, `formula` is:

    fixed: the value. closed: the bounded optimum, provided that `proviso` is positive. linear, concave: the switching
    function. threshold: that of bang-off-bang control, with `proviso` the half-width of its dead zone. stationary: the
    stationary point, if there is a formula for it. held, idle, levels: nothing.
    """

    kind: Literal["fixed", "idle", "levels", "held", "linear", "concave", "threshold", "closed", "stationary"]
    control: sp.Symbol
    lower: sp.Expr | None
    upper: sp.Expr | None
    slope: sp.Expr
    formula: sp.Expr | None = None
    proviso: sp.Expr | None = None
    singular: Singular | None = None

    def within_bounds(self, value: sp.Expr) -> sp.Expr:
        value = value if self.lower is None else sp.Max(self.lower, value, evaluate=False)
        return value if self.upper is None else sp.Min(self.upper, value, evaluate=False)


def control_law(conditions: SymbolicConditions, index: int) -> Law:
    model, calculus, sense = conditions.model, conditions.calculus, conditions.sense
    control = calculus.u[index]
    low, high = (float(bound[index]) for bound in model.u_bounds)
    lower, upper = (calculus.of(model.control_bounds, side)[index] for side in (0, 1))
    slope = calculus.written_out(conditions.slope(control), calculus.u)
    if low >= 0 or high <= 0:
        slope = slope.xreplace({sp.sign(control): 1 if low >= 0 else -1})
    law = Law("stationary", control, lower if low > -math.inf else None, upper if high < math.inf else None, slope)
    if low == high:
        return replace(law, kind="fixed", formula=lower)
    if slope == 0:
        return replace(law, kind="idle")
    if any(levels.control == index for levels in model.levels):
        return replace(law, kind="levels")
    if model.hold[index] > 0:
        return replace(law, kind="held")
    if math.isfinite(model.max_rate[index]):
        return law
    if not slope.has(control):
        return replace(law, kind="linear", formula=slope, singular=_singular(conditions, control, slope))
    if split := _affine(slope, sp.sign(control), control):
        offset, width = split
        if (calculus.value(sense * width) or 0) > 0:
            return replace(law, kind="threshold", formula=offset, proviso=sense * width)
    elif split := _affine(slope, control, control):
        return _quadratic(conditions, law, *split)
    return replace(law, formula=_stationary_point(conditions, law))


def _affine(formula: sp.Expr, part: sp.Expr, control: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """(a, b) if the formula is a + b*part, where the control appears in neither."""
    stand_in = sp.Dummy()
    replaced = formula.xreplace({part: stand_in})
    if replaced.has(control) or not replaced.is_polynomial(stand_in):
        return None
    gain = replaced.diff(stand_in)
    return None if gain.has(stand_in) else (replaced.xreplace({stand_in: 0}), gain)


def _quadratic(conditions: SymbolicConditions, law: Law, offset: sp.Expr, gain: sp.Expr) -> Law:
    curvature = conditions.calculus.value(conditions.sense * gain)
    if curvature == 0:
        return replace(law, kind="linear", formula=offset)
    if curvature is not None and curvature < 0:
        # A concave H is least at a bound. In discrete time the optimum need only be stationary.
        if conditions.model.discrete or conditions.algebraic or law.lower is None or law.upper is None:
            return law
        return replace(law, kind="concave", formula=offset + gain * (law.lower + law.upper) / 2)
    optimum = law.within_bounds(_quotient(-offset, gain))
    return replace(law, kind="closed", formula=optimum, proviso=None if curvature else conditions.sense * gain)


def _quotient(above: sp.Expr, below: sp.Expr) -> sp.Expr:
    """above/below, with a minus sign taken into a difference where there is one."""
    number, rest = (above / below).as_coeff_Mul()
    factors = list(sp.Mul.make_args(rest))
    differences = [k for k, factor in enumerate(factors) if factor.is_Add]
    if number < 0 and differences:
        number, factors[differences[-1]] = -number, -factors[differences[-1]]
    return sp.Mul(number, *factors)


def _stationary_point(conditions: SymbolicConditions, law: Law) -> sp.Expr | None:
    """Solve slope = 0 by undoing one operation at a time, if the control appears once and each step is one to one."""
    control, left, right = law.control, sp.powsimp(law.slope), sp.S.Zero
    while left != control:
        if left.is_Add or left.is_Mul:
            outside, inside = left.as_independent(control, as_Add=left.is_Add)
            if inside == left:
                return None
            left, right = inside, right - outside if left.is_Add else _quotient(right, outside)
        elif isinstance(left, sp.exp | sp.log):
            left, right = left.args[0], left.inverse()(right)
        elif left.is_Pow and not left.exp.has(control) and _never_negative(conditions, law, left.base):
            left, right = left.base, right ** (1 / left.exp)
        else:
            return None
    return None if right.has(sp.zoo, sp.nan) else right


def _never_negative(conditions: SymbolicConditions, law: Law, formula: sp.Expr) -> bool:
    if (split := _affine(formula, law.control, law.control)) is None:
        return False
    gain = conditions.calculus.value(split[1])
    end = None if gain is None else law.lower if gain > 0 else law.upper
    least = None if end is None else conditions.calculus.value(split[0] + split[1] * end)
    return least is not None and least >= 0


def _singular(conditions: SymbolicConditions, control: sp.Symbol, switching: sp.Expr) -> Singular | None:
    """Differentiate the switching function in time, with no path constraint binding, until the control appears."""
    calculus = conditions.calculus
    if conditions.model.discrete or calculus.algebraic or calculus.delayed:
        return None
    if conditions.model.nx > 20 or written_size(conditions.model) > _MAX_SINGULAR_SIZE:
        return None
    slack = {row.multiplier: sp.S.Zero for row in conditions.path}
    rates = dict(zip([*calculus.x, *conditions.costates], [*conditions.rates, *conditions.adjoint], strict=True))
    rates[calculus.t] = sp.S.One
    varying = [*calculus.x, *calculus.u]
    formula = calculus.written_out(switching.xreplace(slack), varying)
    vanishing: list[sp.Expr] = []
    for count in range(1, 5):
        if formula.has(*calculus.u) or not calculus.tables.isdisjoint(calculus.definitions_in([formula])):
            return None
        rate = sp.Add(*(calculus.derivative(formula, variable) * rate for variable, rate in rates.items()))
        collected = terms(calculus.written_out(rate.xreplace(slack), varying))
        if not collected or len(collected) > _MAX_SINGULAR_TERMS:
            return None
        if (split := _affine(sp.Add(*(n * rest for rest, n in collected.items())), control, control)) is None:
            return None
        formula, gain = split
        if not same(gain, sp.S.Zero):
            return Singular(tuple(vanishing), tidy(formula), tidy(gain)) if count % 2 == 0 else None
        vanishing.append(tidy(formula))
    return None
