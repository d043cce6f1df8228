"""Formulas as MathML Core, which browsers typeset without scripts."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

import sympy as sp

from ocp.model.formulas.latex import split_name
from ocp.model.formulas.notation import Text

_SIGNS = {"==": "=", "<=": "≤", ">=": "≥", "-": "−"}
_THIN_SPACE = '<mspace width="0.15em"></mspace>'


def _tag(tag: str, *children: str) -> str:
    return f"<{tag}>{''.join(f'<mrow>{child}</mrow>' for child in children)}</{tag}>"


class MathML(Text):
    stacks_fractions = True

    def name(self, name: str) -> str:
        base, subscripts = split_name(name)
        written = f"<mn>{base}</mn>" if base.isdigit() else f"<mi>{escape(base)}</mi>"
        return _tag("msub", written, "<mo>,</mo>".join(map(self.name, subscripts))) if subscripts else written

    def number(self, digits: str) -> str:
        mantissa, _, exponent = digits.partition("e")
        if not exponent:
            return f"<mn>{'∞' if digits == 'inf' else digits}</mn>"
        power = _tag("msup", "<mn>10</mn>", f"<mn>{exponent.replace('-', '−')}</mn>")
        return power if mantissa == "1" else f"<mn>{mantissa}</mn><mo>·</mo>{power}"

    def operator(self, sign: str) -> str:
        return f'<mo form="infix">{escape(_SIGNS.get(sign, sign))}</mo>'

    def minus(self) -> str:
        return '<mo form="prefix" lspace="0" rspace="0">−</mo>'

    def marks(self, inner: str) -> tuple[str, str]:
        size = 'stretchy="true" symmetric="true" minsize="2em"' if "<mfrac>" in inner else 'stretchy="false"'
        return f'<mo form="prefix" {size}>(</mo>', f'<mo form="postfix" {size}>)</mo>'

    def product(self, factors: Sequence[str]) -> str:
        numeric = ("<mn>", "<msup><mrow><mn>")
        return factors[0] + "".join(("<mo>·</mo>" if f.startswith(numeric) else _THIN_SPACE) + f for f in factors[1:])

    def fraction(self, above: Sequence[str], below: Sequence[str]) -> str:
        return _tag("mfrac", self.product(above), self.product(below))

    def power(self, base: str, exponent: str, simple: bool) -> str:
        return _tag("msup", base, exponent)

    def root(self, inner: str) -> str:
        return _tag("msqrt", inner)

    def magnitude(self, inner: str) -> str:
        return _tag("mrow", f'<mo lspace="0" rspace="0">|</mo>{inner}<mo lspace="0" rspace="0">|</mo>')

    def call(self, function: str, arguments: Sequence[str]) -> str:
        return f"<mi>{escape(function)}</mi>" + self.brackets("<mo>,</mo>".join(arguments))

    def jump(self, function: sp.Expr) -> str:
        if isinstance(function, sp.sign):
            return self.call("sign", [self(function.args[0])])
        return _tag("msub", "<mn>𝟏</mn>", self.condition(function))

    def derivative(self, variable: str, by: str) -> str:
        return _tag("mfrac", f"<mi>d</mi>{variable}", f"<mi>d</mi>{by}")

    def total(self, discrete: bool, variable: str, low: str, high: str) -> tuple[str, str]:
        if discrete:
            return _tag("munderover", "<mo>∑</mo>", f"{variable}<mo>=</mo>{low}", high), ""
        return _tag("msubsup", "<mo>∫</mo>", low, high), f"{_THIN_SPACE}<mi>d</mi>{variable}"

    def matrix(self, rows: Sequence[Sequence[sp.Expr]]) -> str:
        cells = "".join(f"<mtr>{''.join(f'<mtd>{self(entry)}</mtd>' for entry in row)}</mtr>" for row in rows)
        return f'<mrow><mo>(</mo><mtable displaystyle="true">{cells}</mtable><mo>)</mo></mrow>'
