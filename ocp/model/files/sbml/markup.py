"""Formulas as MathML, and names as SBML ids."""

from __future__ import annotations

import math
import re
import unicodedata

from ocp.errors import InputError
from ocp.model.writing.formula import ONE, PI, TIME, ZERO, Formula, apply, as_value

_TAGS = {"sum": "plus", "product": "times", "negative": "minus", "^": "power", "sqrt": "root", "ceil": "ceiling"}
_TAGS |= {"log": "ln", "log10": "log", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
_TAGS |= {"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"}
_TAGS |= {tag: tag for tag in ("exp", "abs", "floor", "min", "max", "and", "or", "not")}
_TAGS |= {tag: tag for tag in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_LONGEST_SUM = 100  # Readers of SBML recurse over the terms.


def sbml_id(name: str) -> str:
    """`β[65+]` becomes `beta_65`."""
    letters = "".join(map(_in_ascii, unicodedata.normalize("NFKD", name)))
    return letters if letters.isidentifier() else re.sub(r"\W+", "_", letters).rstrip("_") or "x"


def _in_ascii(letter: str) -> str:
    if letter.isascii() or unicodedata.combining(letter):
        return letter if letter.isascii() else ""
    described = unicodedata.name(letter, "")
    word = described.split()[-1].replace("LAMDA", "LAMBDA") if described.startswith("GREEK") else f"u{ord(letter):x}"
    return word.capitalize() if letter.isupper() else word.lower()


def as_mathml(formula: Formula) -> str:
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{_element(formula)}</math>'


def _symbol(which: str) -> str:
    return f'<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/{which}">{which}</csymbol>'


def _element(formula: Formula) -> str:
    kind, parts = formula.kind, formula.parts
    if kind == "name":
        return _symbol("time") if formula == TIME else "<pi/>" if formula == PI else f"<ci>{formula.value}</ci>"
    if kind == "number":
        if math.isinf(value := float(formula.value)):
            return "<infinity/>" if value > 0 else "<apply><minus/><infinity/></apply>"
        return f"<cn>{value!r}</cn>"
    if kind == "sign":
        return _element(as_value(apply(">", parts[0], ZERO)) - as_value(apply("<", parts[0], ZERO)))
    if kind == "if":
        pieces = (f"<piece>{_element(v)}{_element(c)}</piece>" for c, v in zip(parts[:-1:2], parts[1::2], strict=True))
        return f"<piecewise>{''.join(pieces)}<otherwise>{_element(parts[-1])}</otherwise></piecewise>"
    factors = parts if kind == "product" else (formula,)
    if below := [factor.parts[0] for factor in factors if factor.kind == "inverse"]:
        above = apply("product", ONE, *(factor for factor in factors if factor.kind != "inverse"))
        return f"<apply><divide/>{_element(above)}{_element(apply('product', *below))}</apply>"
    if kind == "sum" and len(parts) > _LONGEST_SUM:
        parts = tuple(apply(kind, *parts[k : k + _LONGEST_SUM]) for k in range(0, len(parts), _LONGEST_SUM))
    if kind != "delay" and kind not in _TAGS:
        raise InputError(f"SBML has no function {kind}")
    head = _symbol("delay") if kind == "delay" else f"<{_TAGS[kind]}/>"
    return f"<apply>{head}{''.join(map(_element, parts))}</apply>"
