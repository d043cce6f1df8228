"""Formulas as LaTeX that needs only amsmath. Users' names and words never become commands."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import sympy as sp

from ocp.model.formulas.latex_text import GREEK, LETTER_COMMANDS, escape
from ocp.model.formulas.notation import Text

_BUILT_IN = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")


def split_name(name: str) -> tuple[str, list[str]]:
    """The letter or word of a name, and its subscripts: beta1 is (β, [1]), and S_h[young] is (S, [h, young])."""
    stem, bracket, groups = name.partition("[")
    indices = groups.removesuffix("]").split(",") if bracket else []
    head, rest = ("t", "f") if stem == "tf" else stem.partition("_")[::2]
    letter, digits = (match[1], match[2]) if (match := re.fullmatch(r"(\D+)([0-9]*)", head)) else ("", "")
    letter = GREEK.get(letter, letter)
    if len(letter) != 1 or stem.endswith("_"):
        return stem, indices
    return letter, [part for part in (digits, rest) if part] + indices


class Latex(Text):
    stacks_fractions = True

    def name(self, name: str) -> str:
        base, subscripts = split_name(name)
        if base in LETTER_COMMANDS or (base.isascii() and (base.isdigit() or (len(base) == 1 and base.isalpha()))):
            written = LETTER_COMMANDS.get(base, base)
        else:
            written = rf"\mathrm{{{base}}}" if base.isascii() and base.isalnum() else self.words(base)
        return f"{written}_{{{','.join(map(self.name, subscripts))}}}" if subscripts else written

    def words(self, words: str) -> str:
        return rf"\text{{{escape(words)}}}"

    def number(self, digits: str) -> str:
        mantissa, _, exponent = digits.partition("e")
        if exponent:
            return ("" if mantissa == "1" else rf"{mantissa} \cdot ") + f"10^{{{exponent}}}"
        return r"\infty" if digits == "inf" else digits

    def operator(self, sign: str) -> str:
        return super().operator({"<=": r"\le", ">=": r"\ge"}.get(sign, sign))

    def marks(self, inner: str) -> tuple[str, str]:
        tall = any(command in inner for command in (r"\frac", r"\int", r"\sum"))
        return (r"\biggl(", r"\biggr)") if tall else ("(", ")")

    def product(self, factors: Sequence[str]) -> str:
        written = factors[0]
        for before, factor in pairwise(factors):
            word = any(part.startswith((r"\mathrm", r"\text")) for part in (before, factor))
            written += (r" \cdot " if factor[0].isdigit() else r" \, " if word else " ") + factor
        return written

    def fraction(self, above: Sequence[str], below: Sequence[str]) -> str:
        return rf"\frac{{{self.product(above)}}}{{{self.product(below)}}}"

    def power(self, base: str, exponent: str, simple: bool) -> str:
        return f"{base}^{{{exponent}}}"

    def root(self, inner: str) -> str:
        return rf"\sqrt{{{inner}}}"

    def magnitude(self, inner: str) -> str:
        return rf"\left|{inner}\right|"

    def call(self, function: str, arguments: Sequence[str]) -> str:
        command = rf"\{function}" if function in _BUILT_IN else rf"\operatorname{{{function}}}"
        return command + self.brackets(", ".join(arguments))

    def jump(self, function: sp.Expr) -> str:
        return (
            super().jump(function) if isinstance(function, sp.sign) else rf"\mathbf{{1}}_{{{self.condition(function)}}}"
        )

    def derivative(self, variable: str, by: str) -> str:
        return rf"\frac{{d {variable}}}{{d {by}}}"

    def total(self, discrete: bool, variable: str, low: str, high: str) -> tuple[str, str]:
        if discrete:
            return rf"\sum_{{{variable} = {low}}}^{{{high}}} ", ""
        return rf"\int_{{{low}}}^{{{high}}} ", rf" \, d{variable}"


def latex(formula: sp.Basic, last: Sequence[sp.Symbol] = ()) -> str:
    return Latex(last)(formula)
