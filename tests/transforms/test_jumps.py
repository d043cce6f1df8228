import pickle
from math import log

import numpy as np
import pytest
from pytest import approx

import ocp


@pytest.mark.slow
def test_a_jump_at_a_fixed_time(growth, solved):
    problem = growth(final=0.1)
    problem.jump(4, {"x": "x / 2"}, cost=3)
    solution, u = solved(problem), (1 + log(5)) / 10
    assert solution.objective == approx(3 + 10 * u**2)
    before, after = solution.at([4 - 1e-9, 4]).to_dict("records")
    assert (before["x"], after["x"]) == approx(np.exp(4 * (0.1 - u)) * np.array([1, 0.5]))
    assert (before["lambda_x"], after["lambda_x"]) == approx((2 * u / before["x"], 2 * u / after["x"]))
    assert solution.prices == approx({"final value of x": 2 * u / 0.1})
    assert pickle.loads(pickle.dumps(solution)).objective == solution.objective


@pytest.mark.slow
def test_jumps_at_the_start_and_the_end_happen_and_those_outside_do_not(growth, solved):
    problem = growth(final=0.1)
    problem.jump([-1, 0, 10, 11], {"x": "x / 2"})
    solution = solved(problem)
    assert solution.objective == approx((1 + log(2.5)) ** 2 / 10)
    assert solution.at([0, 10])["x"].tolist() == approx([0.5, 0.1])


@pytest.mark.slow
def test_jumps_at_one_time_keep_their_order(integrator, solved):
    problem = integrator(start=1, target=0)
    problem.minimize("u^2")
    problem.jump(1, {"x": "x + 1"})
    problem.jump(1, {"x": "3 * x"})
    assert solved(problem).objective == approx(6**2 / (9 + 1))


@pytest.mark.slow
def test_a_maximised_objective_gains_the_cost_of_a_jump(integrator, solved):
    problem = integrator()
    problem.maximize("-u^2")
    problem.jump(1, {"x": 0}, cost="x")
    solution = solved(problem)
    assert solution.objective == approx(0.25)
    assert solution.at([0.5, 1.5])["lambda_x"].tolist() == approx([1, 0], abs=1e-7)


@pytest.mark.slow
def test_the_bound_of_a_state_that_jumps_is_kept_and_priced(integrator):
    problem = ocp.Problem(end=2)
    problem.state("x", 0, max=1)
    problem.control("u")
    problem.dynamics(x="u")
    problem.minimize("u^2", terminal="-10 * x")
    problem.jump(1, {"x": "x + 0.5"})
    solution = ocp.solve(problem)
    assert solution.verdict != "unverified", solution.reasons
    assert solution.objective == approx(0.125 - 10)
    assert solution.prices == approx({"max of x": 9.5}, rel=1e-4)


def test_in_discrete_time(integrator, solved):
    problem = integrator(end=4, start=1, target=0, rate="x + u", discrete=True)
    problem.minimize("u^2")
    problem.jump([0, 2], {"x": "2 * x"}, cost=1)
    assert solved(problem).objective == approx(2 + 4**2 / (4 + 4 + 1 + 1))


@pytest.mark.slow
def test_a_chosen_time_moves_past_fixed_ones(integrator, solved):
    problem = integrator(end=10, start=1, rate="u - x")
    problem.decision("s", min=0, max=10, guess=9)
    problem.minimize("1 + (u - 1)^2")
    problem.jump("s", {"x": "x + 1"}, cost="(s - 1.5)^2")
    problem.jump([2, 4, 6, 8], {"x": "x / 2"})
    assert solved(problem).decisions == approx({"s": 1.5}, abs=1e-6)
