import pytest

import ocp

# Theorem 2 of ElHassan, AbuHour and Ahmad, as printed
ELHASSAN = """
[adjoint]
S = "(lambda_S - lambda_E) * beta * I + d * lambda_S"
E = "lambda_E * (gamma + xi + d) - gamma * lambda_I - xi * lambda_R"
I = "-Phi + (lambda_S - lambda_E) * beta * S + lambda_I * (epsilon + delta + mu + d) - delta * lambda_Q"
Q = "lambda_Q * (theta + mu + d) - theta * lambda_R"
R = "lambda_R * (zeta + d) - zeta * lambda_S"
"""
# Equations 8 of Zakary, Bidah and Rachik, as printed
ZAKARY = {
    "S": "lambda_I * (beta*I*S/N^2 - beta*I/N + c*beta*I*P/N^2) - lambda_C * theta2"
    " + lambda_S * (theta1 + theta2 + beta*I/N - beta*I*S/N^2 - 1) - lambda_P * (theta1 + c*beta*I*P/N^2)",
    "P": "lambda_P * (mu + u + c*beta*I/N - c*beta*I*P/N^2 - 1) - K2 - lambda_C * u"
    " + lambda_I * (beta*I*S/N^2 - c*beta*I/N + c*beta*I*P/N^2) - lambda_S * (mu + I*S*beta/N^2)",
    "C": "lambda_C * (mu - 1) + lambda_I * (c*beta*I*S/N^2 + c*beta*I*P/N^2) - lambda_S * (mu + I*S*beta/N^2)"
    " - c*beta*I*P*lambda_P/N^2",
    "I": "lambda_S * (S*beta/N - I*S*beta/N^2 - mu) - K1 - alpha*lambda_D + lambda_P * (P*beta*c/N - I*P*beta*c/N^2)"
    " + lambda_I * (T + alpha + gamma + mu - S*beta/N + I*S*beta/N^2 - P*beta*c/N + I*P*beta*c/N^2 - 1)"
    " - lambda_R * (T + gamma)",
    "R": "lambda_R * (mu + rho - 1) - lambda_S * (mu + rho + I*S*beta/N^2) + lambda_I * (I*S*beta/N^2 + I*P*beta*c/N^2)"
    " - I*P*beta*c*lambda_P/N^2",
    "D": "-lambda_D",
}


@pytest.fixture
def check(cli, tmp_path):
    def run(text, *options):
        (tmp_path / "hand.toml").write_text(text, encoding="utf-8")
        return cli("derive", "facemask", "--check", tmp_path / "hand.toml", *options)

    return run


def agrees(running, given):
    problem = ocp.Problem(end=1)
    problem.parameter("a", 1)
    problem.parameter("b", 1)
    problem.state("x", 1)
    problem.dynamics(x=0)
    problem.minimize(running)
    return not ocp.derive(problem).check({"x": f"-({given})"})


def test_elhassan_lacks_the_epsilon_term_and_nothing_else(check):
    result = check(ELHASSAN, "--json")
    assert result.status == 1
    assert result.json["mismatches"] == {"I": "-epsilon*lambda_R"}
    assert "The adjoint equation for I lacks the term -epsilon*lambda_R." in check(ELHASSAN).out


@pytest.mark.slow
def test_a_parameter_may_be_left_out_only_while_it_is_zero_and_only_everywhere(check):
    mended = ELHASSAN.replace("- delta * lambda_Q", "- delta * lambda_Q − epsilon * λ_R")
    result = check(mended)
    assert result.status == 0 and "checked for m = 0 only" in result.out
    assert check(mended, "--set", "m=0.5", "--json").json["mismatches"].keys() == {"S", "I"}
    assert check(mended.replace("beta * I", "(1 - m) * beta * I"), "--json").json["mismatches"].keys() == {"I"}


@pytest.mark.slow
def test_zakary_has_a_stray_c():
    derivation = ocp.derive(ocp.load("stay-home-italy"))
    mismatches = derivation.check({state: f"-({printed})" for state, printed in ZAKARY.items()})
    assert list(mismatches) == ["C"]
    assert mismatches["C"].extra == ("-beta*c*S*I*lambda_I/N**2",)
    assert "a stray factor c" in mismatches["C"].message
    as_printed = derivation.check(ZAKARY)
    assert all("wrong sign" in mismatch.message for mismatch in as_printed.values()) and len(as_printed) == 6
    assert [state for state, mismatch in as_printed.items() if "stray" in mismatch.message] == ["C"]


def test_definitions_may_be_used_or_written_out():
    derivation = ocp.derive(ocp.load("stay-home-italy"))
    assert not derivation.check({"R": f"-({ZAKARY['R']})".replace("N", "(S + P + C + I + R)"), "D": "lambda_D(t + 1)"})
    masks = ocp.derive(ocp.load("facemask"))
    assert not masks.check({"S": "incidence / S * (lambda_S - lambda_E) + d * lambda_S"})


@pytest.mark.parametrize(
    ("running", "given"),
    [
        ("tanh(x)", "1 / cosh(x)^2"),
        ("x / (a + x)", "a / (a^2 + 2*a*x + x^2)"),
        ("log(1 + exp(x))", "1 / (1 + exp(-x))"),
        ("sin(x)^2", "sin(2*x)"),
        ("0.7 * x / 365", "0.7 / 365"),
        ("sqrt(2) * x * exp(1)", "exp(1) * 2^0.5"),
        ("max(x - 50000, 0)^2", "x - 50000 + abs(x - 50000)"),
        ("x^a", "a * x^(a - 1)"),
    ],
)
def test_other_forms_of_the_same_function_agree(running, given):
    assert agrees(running, given)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("running", "given"),
    [
        ("a * x", "b"),
        ("x^2 + 1e-20 * a * x", "2*x"),
        ("1e-60 * x^2", "0"),
        ("x / 3", "0.333333"),
        ("max(x - 50000, 0)^2", "0"),
        ("max(x - 1e-4, 0)^2", "2 * (x - 1e-4)"),
        ("x^2", "2 * abs(x)"),
        ("0 * x", "sqrt(-a)"),
        ("x", "(2 * x)^1e9"),
        ("x", "exp(exp(exp(exp(x))))"),
    ],
)
def test_differences_are_found_however_small_or_local(running, given):
    assert not agrees(running, given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            "lambda_Q * (theta + mu + d) + theta * lambda_R",
            "has theta*lambda_R in place of -theta*lambda_R (wrong sign)",
        ),
        ("lambda_Q * (theta + mu + d) - theta * lambda_R + Phi", "has the extra term Phi"),
        ("lambda_Q * (theta + mu + d) - lambda_R", "the factor theta is missing"),
        ("lambda_Q * (theta + mu + d) - epsilon * lambda_R", "agree only at the present values"),
    ],
)
def test_the_wrong_term_is_named(given, message):
    assert message in ocp.derive(ocp.load("facemask")).check({"Q": given})["Q"].message


def test_equations_left_out_are_reported(check):
    result = check('[adjoint]\nR = "lambda_R * (zeta + d) - zeta * lambda_S"')
    assert result.status == 0 and "not checked: S, E, I, Q" in result.out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "[adjoint]"),
        ('[adjoint]\ns = "0"', "did you mean 'S'"),
        ('[adjoint]\nS = "lamda_S"', "did you mean 'lambda_S'"),
        ("[adjoint]\nS = [1]", "expression in quotes"),
        ('[adjoint]\nS = "S / (I + E - I - E)"', "adjoint.S"),
        ("[adjoint]\nS = \"__import__('os')\"", "adjoint.S"),
        ("[adjoint", "TOML"),
    ],
)
def test_a_faulty_file_is_bad_input(check, text, cause):
    result = check(text)
    assert result.status == 2 and cause in result.err
