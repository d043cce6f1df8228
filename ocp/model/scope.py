"""Resolve declared expressions into symbols of t, x, u and p, collecting faults on the way."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

import casadi as ca

from ocp.model import inputs
from ocp.model.calendar import model_time
from ocp.model.declarations import Declarations, Expression, Input
from ocp.model.expressions import ExpressionError, names_in, parse, parse_relation
from ocp.numerics.arrays import column

# What an expression may depend on, and how to say so.
CONSTANT = frozenset({"parameter"})
STATIC = CONSTANT | {"decision"}
FINAL = STATIC | {"time", "state"}
ANYTHING = FINAL | {"control"}


class Scope:
    def __init__(self, declared: Declarations) -> None:
        self.declared = declared
        self.faults: list[str] = []
        self.breakpoints: set[float] = set()
        self.start = 0.0
        self.values = {name: float(value) for name, value in declared.parameters.items() if _is_number(value)}
        self.faults += [f"parameters.{n}: {v} is not a finite number" for n, v in self.values.items() if not _finite(v)]
        self.parameter_names = (*self.values, *declared.decisions)
        symbols = declared.symbols
        self.t = declared.t
        self.x = column(symbols[name] for name in declared.states)
        self.u = column(symbols[name] for name in declared.controls)
        self.p = column([*(symbols[name] for name in self.parameter_names), declared.tf])
        self._kinds = {declared.t.element_hash(): "time", declared.tf.element_hash(): "decision"}
        for kind, names in [
            ("parameter", self.values),
            ("decision", declared.decisions),
            ("state", declared.states),
            ("control", declared.controls),
        ]:
            self._kinds |= {symbols[name].element_hash(): kind for name in names}
        self.names = {"pi": ca.SX(math.pi), "t": declared.t, "tf": declared.tf} | symbols
        self._own = {symbol.element_hash(): name for name, symbol in symbols.items()}
        self.defined: dict[str, ca.SX] = {}

    def resolve_definitions(self) -> None:
        """Replace derived parameters, inputs and definitions by their expressions, in whatever order they came."""
        declared = self.declared
        pending: dict[str, tuple[str, Any]] = {
            name: (section, value)
            for section in ("parameters", "inputs", "definitions")
            for name, value in getattr(declared, section).items()
            if name not in self.values
        }
        uses = {name: self._mentions(value) & pending.keys() for name, (_, value) in pending.items()}
        while True:
            try:
                order = list(TopologicalSorter({name: sorted(used) for name, used in uses.items()}).static_order())
                break
            except CycleError as error:
                cycle = error.args[1][::-1]
                self.faults.append(f"{pending[cycle[0]][0]}.{cycle[0]}: defined by itself: {' -> '.join(cycle)}")
                for name in cycle:
                    uses[name], pending[name] = set(), ("definitions", 1)
        for name in order:
            section, value = pending[name]
            where = f"{section}.{name}"
            if isinstance(value, Input):
                resolved = self._table(value, where)
            else:
                resolved = self.expression(value, where, STATIC if section == "parameters" else ANYTHING)
            self.defined[name] = self.names[name] = resolved

    def expression(self, value: Expression, where: str, allowed: frozenset[str] = ANYTHING) -> ca.SX:
        """The symbolic form of a declared value. After a fault it is 1, so that checking can go on."""
        try:
            resolved = parse(value, self.names) if isinstance(value, str) else self._adopt(value)
        except ExpressionError as error:
            self.faults += [f"{where}: {fault}" for fault in error.faults]
            return ca.SX(1)
        return resolved if self.check(resolved, where, allowed) else ca.SX(1)

    def relation(self, value: Expression, where: str) -> tuple[ca.SX, str, ca.SX] | None:
        try:
            if isinstance(value, str):
                return parse_relation(value, self.names)
            if not isinstance(value, ca.SX) or not (value.is_op(ca.OP_LE) or value.is_op(ca.OP_EQ)):
                raise ExpressionError(f"expected a comparison with <=, >= or ==, not {str(value)[:60]}")
            return self._adopt(value.dep(0)), "<=" if value.is_op(ca.OP_LE) else "==", self._adopt(value.dep(1))
        except ExpressionError as error:
            self.faults += [f"{where}: {fault}" for fault in error.faults]
            return None

    def number(self, value: Expression, where: str, missing: float = math.nan) -> float:
        """The value of an expression in parameters alone."""
        if value is None:
            return missing
        resolved = self.expression(value, where, CONSTANT)
        used = ca.symvar(resolved)
        at = ca.SX(ca.DM([self.values[symbol.name()] for symbol in used]))
        result = float(ca.evalf(ca.substitute(resolved, column(used), at) if used else resolved))
        if math.isnan(result):
            self.faults.append(f"{where}: the value is not a number")
        return result

    def within(self, expression: ca.SX, allowed: frozenset[str]) -> bool:
        return all(self._kinds[symbol.element_hash()] in allowed for symbol in ca.symvar(expression))

    def check(self, expression: ca.SX, where: str, allowed: frozenset[str]) -> bool:
        for symbol in [] if allowed == ANYTHING else ca.symvar(expression):
            kind = self._kinds[symbol.element_hash()]
            if kind not in allowed:
                what = "time" if kind == "time" else f"the {kind} {symbol.name()}"
                what = "the final time" if ca.is_equal(symbol, self.declared.tf) else what
                hint = "; it may use parameters only" if allowed <= STATIC else ""
                self.faults.append(f"{where}: cannot depend on {what}{hint}")
                return False
        return True

    def function(self, name: str, arguments: str, *outputs: Iterable[ca.SX]) -> ca.Function:
        """A function of the named arguments, such as "txup", with a column for each list of scalars."""
        symbols = [getattr(self, letter) for letter in arguments]
        return ca.Function(name, symbols, [column(output) for output in outputs])

    def _adopt(self, value: Any) -> ca.SX:
        if _is_number(value):
            return ca.SX(float(value))
        if isinstance(value, ca.DM):
            value = ca.SX(value)
        if not isinstance(value, ca.SX):
            raise ExpressionError(f"expected a number or an expression, not {str(value)[:60]!r}")
        if not value.is_scalar():
            raise ExpressionError(f"expected one value, not {value.numel()}")
        used = ca.symvar(value)
        for symbol in used:
            if symbol.element_hash() not in self._own and symbol.element_hash() not in self._kinds:
                raise ExpressionError(f"the symbol {symbol.name()} belongs to another problem")
        named = [symbol for symbol in used if symbol.name() in self.defined and symbol.element_hash() in self._own]
        if named:
            value = ca.substitute(value, column(named), column(self.defined[symbol.name()] for symbol in named))
        if value.is_constant() and math.isnan(float(value)):
            raise ExpressionError("the value is not a number; on symbols use casadi.exp and friends, not math.exp")
        return ca.densify(value)

    def _mentions(self, value: Any) -> set[str]:
        if isinstance(value, Input):
            return set().union(*map(self._mentions, value.values))
        if isinstance(value, ca.SX):
            return {symbol.name() for symbol in ca.symvar(value)}
        return names_in(value) if isinstance(value, str) else set()

    def _table(self, table: Input, where: str) -> ca.SX:
        try:
            times = [model_time(time, self.start, self.declared.start_date) for time in table.times]
        except ValueError as error:
            self.faults.append(f"{where}.times: {error}")
            return ca.SX(1)
        rules: list[tuple[Callable[[], bool], str]] = [
            (lambda: table.interpolation in inputs.INTERPOLATIONS, "interpolation is step, linear or smooth"),
            (lambda: len(times) == len(table.values), f"{len(times)} times, but {len(table.values)} values"),
            (lambda: 0 < len(times) <= inputs.MAX_ROWS, f"a table has from 1 to {inputs.MAX_ROWS} rows"),
            (lambda: all(map(_finite, times)) and times == sorted(set(times)), "the times must increase"),
            (lambda: all(_finite(v) for v in table.values if _is_number(v)), "a value is missing or not finite"),
        ]
        if broken := [f"{where}: {message}" for holds, message in rules if not holds()]:
            self.faults += broken
            return ca.SX(1)
        values = [self.expression(value, f"{where}.values", STATIC) for value in table.values]
        if table.interpolation == "step":
            changes = [k for k in range(len(times)) if k == 0 or not ca.is_equal(values[k], values[k - 1])]
            times, values = [times[k] for k in changes], [values[k] for k in changes]
        self.breakpoints.update(times[1:] if table.interpolation == "step" else times)
        return inputs.interpolate(self.t, times, values, table.interpolation)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


_finite = math.isfinite
