"""Equilibria in closed form, by elimination.

The numbers are known already. They tell which factor of an equation vanishes and which root is meant, so only one
branch is ever followed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import sympy as sp

from ocp.analysis.algebra.healthy import before_disease_formulas, disease_free_formulas
from ocp.analysis.algebra.patience import attempt
from ocp.analysis.algebra.writing import Values, present_values, shortest, value_of
from ocp.analysis.compartments import Compartments
from ocp.analysis.disease_free import DiseaseFree
from ocp.analysis.equilibrium import Equilibrium
from ocp.analysis.magnitudes import conserved_totals
from ocp.analysis.system import EpidemicSystem
from ocp.model.formulas.notation import text
from ocp.model.formulas.symbolic import Converter

_MOST_STATES, _LONGEST = 12, 600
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
        moving = np.flatnonzero(free.moving).tolist()
        if equilibrium.kind == "disease-free":
            found = disease_free_formulas(system, compartments, free, moving, values) if moving else {}
            return dict.fromkeys(states, sp.S.Zero) | found if len(found) == len(moving) else None
        rates = Converter(use_pi=False)(system.equations.change[active])
        equations = dict(enumerate(rates)) | dict(_totals(system, compartments, free, rates, states))
        infected = [state for state, k in zip(states, active, strict=True) if system.infected[k]]
        return _solve(list(equations.values()), states, infected, dict(values))

    solved = attempt(derive)
    if solved is None or any(len(text(formula)) > _LONGEST for formula in solved.values()):
        return None
    right = all(math.isclose(value_of(f, values), values[state], rel_tol=1e-6) for state, f in solved.items())
    return {state.name: formula for state, formula in solved.items()} if right else None


def _totals(
    system: EpidemicSystem, compartments: Compartments, free: DiseaseFree, rates: list[sp.Expr], states: list[sp.Symbol]
) -> Iterator[tuple[int, sp.Expr]]:
    """For each total that is conserved whatever the parameters: the rate that it makes needless, and its equation."""
    rows = conserved_totals(system, free.sizes, ~free.passive)[:, ~free.passive]
    start = sp.Matrix(before_disease_formulas(system, compartments))[np.flatnonzero(~free.passive).tolist(), :]
    for row in sp.Matrix(rows).rref(iszerofunc=lambda entry: abs(entry) < 1e-9)[0].tolist() if len(rows) else ():
        weights = np.where(np.abs(row) < 1e-9, 0, np.array(row, dtype=float)) / free.sizes[~free.passive]
        exact = sp.Matrix([sp.Rational(f"{weight:.7g}") for weight in weights / weights[weights != 0][0]])
        if sp.cancel(exact.dot(rates)) == 0:
            yield int(np.flatnonzero(weights)[0]), exact.dot(sp.Matrix(states) - start)


def _solve(
    equations: list[sp.Expr], states: list[sp.Symbol], infected: list[sp.Symbol], values: Values
) -> _Solved | None:
    absent = {state: sp.S.Zero for state in states if values[state].is_zero}
    unknown = [state for state in states if state not in absent]
    equations = [equation.xreplace(absent) for equation in equations]
    if not all(equation.is_rational_function(*unknown) for equation in equations):
        return None
    lumps: _Solved = {}
    equations = [_lumped(equation, unknown, lumps, values) for equation in equations]
    steps: list[tuple[sp.Symbol, sp.Expr]] = []
    left = [_vanishing(equation, unknown, values) for equation in equations]
    while unknown:
        # An infected state is kept for last, so that the others are written in terms of it.
        options = [
            (degree, others > 0, state in infected, others, sp.count_ops(equation), k, unknown.index(state))
            for k, equation in enumerate(left)
            if equation is not None
            for state in unknown
            for degree, others in [(sp.degree(equation, state), len(equation.free_symbols & set(unknown)) - 1)]
            if degree == 1 or (degree == 2 and not others)
        ]
        if not options:
            return None
        degree, *_, k, place = min(options)
        state = unknown.pop(place)
        steps.append((state, root := _root(left.pop(k), state, values)))
        # With a square root in them, the other equations would be harder to solve than they are with the state.
        for k, equation in enumerate(left if degree == 1 else ()):
            if equation is not None and equation.has(state):
                left[k] = _vanishing(equation.xreplace({state: root}), unknown, values)
    meanings = {symbol: lump for lump, symbol in lumps.items()}
    return {state: shortest(values, root).xreplace(meanings) for state, root in _in_order(steps)} | absent


def _lumped(equation: sp.Expr, unknown: list[sp.Symbol], lumps: _Solved, values: Values) -> sp.Expr:
    """With a symbol for each sum of parameters, such as gamma + mu, as by hand. Written out, they swell the work."""
    if equation.is_Atom:
        return equation
    if not equation.has(*unknown) and not (equation.is_Mul or (equation.is_Pow and equation.exp.is_Integer)):
        if value_of(equation, values) < 0 and equation.is_Add:
            return -_lumped(-equation, unknown, lumps, values)
        symbol = lumps.setdefault(equation, sp.Symbol(f"~{len(lumps)}"))
        values[symbol] = sp.Float(value_of(equation, values))
        return symbol
    if equation.is_Add:
        by_states: dict[sp.Expr, sp.Expr] = {}
        for term in equation.args:
            factor, rest = term.as_independent(*unknown, as_Add=False)
            by_states[rest] = by_states.get(rest, 0) + factor
        return sp.Add(
            *(
                _lumped(sp.factor_terms(a), unknown, lumps, values) * _lumped(b, unknown, lumps, values)
                for b, a in by_states.items()
            )
        )
    return equation.func(*(_lumped(part, unknown, lumps, values) for part in equation.args))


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
