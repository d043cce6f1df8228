"""Equilibria in closed form, by elimination.

The numbers are known already. They tell which factor of an equation vanishes and which root is meant, so only one
branch is ever followed.
"""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ocp.analysis.compartments import Compartments
from ocp.analysis.disease_free import DiseaseFree
from ocp.analysis.graphs import cycles, downstream, on_cycles_of_infection
from ocp.analysis.system import EpidemicSystem
from ocp.model.formulas.notation import text
from ocp.model.formulas.symbolic import Converter
from ocp.numerics.arrays import pattern

from ocp.analysis.algebra.writing import Values, present_values, shortest, value_of
from ocp.analysis.algebra.patience import attempt
from ocp.analysis.algebra.healthy import before_disease_formulas, disease_free_formulas
from ocp.analysis.equilibrium import Equilibrium
from ocp.analysis.magnitudes import conserved_totals

_MOST_STATES, _LONGEST, _SHORT = 12, 600, 50
_Solved = dict[sp.Symbol, sp.Expr]


def equilibrium_formulas(
    system: EpidemicSystem, compartments: Compartments, free: DiseaseFree, equilibrium: Equilibrium
) -> dict[str, sp.Expr] | None:
    """State -> formula, which may use the states before it. Counters are left out."""
    active = np.flatnonzero(~free.passive).tolist()
    if len(active) > _MOST_STATES:
        return None
    values = present_values(system, free) | {sp.Symbol(name): sp.Float(v) for name, v in equilibrium.state.items()}
    states = [sp.Symbol(system.model.state_names[k]) for k in active]

    def derive() -> _Solved | None:
        if equilibrium.kind == "disease-free":
            found = disease_free_formulas(system, compartments, free, np.flatnonzero(free.moving).tolist(), values)
            return dict.fromkeys(states, sp.S.Zero) | found if found or not free.moving.any() else None
        rates = Converter(use_pi=False)(system.equations.change[active])
        return _solve([*_totals(system, compartments, free, rates, states), *rates], states, values)

    solved = attempt(derive)
    if solved is None or any(len(text(formula)) > _LONGEST for formula in solved.values()):
        return None
    right = all(math.isclose(value_of(f, values), values[state], rel_tol=1e-6) for state, f in solved.items())
    return {state.name: formula for state, formula in solved.items()} if right else None


def _totals(
    system: EpidemicSystem, compartments: Compartments, free: DiseaseFree, rates: list[sp.Expr], states: list[sp.Symbol]
) -> Iterator[sp.Expr]:
    """An equation for each total that is conserved whatever the parameters."""
    rows = conserved_totals(system, free.sizes, ~free.passive)[:, ~free.passive]
    start = sp.Matrix(before_disease_formulas(system, compartments))[np.flatnonzero(~free.passive).tolist(), :]
    for row in sp.Matrix(rows).rref(iszerofunc=lambda entry: abs(entry) < 1e-9)[0].tolist() if len(rows) else ():
        weights = np.where(np.abs(row) < 1e-9, 0, np.array(row, dtype=float)) / free.sizes[~free.passive]
        exact = sp.Matrix([sp.Rational(f"{weight:.7g}") for weight in weights / weights[weights != 0][0]])
        if sp.cancel(exact.dot(rates)) == 0:
            yield exact.dot(sp.Matrix(states) - start)


def _solve(equations: list[sp.Expr], states: list[sp.Symbol], values: Values) -> _Solved | None:
    absent = {state: sp.S.Zero for state in states if values[state].is_zero}
    unknown = [state for state in states if state not in absent]
    equations = [equation.xreplace(absent) for equation in equations]
    if not all(equation.is_rational_function(*unknown) for equation in equations):
        return None
    steps: list[tuple[sp.Symbol, sp.Expr]] = []
    while unknown:
        equations = [factor for equation in equations if (factor := _vanishing(equation, unknown, values)) is not None]
        options = [
            (degree, len(equation.free_symbols & set(unknown)), sp.count_ops(equation), k, unknown.index(state))
            for k, equation in enumerate(equations)
            for state in unknown
            if (degree := sp.degree(equation, state)) == 1 or (degree == 2 and equation.free_symbols & set(unknown) == {state})
        ]
        if not options:
            return None
        *_, k, place = min(options)
        state = unknown.pop(place)
        root = _root(equations.pop(k), state, values)
        steps.append((state, root))
        # With a square root in them, the other equations would be harder to solve than they are with the state.
        equations = [equation.xreplace({state: root}) for equation in equations] if min(options)[0] == 1 else equations
    solved: _Solved = {}
    for state, root in _in_order(steps):
        brief = {other: f for other, f in solved.items() if len(text(f)) <= 3 * _SHORT}
        explicit, nested = shortest(values, root.xreplace(brief)), shortest(values, root)
        solved[state] = explicit if len(text(explicit)) <= max(_SHORT, len(text(nested))) or not solved else nested
    return solved | absent


def _in_order(steps: list[tuple[sp.Symbol, sp.Expr]]) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """Each after those that it uses."""
    left = dict(steps)
    while left:
        state = next(state for state, root in left.items() if not root.free_symbols & set(left))
        yield state, left.pop(state)


def _vanishing(equation: sp.Expr, unknown: list[sp.Symbol], values: Values) -> sp.Expr | None:
    """The factor that is 0 at the equilibrium; None if the equation says nothing about the unknowns."""

    def share_left(factor: sp.Expr) -> float:
        terms = [value_of(term, values) for term in sp.Add.make_args(factor)]
        return abs(sum(terms)) / (sum(map(abs, terms)) or 1)

    numerator = sp.numer(sp.together(equation))
    factors = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.factor(numerator))]
    best = min((factor for factor in factors if factor.has(*unknown)), key=share_left, default=None)
    return best if best is not None and share_left(best) < 1e-7 else None


def _root(equation: sp.Expr, state: sp.Symbol, values: Values) -> sp.Expr:
    *leading, b, c = sp.Poly(equation, state).all_coeffs()
    if not leading:
        return sp.factor(-c / b)
    sign = -1 if value_of(leading[0], values) < 0 else 1
    a, b, c = (shortest(values, sign * coefficient) for coefficient in (leading[0], b, c))
    roots = [(-b + side * sp.sqrt(b**2 - 4 * a * c)) / (2 * a) for side in (1, -1)]
    return min(roots, key=lambda root: abs(value_of(root, values) - values[state]))
