"""Each kind of arc and junction, against a closed form where there is one."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

import ocp


def verified(problem):
    solution = ocp.solve(ocp.load(problem) if isinstance(problem, str) else problem)
    assert solution.verdict == "verified", solution.reasons
    return solution


def junctions(solution):
    return solution._trajectory.junctions


def integrator(end, initial=0, **control):
    problem = ocp.Problem(end=end)
    problem.state("x", initial)
    problem.control("u", **control)
    problem.dynamics(x="u")
    return problem


@pytest.mark.slow
def test_bang_bang_switch_and_free_final_time():
    solution = verified("double-integrator-time")
    assert solution.switches["u"] == approx([1], abs=1e-9)
    assert solution.final_time == approx(2, abs=1e-9)


@pytest.mark.slow
def test_bang_off_bang_from_an_absolute_value():
    assert verified("double-integrator-fuel").switches["u"] == approx([0.5 - 0.05**0.5, 0.5 + 0.05**0.5], abs=1e-9)


@pytest.mark.slow
def test_second_order_boundary_arc_and_its_costate_jumps():
    solution = verified("bryson-denham")
    assert junctions(solution) == approx([1 / 3, 2 / 3], abs=1e-9)
    table = solution.at([0.1, 0.5, 0.9])
    assert table["lambda_x"].tolist() == approx([18, 0, -18], abs=1e-7)
    assert table["u"].tolist() == approx([-4.2, 0, -4.2], abs=1e-8)


@pytest.mark.slow
def test_second_order_touch():
    problem = ocp.Problem(end=1)
    problem.state("x", 0, final=0, max=0.2)
    problem.state("v", 1, final=-1)
    problem.control("u")
    problem.dynamics(x="v", v="u")
    problem.minimize("u^2 / 2")
    solution = verified(problem)
    assert junctions(solution) == approx([0.5], abs=1e-9)
    assert solution.objective == approx(2 + 6 * (1 - 4 * 0.2) ** 2, rel=1e-10)


@pytest.mark.slow
def test_first_order_boundary_arc_of_an_epidemic():
    def infected(s):
        return 1 - s + 0.5 * np.log(s / 0.99)

    s_entry = brentq(lambda s: infected(s) - 0.1, 0.5, 0.99, xtol=1e-15)
    entry = quad(lambda s: 1 / (0.5 * s * infected(s)), s_entry, 0.99, epsabs=1e-12)[0]
    solution = verified("sir-flatten")
    assert solution.switches["u"] == approx([entry, entry + (s_entry - 0.5) / 0.025], abs=1e-6)
    assert solution.states["i"].max() < 0.1 + 1e-8


def test_singular_arc():
    problem = integrator(2, initial=1, min=-1, max=1)
    problem.minimize("(x - t / 4)^2")
    solution = verified(problem)
    assert solution.switches["u"] == approx([0.8], abs=1e-9)
    assert solution.at([1, 1.9])["u"].tolist() == approx([0.25, 0.25], abs=1e-9)


def test_singular_arc_beside_a_regular_control():
    problem = ocp.Problem(end=3)
    problem.state("x", 1)
    problem.control("u", min=-1, max=1)
    problem.control("w", min=-5, max=5)
    problem.dynamics(x="u + w")
    problem.minimize("x^2 + w^2")
    # Until x = 0 at time T: x = sinh(T - t), so T = asinh(1).
    assert verified(problem).switches["u"] == approx([np.arcsinh(1)], abs=1e-8)


@pytest.mark.slow
def test_concave_hamiltonian_jumps_where_its_two_minima_tie():
    problem = integrator(3, min=0, max=1)
    problem.minimize("2 * u - u^2 - x")
    solution = verified(problem)
    assert (solution.switches["u"], solution.objective) == (approx([2], abs=1e-9), approx(-2))


def test_integral_constraint_has_its_price():
    problem = integrator(1)
    problem.maximize(terminal="x")
    problem.constrain(integral="u^2 <= 4")
    solution = verified(problem)
    assert solution.objective == approx(2)
    assert solution._trajectory.multipliers.integral == approx([0.25])


def test_free_initial_value_on_its_bound_and_a_decision():
    problem = ocp.Problem(end=1)
    problem.decision("a")
    problem.state("x", min=1)
    problem.dynamics(x="a")
    problem.minimize("x", terminal="(a - 2)^2")
    solution = verified(problem)
    assert (solution.decisions["a"], solution.states["x"][0]) == (approx(1.75), approx(1))


def test_switch_pinned_to_a_jump_of_an_input():
    problem = integrator(2, min=0, max=1)
    problem.input("price", [0, 0.7], [0.5, 3])
    problem.minimize("price * u", terminal="-x")
    solution = verified(problem)
    assert (solution.switches["u"], solution.objective) == (approx([0.7]), approx(-0.35))


def test_held_control_is_the_mean_of_the_control_law():
    problem = integrator(3, hold=1)
    problem.minimize("u^2 / 2 - x")
    assert verified(problem).at([0.5, 1.5, 2.5])["u"].tolist() == approx([2.5, 1.5, 0.5])


def test_held_control_with_a_rate_limit():
    problem = integrator(3, hold=1, max_rate=0.25)
    problem.minimize("u^2 / 2 - x")
    assert verified(problem).at([0.5, 1.5, 2.5])["u"].tolist() == approx([1.75, 1.5, 1.25])


def test_continuous_rate_limit():
    problem = integrator(2, max_rate=0.5)
    problem.minimize("(u - t)^2 + 0 * x", terminal="x / 10")
    assert verified(problem).at([0, 2])["u"].tolist() == approx([0.45, 1.45])


def test_stock_that_runs_out_while_the_control_rests_on_its_bound():
    problem = ocp.Problem(end=3)
    problem.state("used", 0, max=0.5)
    problem.control("u", min=0)
    problem.dynamics(used="u")
    problem.minimize("u^2 / 2 - (3 - t) * u")
    solution = verified(problem)
    assert solution.switches["u"] == approx([1], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"hold": 14}, {"beta": {0: 0.5, 25: 0.42}}])
def test_hospital_cap(epidemic, options):
    problem = epidemic(cap=50_000, **options)
    problem.minimize("u^2")
    assert verified(problem).states["I"].max() == approx(50_000, rel=1e-4)


def test_says_what_is_not_determined():
    problem = ocp.Problem(end=3, discrete=True)
    problem.state("x", 0)
    problem.state("y", 0)
    problem.control("u", min=-1, max=1)
    problem.dynamics(x="1", y="y + u * x")
    problem.minimize("(y - 0.5)^2", terminal="(y - 1)^2")
    solution = verified(problem)
    assert solution.controls["u"][1:3] == approx([0.5, 0.5])
    assert "do not determine u at t = 0" in solution.reasons[0]


def test_an_optimum_of_zero_with_an_unused_control():
    problem = integrator(3, initial=1, min=0)
    problem.minimize("(x - 1)^2 + u^2")
    assert verified(problem).objective == approx(0, abs=1e-12)


def test_a_compartment_that_stays_empty():
    assert verified(ocp.load("stay-home-morocco").with_values(theta1=0)).states["P"] == approx(0, abs=1e-9)


@pytest.mark.parametrize("relation", ["<=", "=="])
def test_controls_that_share_a_limit_at_their_bounds(relation):
    problem = ocp.Problem(end=1)
    problem.state("x", 0)
    problem.control("u", min=0, max=1)
    problem.control("v", min=0, max=1)
    problem.dynamics(x="(2 - t) * u + (1 + 2 * t) * v")
    problem.maximize(terminal="x")
    problem.constrain(path=f"u + v {relation} 1")
    solution = verified(problem)
    assert solution.switches["u"] == approx([1 / 3], abs=1e-9)
    assert solution.objective == approx(13 / 6, rel=1e-10)


@pytest.mark.slow
def test_boundary_arc_from_the_start():
    problem = ocp.Problem(end=2)
    problem.state("x", 0, min=0, final=0.25)
    problem.control("u")
    problem.dynamics(x="u")
    problem.minimize("x + u^2")
    solution = verified(problem)
    assert junctions(solution) == approx([1], abs=1e-8)
    assert solution.objective == approx(1 / 6, rel=1e-10)


@pytest.mark.slow
def test_control_that_leaves_its_bound_where_the_hamiltonian_is_only_locally_convex():
    problem = ocp.Problem(end=1)
    problem.state("a", 1)
    problem.state("b", 0)
    problem.control("T", min=298, max=398)
    problem.define("conversion", "4000 * exp(-2500 / T) * a^2")
    problem.dynamics(a="-conversion", b="conversion - 620000 * exp(-5000 / T) * b")
    problem.maximize(terminal="b")
    assert verified(problem).objective == approx(0.6108, abs=1e-5)


@pytest.mark.parametrize("initial", [1, -1])
def test_sliding_along_the_kink_of_a_state_cost(initial):
    problem = integrator(5, initial)
    problem.minimize("abs(x) + u^2")
    solution = verified(problem)
    assert junctions(solution) == approx([2], abs=1e-7)
    assert solution.objective == approx(4 / 3, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("excess", ["max(0, I - 50000)", "max(I - 50000, 0)"])
def test_a_steep_penalty_acts_as_a_cap(epidemic, excess):
    soft, hard = epidemic(), epidemic(cap=50_000)
    soft.minimize(f"u^2 + 2e-4 * {excess}")
    hard.minimize("u^2")
    assert verified(soft).objective == approx(verified(hard).objective, rel=1e-8)


@pytest.mark.slow
def test_any_feasible_plan_is_optimal_for_a_constant_objective():
    problem = ocp.Problem(end=1)
    problem.state("x", 0, final=0.5)
    problem.state("y", 0, final=0.7)
    problem.control("heading")
    problem.dynamics(x="cos(heading)", y="sin(heading)")
    problem.minimize("2")
    solution = ocp.solve(problem)
    assert (solution.verdict, solution.objective) == ("checked", approx(2))
    assert "every feasible plan" in solution.reasons[0]
