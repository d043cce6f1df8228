"""Path, terminal and integral constraints as rows g <= 0 or g == 0."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.compiling.layout import ANYTHING, FINAL, STATIC
from ocp.model.compiling.scope import Scope
from ocp.model.declarations import Expression
from ocp.model.features import Constraints
from ocp.model.language.tokens import written

# g, whether it is an equality, and its label
CompiledRow = tuple[ca.SX, bool, str]


def compile_constraints(scope: Scope, more_path: list[CompiledRow], more_terminal: list[CompiledRow]) -> dict[str, Any]:
    declared = scope.declared
    path = rows_of(scope, declared.path_constraints, "constraints.path", ANYTHING) + more_path
    terminal = rows_of(scope, declared.terminal_constraints, "constraints.terminal", FINAL)
    terminal = [(at_end(scope, g), equal, label) for g, equal, label in terminal] + more_terminal
    integrals, limits = [], []
    for where, label, integrand, relation, limit in _comparisons(
        scope, declared.integral_constraints, "constraints.integral"
    ):
        sign = -1 if relation == ">=" else 1
        # Python hands over `u >= 1` as `1 <= u`.
        if scope.within(integrand, STATIC) and not scope.within(limit, STATIC):
            integrand, limit, sign = limit, integrand, 1 if relation == "==" else -sign
        if scope.check(limit, f"{where}: the limit of an integral", STATIC):
            integrals.append((sign * integrand, relation == "==", label))
            limits.append(sign * limit)
    if len(declared.spent) == len(limits):
        # Counted evenly over the time left. Taken from the limit instead, it could leave mere rounding as its size.
        rates = (spent / (declared.tf - declared.start) for spent in declared.spent)
        integrals = [(g + rate, equal, label) for (g, equal, label), rate in zip(integrals, rates, strict=True)]
    return {
        "path": as_constraints(scope, "path", "txup", path),
        "terminal": as_constraints(scope, "terminal", "xp", terminal),
        "integral": as_constraints(scope, "integrands", "txup", integrals),
        "integral_limits": scope.function("integral_limits", "p", limits),
    }


def at_end(scope: Scope, expression: ca.SX) -> ca.SX:
    return ca.substitute(expression, scope.t, scope.declared.tf)


def _comparisons(scope: Scope, given: Sequence[Expression], key: str) -> Iterator[tuple[str, str, ca.SX, str, ca.SX]]:
    for number, constraint in enumerate(given, 1):
        where = f"{key}[{number}]"
        for left, relation, right, members in scope.relations(constraint, where):
            text = constraint if isinstance(constraint, str) else f"{written(left)} {relation} {written(right)}"
            text = " ".join(text.split())
            label = text if len(text) <= 80 else f"{text[:45]} ... {text[-30:]}"
            yield where, f"{label} for {members}" if members else label, left, relation, right


def rows_of(scope: Scope, given: Sequence[Expression], key: str, allowed: frozenset[str]) -> list[CompiledRow]:
    rows = []
    for where, label, left, relation, right in _comparisons(scope, given, key):
        excess = right - left if relation == ">=" else left - right
        if scope.check(excess, where, allowed):
            rows.append((excess, relation == "==", label))
    return rows


def as_constraints(scope: Scope, name: str, arguments: str, rows: list[CompiledRow]) -> Constraints:
    function = scope.function(name, arguments, [row[0] for row in rows])
    return Constraints(function, np.array([row[1] for row in rows], dtype=bool), tuple(row[2] for row in rows))
