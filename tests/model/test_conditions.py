"""Conditions in expressions, and as formulas."""

import casadi as ca
import numpy as np
import pytest
import sympy as sp

from ocp.model.formulas.latex import latex
from ocp.model.formulas.notation import text
from ocp.model.formulas.symbolic import Converter
from ocp.model.language.expressions import parse
from ocp.model.language.tokens import ExpressionError

NAMES = {name: ca.SX.sym(name) for name in "txy"}
POINTS = [(t, x, y) for t in (-1.5, 0, 2, 3, 7.25) for x in (-2, 0, 1) for y in (1, 3)]
CASES = {
    "if(t < 2, x, y)": lambda t, x, y: x if t < 2 else y,
    "if(t <= 0, 1, t >= 3, 2, x != 0, 3, 4)": lambda t, x, y: 1 if t <= 0 else 2 if t >= 3 else 3 if x else 4,
    "if(0 < t <= 3 and not x == 1 or y > 2, 5, 6)": lambda t, x, y: 5 if (0 < t <= 3 and x != 1) or y > 2 else 6,
    "if(not (t > 0 or x > 0) and (y + 1) * 2 > 4, 5, 6)": lambda t, x, y: 5 if t <= 0 and x <= 0 and y > 1 else 6,
    "y * (t ≥ 2) + if(x, 1, 0)": lambda t, x, y: y * (t >= 2) + bool(x),
    "floor(t) + 10 * ceil(t / y) + sign(x)": lambda t, x, y: np.floor(t) + 10 * np.ceil(t / y) + np.sign(x),
    "mod(t, y) + mod(x, -y)": lambda t, x, y: t % y + x % -y,
}


def values(expression):
    function = ca.Function("f", list(NAMES.values()), [parse(expression, NAMES)])
    return [float(function(*point)) for point in POINTS]


def formula(expression):
    return Converter()(parse(expression, NAMES))[0]


@pytest.mark.parametrize("expression", CASES)
def test_conditions_mean_what_they_say_also_when_written_out(expression):
    expected = [CASES[expression](*point) for point in POINTS]
    assert values(expression) == pytest.approx(expected)
    assert values(text(formula(expression))) == pytest.approx(expected)


def test_a_branch_that_is_not_taken_may_be_undefined():
    assert values("if(y > 0, 1, 1 / 0) + if(x > 0, log(x), 0)") == [1] * len(POINTS)


def test_conditions_and_delays_are_typeset():
    assert text(formula("if(t < 30, x, y)")) == "x*(t < 30) + y*(t >= 30)"
    assert latex(formula("(t >= 30)")) == r"\mathbf{1}_{t \ge 30}"
    assert latex(sp.Symbol("S_h[old](t - tau)")) == r"S_{h,\mathrm{old}}(t - \tau)"


def test_a_model_may_still_use_the_new_words_as_names():
    names = dict(zip(("not", "and", "if", "floor"), map(ca.SX, (1, 2, 3, 4)), strict=True))
    assert float(parse("(not + and) * if + floor(floor / 3)", names)) == 10


@pytest.mark.parametrize(("expression", "said"), [("if(t < 1, 2)", "otherwise"), ("if(t = 1, 2, 3)", "==")])
def test_mistakes(expression, said):
    with pytest.raises(ExpressionError, match=said):
        parse(expression, NAMES)
