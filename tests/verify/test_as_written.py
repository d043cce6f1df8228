from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.simulation.integration import integrate
from ocp.numerics.arrays import quiet
from ocp.verify.as_written import no_better_nearby
from ocp.verify.open_decisions import scan_idle_decisions


def distancing(epidemic, price=1e4, budget=None, **options):
    problem = epidemic(**options)
    problem.minimize(f"I^2 / 1e5 + {price} * u^2")
    if budget:
        problem.constrain(integral=f"u <= {budget}")
    return problem


def passes(problem, solution):
    model = compile_problem(problem)
    run = integrate(model, solution._trajectory.controls)
    with quiet():
        (found,) = no_better_nearby(model, run, run.objective)
    return found.check.passed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "mistaken"),
    [
        ({}, {"price": 2e4}),
        ({"max": 0.3}, {"max": 0.25}),
        ({"hold": 10}, {"hold": 20}),
        ({"budget": 10}, {"budget": 9}),
        ({"hold": 10, "max_rate": 0.01}, {"hold": 10, "max_rate": 0.003}),
        ({"price": 1e7, "cap": 6e4}, {"price": 1e7, "cap": 5.5e4}),
    ],
    ids=str,
)
def test_the_optimum_passes_and_that_of_a_slightly_different_model_does_not(epidemic, right, mistaken):
    problem, other = distancing(epidemic, **right), distancing(epidemic, **mistaken)
    plans = [ocp.solve(each, starts=1, method="collocation") for each in (problem, other)]
    assert [passes(problem, plan) for plan in plans] == [True, False]


def late_reward():
    problem = ocp.Problem(end=1)
    problem.decision("day", min=0, max=10)
    problem.state("x", 1)
    problem.dynamics(x="-x")
    problem.minimize("x", "-exp(-10 * (day - 9)^2)")
    return compile_problem(problem)


def test_a_decision_on_a_plateau_is_scanned():
    model = late_reward()
    run = integrate(replace(model, p=np.array([2.0, 1.0])))
    with quiet():
        (found,), remarks = scan_idle_decisions(model, run, 1)
    assert not found.check.passed and not remarks
    assert "day has no effect where it stands, but 9" in found.complaint


@pytest.mark.slow
def test_a_decision_that_stays_open_is_named():
    problem = ocp.Problem(end=1)
    problem.decision("beds", min=0, max=8)
    problem.state("x", 2)
    problem.control("u")
    problem.dynamics(x="u")
    problem.minimize("x^2 + u^2")
    problem.constrain(path="x <= beds + 0.01")
    assert "beds is left open: values from 2 to 8 do equally well" in ocp.solve(problem, starts=1).reasons


@pytest.mark.slow
def test_a_control_that_makes_no_difference_is_named():
    problem = ocp.Problem(end=1)
    problem.state("x", 1)
    problem.control("u", min=-1, max=1)
    problem.dynamics(x="u")
    problem.input("weight", [0, 0.25], [1, 0], interpolation="step")
    problem.minimize("weight * x")
    solution = ocp.solve(problem, starts=1)
    assert solution.objective == approx(0.25 - 0.25**2 / 2)
    assert any("u makes no difference over 7" in reason for reason in solution.reasons), solution.reasons
    assert solution.open_controls == ("u",)


@pytest.mark.slow
def test_a_model_that_switches_on_a_state_is_at_best_checked():
    problem = ocp.Problem(end=1)
    problem.state("x", 1)
    problem.control("u")
    problem.dynamics(x="u + if(x > 5, 1, 0)")
    problem.minimize("x^2 + u^2")
    solution = ocp.solve(problem, starts=1)
    assert (solution.verdict, solution.objective) == ("checked", approx(np.tanh(1)))
    assert "threshold" in solution.reasons[0]


@pytest.mark.slow
def test_a_power_that_is_undefined_beyond_a_bound_has_its_exact_optimum():
    problem = ocp.Problem(end=10)
    problem.state("x", 0, min=0)
    problem.control("u", min=0, max=1)
    problem.dynamics(x="u")
    problem.minimize("x^1.5 - u")
    assert ocp.solve(problem).objective == approx(-0.6, rel=1e-5)


@pytest.mark.slow
def test_a_rate_limit_holds_on_leaving_a_phase_that_sets_the_control():
    problem = ocp.Problem(end=4)
    problem.state("x", 1)
    problem.control("u", hold=1, max_rate=1)
    problem.dynamics(x="u - x")
    problem.minimize("(x - 2)^2 + u^2")
    problem.phase("first", end=1, set={"u": 0.2})
    problem.phase("second", end=3, terminal="x >= 1.5")
    problem.phase("last")
    assert ocp.solve(problem, starts=1).verdict == "verified"
