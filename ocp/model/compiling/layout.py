"""The symbols t, x, u and p of a model in the making, and what kind of thing each of their entries is."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import casadi as ca

from ocp.model.compiling.numbers import parameter_numbers
from ocp.model.compiling.validation import Faults
from ocp.model.declarations import Decision, Declarations, as_number
from ocp.model.language.tokens import ExpressionError, shown
from ocp.numerics.arrays import column

# What an expression may depend on.
CONSTANT = frozenset({"parameter"})
STATIC = CONSTANT | {"decision"}
FINAL = STATIC | {"time", "state"}
ANYTHING = FINAL | {"control", "algebraic variable", "delayed value"}

# The symbol of a delayed value, the name of what is delayed, and the lag.
Lagged = tuple[ca.SX, str, ca.SX]


class Layout:
    def __init__(self, declared: Declarations, earlier_faults: Iterable[str], lagged: Iterable[Lagged]) -> None:
        self.declared = declared
        self.faults = Faults(declared.source, earlier_faults)
        self.start = self._finite(declared.start, "time.start")
        self.numbers = {
            n: self._finite(v, f"parameters.{n}") for n, v in parameter_numbers(declared, self.start).items()
        }
        self.folded = folded = declared.folded.difference(*map(declared.scalars, declared.estimated))
        self.values = {name: value for name, value in self.numbers.items() if name not in folded}
        self.phase_decisions = {
            f"{phase.name}.{key}": time
            for phase in declared.phases[:-1]
            for key in ("end", "duration")
            if isinstance(time := getattr(phase, key), Decision)
        }
        decisions = (*declared.decisions, *self.phase_decisions)
        self.parameter_names = (*self.values, *decisions)
        self.symbols = symbols = declared.symbols | {name: ca.SX.sym(name) for name in self.phase_decisions}
        self.t = declared.t
        self.x = column(symbols[name] for name in declared.states)
        self.u = column(symbols[name] for name in (*declared.controls, *declared.algebraic))
        self.p = column([*(symbols[name] for name in self.parameter_names), declared.tf])
        self._kinds = {declared.t.element_hash(): "time", declared.tf.element_hash(): "decision"}
        sections: dict[str, Iterable[str]] = {"parameter": self.values, "decision": decisions, "state": declared.states}
        sections |= {"control": declared.controls, "algebraic variable": declared.algebraic}
        self._kinds |= {symbols[name].element_hash(): kind for kind, names in sections.items() for name in names}
        self.lagged: dict[str, Lagged] = {}
        for entry in lagged:
            self.add_lagged(*entry)

    def add_lagged(self, symbol: ca.SX, source: str, lag: ca.SX) -> None:
        self.lagged[symbol.name()] = symbol, source, lag
        self._kinds[symbol.element_hash()] = "delayed value"
        self.u = ca.vertcat(self.u, symbol)

    def kind(self, symbol: ca.SX) -> str:
        return self._kinds[symbol.element_hash()]

    def value_of(self, constant: ca.SX) -> float:
        used = symbols_in(constant)
        at = ca.SX(ca.DM([self.values[symbol.name()] for symbol in used]))
        return float(ca.evalf(ca.substitute(constant, column(used), at) if used else constant))

    def is_chosen(self, expression: ca.SX) -> bool:
        """Whether it depends on a decision, or on a final time that is free."""
        fixed_end = not isinstance(self.declared.end, Decision)
        decisions = (symbol for symbol in symbols_in(expression) if self.kind(symbol) == "decision")
        return any(not (fixed_end and ca.is_equal(symbol, self.declared.tf)) for symbol in decisions)

    def within(self, expression: ca.SX, allowed: frozenset[str]) -> bool:
        return all(self._kinds[symbol.element_hash()] in allowed for symbol in symbols_in(expression))

    def function(self, name: str, arguments: str, *outputs: Iterable[ca.SX]) -> ca.Function:
        """A function of the named arguments, such as "txup", with a column for each list of scalars."""
        symbols = [getattr(self, letter) for letter in arguments]
        return ca.Function(name, symbols, [column(output) for output in outputs])

    def require(self, expression: ca.SX, allowed: frozenset[str]) -> None:
        for symbol in [] if allowed == ANYTHING else symbols_in(expression):
            if (kind := self._kinds[symbol.element_hash()]) not in allowed:
                what = "time" if kind == "time" else f"the {kind} {symbol.name().partition('[')[0]}"
                what = "the final time" if ca.is_equal(symbol, self.declared.tf) else what
                hint = "; it may use parameters only" if allowed <= STATIC else ""
                raise ExpressionError(f"cannot depend on {what}{hint}")

    def _finite(self, value: Any, where: str) -> float:
        if (number := as_number(value)) is not None and math.isfinite(number):
            return number
        self.faults.add(where, f"expected a finite number, not {shown(value)}")
        return 0.0


def symbols_in(expression: ca.SX) -> list[ca.SX]:
    """Most declared values are constants, which are far quicker to recognise than to search."""
    return [] if expression.is_constant() else ca.symvar(expression)
