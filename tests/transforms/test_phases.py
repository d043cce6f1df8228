import pytest
from pytest import approx

import ocp


@pytest.mark.slow
def test_a_free_end_of_a_phase_with_a_jump(solved):
    problem = ocp.Problem(end=60)
    problem.decision("s", min=1, max=59)
    problem.state("I", 1, final=0.1)
    problem.control("u", min=0, max=1)
    problem.dynamics(I="(0.1 - u) * I")
    problem.minimize("50 * u^2")
    problem.phase("early", end="s")
    problem.phase("tracing", dynamics={"I": "(0.1 - 2 * u) * I"}, running="50 * u^2 + 0.6")
    problem.jump("s", {"I": "I / 2"})
    solution = solved(problem)
    assert (solution.objective, solution.decisions["s"]) == approx((36.126311034, 39.8947408))


@pytest.mark.parametrize("hold", [None, 0.5, 0.75])
def test_a_set_control_is_reported_and_costs_only_what_it_should(integrator, solved, hold):
    problem = integrator(end=3, target=4, min=-5, max=5, hold=hold)
    problem.minimize("u^2")
    problem.phase("fixed", end=1, set={"u": 2})
    problem.phase("free")
    solution = solved(problem)
    assert solution.objective == approx(6)
    assert solution.at([0.2, 0.9, 1.1, 2.9])["u"].tolist() == approx([2, 2, 1, 1])


@pytest.mark.slow
def test_limits_within_a_phase_and_at_its_end(integrator, solved):
    problem = integrator(end=3)
    problem.minimize("u^2")
    problem.phase("reach", end=1, terminal="x >= 2")
    problem.phase("follow", end=2, path="u == 3")
    problem.phase("rest")
    solution = solved(problem)
    assert solution.objective == approx(4 + 9)
    assert solution.prices["x >= 2 at the end of reach"] == approx(4)
    assert solution.at([0.5, 2.5])["lambda_x"].tolist() == approx([-4, 0], abs=1e-6)


@pytest.mark.slow
def test_phases_stay_in_order(integrator):
    problem = integrator(end=4)
    problem.minimize("(u - 1)^2")
    problem.phase("cheap", end={"min": 0, "max": 3.5}, set={"u": 1}, running=-1)
    problem.phase("dear", end={"min": 1, "max": 3}, set={"u": 1}, running=1)
    problem.phase("rest")
    solution = ocp.solve(problem)
    assert solution.objective == approx(-3)
    assert list(solution.decisions.values()) == approx([3, 3], abs=1e-5)


@pytest.mark.slow
def test_a_chosen_end_moves_through_the_periods_of_a_hold(integrator, solved):
    problem = integrator(end=10, hold=1)
    problem.minimize("(u - 1)^2")
    problem.phase("first", end={"min": 0, "max": 10, "guess": 8}, running="(u - 1)^2 + t - 2.5")
    problem.phase("second")
    assert solved(problem).decisions == approx({"first.end": 2.5})


@pytest.mark.slow
def test_a_free_final_time_after_a_chosen_one(solved):
    problem = ocp.Problem(end={"min": 1, "max": 20})
    problem.state("x", 0, final=6)
    problem.control("u")
    problem.dynamics(x="u")
    problem.minimize("1 + u^2")
    problem.phase("wait", end={"min": 0, "max": 3}, set={"u": 0}, running="t - 2")
    problem.phase("go")
    solution = solved(problem)
    assert (solution.objective, solution.final_time) == approx((-2 + 12, 8))


@pytest.mark.slow
def test_a_kink_in_the_cost_of_one_phase(integrator):
    problem = integrator(end=2, target=1)
    problem.minimize("u^2")
    problem.phase("taxed", end=1, running="u^2 + abs(u)")
    problem.phase("plain")
    solution = ocp.solve(problem)
    assert solution.verdict != "unverified", solution.reasons
    assert solution.objective == approx(0.25**2 + 0.25 + 0.75**2)


def test_the_day_on_which_an_input_changes_is_chosen(solved):
    problem = ocp.Problem(end=10)
    problem.decision("day", min=0, max=10)
    problem.input("rate", [0, "day"], [1, 0])
    problem.state("x", 0)
    problem.dynamics(x="rate")
    problem.minimize(terminal="(x - 3)^2 + x")
    assert solved(problem).decisions == approx({"day": 2.5})
