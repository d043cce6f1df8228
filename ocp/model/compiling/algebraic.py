"""Algebraic variables, which their equations must determine at each moment (index 1)."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.compiling.constraints import CompiledRow
from ocp.model.compiling.scope import Scope
from ocp.model.compiling.variables import bounds
from ocp.model.features import Algebraic
from ocp.model.model import Model
from ocp.model.simulation.roots import Roots
from ocp.numerics.arrays import column, finite, vector


def compile_algebraic(scope: Scope, path: list[CompiledRow]) -> tuple[Algebraic | None, ca.SX]:
    """Also gives the residuals as expressions."""
    variables = scope.declared.algebraic
    if not variables:
        return None, column([])
    residuals = column(_residual(scope, name) for name in variables)
    unknowns = column(scope.declared.symbols[name] for name in variables)
    for k in _undetermined(ca.jacobian_sparsity(residuals, unknowns)):
        name = list(variables)[k]
        scope.faults.add(
            f"algebraic.{name}",
            f"the equations do not determine {name}: each variable needs an equation that contains it",
        )
    lower, upper = bounds(scope, "algebraic", path)
    guess = [scope.number(record.guess, f"algebraic.{name}.guess", 0.0) for name, record in variables.items()]
    low, high = ([scope.value_of(bound) for bound in side] for side in (lower, upper))
    functions = scope.function("residuals", "txup", [residuals]), scope.function("bounds", "p", lower, upper)
    return Algebraic(*functions, np.clip(finite(np.array(guess)), low, high)), residuals


def _undetermined(pattern: ca.Sparsity) -> list[int]:
    """The variables that are left over when each is paired with an equation that contains it."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    return np.flatnonzero(maximum_bipartite_matching(ca.DM.ones(pattern).sparse().tocsr()) < 0).tolist()


def _residual(scope: Scope, name: str) -> ca.SX:
    equation, where = scope.declared.algebraic[name].equation, f"algebraic.{name}.equation"
    if equation is None:
        scope.faults.add(f"algebraic.{name}", 'needs an equation, such as "z^3 + z == x"')
    else:
        with scope.reporting(where):
            return scope.residual(equation)
    return scope.declared.symbols[name]


def with_consistent_guess(scope: Scope, model: Model) -> Model:
    """The guess becomes the root at the start. It is a fault if there is none, under any of a few controls."""
    assert model.algebraic is not None
    roots, (low, high), x0 = Roots(model), model.u_bounds, model.x0
    earlier = vector(model.delays.history(model.start, x0, model.p)) if model.delays else np.zeros(0)
    inner = np.where(np.isfinite(high - low), low + 0.382 * finite(high - low), np.clip(1, low, high))
    for controls in (model.u_default, inner):
        u = np.concatenate([controls, model.algebraic.guess, earlier])
        if (root := roots.find(model.start, x0, u, model.p)) is not None:
            return replace(model, algebraic=replace(model.algebraic, guess=root))
    if model.has_initial.all():
        names = ", ".join(model.algebraic_names[:5]) + ", ..." * (len(model.algebraic_names) > 5)
        cause = "no solution was found at which they change with it; try another `guess`"
        scope.faults.add("algebraic", f"the equations do not determine {names} at the start: {cause}")
    return model
