"""Differentiation that sees through a model's definitions, yet leaves their names in the result."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import lru_cache

import casadi as ca
import numpy as np
import sympy as sp

from ocp.model.formulas.symbolic import Formulas
from ocp.model.model import Model
from ocp.numerics.arrays import pattern, vector


class Calculus(Formulas):
    def __init__(self, model: Model) -> None:
        super().__init__(model, keep=model.definition_names)
        first_delayed = model.nu + len(model.algebraic_names)
        # `u` holds these three in turn.
        self.controls, self.algebraic, self.delayed = (
            self.u[: model.nu],
            self.u[model.nu : first_delayed],
            self.u[first_delayed:],
        )
        variables = np.array([self.t, *self.x, *self.u, *self.p], dtype=object)
        uses = pattern(model.definitions(*self.arguments), ca.vertcat(*self.arguments))
        # Definition -> the variables on which it depends, directly or not
        self.uses = {sp.Symbol(n): set(variables[row]) for n, row in zip(model.definition_names, uses, strict=True)}
        constants = {*self.p[:-1]} - {self.p[k] for k in model.free}
        self.tables = {
            symbol
            for symbol, used in self.uses.items()
            if self.t in used and used <= {self.t, *self.p} and self.convert.is_table(symbol.name)
        }
        # The present values of parameters, and of definitions that use nothing else
        defined = vector(model.definitions(model.start, model.x0, np.zeros(len(self.u)), model.p))
        self.values = {symbol: float(v) for symbol, v in zip(self.p, model.p, strict=True) if symbol in constants}
        self.values |= {s: float(v) for s, v in zip(self.uses, defined, strict=True) if self.uses[s] <= constants}
        self._slopes: dict[tuple[sp.Symbol, sp.Symbol], sp.Expr] = {}

    def of_jump(self, function: ca.Function) -> list[sp.Expr]:
        """A function of (t, x, p)."""
        t, x, _, p = self.arguments
        return self.convert(function(t, x, p))

    def depends(self, formula: sp.Expr, variables: Collection[sp.Symbol]) -> bool:
        return any(not self.uses.get(symbol, {symbol}).isdisjoint(variables) for symbol in formula.free_symbols)

    def derivative(self, formula: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        parts = []
        for symbol in _terms_by_symbol(formula):
            if symbol == variable:
                parts.append(_partial(formula, symbol))
            elif variable in self.uses.get(symbol, ()):
                parts += [part * self._slope(symbol, variable) for part in sp.Add.make_args(_partial(formula, symbol))]
        return sp.Add(*parts)

    def _slope(self, definition: sp.Symbol, variable: sp.Symbol) -> sp.Expr:
        if (definition, variable) not in self._slopes:
            self._slopes[definition, variable] = self.derivative(self.meaning(definition.name), variable)
        return self._slopes[definition, variable]

    def written_out(self, formula: sp.Expr, variables: Collection[sp.Symbol] | None = None) -> sp.Expr:
        """Without the definitions that depend on `variables`, or by default without any. Tables stay names."""
        while found := {
            symbol: self.meaning(symbol.name)
            for symbol in formula.free_symbols & self.uses.keys() - self.tables
            if variables is None or not self.uses[symbol].isdisjoint(variables)
        }:
            formula = formula.xreplace(found)
        return formula

    def definitions_in(self, formulas: Iterable[sp.Basic]) -> list[sp.Symbol]:
        """Those that the formulas use, directly or not, each after those it needs."""
        needed = set().union(*(formula.free_symbols for formula in formulas))
        for symbol in reversed(self.uses):
            if symbol in needed and symbol not in self.tables:
                needed |= self.meaning(symbol.name).free_symbols
        return [symbol for symbol in self.uses if symbol in needed]

    def value(self, formula: sp.Expr) -> float | None:
        """At the present parameters, if it depends on nothing else."""
        if not formula.free_symbols <= self.values.keys():
            return None
        number = formula.xreplace({symbol: sp.Float(self.values[symbol]) for symbol in formula.free_symbols})
        return float(number) if number.is_extended_real else None


@lru_cache(maxsize=4096)
def _terms_by_symbol(formula: sp.Expr) -> dict[sp.Symbol, list[sp.Expr]]:
    """A force of infection over 75 groups is differentiated 75 times, and each time only one term matters."""
    found: dict[sp.Symbol, list[sp.Expr]] = {}
    for term in sp.Add.make_args(formula):
        for symbol in term.free_symbols:
            found.setdefault(symbol, []).append(term)
    return found


@lru_cache(maxsize=4096)
def _partial(formula: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    return sp.Add(*(_term_slope(term, symbol) for term in _terms_by_symbol(formula)[symbol]))


def _term_slope(term: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    # Most terms are plain products, for which SymPy's product rule is slow.
    factors = sp.Mul.make_args(term)
    if [factor for factor in factors if factor.has(symbol)] == [symbol]:
        return sp.Mul(*(factor for factor in factors if factor != symbol))
    return _without_jumps(term.diff(symbol))


def _without_jumps(slope: sp.Expr) -> sp.Expr:
    """Drop the impulses at jumps, and the step in max(0, x)*step(x), which changes nothing."""
    if not slope.has(sp.Heaviside, sp.DiracDelta, sp.Derivative):
        return slope

    def plain(product: sp.Expr) -> sp.Expr:
        ramps = {factor.base if factor.is_Pow and factor.exp.is_positive else factor for factor in product.args}
        return sp.Mul(
            *(
                factor
                for factor in product.args
                if not isinstance(factor, sp.Heaviside)
                or ramps.isdisjoint({sp.Max(0, factor.args[0]), sp.Min(0, -factor.args[0])})
            )
        )

    flat = slope.replace(lambda part: isinstance(part, sp.DiracDelta | sp.Derivative | sp.Subs), lambda _: sp.S.Zero)
    return flat.replace(lambda part: part.is_Mul, plain)


def combination(weights: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """The sum of key times weight, arranged as by hand: beta*I*(lambda_S - lambda_E) + (d + mu)*lambda_S."""
    sharing: dict[sp.Expr, list[sp.Expr]] = {}
    terms = list(sp.Add.make_args(weights.get(sp.S.One, sp.S.Zero)))
    for key, weight in weights.items():
        for term in sp.Add.make_args(weight) if key != 1 and weight != 0 else ():
            number, rate = term.as_coeff_Mul()
            sharing.setdefault(rate, []).append(number * key)
    alone: dict[sp.Expr, list[sp.Expr]] = {}
    for rate, keys in sharing.items():
        if len(keys) > 1:
            terms.append(_product(rate, keys))
        else:
            number, key = keys[0].as_coeff_Mul()
            alone.setdefault(key, []).append(number * rate)
    return sp.Add(*terms, *(_product(key, rates) for key, rates in alone.items()))


def _product(factor: sp.Expr, terms: list[sp.Expr]) -> sp.Expr:
    """factor*(sum of terms), with a common number or minus sign in front."""
    numbers = [term.as_coeff_Mul()[0] for term in terms]
    common = abs(numbers[0]) if len(set(map(abs, numbers))) == 1 else 1
    common *= -1 if max(numbers) < 0 else 1
    return sp.Mul(common, factor, sp.Add(*(term / common for term in terms)))
