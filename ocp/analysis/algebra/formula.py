"""The reproduction number as a formula. It is given only if it reproduces the number, and is short enough to read."""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from ocp.analysis.algebra.patience import attempt
from ocp.analysis.algebra.writing import Values, present_values, shortest, value_of
from ocp.analysis.disease_free import DiseaseFree
from ocp.analysis.graphs import cycles, on_cycles_of_infection
from ocp.analysis.system import EpidemicSystem
from ocp.model.formulas.notation import text

_LONGEST = 1_500


def reproduction_formula(F: sp.Matrix, V: sp.Matrix, values: Values, number: float) -> sp.Expr | None:
    formula = attempt(lambda: _derive(F, V, values)) if math.isfinite(number) else None
    if formula is None or len(text(formula)) > _LONGEST:
        return None
    return formula if math.isclose(value_of(formula, values), number, rel_tol=1e-6) else None


def threshold_formula(
    system: EpidemicSystem, free: DiseaseFree, formula: sp.Expr, name: str, value: float
) -> sp.Expr | None:
    """Where the formula is 1, if that is a linear equation in the parameter with a short solution."""
    symbol, values = sp.Symbol(name), present_values(system, free)

    def solve() -> sp.Expr | None:
        squared = formula**2 if formula.is_Pow and formula.exp == sp.S.Half else formula
        equation = sp.Poly(sp.numer(sp.together(squared - 1)), symbol)
        if equation.degree() != 1:
            return None
        root = shortest(values, -equation.nth(0) / equation.nth(1))
        return root if len(text(root)) <= len(text(formula)) + 10 else None

    root = attempt(solve)
    return root if root is not None and math.isclose(value_of(root, values), value, rel_tol=1e-6) else None


def _derive(F: sp.Matrix, V: sp.Matrix, values: Values) -> sp.Expr | None:
    infects, moves = (np.array([[entry != 0 for entry in row] for row in m.tolist()]) for m in (F, V))
    kept = np.flatnonzero(on_cycles_of_infection(infects, moves)).tolist()
    F, V = F[kept, kept], V[kept, kept]
    entered = [i for i in range(len(kept)) if any(entry != 0 for entry in F[i, :])]
    if not entered:
        return sp.S.Zero
    stays = V.LUsolve(sp.eye(len(kept))[:, entered])
    # One term for each infectious stage: its rate of infecting times the time spent in it.
    K = sp.Matrix(
        [
            [
                sp.Add(*(shortest(values, a * b) for a, b in zip(F[i, :], stays[:, j], strict=True)))
                for j in range(stays.cols)
            ]
            for i in entered
        ]
    )
    links = np.array([[entry != 0 for entry in row] for row in K.tolist()])
    radii = [_radius(K[group.tolist(), group.tolist()], values) for group in cycles(links)]
    if None in radii:
        return None
    radii = list(dict.fromkeys(radius for radius in radii if radius != 0)) or [sp.S.Zero]
    return radii[0] if len(radii) == 1 else sp.Max(*radii, evaluate=False)


def _radius(K: sp.Matrix, values: Values) -> sp.Expr | None:
    """The spectral radius of an irreducible matrix, in the cases that have a readable one."""
    if K.rows == 1:
        return shortest(values, K[0, 0])
    if len(K.values()) == K.rows:
        return sp.Pow(shortest(values, sp.Mul(*K.values())), sp.Rational(1, K.rows), evaluate=False)
    random = np.random.default_rng(0)
    trials = [{symbol: (value or 0.1) * random.uniform(0.7, 0.9) for symbol, value in values.items()} for _ in range(2)]
    spectra = [
        np.abs(np.linalg.eigvals([[value_of(entry, at) for entry in row] for row in K.tolist()])) for at in trials
    ]
    count = (spectra[0] > 1e-9 * spectra[0].max()).sum()
    if count == 1:
        return shortest(values, K.trace())
    if count > 2:
        # A table of numbers, such as a contact matrix, times one common factor.
        common = shortest(values, K[0, 0] or K.values()[0]).as_coeff_Mul()[1]
        first, second = (sizes.max() / value_of(common, at) for sizes, at in zip(spectra, trials, strict=True))
        return sp.Rational(f"{first:.8g}") * common if math.isclose(first, second, rel_tol=1e-9) else None
    pairs = [(i, j) for i in range(K.rows) for j in range(i)]
    loops = shortest(values, sp.Add(*(shortest(values, K[i, j] * K[j, i]) for i, j in pairs)))
    if K.trace() == 0:
        return sp.Pow(loops, sp.S.Half, evaluate=False)
    if K.rows == 2:
        spread = shortest(values, K[0, 0] - K[1, 1]) ** 2
    else:
        spread = 2 * sum(K[i, i] ** 2 for i in range(K.rows)) - K.trace() ** 2
    root = sp.Pow(spread + 4 * loops, sp.S.Half, evaluate=False)
    return sp.Mul(sp.S.Half, shortest(values, K.trace()) + root, evaluate=False)
