"""A formula in the expression language, with no more brackets than it needs."""

from __future__ import annotations

import math
from collections.abc import Callable

from ocp.model.writing.formula import COMPARISONS, Formula, as_value

# How tightly each kind binds. Names and calls bind tightest.
_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(9)

Spelling = Callable[[str], str]


def plain_name(name: str) -> str:
    """The built-in names lose their marks."""
    return name.strip("<>") if name.startswith("<") else name


def entry(formula: Formula, spell: Spelling = plain_name) -> float | str:
    """As the value of a key: a number stays a number."""
    return tidy_number(float(formula.value)) if formula.kind == "number" else as_text(as_value(formula), spell)


def tidy_number(value: float) -> float:
    return int(value) if math.isfinite(value) and value == int(value) and abs(value) < 1e15 else value


def as_text(formula: Formula, spell: Spelling = plain_name) -> str:
    return _written(formula, spell)[0]


def _written(formula: Formula, spell: Spelling) -> tuple[str, int]:
    def inner(part: Formula, least: int) -> str:
        text, binding = _written(part, spell)
        return text if binding >= least else f"({text})"

    kind, parts = formula.kind, formula.parts
    if kind == "name":
        return spell(str(formula.value)), _ATOM
    if kind == "number":
        return repr(tidy_number(float(formula.value))), _SIGN if float(formula.value) < 0 else _ATOM
    if kind == "sum":
        terms = [inner(part, _PRODUCT) for part in parts]
        return terms[0] + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in terms[1:]), _SUM
    if kind in ("product", "inverse"):
        factors = [
            f" / {inner(part.parts[0], _POWER)}"
            if part.kind == "inverse"
            else f" * {inner(part, _POWER if k else _PRODUCT)}"
            for k, part in enumerate(parts if kind == "product" else [formula])
        ]
        return ("1" + "".join(factors)).removeprefix("1 * "), _PRODUCT
    if kind == "negative":
        text = inner(parts[0], _PRODUCT)
        return text[1:] if text[0] == "-" else f"-{text}", _PRODUCT
    if kind == "^":
        return f"{inner(parts[0], _ATOM)}^{inner(parts[1], _ATOM)}", _POWER
    if kind in COMPARISONS:
        return f"{inner(parts[0], _SUM)} {kind} {inner(parts[1], _SUM)}", _COMPARISON
    if kind in ("and", "or"):
        return f" {kind} ".join(inner(part, _NOT) for part in parts), _AND if kind == "and" else _OR
    if kind == "not":
        return f"not {inner(parts[0], _ATOM)}", _NOT
    if kind == "delay":
        return f"{inner(parts[0], _ATOM)}({spell('<t>')} - {inner(parts[1], _PRODUCT)})", _ATOM
    return f"{kind}({', '.join(inner(part, _OR) for part in parts)})", _ATOM
