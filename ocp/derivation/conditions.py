"""The Hamiltonian, adjoint equations and transversality conditions of a model, as declared.

H = L + λᵀf, plus multiplier times g for each path constraint g <= 0 and multiplier times integrand for each integral
one. When maximising these are subtracted, so that the multiplier of an inequality is never negative.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ocp.derivation.advancing import Lookahead
from ocp.derivation.calculus import Calculus, combination
from ocp.model.formulas.latex import split_name
from ocp.model.formulas.latex_text import GREEK
from ocp.model.formulas.notation import At
from ocp.model.formulas.symbolic import exact, names_of, unused_name
from ocp.model.model import Constraints, Model


@dataclass(frozen=True)
class ConstraintRow:
    """A constraint `formula <= 0` or `== 0`. Of an integral one, `formula` is the integrand."""

    multiplier: sp.Symbol
    formula: sp.Expr
    equality: bool
    label: str


def equation(left: sp.Expr, right: sp.Expr | int) -> sp.Basic:
    return sp.Eq(left, right, evaluate=False)


class SymbolicConditions:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.calculus = calculus = Calculus(model)
        self.sense = -1 if model.maximize else 1
        self._taken = names_of(model)
        self._letters = {split_name(name)[0] for name in self._taken}
        self.start, self.end = exact(model.start), calculus.p[-1]
        self.costates = [self._new_costate(name) for name in model.state_names]
        self.name = self.new_symbol("Ham" if "H" in self._taken else "H")
        self.rates = calculus.of(model.dynamics)
        (self.running,), (self.terminal_cost,) = calculus.of(model.running), calculus.of(model.terminal_cost)
        path_letter = self.new_letter("mu", "eta", "psi")
        self.path = self.rows(model.path, path_letter)
        self.integral = self.rows(model.integral, self.new_letter("nu", "kappa", "omega"))
        self.terminal = self.rows(model.terminal, self.new_letter("rho", "chi", "zeta"))
        self.limits = calculus.of(model.integral_limits)
        # State -> the multiplier of its bounds: positive on the upper one and negative on the lower one
        self.bound_multipliers = {
            state: self.new_symbol(f"{path_letter}_{state.name}")
            for state, bounded in zip(
                calculus.x, np.isfinite(model.x_bounds[0]) | np.isfinite(model.x_bounds[1]), strict=True
            )
            if bounded
        }
        # Algebraic variable -> its equation, which has a costate of its own
        residuals = calculus.of(model.algebraic.residuals) if model.algebraic else []
        self.algebraic = {
            variable: ConstraintRow(self._new_costate(variable.name), residual, True, f"the equation of {variable}")
            for variable, residual in zip(calculus.algebraic, residuals, strict=True)
        }
        # H is the sum of key times value.
        self._parts = {sp.S.One: self.running, **dict(zip(self.costates, self.rates, strict=True))}
        self._parts |= {row.multiplier: self.sense * row.formula for row in (*self.path, *self.integral)}
        self._parts |= {row.multiplier: row.formula for row in self.algebraic.values()}
        self.hamiltonian = sp.Add(*(key * part for key, part in self._parts.items()))
        multipliers = [row.multiplier for row in (*self.path, *self.integral, *self.terminal, *self.algebraic.values())]
        self.multipliers = [*multipliers, *self.bound_multipliers.values()]
        # The order of symbols within products
        self.order = [*calculus.u, *calculus.x, *self.costates, *self.multipliers]
        varying = [row.multiplier for row in (*self.path, *self.algebraic.values())]
        self.lookahead = Lookahead(model, calculus, self.costates, varying)
        self.order += [self.lookahead.twins[symbol] for symbol in self.order if symbol in self.lookahead.twins]

    def _new_costate(self, name: str) -> sp.Symbol:
        return self.new_symbol(f"costate_{name}" if f"lambda_{name}" in self._taken else f"lambda_{name}")

    def new_symbol(self, wanted: str) -> sp.Symbol:
        name = unused_name(wanted, self._taken)
        self._taken.add(name)
        return sp.Symbol(name)

    def new_letter(self, *wanted: str) -> str:
        """The first of these Greek letters, or else any, that the model does not use."""
        letter = next((name for name in (*wanted, *GREEK) if GREEK[name] not in self._letters | {"λ", "π"}), wanted[0])
        self._letters.add(GREEK[letter])
        return letter

    def rows(self, constraints: Constraints, letter: str) -> list[ConstraintRow]:
        formulas = self.calculus.of(constraints.function)
        return [
            ConstraintRow(self.new_symbol(f"{letter}{k + 1}"), formulas[k], bool(constraints.equality[k]), label)
            for k, label in enumerate(constraints.labels)
            # The limit of another phase is a mere number.
            if not (formulas[k].is_number and self.model.phases and constraints is self.model.path)
        ]

    def slope(self, variable: sp.Symbol, sign: int = 1) -> sp.Expr:
        """sign times the derivative of H, and of H one lag later by the delayed value that the variable then is."""
        terms = [self._partial(variable, sign)]
        for delayed, (source, lag) in self.lookahead.origins.items():
            if source == variable:
                terms.append(self.lookahead.later(self._partial(delayed, sign), lag))
        return sp.Add(*terms)

    def _partial(self, variable: sp.Symbol, sign: int) -> sp.Expr:
        parts = {key: part for key, part in self._parts.items() if variable in self._uses[key]}
        return combination({key: sign * self.calculus.derivative(part, variable) for key, part in parts.items()})

    @cached_property
    def _uses(self) -> dict[sp.Expr, set[sp.Symbol]]:
        uses = self.calculus.uses
        return {key: set().union(*(uses.get(s, {s}) for s in part.free_symbols)) for key, part in self._parts.items()}

    @cached_property
    def adjoint(self) -> list[sp.Expr]:
        """Each costate's rate, or in discrete time its value in terms of the next ones, off the bounds of states."""
        return [self.slope(state, 1 if self.model.discrete else -1) for state in self.calculus.x]

    def bound_term(self, state: sp.Symbol) -> sp.Expr:
        """What the adjoint equation gains while the state is on a bound."""
        return (1 if self.model.discrete else -1) * self.sense * self.bound_multipliers.get(state, sp.S.Zero)

    def at_end(self, formula: sp.Expr) -> sp.Expr:
        varying = [symbol for symbol in formula.free_symbols if self.calculus.depends(symbol, self.calculus.x)]
        return formula.xreplace({symbol: At(symbol, self.end) for symbol in varying})

    def over_horizon(self, formula: sp.Expr) -> sp.Expr:
        if formula == 0:
            return formula
        if self.model.discrete:
            return sp.Sum(formula, (self.calculus.t, self.start, self.end - 1))
        return sp.Integral(formula, (self.calculus.t, self.start, self.end))

    def stepped(self, formula: sp.Basic) -> sp.Basic:
        """In discrete time, show that the costates in H are those of the next step."""
        following = {costate: At(costate, self.calculus.t + 1) for costate in self.costates}
        return formula.xreplace(following) if self.model.discrete else formula

    def _end_slope(self, variable: sp.Symbol) -> sp.Expr:
        parts = {sp.S.One: self.terminal_cost} | {row.multiplier: self.sense * row.formula for row in self.terminal}
        return self.at_end(combination({key: self.calculus.derivative(part, variable) for key, part in parts.items()}))

    @cached_property
    def final_costates(self) -> dict[sp.Symbol, sp.Expr]:
        """By state, for those whose final value is free."""
        free = [state for state, fixed in zip(self.calculus.x, self.model.has_final, strict=True) if not fixed]
        return {state: self._end_slope(state) for state in free}

    def stationarity(self, index: int) -> sp.Expr:
        """The derivative of the optimal objective by a free entry of p, if it moves no switch and enters no jump."""
        model, calculus, variable = self.model, self.calculus, self.calculus.p[index]
        terms = [self._end_slope(variable), self.over_horizon(self.stepped(self.slope(variable)))]
        if variable == self.end:
            terms.append(At(self.name, self.end))
        ends = zip(self.costates, calculus.of(model.initial), calculus.of(model.final), strict=True)
        for costate, initial, final in ends:
            terms.append(At(costate, self.start) * calculus.derivative(initial, variable))
            terms.append(-At(costate, self.end) * calculus.derivative(final, variable))
        for row, limit in zip(self.integral, self.limits, strict=True):
            terms.append(-self.sense * row.multiplier * calculus.derivative(limit, variable))
        return sp.Add(*terms)
