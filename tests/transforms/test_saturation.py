import pytest
from pytest import approx

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.transforms.saturation import Saturation


def treatment(treated="min(u * I, 0.2)", running="I + 0.1 * u", **control):
    problem = ocp.Problem(end=2)
    problem.state("I", 1)
    problem.control("u", **({"min": 0, "max": 1} | control))
    problem.dynamics(I=f"-{treated}")
    problem.minimize(running)
    return problem


@pytest.mark.parametrize(
    ("treated", "rows"),
    [("min(u * I, 0.2)", 1), ("min(I, u)", 1), ("min(min(u, I), 0.3)", 2), ("(-max(-u * I, -0.2))", 1)],
)
def test_a_cap_that_only_wastes_the_control_becomes_a_limit(treated, rows):
    assert len(Saturation(compile_problem(treatment(treated))).model.path) == rows


@pytest.mark.parametrize(
    "options",
    [
        {"running": "I - 0.1 * u"},
        {"treated": "min(u * I, 0.2) - 0.1 * u * I"},
        {"min": 0.5},
        {"hold": 1},
        {"max_rate": 0.1},
    ],
    ids=str,
)
def test_a_cap_stays_where_a_limit_would_change_the_problem(options):
    assert not Saturation.applies(compile_problem(treatment(**options)))


@pytest.mark.slow
def test_treatment_runs_at_capacity_until_it_no_longer_pays():
    # With a price on those treated, I = 1 - 0.2 t until t = 1.5.
    solution = ocp.solve(treatment("min(u, 0.2)", "I + 0.5 * u"))
    assert (solution.verdict, solution.objective) == ("verified", approx(1.275 + 0.35 + 0.15))


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0.05, -0.05])
def test_a_misplaced_limit_is_not_vouched_for(monkeypatch, shift):
    edit = Saturation.edit

    def mistaken(self, draft):
        edit(self, draft)
        draft.path[-1].expression += shift

    monkeypatch.setattr(Saturation, "edit", mistaken)
    assert ocp.solve(treatment("min(u, 0.2)", "I + 0.5 * u"), starts=1).verdict == "unverified"


@pytest.mark.slow
def test_doses_stop_when_nobody_is_left_to_vaccinate():
    problem = ocp.Problem(end=120)
    problem.state("S", 999_900)
    problem.state("I", 100)
    problem.control("v", min=0, max=20_000)
    problem.dynamics(S="-0.3 * S * I / 1e6 - min(v, S)", I="0.3 * S * I / 1e6 - 0.1 * I")
    problem.minimize("I + 0.01 * v")
    solution = ocp.solve(problem)
    assert (solution.verdict, solution.objective) == ("verified", approx(100_528.4))


@pytest.mark.slow
def test_groups_that_share_a_supply_are_served_in_turn():
    problem = ocp.Problem(end=120)
    group = problem.group("g", 3)
    problem.parameter("N", [2e5, 3e5, 5e5], over=group)
    problem.parameter("contacts", [0.5, 0.3, 0.2], over=group)
    problem.state("S", "N - 50", over=group)
    problem.state("I", 50, over=group)
    problem.control("v", min=0, max=15_000, over=group)
    problem.define("cases", "contacts * S * sum(I) / 1e6")
    problem.dynamics(S="-cases - min(v, S)", I="cases - 0.1 * I")
    problem.minimize("sum(I) + 0.01 * sum(v)")
    problem.constrain(path="sum(v) <= 15000")
    solution = ocp.solve(problem, starts=1)
    assert (solution.verdict, solution.objective) == ("verified", approx(105_575.2, rel=1e-5))
    assert solution.at([5, 25, 50])[["v[1]", "v[2]", "v[3]"]].to_numpy().argmax(axis=1).tolist() == [0, 1, 2]
