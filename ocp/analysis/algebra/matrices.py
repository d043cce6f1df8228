"""The next-generation matrices F and V as formulas."""

from __future__ import annotations

import casadi as ca
import numpy as np
import sympy as sp

from ocp.analysis.algebra.healthy import disease_free_formulas
from ocp.analysis.algebra.patience import attempt
from ocp.analysis.algebra.writing import Values, present_values, shortest, value_of
from ocp.analysis.compartments import Compartments
from ocp.analysis.disease_free import DiseaseFree
from ocp.analysis.graphs import downstream
from ocp.analysis.system import EpidemicSystem
from ocp.model.formulas.symbolic import Converter
from ocp.numerics.arrays import Array, pattern

_MOST_INFECTED, _MOST_ENTERED = 40, 12
_MOST_INSTRUCTIONS = 20_000


def generation_formulas(
    system: EpidemicSystem, compartments: Compartments, free: DiseaseFree
) -> tuple[sp.Matrix, sp.Matrix] | None:
    """On all infected states. A state appears in them only if its disease-free value has no formula."""
    too_large = system.infected.sum() > _MOST_INFECTED or compartments.infects.any(axis=1).sum() > _MOST_ENTERED
    if too_large or system.equations.changes.n_instructions() > _MOST_INSTRUCTIONS:
        return None
    return attempt(lambda: _derive(system, compartments, free))


def tidied(matrix: sp.Matrix, numbers: Array, values: Values) -> sp.Matrix | None:
    """For reading; None unless it agrees with the numbers."""
    tidy = attempt(lambda: matrix.applyfunc(lambda entry: shortest(values, entry)))
    if tidy is None:
        return None
    found = np.array([[value_of(entry, values) for entry in row] for row in tidy.tolist()])
    return tidy if np.allclose(found, numbers, rtol=1e-6, atol=1e-12 * np.abs(numbers).max()) else None


def _derive(system: EpidemicSystem, compartments: Compartments, free: DiseaseFree) -> tuple[sp.Matrix, sp.Matrix]:
    equations, convert, values = system.equations, Converter(use_pi=False), present_values(system, free)
    infected = np.flatnonzero(system.infected).tolist()
    x, healthy = equations.x, equations.x * ca.DM(1.0 * ~system.infected)
    gains = equations.infections[infected]
    matrices = [ca.jacobian(rates, x[infected]) for rates in (gains, gains - equations.change[infected])]
    F, V = (sp.Matrix(*m.shape, convert(ca.substitute(m, x, healthy))).T for m in matrices)
    V = V.applyfunc(lambda entry: sp.expand(entry) if entry.has(*convert(x)) else entry)
    used = F.free_symbols | V.free_symbols
    if (needed := np.array([symbol in used for symbol in convert(x)])).any():
        needed = downstream(pattern(ca.substitute(equations.change, x, healthy), x).T, needed)
        state = disease_free_formulas(system, compartments, free, np.flatnonzero(needed).tolist(), values)
        F, V = F.xreplace(state), V.xreplace(state)
    return F, V
