import pytest
from pytest import approx

import ocp
from ocp.direct import optimisers

pytestmark = pytest.mark.slow


def test_each_plan_starts_from_the_true_state(cli, tank):
    result = cli("simulate", tank, "--replan", 0.5, "--truth", "a=1.2", "--json").json
    x, cost = 0, 0
    for t in (0, 0.5, 1, 1.5):
        u = 1 - (1 - x) / (2 - t)
        x, cost = x + 0.5 * (1.2 - u), cost + 0.5 * u**2
    assert (result["states"]["x"][-1], result["objective"]) == approx((x, cost), rel=1e-5)
    assert [(one["t"], one["status"], one["verdict"]) for one in result["replans"]] == [
        (t, "optimal", "checked" if t else "verified") for t in (0, 0.5, 1, 1.5)
    ]
    assert result["baselines"]["first plan kept"]["violations"][0]["worst"] == approx(0.4, rel=1e-5)


@pytest.mark.parametrize(("interval", "control"), [(15, {}), (10, {"hold": 7}), (14, {"hold": 7, "max_rate": 0.01})])
def test_a_world_that_matches_the_model_gets_the_ordinary_optimum(epidemic, interval, control):
    problem = epidemic(end=42, cap=100_000, **control)
    problem.minimize("u^2 + 1e-6 * I")
    problem.constrain(integral="u <= 7")
    best, replanned = ocp.solve(problem), ocp.simulate(problem, replan=interval)
    assert replanned.objective == approx(best.objective, rel=1e-4) and not replanned.violations
    assert replanned.at([10, 25, 40])["u"].tolist() == approx(best.at([10, 25, 40])["u"].tolist(), abs=1e-3)
    assert {one["status"] for one in replanned.replans} == {"optimal"}


def test_replans_start_on_a_mesh_that_seldom_needs_refining(monkeypatch):
    problem, solved = ocp.load("intensive-care"), []
    best, run_ipopt = ocp.solve(problem), optimisers.run_ipopt
    monkeypatch.setattr(optimisers, "run_ipopt", lambda *given: solved.append(1) or run_ipopt(*given))
    replanned, weeks = ocp.simulate(problem, replan=7), range(1, 180, 7)
    assert replanned.objective == approx(best.objective, rel=1e-5)
    assert replanned.at(weeks)["u"].tolist() == approx(best.at(weeks)["u"].tolist(), abs=1e-3)
    assert "unverified" not in {one["verdict"] for one in replanned.replans}
    assert len(replanned.replans) == 26 < len(solved) < 1.5 * 26


@pytest.mark.parametrize("interval", [1, 0.7])
def test_a_budget_that_is_used_up_is_not_a_broken_limit(interval):
    """Early doses are worth most, so all go in the first unit of time."""
    problem = ocp.Problem(end=4)
    problem.dynamics({problem.state("x", 0): problem.control("v", min=0, max=1e5 / 3, hold=0.5)})
    problem.maximize("x")
    problem.constrain(integral="v <= 1e5 / 3")
    solution = ocp.simulate(problem, replan=interval)
    assert solution.objective == approx(3.5e5 / 3) and not solution.violations
    assert all(one["status"] == "optimal" and one["verdict"] != "unverified" for one in solution.replans)


def test_a_stock_that_is_used_as_it_arrives_is_not_a_broken_limit(vaccinating):
    vaccinating.minimize("u^2 + 20 * v^2 + 2e-5 * cases")
    best, replanned = ocp.solve(vaccinating), ocp.simulate(vaccinating, replan=14)
    assert replanned.objective == approx(best.objective, rel=1e-6) and not replanned.violations
    assert all(one["status"] == "optimal" and one["verdict"] != "unverified" for one in replanned.replans)


def test_a_cap_that_cannot_be_kept_is_exceeded_least(cli, tank, tmp_path):
    outcome = cli("simulate", tank, "--set", "most=1", "--replan", 1, "--truth", "a=2", "--json", "--out", tmp_path)
    assert [one["status"] for one in outcome.json["replans"]] == ["optimal", "least excess"]
    assert outcome.json["controls"]["u"][-1] == approx(1) and outcome.json["states"]["x"][-1] == approx(2.5)
    assert "could not keep the limits, and took the least excess" in outcome.err
    assert "least excess" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "limit", [{"path": "x <= 1"}, {"terminal": "x <= 1"}, {"integral": "x <= 1"}, {"terminal": "x == 0"}]
)
def test_even_the_first_plan_may_be_one_of_least_excess(limit):
    problem = ocp.Problem(end=2)
    problem.dynamics({problem.state("x", 0): 2 - problem.control("u", min=0, max=1, hold=1)})
    problem.minimize("u^2")
    problem.constrain(**limit)
    solution = ocp.simulate(problem, replan=1)
    assert solution.states["x"][-1] == approx(2, rel=1e-4)
    assert [one["status"] for one in solution.replans] == ["least excess"] * 2


def test_an_interrupt_keeps_the_plans_made(tank):
    def stop(message):
        if message.startswith("plan 3"):
            raise KeyboardInterrupt

    solution = ocp.simulate(ocp.load(tank), replan=0.5, progress=stop)
    assert [one["status"] for one in solution.replans] == ["optimal", "optimal", "interrupted"]
    assert solution.objective == approx(0.5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--replan", 0], "above 0"),
        (["--replan", 1, "--truth", "aa=1"], "did you mean 'a'"),
        (["--replan", 1, "--truth", "u=1"], "part of the plan"),
        (["--replan", 1, "--truth", "a"], "--truth a: expected NAME=NUMBER"),
        (["--truth", "a=1"], "only to replanning"),
        (["--replan", 1, "--plan", "plan.csv"], "not both"),
    ],
)
def test_faulty_options_are_refused(cli, tank, options, cause):
    outcome = cli("simulate", tank, *options)
    assert outcome.status == 2 and cause in outcome.err
