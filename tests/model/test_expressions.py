import math
import random

import casadi as ca
import pytest

from ocp.model.language.expressions import MAX_NESTING, parse
from ocp.model.language.tokens import ExpressionError

NAMES = {"x": ca.SX(2), "y": ca.SX(3), "lambda": ca.SX(5), "Φ": ca.SX(7), "ϕ": ca.SX(11), "λ1": ca.SX(13)}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + x * y", 7),
        ("x - y - 1", -2),
        ("12 / x / y", 2),
        ("-x^2", -4),
        ("x ** y ^ 2", 512),
        ("x ^ -1 * 4", 2),
        ("- -x", 2),
        ("1e3 + .5 + 5. + 2E-1 + 1_000", 2005.7),
        ("min(x, y, 1) + max(x, y) + abs(-x)", 6),
        ("lambda * λ1 + Φ - ϕ", 61),
        ("y − x – 1e−1", 0.9),
        ("x × y ÷ 4 · 2", 3),
        ("x\n  +\u00a0y", 5),
        *[(f"{f}(x)", getattr(math, f)(2)) for f in "exp log sqrt sin cos tan sinh cosh tanh atan log10".split()],  # noqa: SIM905
    ],
)
def test_values(text, value):
    assert float(parse(text, NAMES)) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "found the end"),
        ("x +", "after 'x +'"),
        ("(x + y", "expected ')'"),
        ("x + y)", "found ')'"),
        ("2x", "write * to multiply"),
        ("xy", "write * to multiply"),
        ("x(1 - y)", "x * (...) to multiply"),
        ("x²", "x^2"),
        ("lamda", "did you mean 'lambda'"),
        ("𝑥", "did you mean 'x'"),
        ("expp(x)", "did you mean 'exp'"),
        ("np.exp(x)", "without a prefix"),
        ("e^x", "exp(x)"),
        ("exp(x, y)", "one argument"),
        ("max(x)", "two or more"),
        ("0,5 * x", "decimal point"),
        ("x * [y + 1]", "round brackets"),
        ("y > 2", "[inputs]"),
        ("y = x", "right-hand side alone"),
        ("x / 0", "not a finite number"),
        ("log(0)", "not a finite number"),
        ("9**9**9**9", "not a finite number"),
        ("1e999", "too large"),
        ("x[1]", "takes no subscript"),
        ("sum(x)", "nothing to add"),
    ],
)
def test_mistakes_are_explained(text, said):
    with pytest.raises(ExpressionError) as caught:
        parse(text, NAMES)
    assert said in " ".join(caught.value.faults)


def test_nothing_is_run_as_python(tmp_path):
    marker = tmp_path / "ran"
    for text in (f"open({str(marker)!r}, 'w')", "__import__('os')", "x.real", "x if y else 1", "[x for x in (1,)]"):
        with pytest.raises(ExpressionError):
            parse(text, NAMES)
    assert not marker.exists()


@pytest.mark.parametrize(("before", "after"), [("(", ")"), ("abs(", ")"), ("+", ""), ("", "^1")])
def test_nesting_has_a_limit(before, after):
    assert float(parse(before * MAX_NESTING + "x" + after * MAX_NESTING, NAMES)) == 2
    with pytest.raises(ExpressionError, match="nested"):
        parse(before * 20_000 + "x" + after * 20_000, NAMES)


def test_a_long_sum_keeps_its_signs():
    assert float(parse("x" + " - y + x" * 1000, NAMES)) == 2 - 1000


def test_random_text_gives_a_value_or_an_explanation():
    rng = random.Random(1)
    words = [*"xyz()+-*/^,.[]@<= 1", "**", "exp(", "min(", "sum(", " for ", " in ", "1e", "[x]", "²"]
    read = 0
    for _ in range(3000):
        try:
            read += parse("".join(rng.choices(words, k=rng.randint(1, 6))), NAMES).is_scalar()
        except ExpressionError as error:
            assert error.faults
    assert read > 20
