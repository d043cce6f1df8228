"""The indirect solver must not trust its guess."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.indirect.arcs.continuous import _solve_on_mesh
from ocp.indirect.arcs.detection import likely_structures
from ocp.indirect.methods import solve_from
from ocp.indirect.roots.newton import Work
from ocp.model.simulation.integration import integrate
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Multipliers
from ocp.pontryagin.conditions import Conditions
from ocp.pontryagin.extremal import from_trajectory
from ocp.pontryagin.scales import measure


def from_steps(model, edges, levels):
    guess = integrate(model, Piecewise.steps(edges, np.array(levels, dtype=float)[:, None]))
    return solve_from(model, guess, 1e-6, Monitor())


def scalar(running, initial=0, end=3, low=0):
    problem = ocp.Problem(end=end)
    problem.state("x", initial)
    problem.control("u", min=low, max=1)
    problem.dynamics(x="u")
    problem.minimize(running)
    return problem


@pytest.mark.parametrize(("edges", "levels"), [([0, 3], [1]), ([0, 3], [0]), ([0, 1, 3], [1, 0])])
def test_a_missing_or_misplaced_arc_is_corrected(standard, edges, levels):
    assert from_steps(standard(scalar("u - x")).model, edges, levels).junctions == approx([2], abs=1e-9)


def test_a_spurious_arc_is_removed(standard):
    solved = from_steps(standard(scalar("4 * u - x")).model, [0, 0.3, 3], [1, 0])
    assert (len(solved.junctions), solved.objective) == (0, approx(0, abs=1e-12))


def test_a_maximising_singular_arc_fails_the_legendre_clebsch_condition(standard):
    with pytest.raises(MethodFailure, match="generalised Legendre-Clebsch"):
        from_steps(standard(scalar("-(x - t / 2)^2", low=-1)).model, [0, 3], [0.5])


def test_a_second_order_singular_arc_is_refused_with_its_reason(standard):
    with pytest.raises(MethodFailure, match="chattering"):
        from_steps(standard("fuller").model, [0, 1.7, 2.4, 3.5], [-1, 1, 0])


def test_gauss_collocation_converges_at_twice_its_stages(standard, monkeypatch):
    monkeypatch.setattr("ocp.indirect.arcs.boundary_problem.stage_count", lambda nx: 2)
    model = standard("lqr-hager").model
    c = Conditions(model)
    guess = from_trajectory(c, replace(integrate(model), costates=Piecewise.steps([0, 1], [[1]])))
    scales = measure(c, guess)
    structure = next(likely_structures(c, guess, scales))
    errors = [
        _solve_on_mesh(c, structure, guess, np.linspace(0, 1, n + 1), scales, Work(Monitor()))[0].costates(0)[0, 0]
        - np.tanh(1)
        for n in (4, 8)
    ]
    assert np.log2(errors[0] / errors[1]) == approx(4, abs=0.1)


def test_a_second_order_arc_may_not_end_just_because_its_control_reaches_a_bound(standard):
    """Holding x = 0 until the push stops meets every condition but one, and costs 0.5; braking early costs less."""
    problem = ocp.Problem(end=3)
    problem.state("x", 0, max=0)
    problem.state("v", 0)
    problem.control("u", min=0, max=3)
    problem.dynamics(x="v", v="1 - t - u")
    problem.minimize("u")
    model, edges = standard(problem).model, np.linspace(0, 3, 13)
    holding = integrate(model, Piecewise.lines(edges, np.maximum(1 - edges, 0)[:, None]))
    densities = Piecewise.steps([0, 3], np.zeros((1, 0))), Piecewise.steps([0, 1, 3], [[1, 0], [0, 0]])
    guess = replace(holding, multipliers=Multipliers(*densities, np.zeros(0), np.zeros(0)))
    with pytest.raises(MethodFailure, match="jump in a direction"):
        solve_from(model, guess, 1e-6, Monitor())
    assert ocp.solve(problem).objective < 0.45


@pytest.mark.slow
def test_two_junctions_that_cross_one_breakpoint_leave_no_empty_arc():
    problem = ocp.Problem(end=120)
    for name, initial in {"S": 1e7 - 18000, "E": 9000}.items():
        problem.state(name, initial)
    problem.state("I", 9000, max=212800)
    problem.control("u", min=0, max=0.75)
    problem.control("v", min=0, max=0.005, hold=7)
    problem.define("cases", "0.483 * (1 - u) * S * I / 1e7")
    problem.dynamics(S="-cases - v * S", E="cases - E / 4", I="E / 4 - 0.2 * I")
    problem.minimize("u + u^2 + 5e3 * v^2")
    assert ocp.solve(problem).verdict == "verified"
