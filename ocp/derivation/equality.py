"""Decide whether two formulas are the same function.

Like terms cancel exactly. What is left, such as 1 - tanh(x)**2 against 1/cosh(x)**2, is evaluated with 60 digits at
seeded random points of many sizes. One point at which it is not zero proves a difference.
"""

from __future__ import annotations

import math
import random
from collections.abc import Collection, Mapping
from itertools import product

import sympy as sp

# CasADi folds constants such as 0.7/365 in double precision, so two right formulas may differ by this much.
_ROUNDING = 1e-13
_POINTS = 120
_MAX_TERMS = 2_000

Terms = dict[sp.Expr, sp.Number]


def terms(formula: sp.Expr) -> Terms:
    """The formula multiplied out, as product -> number. Powers and functions are not opened."""
    collected: Terms = {}
    for term in _multiplied_out(formula):
        number, rest = term.as_coeff_Mul()
        collected[rest] = collected.get(rest, sp.S.Zero) + number
    return {rest: number for rest, number in collected.items() if number != 0}


def _multiplied_out(formula: sp.Expr) -> list[sp.Expr]:
    if formula.is_Add:
        return [term for part in formula.args for term in _multiplied_out(part)]
    if formula.is_Mul:
        factors = [_multiplied_out(factor) for factor in formula.args]
        if math.prod(map(len, factors)) <= _MAX_TERMS:
            return [sp.Mul(*choice) for choice in product(*factors)]
    return [formula]


def unshared(first: Terms, second: Terms) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The terms of each that the other does not have."""

    def only(own: Terms, other: Terms) -> list[sp.Expr]:
        return [n * rest for rest, n in own.items() if not abs(n - other.get(rest, 0)) <= _ROUNDING * abs(n)]

    return only(first, second), only(second, first)


def same(first: sp.Expr, second: sp.Expr, signs: Mapping[sp.Symbol, int] | None = None) -> bool:
    """`signs` holds 1 or -1 for the symbols that never change sign."""
    own, other = unshared(terms(first), terms(second))
    left = [*own, *(-term for term in other)]
    return not left or _vanishes(left, signs or {})


def _vanishes(parts: Collection[sp.Expr], signs: Mapping[sp.Symbol, int]) -> bool:
    symbols = sorted(set().union(*(part.free_symbols for part in parts)), key=str)
    generator = random.Random(0)
    tried = 0
    for attempt in range(3 * _POINTS):
        # Sizes near 1 keep every term in view; the others reach both sides of a kink such as max(I - 50000, 0).
        low, high = ((-0.5, 0.5), (-3, 0), (-2, 4), (-8, 10))[attempt % 4]
        either = (1, -1) if attempt % 3 == 2 else (1,)
        point = {
            symbol: sp.Float(signs.get(symbol, generator.choice(either)) * 10 ** generator.uniform(low, high), 60)
            for symbol in symbols
        }
        try:
            values = [_evaluate(part, point) for part in parts]
        except ArithmeticError:
            continue
        if abs(sum(values)) > 100 * _ROUNDING * sum(map(abs, values)) + (1e-45 if high > 1 else 0):
            return False
        if (tried := tried + 1) == _POINTS:
            break
    return tried >= _POINTS // 10


def _evaluate(formula: sp.Expr, known: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """Raises ArithmeticError outside the real domain, and where a double would overflow."""
    if formula not in known:
        values = [_evaluate(part, known) for part in formula.args]
        if formula.func in (sp.exp, sp.sinh, sp.cosh, sp.Pow) and abs(values[-1]) > 700:
            raise OverflowError
        value = (formula.func(*values) if values else formula).evalf(60)
        if not (value.is_Number and value.is_finite):
            raise ArithmeticError
        known[formula] = value
    return known[formula]


def tidy(formula: sp.Expr) -> sp.Expr:
    """The shortest of a few ways to write it. Factoring is tried only where it is sure to be quick."""
    collected = terms(formula)
    flat = sp.Add(*(number * rest for rest, number in collected.items()))
    if len(collected) > 6:
        return min(formula, flat, key=sp.count_ops)
    forms = [formula, flat, sp.factor_terms(flat)]
    small_powers = all(power.exp.is_Integer and abs(power.exp) <= 3 for power in flat.atoms(sp.Pow))
    if small_powers and not flat.atoms(sp.Function) and sp.count_ops(flat) <= 60:
        forms.append(sp.factor(flat))
    return min(forms, key=sp.count_ops)
