"""The vector p: parameters, decisions and the final time, with guesses for those that are free."""

from __future__ import annotations

import math
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.compiling.layout import CONSTANT
from ocp.model.compiling.scope import Scope
from ocp.model.declarations import Decision
from ocp.numerics.arrays import Array, column, vector


def compile_statics(scope: Scope) -> dict[str, Any]:
    declared = scope.declared
    free = {f"decisions.{name}": (decision, -math.inf, math.inf) for name, decision in declared.decisions.items()}
    end = ca.SX(math.inf) if isinstance(declared.end, Decision) else scope.moment(declared.end, "time.end", CONSTANT)
    for name, decision in scope.phase_decisions.items():
        free[f"phases.{name}"] = (
            (decision, scope.start, end) if name.endswith("end") else (decision, 0, end - scope.start)
        )
    if isinstance(declared.end, Decision):
        free["time.end"] = declared.end, scope.start, math.inf
    lower, upper, guesses = [], [], []
    for where, (decision, least, most) in free.items():
        # What looks like a date in quotes is a subtraction, except where a time is expected.
        read = scope.expression if where.startswith("decisions") and not declared.start_date else scope.moment
        lower.append(read(least if decision.min is None else decision.min, f"{where}.min", CONSTANT))
        upper.append(read(most if decision.max is None else decision.max, f"{where}.max", CONSTANT))
        low, high = scope.number(lower[-1], f"{where}.min"), scope.number(upper[-1], f"{where}.max")
        guess = _end_guess(scope.start, low, high) if where == "time.end" else _decision_guess(low, high)
        if decision.guess is not None:
            guess = scope.number(read(decision.guess, f"{where}.guess", CONSTANT), f"{where}.guess")
        guesses.append(min(max(guess, low), high))
    horizon = declared.tf
    if not isinstance(declared.end, Decision):
        guesses.append(scope.number(end, "time.end"))
        horizon = horizon if end.is_constant() else end
    p = np.array([*scope.values.values(), *guesses])
    places = list(range(len(scope.values), len(scope.values) + len(free)))
    free_bounds = scope.function("free_bounds", "p", lower, upper)
    if scope.gaps and np.isfinite(p).all():
        p[places] = _in_order(scope, p, places, *map(vector, free_bounds.call([p])))
    return {
        "p": p,
        "free": tuple(places),
        "free_bounds": free_bounds,
        "horizon": scope.function("horizon", "p", [horizon]),
    }


def _end_guess(start: float, low: float, high: float) -> float:
    shortest, longest = max(low - start, 0), high - start
    if math.isinf(longest):
        return start + (2 * shortest or 1)
    return start + (math.sqrt(shortest * longest) if shortest > 0 and longest > 0 else longest / 2)


def _decision_guess(low: float, high: float) -> float:
    return (low + high) / 2 if math.isfinite(high - low) else 0.0


def _in_order(scope: Scope, p: Array, free: list[int], lower: Array, upper: Array) -> Array:
    """Guesses under which phases and the rows of inputs follow one another. It is a fault if there can be none."""
    gaps = column(gap.length for gap in scope.gaps.values())
    slopes = ca.jacobian(gaps, scope.p)[:, free]
    function = ca.Function("gaps", [scope.p], [gaps, slopes])
    lengths, matrix = (part.full() for part in function(p))
    lengths, moving, guess = lengths.ravel(), matrix.any(axis=1), p[free]
    span = max(abs(p[-1] - scope.start), 1)
    if (lengths[moving] <= 0).any() and (lower <= upper).all() and np.isfinite([*lengths, *matrix.ravel()]).all():
        from scipy.optimize import linprog

        # Make the shortest of the gaps as long as it can be, up to an even share of the horizon.
        rows, cost = np.hstack([-matrix[moving], np.ones((moving.sum(), 1))]), np.append(np.zeros(len(free)), -1)
        bounds = [*zip(lower, upper, strict=True), (None, span / moving.sum())]
        best = linprog(cost, rows, (lengths - matrix @ guess)[moving], bounds=bounds)
        if best.success:
            guess = np.where(matrix.any(axis=0), best.x[:-1], guess)
            lengths = lengths + matrix @ (guess - p[free])
    if ca.depends_on(slopes, scope.p[free]):
        lengths[moving] = np.inf
    for gap, length in zip(scope.gaps.values(), lengths, strict=True):
        if not length >= -1e-9 * span:
            scope.faults.add(gap.where, gap.fault)
    return guess
