"""Compare adjoint equations derived by hand with ours, and name the terms that differ."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import sympy as sp

from ocp.derivation.conditions import SymbolicConditions
from ocp.derivation.equality import same, terms, tidy, unshared
from ocp.errors import ModelError, suggestion
from ocp.files import read_text
from ocp.model.files.reader import MAX_BYTES
from ocp.model.files.toml import parse_toml
from ocp.model.formulas.notation import Text
from ocp.model.formulas.symbolic import Converter, exact, names_of
from ocp.model.language.expressions import ExpressionError, parse


@dataclass(frozen=True)
class Mismatch:
    """How one equation is wrong. `difference` is the right equation minus the given one: add it to mend that."""

    difference: str
    missing: tuple[str, ...]
    extra: tuple[str, ...]
    message: str


def read_equations(
    conditions: SymbolicConditions, source: Mapping[str, Any] | str | os.PathLike[str]
) -> dict[str, sp.Expr]:
    """State -> right-hand side, from a mapping or from the [adjoint] table of a file."""
    model = conditions.model
    if isinstance(source, Mapping):
        table, where = source, ""
    else:
        table, where = parse_toml(read_text(source, MAX_BYTES), str(source)).get("adjoint", {}), str(source)
    if not isinstance(table, Mapping) or not table:
        example = f'{model.state_names[0]} = "...", with costates written as {conditions.costates[0]}'
        raise ModelError(f"expected a table [adjoint] with lines such as {example}", where)
    names, convert = _names(conditions), Converter(use_pi="pi" not in names_of(model))
    states = {costate.name: name for costate, name in zip(conditions.costates, model.state_names, strict=True)}
    states |= {name: name for name in model.state_names}
    equations: dict[str, sp.Expr] = {}
    faults = []
    for key, given in table.items():
        try:
            if key not in states:
                raise ExpressionError(f"not a state{suggestion(str(key), model.state_names)}")
            if states[key] in equations:
                raise ExpressionError(f"a second equation for {states[key]}")
            if isinstance(given, bool) or not isinstance(given, str | int | float):
                raise ExpressionError("expected an expression in quotes")
            written = _NEXT_STEP.sub(r"\1", str(given)) if model.discrete else str(given)
            (equations[states[key]],) = convert(parse(written, names))
            if equations[states[key]].has(sp.nan, sp.zoo, sp.oo, -sp.oo):
                raise ExpressionError("the value is not a number; look for a division by zero")
        except ExpressionError as error:
            faults += [f"adjoint.{key}: {fault}" for fault in error.faults]
    if faults:
        raise ModelError(faults, where)
    return equations


_NEXT_STEP = re.compile(r"\b((?:lambda|λ|costate)_\w+(?:\[[^\]]*\])?)\s*\(\s*t\s*\+\s*1\s*\)")


def _names(conditions: SymbolicConditions) -> dict[str, ca.SX]:
    calculus = conditions.calculus
    symbols = [calculus.t, *calculus.p, *calculus.uses, *conditions.order]
    names = {symbol.name: ca.SX.sym(symbol.name) for symbol in symbols}
    greek = {f"λ_{x}": names[costate.name] for x, costate in zip(calculus.x, conditions.costates, strict=True)}
    return {"pi": ca.SX(math.pi)} | greek | names


@dataclass(frozen=True)
class HandCheck:
    checked: tuple[str, ...]
    mismatches: dict[str, Mismatch]
    # Parameters that are zero and that the equations never mention, so that their terms were not asked for.
    switched_off: tuple[str, ...]


def compare(conditions: SymbolicConditions, source: Mapping[str, Any] | str | os.PathLike[str]) -> HandCheck:
    conditions.model.refuse("the check of a derivation", "delays")
    equations, checker, calculus = read_equations(conditions, source), _Checker(conditions), conditions.calculus
    mentioned = set().union(*(calculus.written_out(given).free_symbols for given in equations.values()))
    zeros = {p: sp.S.Zero for p in calculus.p if calculus.values.get(p) == 0 and p not in mentioned}
    mismatches = {}
    switched_off: set[sp.Symbol] = set()
    for state, right in zip(calculus.x, conditions.adjoint, strict=True):
        if (given := equations.get(state.name)) is None:
            continue
        if given.free_symbols & conditions.bound_term(state).free_symbols:
            right += conditions.bound_term(state)
        reduced = calculus.written_out(right, zeros)
        if (dropped := reduced.free_symbols & zeros.keys()) and not reduced.xreplace(zeros).has(sp.zoo, sp.nan):
            right, switched_off = reduced.xreplace(zeros), switched_off | dropped
        if not checker.same(right, given):
            mismatches[state.name] = checker.mismatch(state, right, given)
    return HandCheck(tuple(equations), mismatches, tuple(p.name for p in zeros if p in switched_off))


class _Checker:
    def __init__(self, conditions: SymbolicConditions) -> None:
        self.conditions, self.calculus, self.write = conditions, conditions.calculus, Text(conditions.order)
        model, calculus = conditions.model, conditions.calculus
        self.signs = {symbol: -1 if value < 0 else 1 for symbol, value in calculus.values.items()}
        for symbols, (lower, _) in ((calculus.x, model.x_bounds), (calculus.controls, model.u_bounds)):
            self.signs |= {symbol: 1 for symbol, least in zip(symbols, lower, strict=True) if least >= 0}

    def same(self, first: sp.Expr, second: sp.Expr) -> bool:
        own, other = (self.calculus.written_out(sp.Add(*side)) for side in unshared(terms(first), terms(second)))
        return same(own, other, self.signs)

    def mismatch(self, state: sp.Symbol, right: sp.Expr, given: sp.Expr) -> Mismatch:
        pairs, flipped = self._shortest(right, given) or [(right, given)], self._shortest(-right, given)
        difference = sp.Add(*(tidy(missing - extra) for missing, extra in pairs))
        clauses = [self._clause(missing, extra) for missing, extra in pairs]
        if 2 * len(flipped) < len(pairs) and given != 0:
            rule = f"dH/d{state}, with no minus sign" if self.conditions.model.discrete else f"-dH/d{state}"
            clauses = [f"has the wrong sign throughout (the right-hand side is {rule})"]
            clauses += [f"apart from that it {self._clause(missing, extra)}" for missing, extra in flipped]
        return Mismatch(
            self.write(difference),
            tuple(self.write(missing) for missing, _ in pairs if missing != 0),
            tuple(self.write(extra) for _, extra in pairs if extra != 0),
            "; ".join(clauses + self._hints(difference)),
        )

    def _shortest(self, right: sp.Expr, given: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        """The differences with the model's definitions or without, whichever is shorter."""
        return min(
            self._differences(right, given),
            self._differences(self.calculus.written_out(right), self.calculus.written_out(given)),
            key=lambda pairs: sum(sp.count_ops(part) for pair in pairs for part in pair),
        )

    def _differences(self, right: sp.Expr, given: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        """For each costate whose terms differ, those that should be there and those that are there instead."""
        weights = [*self.conditions.costates, *self.conditions.multipliers]
        groups: dict[tuple[int, ...], list[sp.Expr]] = {}
        for side, left_over in enumerate(unshared(terms(right), terms(given))):
            for term in left_over:
                used = term.free_symbols
                key = tuple(k for k, weight in enumerate(weights) if weight in used)
                groups.setdefault(key, [sp.S.Zero, sp.S.Zero])[side] += term
        return [(tidy(a), tidy(b)) for _, (a, b) in sorted(groups.items()) if not self.same(a, b)]

    def _clause(self, missing: sp.Expr, extra: sp.Expr) -> str:
        if extra == 0:
            return f"lacks the term {self.write(missing)}"
        if missing == 0:
            return f"has the extra term {self.write(extra)}"
        written = f"has {self.write(extra)} in place of {self.write(missing)}"
        ratio = extra / missing
        if ratio == -1 or self.same(extra, -missing):
            return f"{written} (wrong sign)"
        if ratio.is_Symbol:
            return f"{written} (a stray factor {ratio})"
        return f"{written} (the factor {1 / ratio} is missing)" if (1 / ratio).is_Symbol else written

    def _hints(self, difference: sp.Expr) -> list[str]:
        rows = (*self.conditions.path, *self.conditions.integral)
        hints = [f"{r.multiplier} is the multiplier of {r.label}" for r in rows if difference.has(r.multiplier)]
        values = {symbol: exact(value) for symbol, value in self.calculus.values.items()}
        if same(self.calculus.written_out(difference).xreplace(values), sp.S.Zero, self.signs):
            hints.append("the two agree only at the present values of the parameters")
        return hints
