import shutil
import subprocess

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.files.catalogue import bundled_models
from ocp.model.language.expressions import parse

AWKWARD = """
name = "100% of $x_1$ \\\\undefined"
[time]
end = { min = 1, max = 9 }
[groups]
age = ["0-4", "65+ & $"]
[parameters]
"β" = 0.5
lambda = 0.2
H = 3
lambda_E = 0.1
bed_limit = 0.7
[decisions]
stock = { min = 0, max = 2 }
[inputs]
season = { times = [0, 2], values = [1, "lambda"] }
[states]
I = { initial = "stock", max = 4 }
E = { initial = 1, final = "stock / 2" }
S = { over = "age", initial = 1 }
[controls]
u = { min = 0, max = 1 }
v = { min = 0, max = 1, hold = 2 }
[definitions]
total = "I + E + sum(S)"
force = "season * β * (1 - u) * I / total"
[dynamics]
I = "force * sum(S) - lambda * abs(I - E) - v * I"
E = "tanh(I) - lambda_E * sqrt(E) * cos(2 * pi * t)"
S = "-force * S"
[objective]
running = "H * u^2 + max(I - bed_limit, 0)^2"
terminal = "I^2 + tf"
[constraints]
path = ["u * I <= 0.3"]
integral = ["v * E <= stock"]
terminal = ["I <= 2"]
"""


def single(running, rate="u", maximize=False, **control):
    problem = ocp.Problem(end=1)
    problem.parameter("w", 2)
    problem.state("x", 1)
    problem.control("u", **control)
    problem.dynamics(x=rate)
    (problem.maximize if maximize else problem.minimize)(running)
    return ocp.derive(problem)


@pytest.mark.parametrize("name", ["awkward", "italy-vaccination", "stay-home-italy", "vaccine-sharing"])
def test_printed_equations_equal_automatic_differentiation(name, load):
    problem = load(AWKWARD) if name == "awkward" else ocp.load(name)
    model, derivation = compile_problem(problem), ocp.derive(problem)
    printed = derivation.to_dict()
    t, x, u, p = model.symbols()
    rows = ca.vertcat(model.path.function(t, x, u, p), model.integral.function(t, x, u, p))
    costates, multipliers = ca.SX.sym("costate", model.nx), ca.SX.sym("multiplier", rows.numel())
    hamiltonian = model.running(t, x, u, p) + ca.dot(costates, model.dynamics(t, x, u, p)) + ca.dot(multipliers, rows)
    names = {symbol.name(): symbol for symbol in ca.vertsplit(ca.vertcat(t, x, u, p))} | {"pi": ca.SX(np.pi)}
    names |= {name: model.definitions(t, x, u, p)[k] for k, name in enumerate(model.definition_names)}
    for k, state in enumerate(model.state_names):
        names[f"costate_{state}" if f"lambda_{state}" in names else f"lambda_{state}"] = costates[k]
    names |= {name: multipliers[k] for k, name in enumerate(list(printed["multipliers"])[: rows.numel()])}
    expected = ca.vertcat(hamiltonian, ca.gradient(hamiltonian, x) * (1 if model.discrete else -1))
    found = ca.vertcat(*(parse(text, names) for text in (printed["hamiltonian"], *printed["adjoint"].values())))
    both = ca.Function("both", [t, x, u, p, costates, multipliers], [found, expected])
    generator = np.random.default_rng(0)
    for _ in range(5):
        first, second = both(*(generator.uniform(0.2, 3, both.size1_in(k)) for k in range(6)))
        np.testing.assert_allclose(first.full(), second.full(), rtol=1e-9)
    assert derivation.check(printed["adjoint"]) == {}


def test_the_bounded_laws_are_those_that_the_papers_print():
    assert ocp.derive(ocp.load("facemask")).control_law == {"xi": "min(1, max(0, E*(lambda_E - lambda_R)/phi))"}
    discrete = ocp.derive(ocp.load("stay-home-italy")).text()
    assert "u = min(1, max(0, P*(lambda_P(t + 1) - lambda_C(t + 1))/K3))" in discrete
    assert "lambda_P(tf) = K2" in discrete


@pytest.mark.parametrize(
    ("running", "options", "law"),
    [
        ("x^2 + w * u^2", {}, "-lambda_x/(2*w)"),
        ("x - u^2 / 2", {"maximize": True, "min": 0}, "max(0, lambda_x)"),
        ("x^2", {"min": -1, "max": 1}, "-1 where lambda_x > 0; 1 where lambda_x < 0; singular where lambda_x = 0"),
        (
            "x",
            {"min": 0, "max": 1, "maximize": True},
            "0 where lambda_x < 0; 1 where lambda_x > 0; singular where lambda_x = 0",
        ),
        ("x + w * abs(u)", {"min": -1, "max": 1}, "-1 where lambda_x > w; 1 where lambda_x < -w; otherwise 0"),
        ("x - u^2", {"min": 0, "max": 1}, "0 where lambda_x - 1 > 0; 1 where lambda_x - 1 < 0"),
        ("x + sin(u)", {"min": 0, "max": 1}, "cos(u) + lambda_x = 0 between the bounds"),
        ("x + u^2", {"min": 3, "max": 3}, "3"),
    ],
)
def test_control_laws(running, options, law):
    assert single(running, **options).control_law["u"] == law


def test_a_stationary_point_is_given_where_it_can_be_solved_for():
    assert "u = 1/lambda_x" in single("log(u)", "x - u", maximize=True, min=0).text()
    assert "u = sqrt(-lambda_x)" in single("x + u^3 / 3", min=0).text()
    assert "sqrt" not in single("x + u^3 / 3", min=-1).text()


def test_a_curvature_that_depends_on_the_state_is_a_proviso():
    assert "provided that 2*x > 0" in single("x * u^2").text()


def test_singular_controls():
    # Tracking sin(t) exactly takes its derivative.
    tracking = single("(x - sin(t))^2", min=-2, max=2)
    assert tracking.to_dict()["singular_controls"] == {"u": "cos(t)"}
    fuller = ocp.Problem(end=1)
    x, v, u = fuller.state("x", 0), fuller.state("v", 1), fuller.control("u", min=-1, max=1)
    fuller.dynamics(x=v, v=u)
    fuller.minimize(x**2)
    assert "of order 2" in ocp.derive(fuller).text()
    assert ocp.derive(fuller).to_dict()["singular_controls"] == {"u": "0"}


def test_transversality_with_a_free_end_a_decision_and_a_terminal_constraint(load):
    printed = ocp.derive(load(AWKWARD)).to_dict()
    assert printed["transversality"] == [
        "lambda_I(tf) = 2*I(tf) + rho1",
        "lambda_S[0-4](tf) = 0",
        "lambda_S[65+ & $](tf) = 0",
        "lambda_I(0) - costate_E(tf)/2 - nu1 = 0",
        "1 + Ham(tf) = 0",
    ]
    assert printed["multipliers"] == {"mu1": "u * I <= 0.3", "nu1": "v * E <= stock", "rho1": "I <= 2"}


def test_multipliers_are_subtracted_when_maximising():
    problem = ocp.Problem(end=1)
    x, u = problem.state("x", 1), problem.control("u")
    problem.dynamics(x=u)
    problem.maximize(x - u**2 / 2)
    problem.constrain(path=u + x <= 2)
    assert ocp.derive(problem).to_dict()["adjoint"] == {"x": "mu1 - 1"}
    assert ocp.derive(problem).control_law == {"u": "lambda_x - mu1"}


def test_equations_that_double_with_each_definition_are_refused():
    problem = ocp.Problem(end=1)
    problem.state("d0", 1)
    for k in range(40):
        problem.define(f"d{k + 1}", f"sin(d{k}) * d{k}")
    problem.dynamics(d0="d40")
    problem.minimize("d0")
    with pytest.raises(ocp.ModelError, match="limit for a derivation"):
        ocp.derive(problem)


@pytest.mark.slow
def test_the_command(cli):
    assert {"hamiltonian", "adjoint", "control_law"} <= cli("derive", "facemask", "--json").json.keys()
    assert "d(lambda_R)/dt = d*lambda_R + zeta*(lambda_R - lambda_S)" in cli("derive", "facemask").out
    assert r"\frac{d \lambda_{R}}{d t} &= d \lambda_{R}" in cli("derive", "facemask", "--format", "latex").out
    refused = cli("derive", "sir-distancing")
    assert refused.status == 2 and "objective" in refused.err


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")
@pytest.mark.slow
def test_the_latex_compiles_and_fits_the_page(tmp_path, load):
    without_data = [name for name, path in bundled_models().items() if '"data:' not in path.read_text(encoding="utf-8")]
    problems = [load(AWKWARD), *map(ocp.load, without_data)]
    body = "\n\n".join(ocp.derive(p).latex() for p in problems if compile_problem(p).has_objective)
    preamble = r"\documentclass{article}\usepackage{amsmath}\usepackage[margin=25mm]{geometry}"
    (tmp_path / "paper.tex").write_text(rf"{preamble}\begin{{document}}" + f"\n{body}\n" + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=120)
    assert done.returncode == 0, done.stdout
    assert r"Overfull \hbox" not in done.stdout
