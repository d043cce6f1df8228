from itertools import groupby, product

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.numerics.piecewise import Piecewise
from ocp.solving.levels import search
from ocp.solving.levels.rounding import rounded
from ocp.solving.levels.rules import Rules

LEVELS, COSTS = (0, 0.3, 0.6), (0, 0.04, 0.12)


def alerts(weeks=6, cap=None, **limits):
    problem = ocp.Problem(end=7 * weeks)
    problem.state("S", 0.98)
    problem.state("I", 0.02, max=cap)
    problem.control("u", levels=list(LEVELS), hold=7, **limits)
    problem.dynamics(S="-0.4 * (1 - u) * S * I", I="0.4 * (1 - u) * S * I - 0.15 * I")
    problem.minimize(f"I + by_level(u, {', '.join(map(str, COSTS))})")
    return problem


def by_brute_force(weeks, cap=np.inf, dwell=0, max_switches=np.inf):
    def allowed(plan):
        runs = [len(list(run)) for _, run in groupby(plan)]
        return len(runs) - 1 <= max_switches and all(7 * run >= dwell for run in runs[:-1])

    plans = np.array([plan for plan in product(range(3), repeat=weeks) if allowed(plan)])
    y, peak = np.repeat([0.98, 0.02, 0], len(plans)), 0
    for week in plans.T:

        def rates(_, y, week=week):
            s, i, _ = y.reshape(3, -1)
            cases = 0.4 * (1 - np.take(LEVELS, week)) * s * i
            return np.concatenate([-cases, cases - 0.15 * i, i + np.take(COSTS, week)])

        run = solve_ivp(rates, (0, 7), y, t_eval=np.linspace(0, 7, 50), rtol=1e-10, atol=1e-12).y
        y, peak = run[:, -1], np.maximum(peak, run.reshape(3, len(plans), -1)[1].max(axis=1))
    return y.reshape(3, -1)[2][peak <= cap].min()


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{"dwell": 14}, {"cap": 0.12}, {"cap": 0.12, "max_switches": 1}])
def test_held_levels_reach_the_best_of_all_plans(limits):
    solution = ocp.solve(alerts(**limits))
    assert solution.verdict == "checked", solution.reasons
    assert solution.objective == approx(by_brute_force(6, **limits), rel=1e-7)
    assert set(solution.controls["u"]) <= set(LEVELS)
    assert solution.relaxed_objective <= solution.objective


@pytest.mark.slow
def test_a_search_that_cannot_try_every_plan_still_finds_the_best(monkeypatch):
    monkeypatch.setattr(search, "WORK", 3e6)
    solution = ocp.solve(alerts(weeks=8, cap=0.2))
    assert "does not prove" in solution.reasons[0]
    assert solution.objective == approx(by_brute_force(8, cap=0.2), rel=1e-7)


@pytest.mark.slow
def test_free_times_of_change_in_the_fishing_problem_of_sager_and_others():
    problem = ocp.Problem(end=12)
    problem.state("x", 0.5)
    problem.state("y", 0.7)
    problem.control("w", levels=[0, 1], max_switches=2)
    problem.dynamics(x="x - x * y - 0.4 * x * w", y="-y + x * y - 0.2 * y * w")
    problem.minimize("(x - 1)^2 + (y - 1)^2")
    solution = ocp.solve(problem)
    assert solution.verdict == "checked", solution.reasons
    assert (solution.objective, solution.relaxed_objective) == approx((1.3827554, 1.3440812))
    assert solution.switches["w"] == approx([2.61213, 4.34089], abs=1e-5)


@pytest.mark.slow
def test_a_dwell_binds_free_times_while_another_control_adapts():
    problem = ocp.Problem(end=10)
    problem.state("x", 0, final=3)
    problem.control("w", levels=[0, 1], dwell=4)
    problem.control("v")
    problem.dynamics(x="w + v")
    problem.maximize("-v^2 - 0.01 * t * w")
    solution = ocp.solve(problem)
    assert solution.verdict == "checked", solution.reasons
    # Changing last at t = 7 escapes the dwell, at a dearer time.
    assert solution.objective == approx(-0.1 - 0.08)
    assert solution.switches["w"] == approx([4])
    assert solution.relaxed_objective >= solution.objective


@pytest.mark.slow
def test_limits_that_only_mixed_levels_can_keep_are_called_infeasible():
    problem = alerts(weeks=3)
    problem.constrain(integral="u == 1")
    with pytest.raises(ocp.SolveError, match="of the sequences of whole levels none does"):
        ocp.solve(problem)


def test_rounding_keeps_the_rules_and_follows_the_shares():
    model = compile_problem(alerts(weeks=12, dwell=14, max_switches=3))
    rules = Rules(model, model.p)
    plan = rounded(rules, [Piecewise.steps([0, 84], [[0.5, 0, 0.5]])])
    assert rules.permit(plan[None])[0]
    assert np.abs(np.cumsum(plan[:, 0] / 2 - 0.5)).max() <= 1.5


def test_the_rules_allow_exactly_the_plans_that_keep_them():
    model = compile_problem(alerts(dwell=14, max_switches=2, max_rate=0.3 / 7))
    plans = np.array(list(product(range(3), repeat=6)))
    runs = [[len(list(run)) for _, run in groupby(plan)] for plan in plans]
    expected = [len(own) <= 3 and min(own[:-1], default=2) >= 2 for own in runs] & (np.abs(np.diff(plans)) <= 1).all(1)
    assert Rules(model, model.p).permit(plans[:, :, None]).tolist() == expected.tolist()
