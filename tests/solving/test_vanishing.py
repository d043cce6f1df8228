"""Plans that push an epidemic down by many orders of magnitude."""

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.numerics.monitor import Monitor
from ocp.solving.run import Run
from ocp.solving.search.effort import Request
from ocp.transforms.logarithms import in_logarithms


def treatment():
    problem = ocp.Problem(end=200)
    problem.parameter("beta", 0.3)
    problem.state("S", 0.99)
    problem.state("I", 0.01)
    problem.control("u", min=0, max=1)
    problem.dynamics(S="-beta * S * I", I="beta * S * I - 0.1 * I - u * I")
    problem.minimize("100 * I + u^2 / 2")
    return problem


@pytest.mark.slow
def test_elimination_agrees_with_the_model_written_in_logarithms():
    by_hand = ocp.Problem(end=200)
    by_hand.state("S", 0.99)
    by_hand.state("L", "log(0.01)")
    by_hand.control("u", min=0, max=1)
    by_hand.dynamics(S="-0.3 * S * exp(L)", L="0.3 * S - 0.1 - u")
    by_hand.minimize("100 * exp(L) + u^2 / 2")
    solution, expected = ocp.solve(treatment()), ocp.solve(by_hand)
    assert solution.verdict == expected.verdict == "verified"
    assert solution.objective == approx(expected.objective, rel=1e-8)
    ours, theirs = (each.at([0, 50, 100, 200]) for each in (solution, expected))
    assert ours["I"].min() < 1e-5
    assert np.log(ours["I"].to_numpy()) == approx(theirs["L"].to_numpy(), abs=1e-5)
    assert (ours["lambda_I"] * ours["I"]).tolist() == approx(theirs["lambda_L"].tolist(), rel=1e-5, abs=1e-8)


@pytest.mark.slow
def test_a_solver_goes_on_after_logarithms():
    solver = ocp.Solver(treatment())
    first, second = solver.solve(), solver.solve(beta=0.3003)
    assert second.verdict == "verified"
    assert (second.objective - first.objective) / 0.0003 == approx(first.sensitivities["beta"], rel=2e-3)


@pytest.mark.slow
def test_the_exposed_may_start_at_zero():
    problem = ocp.Problem(end=365)
    for name, initial in {"S": 999_000, "E": 0, "I": 1000}.items():
        problem.state(name, initial)
    problem.control("u", min=0, max=0.9)
    problem.define("cases", "0.5 * (1 - u) * S * I / 1e6")
    problem.dynamics(S="-cases", E="cases - 0.3 * E", I="0.3 * E - 0.2 * I")
    problem.minimize("I + 100 * u")
    solution = ocp.solve(problem)
    assert solution.verdict == "verified", solution.reasons
    assert 0 < solution.at([250])["E"].item() < 1e-4


@pytest.mark.slow
def test_logarithms_keep_the_plan_and_the_price_of_a_cap(standard, epidemic):
    problem = epidemic(cap=50_000)
    problem.minimize("u^2")
    plain = ocp.solve(problem)
    changed = Run(in_logarithms(standard(problem)), Request("auto", 1e-6, starts=1), Monitor()).solve(None)
    assert changed.verdict == "verified"
    assert changed.objective == approx(plain.objective, rel=1e-7)
    assert changed.prices == approx(plain.prices, rel=1e-4)


@pytest.mark.parametrize("name", ["bryson-denham", "stay-home-italy"])
def test_states_that_change_sign_or_step_are_left_alone(standard, name):
    assert in_logarithms(standard(name)) is None


@pytest.mark.slow
def test_a_wave_that_must_be_moved_far_is_moved_on_a_coarse_mesh():
    problem = ocp.Problem(end=365)
    problem.state("S", 999.82)
    problem.state("I", 0.178)
    problem.control("u", min=0, max=1)
    problem.control("w", min=0, max=0.1)
    problem.define("cases", "0.68 * (1 - u) * S * I / 1000")
    problem.dynamics(S="-cases", I="cases - 0.16 * I - w * I")
    problem.minimize("I + 6.95 * u^2 + 695 * w^2")
    problem.constrain(integral="u <= 73")
    solution = ocp.solve(problem)
    assert solution.verdict == "verified", solution.reasons
    assert len(solution._solved[1].states.edges) < 150
