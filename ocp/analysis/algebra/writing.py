"""The value of a formula, and the shortest way to write it."""

from __future__ import annotations

import math

import sympy as sp

from ocp.analysis.disease_free import DiseaseFree
from ocp.analysis.system import EpidemicSystem
from ocp.model.formulas.notation import text

Values = dict[sp.Symbol, sp.Float]


def present_values(system: EpidemicSystem, free: DiseaseFree) -> Values:
    pairs = [*zip(system.names, system.q, strict=True), *zip(system.model.state_names, free.state, strict=True)]
    # A model's own `tf` comes before the built-in one.
    return {sp.Symbol(name): sp.Float(value) for name, value in reversed(pairs)}


def value_of(formula: sp.Expr, values: Values) -> float:
    number = sp.N(formula.xreplace(values))
    return float(number) if number.is_extended_real else math.nan


def shortest(values: Values, formula: sp.Expr, *others: sp.Expr) -> sp.Expr:
    """The shortest of several ways to write a formula."""
    if formula.is_Atom:
        return formula
    forms = [sp.factor(formula), sp.factor_terms(formula), formula, *others]
    return min((_positive_factors(form, values) for form in forms), key=lambda form: len(text(form)))


def _positive_factors(formula: sp.Expr, values: Values) -> sp.Expr:
    """-(theta - 1) becomes (1 - theta)."""
    sign, factors = 1, []
    for factor in sp.Mul.make_args(formula):
        base, exponent = factor.as_base_exp()
        if base.is_Add and exponent.is_Integer and value_of(base, values) < 0:
            sign, factor = sign * (-1) ** abs(int(exponent)), (-base) ** exponent
        factors.append(factor)
    return sp.Mul(sign, *factors)
