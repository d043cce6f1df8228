"""SBML's mathematics as formulas. Calls of the model's own functions are written out."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache, reduce
from itertools import pairwise
from typing import Any

from ocp.errors import ModelError
from ocp.model.files.sbml.document import optional_library
from ocp.model.writing.formula import FALSE, ONE, PI, TIME, TRUE, TWO, ZERO, Formula, apply, as_condition, name, number
from ocp.model.writing.identities import IDENTITIES

# Terms, once calls of functions are written out: of one formula, and of all together.
MAX_SIZE, MAX_TOTAL = 20_000, 500_000
_RELATIONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
_CHAINS = {"plus": "sum", "times": "product", "and": "and", "or": "or"}
_UNARY = {
    f: f for f in ("abs", "exp", "floor", "not", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan")
}
_UNARY |= {"ln": "log", "ceiling": "ceil", "rate_of": "rate"}
_CONSTANTS = {"e": apply("exp", ONE), "pi": PI, "true": TRUE, "false": FALSE, "time": TIME}
_CONSTANTS["avogadro"] = number(6.02214179e23)  # the value that SBML fixes
# Some tools write what older SBML lacks as a function with a dummy body, and give its meaning in an annotation.
_DERIVATIVE, _RANDOM = "en.wikipedia.org/wiki/Derivative", "sbml.org/annotations/distribution"


class Unsupported(Exception):
    """Says, in SBML's words, what a model file cannot hold."""


class Allowance:
    """Counts what is written out, so that a small file cannot ask for endless work."""

    def __init__(self, source: str) -> None:
        self.source, self.left = source, MAX_TOTAL

    def charged(self, formula: Formula) -> Formula:
        self.left -= formula.size
        if self.left < 0:
            raise ModelError(f"written out, the formulas have more than the limit of {MAX_TOTAL:,} terms", self.source)
        return formula


def bounded(formula: Formula) -> Formula:
    if formula.size > MAX_SIZE:
        raise ModelError(f"written out, a formula has more than the limit of {MAX_SIZE:,} terms")
    return formula


def bounded_substitution(formula: Formula, meanings: Mapping[str, Formula]) -> Formula:
    """Stops as soon as a part is too large: functions that call each other twice double at each level."""
    return formula.rewritten(lambda part: meanings.get(str(part.value), part) if part.kind == "name" else bounded(part))


@cache
def _operations() -> dict[int, str]:
    """libSBML's type codes by name: AST_FUNCTION_ARCSIN is `asin`."""
    libsbml = optional_library("libsbml")
    names = {}
    for constant in (constant for constant in dir(libsbml) if constant.startswith("AST_")):
        text = constant.lower().removeprefix("ast_")
        for family in ("function_", "logical_", "relational_", "constant_", "name_"):
            text = text.removeprefix(family)
        names[getattr(libsbml, constant)] = "a" + text[3:] if text.startswith("arc") else text
    return names


class MathReader:
    def __init__(self, model: Any, allowance: Allowance, warn: Callable[[str], None]) -> None:
        self.functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self.allowance, self.warn = allowance, warn
        self._bodies: dict[str, Formula | Unsupported] = {}

    def formula(self, node: Any) -> Formula:
        """Raises Unsupported."""
        operation = _operations().get(node.getType(), "unknown")
        if node.isNumber():
            return number(node.getValue())
        if operation == "name":
            return name(node.getName())
        if operation in _CONSTANTS:
            return _CONSTANTS[operation]
        parts = [self.formula(child) for child in _operands(node, operation in _CHAINS)]
        if operation == "function":
            return self.allowance.charged(bounded(self._call(node.getName(), parts)))
        if operation == "piecewise" and len(parts) % 2 == 0:
            self.warn("a piecewise formula has no `otherwise`; it is taken as 0 where no piece applies")
            parts.append(ZERO)
        if (
            result := _operation(operation, parts)
            if operation in _RELATIONS or node.hasCorrectNumberArguments()
            else None
        ) is None:
            raise Unsupported(f"the operation {node.getName() or operation} with {len(parts)} arguments")
        return bounded(result)

    def _call(self, called: str, arguments: list[Formula]) -> Formula:
        function = self.functions.get(called)
        if function is None or function.getBody() is None:
            raise Unsupported(f"the function {called}, which has no definition")
        annotation = function.getAnnotationString() or ""
        if _DERIVATIVE in annotation and len(arguments) == 1:
            return apply("rate", *arguments)
        if _RANDOM in annotation:
            raise Unsupported(f"the random function {called}")
        if len(arguments) != function.getNumArguments():
            raise Unsupported(f"a call of {called} with {len(arguments)} arguments, not {function.getNumArguments()}")
        if called not in self._bodies:
            self._bodies[called] = Unsupported(f"the function {called}, which calls itself")
            try:
                self._bodies[called] = self.formula(function.getBody())
            except Unsupported as error:
                self._bodies[called] = error
        if isinstance(body := self._bodies[called], Unsupported):
            raise Unsupported(*body.args)
        return bounded_substitution(body, {function.getArgument(k).getName(): a for k, a in enumerate(arguments)})


def _operands(node: Any, is_chain: bool) -> list[Any]:
    """Of a chain, also those of the same operation that libSBML nested in its first operand."""
    later: list[Any] = []
    while is_chain and node.getNumChildren() == 2 and node.getChild(0).getType() == node.getType():
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [*map(node.getChild, range(node.getNumChildren())), *reversed(later)]


def _operation(operation: str, parts: list[Formula]) -> Formula | None:
    if operation in _CHAINS or operation in _UNARY:
        return apply((_CHAINS | _UNARY)[operation], *parts)
    if operation in _RELATIONS:
        return apply("and", *(apply(_RELATIONS[operation], a, b) for a, b in pairwise(parts)))
    if operation in IDENTITIES:
        return IDENTITIES[operation](*parts)
    match operation, parts:
        case "minus", [x]:
            return -x
        case "minus", [x, y]:
            return x - y
        case "divide", [x, y]:
            return x / y
        case "power", [x, y]:
            return x**y
        case "root", [*degree, x]:
            return apply("sqrt", x) if degree in ([], [TWO]) else x ** (ONE / degree[0])
        case "log", [*base, x]:
            return apply("log10", x) if base in ([], [number(10)]) else apply("log", x) / apply("log", base[0])
        case "factorial", [x]:
            return _factorial(x)
        case "piecewise", [*pieces, otherwise]:
            return apply("if", *(pieces[k ^ 1] for k in range(len(pieces))), otherwise)
        case "xor", _:
            return reduce(lambda a, b: bounded(apply("!=", a, as_condition(b))), parts, FALSE)
        case "implies", [x, y]:
            return apply("or", apply("not", x), y)
        case "min" | "max", [_, *_]:
            return apply(operation, *parts)
        case "delay", [x, lag]:
            return x if lag == ZERO else apply("delay", x, lag)
    return None


def _factorial(x: Formula) -> Formula:
    """Of a whole number. Beyond 20, Stirling's series is good to 1e-12."""
    if x.kind == "number" and x.value in range(171):
        return number(math.factorial(int(x.value)))
    table = [part for k in range(1, 21) for part in (apply("<", x, number(k + 0.5)), number(math.factorial(k)))]
    series = ONE / (number(12) * x) - ONE / (number(360) * x ** number(3)) + ONE / (number(1260) * x ** number(5))
    return apply("if", *table, apply("sqrt", TWO * PI * x) * apply("exp", x * apply("log", x) - x + series))
