import numpy as np
import pytest
from pytest import approx

import ocp
from benchmarks import campaigns
from ocp.direct import optimisers
from ocp.direct.nlp import views
from ocp.direct.nlp.reduced import ReducedView


@pytest.mark.slow
def test_a_control_with_a_tiny_share_is_settled_on_a_very_fine_mesh():
    problem = ocp.load("italy-vaccination")
    problem.input("knots", np.linspace(0, 90, 361), np.arange(361))
    assert ocp.solve(problem, method="collocation").switches["u"] == approx([19.1841], abs=2e-3)


def test_rounding_in_a_guess_is_not_taken_for_the_size_of_a_state():
    problem = ocp.Problem(end=2)
    problem.parameter("noise", 1e-19)
    problem.state("x", 0)
    problem.control("u", min=0, max=5, hold=2)
    problem.dynamics(x="u + noise")
    problem.minimize(running="(u - t)^2", terminal="0 * x")
    assert ocp.solve(problem, method="collocation").objective == approx(2 / 3)


def test_ctrl_c_inside_a_callback_stops_the_solve_cleanly(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(views.WholeView, "hessian", interrupt)
    with pytest.raises(ocp.SolveError, match="Ctrl-C"):
        ocp.Solver(ocp.load("facemask"), verify=False).solve()


@pytest.mark.slow
def test_a_switch_that_hardly_moves_the_objective_is_not_lost_in_rough_steps():
    # L is the logarithm of the infected, who all but vanish between the two periods of treatment.
    problem = ocp.Problem(end=200)
    problem.state("S", 0.99)
    problem.state("L", np.log(0.01))
    problem.control("u", min=0, max=1)
    problem.dynamics(S="-0.3 * S * exp(L)", L="0.3 * S - 0.1 - u")
    problem.minimize(running="100 * exp(L) + 0.01 * u")
    assert ocp.solve(problem).verdict == "verified"


@pytest.fixture
def shown_to_ipopt(monkeypatch):
    kinds, run = [], optimisers.run_ipopt

    def noting(view, *rest):
        kinds.append(type(view))
        return run(view, *rest)

    monkeypatch.setattr(optimisers, "run_ipopt", noting)
    return kinds


@pytest.mark.slow
def test_the_states_of_a_campaign_are_eliminated(shown_to_ipopt):
    ocp.solve(campaigns.problem("provinces", 4), method="collocation")
    assert set(shown_to_ipopt) == {ReducedView}


@pytest.mark.slow
def test_states_stay_where_each_of_many_caps_depends_on_all_controls(shown_to_ipopt):
    problem = ocp.Problem(end=2)
    tank = problem.group("tank", 16)
    problem.parameter("inflow", np.linspace(0.7, 1, 16), over=tank)
    problem.state("x", 0, max=1, over=tank)
    problem.control("u", hold=0.01)
    problem.dynamics(x="inflow - u")
    problem.minimize("u^2")
    assert ocp.solve(problem, method="collocation").objective == approx(0.5)
    assert set(shown_to_ipopt) == {views.WholeView}
