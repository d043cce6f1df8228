"""The conditions with their complementarity relaxed, and the plans that only they can verify."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import ocp
from benchmarks import campaigns
from benchmarks.regions import regions
from ocp.direct import solve_direct
from ocp.direct.transcription import base
from ocp.indirect.methods import solve_without_arcs
from ocp.indirect.relaxed import steps
from ocp.indirect.relaxed.continuation import Continuation
from ocp.indirect.relaxed.equations import GaussEquations, GaussMesh
from ocp.indirect.relaxed.reading import read_trajectory
from ocp.numerics.monitor import Monitor
from ocp.numerics.piecewise import Piecewise
from ocp.pontryagin.conditions import conditions_of
from ocp.pontryagin.extremal import from_trajectory
from ocp.pontryagin.scales import measure
from ocp.verify.verdict import Candidate, agreement_of, judge_both


def relaxed(model, guess=None):
    return solve_without_arcs(model, guess or solve_direct(model), 1e-6, Monitor())


@pytest.mark.parametrize("nodes", [1, 2])
def test_the_objective_converges_with_twice_the_number_of_nodes(standard, nodes):
    model = standard("lqr-hager").model
    c = conditions_of(model)
    guess, errors = from_trajectory(c, solve_direct(model)), []
    for count in (4, 8):
        grid = GaussMesh(np.linspace(0, 1, count + 1), nodes, np.ones((count, 1), bool), np.zeros((count, 1), bool))
        equations = GaussEquations(c, grid, guess, measure(c, guess))
        errors.append(read_trajectory(equations, Continuation(equations, Monitor()).solve()).objective - np.tanh(1) / 2)
    assert np.log2(errors[0] / errors[1]) == approx(2 * nodes, abs=0.1)


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("bryson-denham", 4),
        ("double-integrator-time", 2),
        ("double-integrator-fuel", 5 - 5**0.5),
        ("moon-lander", 2 * 17**0.5),
    ],
)
def test_closed_forms_with_limits_switches_and_a_free_end(standard, name, objective):
    assert relaxed(standard(name).model).objective == approx(objective, rel=1e-6)


def test_it_leaves_a_wrong_guess(standard):
    model = standard("lqr-hager").model
    right = solve_direct(model)
    wrong = replace(right, controls=right.controls.scaled(0.5), costates=right.costates.scaled(2))
    t = np.linspace(0, 1, 9)
    assert relaxed(model, wrong).controls(t) == approx(right.controls(t), abs=1e-5)


def seir(cost, **control):
    problem = ocp.Problem(end=180)
    for name, value in {"S": 1e7 - 18000, "E": 9000, "I": 9000, "H": 150}.items():
        problem.state(name, value)
    problem.state("C", 200, max=1200)
    problem.control("u", min=0, max=0.7, **control)
    problem.define("cases", "0.38 * (1 - u) * S * I / 1e7")
    problem.dynamics(S="-cases", E="cases - E / 4", I="E / 4 - I / 5", H="0.0008 * I - H / 6", C="H / 6 - C / 12")
    problem.minimize(cost)
    return problem


@pytest.mark.slow
def test_a_cap_four_compartments_from_the_control():
    solution = ocp.solve(seir("u^2"), starts=1)
    assert (solution.verdict, solution.objective) == ("verified", approx(14.11398, rel=1e-6))
    assert solution.states["C"].max() == approx(1200, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("hold", "plain"), [(7, 343.40367), (0, 342.90064)])
def test_a_campaign_beats_the_plain_program(hold, plain):
    solution = ocp.solve(campaigns.problem("ages", 4, hold))
    assert solution.verdict == "verified"
    assert plain * (1 - 1e-4) < solution.objective <= plain


@pytest.mark.slow
def test_provinces_that_get_no_doses_are_no_disagreement():
    assert ocp.solve(campaigns.problem("provinces", 24, seed=1), starts=1).verdict == "verified"


@pytest.mark.slow
def test_showing_ipopt_only_the_controls_changes_nothing(standard, monkeypatch):
    model = standard(campaigns.problem("provinces", 4)).model
    reduced = solve_direct(model)
    monkeypatch.setattr(base, "_NARROW", 100)
    whole = solve_direct(model)
    t, first = np.arange(3.5, 91, 7), np.array([0.0])
    assert reduced.objective == approx(whole.objective, rel=1e-6)
    assert reduced.controls(t) == approx(whole.controls(t), abs=1e-3 * whole.controls.magnitude().max())
    assert reduced.costates(first) == approx(whole.costates(first), rel=1e-3, abs=1e-3)


@pytest.mark.slow
def test_the_three_ways_to_take_a_step_agree(standard, monkeypatch):
    model = standard(regions(3)).model
    guess = solve_direct(model)
    found = [relaxed(model, guess)]
    for limit in ("NARROW", "MOST_DENSE"):
        monkeypatch.setattr(steps, limit, 0)
        found.append(relaxed(model, guess))
    assert [plan.objective for plan in found] == approx([guess.objective] * 3, rel=1e-7)


@pytest.mark.parametrize(("second", "verdict"), [(1, "verified"), (1 + 1e-6, "verified"), (1.01, "unverified")])
def test_plans_may_differ_only_where_the_optimum_is_flat(standard, second, verdict):
    problem = ocp.Problem(end=2)
    problem.state("x", 0)
    problem.state("y", 0)
    problem.control("u", min=0, max=1, hold=1)
    problem.control("v", min=0, max=1, hold=1)
    problem.dynamics(x="u", y="v")
    problem.minimize(terminal=f"-x - {second} * y")
    problem.constrain(path="u + v <= 1")
    form = standard(problem)
    one = relaxed(form.model)
    x, y = 0.9, 0.1
    states, controls = Piecewise.lines([0, 2], [[0, 0], [2 * x, 2 * y]]), Piecewise.steps([0, 1, 2], [[x, y]] * 2)
    pair = (
        Candidate(form, replace(one, states=states, controls=controls, objective=-2 * (x + second * y))),
        Candidate(form, one),
    )
    judgement = judge_both(*pair, agreement_of(*pair))
    assert judgement.verdict == verdict
    assert any("flat in u, v" in reason for reason in judgement.reasons) == (verdict == "verified")


@pytest.mark.slow
def test_a_time_limit_stops_a_wide_solve_and_progress_starts_at_once():
    notes = []
    with pytest.raises(ocp.SolveError, match="time limit") as stopped:
        ocp.solve(campaigns.problem("provinces", 30), time_limit=0.3, progress=notes.append)
    assert (stopped.value.status, notes[0]) == ("interrupted", "preparing the model")
