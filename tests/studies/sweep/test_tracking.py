"""Re-solves whose junctions move, appear and vanish, or whose minimum turns into a saddle."""

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.direct import optimisers


def saturated(as_path):
    """Without its cap, u = w (2 - t) / 2. So it leaves the cap of 1 at t = 2 - 2 / w, if w is above 1."""
    problem = ocp.Problem(end=2)
    problem.parameter("w", 2)
    problem.state("x", 0)
    problem.control("u", max=None if as_path else 1)
    problem.dynamics(x="u")
    problem.minimize(running="u^2 - w * x")
    if as_path:
        problem.constrain(path="u + u^3 <= 2")
    return problem


def least_cost(w):
    return -2 * w**2 / 3 if w <= 1 else 2 - 2 * w - 2 / (3 * w)


@pytest.mark.parametrize("as_path", [False, True])
def test_an_edge_follows_its_corner_exactly(as_path):
    solver = ocp.Solver(saturated(as_path), verify=False)
    intervals = len(solver.solve()._trajectory.controls.edges)
    for w in (2.1, 3, 1.7):
        solution = solver.solve(w=w)
        assert solution._trajectory.junctions == approx([2 - 2 / w], abs=1e-9)
        assert solution.objective == approx(least_cost(w), rel=1e-11)
        assert len(solution._trajectory.controls.edges) == intervals
        assert solution.methods["collocation"]["iterations"] <= 6


@pytest.mark.slow
def test_a_corner_may_vanish_and_return():
    solver = ocp.Solver(saturated(False))
    for w in (2, 1.1, 0.5, 40, 1.5):
        solution = solver.solve(w=w)
        assert (solution.objective, solution.verdict) == (approx(least_cost(w), rel=1e-8), "verified")
        assert solution.switches["u"] == approx([2 - 2 / w] if w > 1 else [], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "parameter"), [("tb-two-strain", "beta1"), ("vaccine-sharing", "supply")])
def test_a_random_walk_of_a_parameter_agrees_with_fresh_solves(name, parameter):
    problem = ocp.load(name)
    solver = ocp.Solver(problem, verify=False)
    values = solver.solve().parameters[parameter] * np.exp(np.random.default_rng(1).normal(0, 0.1, 3).cumsum())
    for value in values:
        fresh = ocp.Solver(problem, verify=False).solve({parameter: value})
        assert solver.solve({parameter: value}).objective == approx(fresh.objective, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("change", [{}, {"top": 2}, {"tf": 3.3}])
@pytest.mark.parametrize("large", [False, True])
def test_a_minimum_that_becomes_a_saddle_is_left(monkeypatch, change, large):
    if large:
        monkeypatch.setattr(optimisers, "_LARGEST_FOR_NEWTON", 0)
    problem = ocp.Problem(end=np.pi)
    problem.parameter("a", 0.9)
    problem.parameter("top", 1)
    problem.state("x", 0, final=0)
    problem.control("u", min=-1, max="top")
    problem.dynamics(x="u")
    problem.minimize(running="u^2 - a * x^2")
    solver = ocp.Solver(problem, verify=False)
    assert solver.solve().objective == approx(0, abs=1e-9)
    # By Wirtinger's inequality x = 0 is a minimum only up to a = 1. At 1.3, x = sin t already costs -0.15 pi.
    again = solver.solve(change, a=1.3).objective
    assert again < -0.15 * np.pi
    assert again == approx(ocp.Solver(problem, verify=False).solve(change, a=1.3).objective, rel=1e-5)
