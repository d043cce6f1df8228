"""Write formulas as a modeller would: in the model file's language here, and typeset in subclasses.

SymPy's printers sort factors by name (`I*S*beta`), show 0.0547 as 547/10000 and pass users' names into LaTeX as they
are. One walk decides order, signs and brackets for every notation, and a notation supplies only the marks.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal

import sympy as sp

from ocp.model.formulas.symbolic import RealAbs

# A line may break inside the brackets of a sum with more operations than this.
_LONG = 10
_DELAYED = re.compile(r"(.+)\(t - (.+)\)")


class At(sp.Function):
    """A variable at a time: At(S, tf) is written S(tf)."""


class Text:
    """The expression language of model files. Within a product, the symbols in `last` come last, in that order."""

    stacks_fractions = False

    def __init__(self, last: Sequence[sp.Symbol] = ()) -> None:
        self._ranks = {symbol: rank for rank, symbol in enumerate(last, 1)}

    def __call__(self, formula: sp.Basic) -> str:
        return "".join(self.pieces(formula))

    def pieces(self, formula: sp.Basic) -> list[str]:
        """The written formula, cut before those signs at which a long line may break."""
        if isinstance(formula, sp.Rel):
            first, *rest = self.pieces(formula.rhs)
            return [*self.pieces(formula.lhs), self.operator(formula.rel_op) + first, *rest]
        terms = [_signed(term) for term in sorted(sp.Add.make_args(sp.S(formula, strict=True)), key=self._term_order)]
        if (lead := next((k for k, (negative, _) in enumerate(terms) if not negative), 0)) > 0:
            terms.insert(0, terms.pop(lead))
        signs = [self.operator("-" if negative else "+") for negative, _ in terms]
        signs[0] = self.minus() if terms[0][0] else ""
        written = [self._term(term) for _, term in terms]
        return [piece for sign, (first, *rest) in zip(signs, written, strict=True) for piece in (sign + first, *rest)]

    def _rank(self, formula: sp.Expr) -> int:
        return max((self._ranks.get(symbol, 0) for symbol in formula.free_symbols), default=0)

    def _term_order(self, term: sp.Expr) -> tuple[object, ...]:
        ranks = sorted((self._ranks.get(symbol, 0) for symbol in term.free_symbols), reverse=True)
        return (term.has(sp.Integral, sp.Sum), ranks, sorted(symbol.name for symbol in term.free_symbols))

    def _factor_order(self, factor: sp.Expr) -> tuple[object, ...]:
        base = factor.as_base_exp()[0]
        name = base.name if base.is_Symbol else ""
        rank = self._rank(factor)
        return (not factor.is_number, rank > 0 and base.is_Add, rank, not name, not name[:1].islower(), name)

    def _term(self, term: sp.Expr) -> list[str]:
        if isinstance(term, sp.Integral | sp.Sum):
            return self._total(term)
        coefficient, rest = term.as_coeff_Mul()
        above, below = [], []
        for factor in sorted(sp.Mul.make_args(rest) if rest != 1 else (), key=self._factor_order):
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(factor.base**-factor.exp)
            else:
                above.append(factor)
        top, bottom = _digits(coefficient, alone=rest == 1)
        numerator = [self.number(top)] if top != "1" or not above else []
        denominator = [self.number(bottom)] if bottom != "1" else []
        if not denominator and not below:
            if not (above and above[-1].is_Add and sp.count_ops(above[-1]) > _LONG):
                return [self.product(numerator + [self._factor(factor) for factor in above])]
            inner = self.pieces(above.pop())
            left, right = self.marks("".join(inner))
            inner[-1] += right
            return [self.product([*numerator, *map(self._factor, above), left + inner[0]]), *inner[1:]]

        def side(numbers: list[str], factors: list[sp.Expr]) -> list[str]:
            alone = not numbers and len(factors) == 1 and self.stacks_fractions
            return numbers + [self(factor) if alone else self._factor(factor) for factor in factors]

        return [self.fraction(side(numerator, above), side(denominator, below))]

    def _factor(self, factor: sp.Expr) -> str:
        if factor.is_Symbol and (delayed := _DELAYED.fullmatch(factor.name)):
            lag = (self.number if re.fullmatch(r"[0-9.]+", delayed[2]) else self.name)(delayed[2])
            return self.name(delayed[1]) + self.brackets(self.name("t") + self.operator("-") + lag)
        if factor.is_Symbol:
            return self.name(factor.name)
        if factor is sp.pi:
            return self.name("pi")
        if factor is sp.E:
            return self.call("exp", [self.number("1")])
        if factor.is_Pow:
            return self.root(self(factor.base)) if factor.exp == sp.S.Half else self._power(*factor.args)
        if isinstance(factor, At):
            step, time = factor.args[1].as_coeff_Add()
            when = self(time) + self.operator("+") + self(step) if step > 0 and time != 0 else self(factor.args[1])
            return self(factor.args[0]) + self.brackets(when)
        if isinstance(factor, sp.Derivative):
            return self.derivative(self(factor.expr), self(factor.variables[0]))
        if isinstance(factor, sp.Integral | sp.Sum):
            return "".join(self._total(factor))
        if isinstance(factor, sp.Heaviside | sp.sign):
            return self.jump(factor)
        if isinstance(factor, RealAbs | sp.Abs):
            return self.magnitude(self(factor.args[0]))
        if isinstance(factor, sp.Function | sp.Min | sp.Max):
            arguments = sorted(factor.args, key=sp.count_ops) if isinstance(factor, sp.Min | sp.Max) else factor.args
            return self.call(
                type(factor).__name__.lower().replace("ceiling", "ceil"), [self(argument) for argument in arguments]
            )
        if factor.is_Add or factor.is_Mul or factor.is_Number:
            return self.brackets(self(factor))
        return self.name(str(factor))

    def _total(self, total: sp.Integral | sp.Sum) -> list[str]:
        pieces = self.pieces(total.function)
        before, after = self.total(isinstance(total, sp.Sum), *map(self, total.limits[0]))
        left, right = self.marks("".join(pieces)) if total.function.is_Add and self.stacks_fractions else ("", "")
        pieces[0] = before + left + pieces[0]
        pieces[-1] += right + after
        return pieces

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        def simple(part: sp.Expr) -> bool:
            return part.is_Symbol or (part.is_Integer and part >= 0)

        written = self(base) if simple(base) or isinstance(base, sp.Function) else self.brackets(self(base))
        return self.power(written, self(exponent), simple(exponent))

    def name(self, name: str) -> str:
        return name

    def words(self, words: str) -> str:
        return words

    def number(self, digits: str) -> str:
        return digits

    def operator(self, sign: str) -> str:
        return f" {'=' if sign == '==' else sign} "

    def minus(self) -> str:
        return "-"

    def marks(self, inner: str) -> tuple[str, str]:
        """Brackets of the right height, which may stand on different lines."""
        return "(", ")"

    def brackets(self, inner: str) -> str:
        return inner.join(self.marks(inner))

    def product(self, factors: Sequence[str]) -> str:
        return "*".join(factors)

    def fraction(self, above: Sequence[str], below: Sequence[str]) -> str:
        return f"{self.product(above)}/{below[0] if len(below) == 1 else self.brackets(self.product(below))}"

    def power(self, base: str, exponent: str, simple: bool) -> str:
        return f"{base}**{exponent if simple else self.brackets(exponent)}"

    def root(self, inner: str) -> str:
        return self.call("sqrt", [inner])

    def magnitude(self, inner: str) -> str:
        return self.call("abs", [inner])

    def call(self, function: str, arguments: Sequence[str]) -> str:
        return f"{function}({', '.join(arguments)})"

    def jump(self, function: sp.Expr) -> str:
        if isinstance(function, sp.sign):
            return self.call("sign", [self(function.args[0])])
        return self.brackets(self.condition(function))

    def condition(self, step: sp.Heaviside) -> str:
        """Where a step is 1, with the variable on the left: t < 30."""
        terms = sp.Add.make_args(step.args[0])
        above, below = sp.Add(*(t for t in terms if not _signed(t)[0])), -sp.Add(*(t for t in terms if _signed(t)[0]))

        def weight(side: sp.Expr) -> tuple[int, bool, bool]:
            return self._rank(side), side.has(sp.Symbol("t")), not side.is_number

        equal = "=" if step.args[1] == 1 else ""
        if weight(below) > weight(above):
            return self(below) + self.operator(f"<{equal}") + self(above)
        return self(above) + self.operator(f">{equal}") + self(below)

    def derivative(self, variable: str, by: str) -> str:
        return f"d({variable})/d{by}"

    def total(self, discrete: bool, variable: str, low: str, high: str) -> tuple[str, str]:
        """What stands before and after the summand or the integrand."""
        return "sum(" if discrete else "integral(", f", {variable} = {low} to {high})"


def _signed(term: sp.Expr) -> tuple[bool, sp.Expr]:
    coefficient, rest = term.as_coeff_Mul()
    if not coefficient.is_extended_negative:
        return False, term
    return True, rest if coefficient == -1 else sp.Mul(-coefficient, *sp.Mul.make_args(rest), evaluate=False)


def _digits(number: sp.Number, alone: bool) -> tuple[str, str]:
    """Numerator and denominator. u/2 and 1/3 stay fractions; 547/10000 becomes 0.0547."""
    if not number.is_Rational:
        return f"{float(number):.15g}", "1"
    if number.q in (2, 4, 8) and number.p == 1 and not alone:
        return str(number.p), str(number.q)
    ends = 10 ** number.q.bit_length() % number.q == 0
    if not ends and number.q < 10**6:
        return str(number.p), str(number.q)
    return f"{float(Decimal(number.p) / number.q):.15g}".replace("e-0", "e-").replace("e+", "e"), "1"


def text(formula: sp.Basic, last: Sequence[sp.Symbol] = ()) -> str:
    return Text(last)(formula)
