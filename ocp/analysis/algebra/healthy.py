"""The disease-free state as formulas."""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ocp.analysis.algebra.writing import Values, shortest, value_of
from ocp.analysis.compartments import Compartments
from ocp.analysis.disease_free import DiseaseFree
from ocp.analysis.system import EpidemicSystem
from ocp.model.formulas.symbolic import Converter


def before_disease_formulas(system: EpidemicSystem, compartments: Compartments) -> list[sp.Expr]:
    initial = Converter(use_pi=False)(system.model.initial(system.equations.q[: len(system.model.p)]))
    start = [sp.S.Zero] * len(initial)
    for k in np.flatnonzero(compartments.home >= 0):
        start[compartments.home[k]] += sp.Rational(f"{compartments.worth[k]:.9g}") * initial[k]
    for state, total in compartments.sized_by(system).items():
        start[state] = sp.Symbol(system.names[total])
    return start


def disease_free_formulas(
    system: EpidemicSystem, compartments: Compartments, free: DiseaseFree, moving: list[int], values: Values
) -> dict[sp.Symbol, sp.Expr]:
    """Formulas for these entries of the disease-free state that agree with its numbers, or nothing."""
    equations, convert = system.equations, Converter(use_pi=False)
    start = before_disease_formulas(system, compartments)
    unknowns = convert(equations.x[moving])
    healthy = equations.x * ca.DM(1.0 * ~system.infected)
    rates = sp.Matrix(convert(ca.substitute(equations.change[moving], equations.x, healthy)))
    for state in _settled(rates, unknowns, sp.Matrix([start[k] for k in moving]), free, values):
        if not any(entry.has(*unknowns) for entry in state):
            numbers = np.array([value_of(entry, values) for entry in state])
            if (np.abs(numbers - free.state[moving]) <= 1e-7 * free.sizes[moving]).all():
                return {unknown: shortest(values, entry) for unknown, entry in zip(unknowns, state, strict=True)}
    return {}


def _settled(
    rates: sp.Matrix, unknowns: list[sp.Symbol], start: sp.Matrix, free: DiseaseFree, values: Values
) -> Iterator[list[sp.Expr]]:
    """Candidates: for parameters in general, and then with those that are 0 taken as 0."""
    zeros = {symbol: 0 for symbol, value in values.items() if value.is_zero and symbol not in unknowns}
    for changes in () if free.reason else (rates, rates.xreplace(zeros)):
        jacobian = changes.jacobian(unknowns).applyfunc(sp.expand)
        if jacobian.has(*unknowns):
            for solution in sp.solve(list(changes), unknowns, dict=True, check=False, simplify=False):
                rest = dict(zip(unknowns, start, strict=True))
                yield [solution.get(unknown, unknown).xreplace(rest) for unknown in unknowns]
            continue
        conserved = _over_fractions(jacobian.T).nullspace(divide_last=True).to_Matrix()
        inflow = changes.xreplace(dict.fromkeys(unknowns, 0))
        system = sp.Matrix.vstack(conserved.row_join(conserved * start), jacobian.row_join(-inflow))
        solved, pivots = _over_fractions(system).rref(method="GJ")
        if pivots == tuple(range(len(unknowns))):
            yield list(solved.to_Matrix()[: len(unknowns), -1])
    yield list(start)


def _over_fractions(matrix: sp.Matrix) -> DomainMatrix:
    """Elimination on general expressions swells; on rational functions it cancels as it goes."""
    return DomainMatrix.from_Matrix(matrix).to_field()
