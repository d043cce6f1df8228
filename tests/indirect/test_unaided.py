"""`indirect` and `sweep` reach the reference values with no direct solution."""

import pytest
from pytest import approx

import ocp

INTERIOR = {"K2": 0.001, "K3": 10000}
CASES = [
    ("italy-vaccination", {}, 7.84085626e10, "u", {20: 0.6047, 22: 0.2575, 25: 0.1012, 30: 0.02795, 40: 0.00267}),
    ("facemask", {}, 0.26508532, "xi", {0: 0.56416, 5: 0.22263, 10: 0.10527, 20: 0.03160}),
    ("stay-home-italy", {}, 24_507_358.459, "u", {1: 1, 50: 1, 96: 1}),
    ("stay-home-italy", INTERIOR, 628_505.627, "u", {1: 0.3744, 2: 0.5997, 10: 0.5396}),
    ("stay-home-morocco", {}, 11_942_442.318, "u", {1: 1, 48: 1}),
    ("stay-home-morocco", INTERIOR, 64_748.304, "u", {1: 0.3764, 2: 0.5802, 10: 0.3745}),
]


@pytest.mark.parametrize("method", ["indirect", "sweep", "auto"])
@pytest.mark.parametrize(("name", "values", "objective", "control", "expected"), CASES)
def test_paper_models(monkeypatch, method, name, values, objective, control, expected):
    if method != "auto":
        monkeypatch.delattr("ocp.solving.run.Run.direct")
    solution = ocp.solve(ocp.load(name).with_values(values), method=method)
    assert solution.objective == approx(objective, rel=3e-8)
    assert solution.at(list(expected))[control].tolist() == approx(list(expected.values()), abs=6e-5)
    assert all(check.passed for check in solution.checks)
    assert solution.verdict == ("verified" if method == "auto" else "unverified")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "objective"), [("bryson-denham", 4), ("sir-flatten", 2.33806310587)])
def test_continuation_finds_boundary_arcs(name, objective):
    assert ocp.solve(ocp.load(name), method="indirect").objective == approx(objective, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("double-integrator-time", "free final time"),
        ("bryson-denham", "fixed final values"),
        ("seir-mixed", r"cannot keep u \* S <= 125"),
    ],
)
def test_a_sweep_says_why_it_does_not_apply(name, why):
    with pytest.raises(ocp.SolveError, match=why):
        ocp.solve(ocp.load(name), method="sweep")


@pytest.mark.slow
def test_a_sweep_handles_held_controls(epidemic):
    problem = epidemic(hold=14)
    problem.minimize("I / N + 0.1 * u^2")
    assert ocp.solve(problem, method="sweep").objective == approx(ocp.solve(problem).objective, rel=1e-8)
