from math import tanh

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.transforms.delays import blocks
from ocp.transforms.delays.control_shifts import ControlShifts
from ocp.transforms.delays.delay_blocks import DelayBlocks
from ocp.transforms.delays.delay_lines import DelayLines


def steps_of(solution):
    return {type(step) for step in solution._solved[0].steps}


@pytest.mark.slow
def test_the_example_of_goellmann_kern_and_maurer(integrator, solved):
    problem = integrator(end=3, start=1, rate="x(t - 1) * u(t - 2)")
    problem.minimize("x^2 + u^2")
    solution = solved(problem)
    assert solution.objective == approx(2 + tanh(1))
    assert solution.at([0.5, 1.5])["u"].tolist() == approx([-np.sinh(0.5) / np.cosh(1), 0], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("hold", [None, 0.5])
def test_a_control_that_acts_now_and_later_over_a_horizon_that_the_lag_does_not_divide(integrator, solved, hold):
    problem = integrator(end=2.5, target=7, rate="u + u(t - 1)", hold=hold)
    problem.minimize("u^2")
    solution = solved(problem)
    assert solution.objective == approx(7)
    assert solution.at([0.2, 1.4, 1.6, 2.4])["u"].tolist() == approx([2, 2, 1, 1])
    assert solution.at([0.2, 2.4])["lambda_x"].tolist() == approx([-2, -2])


@pytest.mark.slow
def test_a_shifted_control_keeps_its_own_costs_and_limits_in_their_time(integrator, solved):
    problem = integrator(end=3, rate="u(t - 0.7)")
    problem.minimize("(u - t)^2", terminal="x")
    problem.constrain(path="u <= 2 + t / 4")
    solution = solved(problem)
    assert ControlShifts in steps_of(solution)
    assert solution.at([0.2, 2.2, 2.4, 2.9])["u"].tolist() == approx([-0.3, 1.7, 2.4, 2.725])


def test_in_discrete_time(integrator, solved):
    problem = integrator(end=4, start=1, target=0, rate="x(t - 1) + u(t - 1)", discrete=True)
    problem.minimize("u^2")
    assert solved(problem).objective == approx(0.5)


def decay(lag, end=6.0):
    problem = ocp.Problem(end=end)
    problem.state("x", 1)
    problem.control("u")
    problem.dynamics(x=f"u - 0.3 * x(t - {lag})")
    problem.minimize("x^2 + 10 * u^2")
    return problem


@pytest.mark.slow
def test_a_delay_line_agrees_with_exact_blocks(solved, monkeypatch):
    exact = solved(decay(0.7))
    monkeypatch.setattr(blocks, "_FEW_STATES", 2)
    approximate = solved(decay(0.7))
    assert (DelayBlocks in steps_of(exact), DelayLines in steps_of(approximate)) == (True, True)
    assert approximate.objective == approx(exact.objective, rel=1e-6)
    assert "approximated" in approximate.reasons[0]


@pytest.mark.slow
def test_an_approximation_that_is_too_coarse_loses_the_verdict(monkeypatch):
    monkeypatch.setattr(blocks, "_FEW_STATES", 2)
    monkeypatch.setattr("ocp.transforms.delays.delay_lines._ORDERS", (1,))
    solution = ocp.solve(decay(0.7))
    assert solution.verdict == "unverified"
    assert any("approximated delays misjudge x" in reason for reason in solution.reasons)


def test_blocks_are_the_longest_that_divide_every_lag():
    assert blocks.block_length(np.array([5.2, 7.8]), np.zeros(2, dtype=bool), 100, 50) == approx(2.6)
    # The lag of a control, which may jump, is the one to get right.
    length = blocks.block_length(np.array([np.pi, 7]), np.array([False, True]), 100, 50)
    assert blocks.misfits(np.array([7.0]), length) == 0


def test_interpolation_between_blocks_is_exact_for_polynomials():
    weights = blocks.stencil(9, 3.3, 9)
    assert sum(weight * block**5 for block, weight in weights.items()) == approx(5.7**5)


@pytest.mark.slow
def test_a_lag_between_blocks_is_interpolated(integrator):
    problem = integrator(end=3, start=1, rate="u + 0.5 * u(t - 1) - 0.3 * x(t - 0.7071)")
    problem.minimize("x^2 + 10 * u^2")
    solution = ocp.solve(problem, starts=1)
    assert solution.verdict == "verified", solution.reasons
    assert "x(t - 0.7071) had to be interpolated" in solution.reasons[0]


@pytest.mark.slow
def test_a_free_final_time_moves_through_the_blocks(integrator, solved):
    problem = integrator(end={"min": 1.2, "max": 9, "guess": 3.5}, target=7, rate="u + u(t - 1)")
    problem.minimize("1 + u^2")
    solution = solved(problem)
    assert (solution.objective, solution.final_time) == approx((7.75, 4.25))
