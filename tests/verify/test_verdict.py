"""Wrong answers must not pass."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.indirect.methods import solve_unaided
from ocp.model.simulation.integration import integrate
from ocp.numerics.monitor import Monitor
from ocp.numerics.piecewise import Piecewise
from ocp.pontryagin.conditions import Conditions
from ocp.verify.verdict import Candidate, agreement_of, judge_both


@pytest.fixture(scope="module")
def italy(standard):
    form = standard("italy-vaccination")
    return form, solve_unaided(form.model, None, 1e-6, Monitor())


def under(form, right, controls):
    """A plan that is consistent in itself, with the right costates but another control."""
    run = integrate(form.model, controls, tolerance=1e-12)
    return replace(right, states=run.states, controls=controls, objective=run.objective, junctions=np.zeros(0))


def together(form, direct, indirect):
    pair = Candidate(form, direct), Candidate(form, indirect)
    return judge_both(*pair, agreement_of(*pair))


def failed(judgement):
    return {check.name for check in judgement.checks if not check.passed}


def test_the_right_plan_is_checked(italy):
    form, right = italy
    assert Candidate(form, right).judge().verdict == "checked"


def test_a_wrong_control_with_the_right_objective(italy):
    form, right = italy
    wrong = under(form, right, Piecewise.steps([0, 19, 90], [[1], [0.5]]))
    assert wrong.objective == approx(right.objective, rel=1e-9)
    both = together(form, wrong, right)
    assert (both.verdict, failed(both)) == ("unverified", {"direct and indirect controls agree"})
    alone = Candidate(form, wrong).judge()
    assert alone.verdict == "unverified"
    assert "the controls minimise the Hamiltonian" in failed(alone)


def test_a_wrong_adjoint_equation(monkeypatch):
    monkeypatch.setattr(Conditions, "adjoint", lambda c, h: -ca.gradient(h, c.x) + 0.1 * c.costates)
    monkeypatch.setattr(Monitor, "without", {"relaxed conditions"})
    solution = ocp.solve(ocp.load("lqr-hager"))
    assert solution.verdict == "unverified"
    assert "the direct solution is returned" in solution.reasons
    assert solution.objective == approx(np.tanh(1) / 2, rel=1e-7)


def test_wrong_costates_fail_the_residuals(italy):
    form, right = italy
    judgement = Candidate(form, replace(right, costates=right.costates.scaled([1, 1.02, 1]))).judge()
    assert "the costates satisfy their equations" in failed(judgement)


def test_a_mesh_that_is_too_coarse(italy):
    form, right = italy
    coarse = replace(right, states=Piecewise.sampled(np.linspace(0, 90, 5), 3, right.states))
    judgement = together(form, coarse, coarse)
    assert judgement.verdict == "unverified"
    assert "re-integration reproduces the states" in failed(judgement)


@pytest.mark.slow
def test_a_loose_tolerance_does_not_loosen_the_verdict():
    solution = ocp.solve(ocp.load("hypersensitive"), method="collocation", tol=0.1)
    assert solution.verdict == "unverified" or solution.objective == approx(3.3620569, rel=1e-5)
    assert [check.limit for check in solution.checks][:2] == [1e-4, 1e-5]


def test_a_cap_broken_between_mesh_points(standard):
    problem = ocp.Problem(end=1)
    problem.state("x", 0, max=0.2499)
    problem.state("v", 1)
    problem.control("u")
    problem.dynamics(x="v", v="u")
    problem.minimize("(u + 2)^2")
    form = standard(problem)
    plan = replace(integrate(form.model, np.array([-2.0])), costates=Piecewise.steps([0, 1], [[0, 0]]))
    assert plan.states(plan.states.edges)[:, 0].max() < 0.2499
    assert "the plan breaks the max of x at t = 0.5" in Candidate(form, plan).judge().reasons[0]


def test_a_local_but_not_global_minimum_of_the_hamiltonian(standard):
    problem = ocp.Problem(end=1)
    problem.state("x", 0)
    problem.control("u", min=0, max=1)
    problem.dynamics(x="u")
    problem.minimize("u - 2 * u^2", terminal="x / 10")
    form = standard(problem)
    plan = replace(integrate(form.model), costates=Piecewise.steps([0, 1], [[0.1]]))
    assert failed(Candidate(form, plan).judge()) == {"no distant control has a smaller Hamiltonian"}


def test_a_saddle_point_is_not_returned():
    problem = ocp.Problem(end=3)
    problem.state("x", 0)
    problem.control("u", min=-1, max=1)
    problem.dynamics(x="u")
    problem.minimize("u^2 - x^2")
    assert ocp.solve(problem).objective < -6


def test_an_unstable_model_is_reintegrated_in_pieces_and_says_so():
    problem = ocp.Problem(end=40)
    problem.state("x", 1)
    problem.control("u")
    problem.dynamics(x="x + u")
    problem.minimize("u^2 + x^2")
    solution = ocp.solve(problem)
    assert (solution.verdict, solution.objective) == ("verified", approx(1 + 2**0.5))
    assert "feedback" in solution.reasons[0]
