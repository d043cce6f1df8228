import random
from xml.etree import ElementTree

import casadi as ca
import pytest
import sympy as sp

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.formulas.latex import escape, latex
from ocp.model.formulas.notation import text
from ocp.model.formulas.symbolic import Converter, Formulas
from ocp.model.language.expressions import parse
from ocp.report.mathml import MathML

NAMES = {name: ca.SX.sym(name) for name in ("lambda", "I", "E", "β", "N", "gamma")} | {"pi": ca.SX(ca.pi)}
SYMBOLS = list(NAMES.values())[:-1]


def formula(source):
    return Converter()(parse(source, NAMES))[0]


def random_source(generator, depth):
    if depth == 0:
        return generator.choice([*NAMES, "2", "0.0547", "3", "1e-7", "0.5", "365"])
    a, b = (random_source(generator, generator.randrange(depth)) for _ in range(2))
    shapes = "({}+{}) ({}-{}) ({}*{}) ({}/({}+0.123)) (-{}*{}) abs({}-{}-0.01) max({},{}) min({},{}) exp(-sin({}*{}))"
    return generator.choice([*shapes.split(), "({})^2*{}", "(1+abs({}))^(-tanh({}))", "sqrt(1+({}-{})^2)"]).format(a, b)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_text_parses_back_to_the_same_function(seed):
    generator = random.Random(seed)
    for _ in range(25):
        source = random_source(generator, 4)
        again = text(formula(source))
        both = ca.Function("both", SYMBOLS, [parse(source, NAMES), parse(again, NAMES)])
        first, second = both(*(generator.uniform(0.5, 2) for _ in SYMBOLS))
        assert float(second) == pytest.approx(float(first), rel=1e-7, abs=1e-10), (source, again)


def test_names_that_sympy_reserves_are_plain_symbols():
    assert formula("I * I + E + lambda").free_symbols == set(map(sp.Symbol, ("I", "E", "lambda")))


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("I * 0.0547", "0.0547*I"),
        ("I / 3", "I/3"),
        ("0.1 * 3 * I", "0.3*I"),
        ("cos(2 * pi / 365 * N)", "cos(2*pi*N/365)"),
        ("I * (1 - gamma) / N", "(1 - gamma)*I/N"),
    ],
)
def test_numbers_and_order_read_as_typed(source, expected):
    assert text(formula(source), [sp.Symbol("I")]) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lambda", r"\lambda"),
        ("λ1", r"\lambda_{1}"),
        ("Φ", r"\Phi"),
        ("lambda_S_h", r"\lambda_{S_{h}}"),
        ("in_bed", r"\text{in\_bed}"),
        ("S[young]", r"S_{\mathrm{young}}"),
        ("C[65+,$a%]", r"C_{\text{65+},\text{\$a\%}}"),
    ],
)
def test_names_in_latex(name, expected):
    assert latex(sp.Symbol(name)) == expected


def test_users_text_is_never_markup():
    assert escape(r"\input{x} 5%") == r"\textbackslash{}input\{x\} 5\%"
    written = MathML()(sp.Symbol("S[<b>&]") / 3)
    assert "<b>&" in "".join(ElementTree.fromstring(f"<math>{written}</math>").itertext())


def test_definitions_keep_their_names_if_asked():
    model = compile_problem(ocp.load("facemask"))
    kept = Formulas(model, keep=["incidence"])
    assert kept.of(model.dynamics)[1].has(sp.Symbol("incidence"))
    assert text(kept.meaning("incidence"), kept.x) == "beta*(1 - m)*S*I"
    assert not Formulas(model).of(model.dynamics)[1].has(sp.Symbol("incidence"))
