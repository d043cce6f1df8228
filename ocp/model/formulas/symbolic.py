"""CasADi expressions as SymPy formulas in the user's own names.

The graph is walked node by node, so no text is evaluated, and `lambda`, `I` or `E` is a symbol like any other.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from functools import cache
from typing import Any

import casadi as ca
import sympy as sp

from ocp.errors import InputError
from ocp.model.model import Model
from ocp.numerics.graph import nodes, operands


class RealAbs(sp.Function):
    """abs of a real number. SymPy's own differentiates into real and imaginary parts."""

    @classmethod
    def eval(cls, value: sp.Expr) -> sp.Expr | None:
        return abs(value) if value.is_number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.sign(self.args[0])


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    # With an exact exponent, SymPy would work out every digit of the 2**1e9 in (2*x)**1e9.
    return base ** (sp.Float(exponent) if exponent.is_Rational and abs(exponent) > 1000 else exponent)


_SAME_NAME = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh")
_SAME_NAME_TOO = ("asinh", "acosh", "atanh", "erf", "sign", "floor")
_OPERATIONS: dict[int, Callable[..., sp.Expr]] = {
    **{getattr(ca, f"OP_{name.upper()}"): getattr(sp, name) for name in (*_SAME_NAME, *_SAME_NAME_TOO)},
    ca.OP_ADD: sp.Add,
    ca.OP_SUB: lambda a, b: a - b,
    ca.OP_MUL: lambda a, b: a * b,
    ca.OP_DIV: lambda a, b: a / b,
    ca.OP_NEG: lambda a: -a,
    ca.OP_INV: lambda a: 1 / a,
    ca.OP_SQ: lambda a: a**2,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_POW: _power,
    ca.OP_CONSTPOW: _power,
    ca.OP_FABS: RealAbs,
    ca.OP_FMIN: sp.Min,
    ca.OP_FMAX: sp.Max,
    ca.OP_CEIL: sp.ceiling,
    ca.OP_FMOD: lambda a, b: a - b * sp.sign(a / b) * sp.floor(RealAbs(a / b)),
    ca.OP_LOG1P: lambda a: sp.log(1 + a),
    ca.OP_EXPM1: lambda a: sp.exp(a) - 1,
    ca.OP_HYPOT: lambda a, b: sp.sqrt(a**2 + b**2),
    ca.OP_COPYSIGN: lambda a, b: RealAbs(a) * sp.sign(b),
    ca.OP_LT: lambda a, b: sp.Heaviside(b - a, 0),
    ca.OP_LE: lambda a, b: sp.Heaviside(b - a, 1),
    ca.OP_EQ: lambda a, b: 1 - sp.sign(a - b) ** 2,
    ca.OP_NE: lambda a, b: sp.sign(a - b) ** 2,
    ca.OP_NOT: lambda a: _negation(_truth(a)),
    ca.OP_AND: lambda a, b: _truth(a) * _truth(b),
    ca.OP_OR: lambda a, b: sp.Max(_truth(a), _truth(b)),
    ca.OP_IF_ELSE_ZERO: lambda a, b: _truth(a) * b,
}


def _truth(value: sp.Expr) -> sp.Expr:
    return value if _is_condition(value) else sp.sign(value) ** 2


def _is_condition(value: sp.Expr) -> bool:
    """Whether it is sure to be 0 or 1."""
    if value.is_Pow:
        return _is_condition(value.base) or (isinstance(value.base, sp.sign) and value.exp.is_even)
    if value.is_Add:
        return not (1 - value).is_Add and _is_condition(1 - value)
    return (
        all(map(_is_condition, value.args))
        if value.is_Mul or isinstance(value, sp.Max)
        else isinstance(value, sp.Heaviside)
    )


def _negation(condition: sp.Expr) -> sp.Expr:
    return (
        sp.Heaviside(-condition.args[0], 1 - condition.args[1])
        if isinstance(condition, sp.Heaviside)
        else 1 - condition
    )


def exact(value: float, use_pi: bool = True) -> sp.Expr:
    """The number that a modeller most likely typed: 0.1 is 1/10, and CasADi's 0.333... is 1/3 again."""
    if not math.isfinite(value):
        return sp.Float(value)
    for unit in (sp.S.One, sp.pi) if use_pi and abs(value) < 1e4 else (sp.S.One,):
        ratio = Fraction(value / float(unit)).limit_denominator(1000)
        if math.isclose(ratio * float(unit), value, rel_tol=5e-16):
            return sp.Rational(ratio) * unit
    return sp.Rational(Fraction(f"{value:.15g}"))


class Converter:
    """Converts SX to SymPy. A part built like one of `named` becomes the symbol of that name."""

    def __init__(self, named: Mapping[str, ca.SX] | None = None, use_pi: bool = True) -> None:
        self._use_pi = use_pi
        # Each distinct (operation, operands), whichever graph it came from, has a number and a place in `_shapes`.
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._shapes: list[tuple[Any, ...]] = []
        self._formulas: dict[int, sp.Expr] = {}
        self._named = dict(zip(named, self._register(list(named.values())), strict=True)) if named else {}
        for name, number in self._named.items():
            if self._shapes[number][0] not in (ca.OP_CONST, ca.OP_PARAMETER):
                self._formulas.setdefault(number, sp.Symbol(name))

    def __call__(self, expression: ca.SX) -> list[sp.Expr]:
        """The entries of a matrix, column by column."""
        dense = ca.densify(ca.SX(expression))
        return [self._formula(number) for number in self._register([dense[k] for k in range(dense.numel())])]

    def meaning(self, name: str) -> sp.Expr:
        """What a name stands for, in terms of the other names."""
        number = self._named[name]
        return self._build(number) if self._formula(number) == sp.Symbol(name) else self._formula(number)

    def is_table(self, name: str) -> bool:
        """Whether a name's own expression makes comparisons, as a tabulated input does. Converts nothing."""
        root, named = self._named[name], set(self._named.values())
        stack, seen = [root], {root}
        while stack:
            operation, *parts = self._shapes[stack.pop()]
            if operation == ca.OP_LT:
                return True
            if operation not in (ca.OP_CONST, ca.OP_PARAMETER):
                stack += [part for part in parts if part not in seen and part not in named]
                seen.update(parts)
        return False

    def _register(self, roots: list[ca.SX]) -> list[int]:
        found: dict[int, int] = {}
        for node in nodes(roots):
            parts: list[Any] = [found[operand.element_hash()] for operand in operands(node)]
            shape = (node.op(), *(parts or [node.name() if node.is_symbolic() else float(node)]))
            if shape not in self._numbers:
                self._numbers[shape] = len(self._shapes)
                self._shapes.append(shape)
            found[node.element_hash()] = self._numbers[shape]
        return [found[root.element_hash()] for root in roots]

    def _formula(self, root: int) -> sp.Expr:
        stack = [root]
        while stack:
            operation, *parts = self._flattened(stack[-1])
            leaf = operation in (ca.OP_CONST, ca.OP_PARAMETER)
            if stack[-1] in self._formulas:
                stack.pop()
            elif not leaf and (missing := [part for part in parts if part not in self._formulas]):
                stack += missing
            else:
                self._formulas[stack[-1]] = self._build(stack[-1])
        return self._formulas[root]

    def _flattened(self, number: int) -> list[Any]:
        """The shape, with a chain of additions as one sum: SymPy would sort the terms again at each addition."""
        shape = list(self._shapes[number])
        while shape[0] == ca.OP_ADD == self._shapes[shape[1]][0] and shape[1] not in self._formulas:
            shape[1:2] = self._shapes[shape[1]][1:]
        return shape

    def _build(self, number: int) -> sp.Expr:
        operation, *parts = self._flattened(number)
        if operation == ca.OP_CONST:
            return exact(parts[0], self._use_pi)
        if operation == ca.OP_PARAMETER:
            return sp.Symbol(parts[0])
        if operation not in _OPERATIONS:
            name = next(key for key in dir(ca) if key.startswith("OP_") and getattr(ca, key) == operation)
            raise InputError(f"the function {name[3:].lower()} cannot be written as a formula")
        return _OPERATIONS[operation](*map(self._formula, parts))


def written_size(model: Model) -> int:
    """The symbols and operations in the dynamics and costs, counting a shared part each time that it is used.

    A part that depends on no state or control counts as one, since a long table is written as its name.
    """
    t, x, u, p = model.symbols()
    parts = [model.terminal_cost(x, p), *(f(t, x, u, p) for f in (model.dynamics, model.running, model.path.function))]
    roots, variables = ca.vertsplit(ca.vertcat(*parts)), ca.vertsplit(ca.vertcat(x, u))
    sizes = {variable.element_hash(): 1 for variable in variables}
    for node in nodes(roots):
        inner = [sizes.get(operand.element_hash(), 0) for operand in operands(node)]
        if any(inner):
            sizes[node.element_hash()] = 1 + sum(size or 1 for size in inner)
    return sum(sizes.get(root.element_hash(), 1) for root in roots)


def names_of(model: Model) -> set[str]:
    return {*model.state_names, *model.control_names, *model.parameter_names, *model.definition_names}


def unused_name(wanted: str, taken: Collection[str]) -> str:
    while wanted in taken:
        wanted += "_"
    return wanted


class Formulas:
    """A model's functions as formulas: `Formulas(model).of(model.dynamics)`.

    The definitions in `keep` stay as symbols, which `meaning` explains. The others are written out.
    """

    def __init__(self, model: Model, keep: Collection[str] = ()) -> None:
        taken = names_of(model)
        _, x, u, p = model.symbols()
        # A model's own `t` or `tf` hides the built-in one.
        t, p[-1] = (ca.SX.sym(unused_name(name, taken)) for name in ("t", "tf"))
        self.arguments = (t, x, u, p)
        defined = model.definitions(t, x, u, p)
        named = {name: defined[k] for k, name in enumerate(model.definition_names) if name in keep}
        self.convert = Converter(named, use_pi="pi" not in taken)
        self.meaning = cache(self.convert.meaning)
        (self.t,), self.x, self.u, self.p = map(self.convert, self.arguments)

    def of(self, function: ca.Function, output: int = 0) -> list[sp.Expr]:
        """One output of a function of (t, x, u, p), of (x, p) or of p."""
        t, x, u, p = self.arguments
        return self.convert(function.call({4: [t, x, u, p], 2: [x, p], 1: [p]}[function.n_in()])[output])
