import pandas as pd
import pytest
from pytest import approx

import ocp


@pytest.fixture
def dated():
    problem = ocp.Problem(end=10, start_date="2021-03-01")
    problem.state("x", 0)
    problem.control("u", min=0, max=1, label="Distancing")
    problem.control("w", default=2)
    problem.dynamics(x="u + w")
    return problem


@pytest.mark.slow
def test_a_table_is_scored_beside_the_optimum(cli, tank, tmp_path):
    (plan := tmp_path / "plan.csv").write_text("t,u\n0,0\n1.5,2\n")
    result = cli("simulate", tank, "--plan", plan, "--json", "--out", tmp_path).json
    assert (result["objective"], result["states"]["x"][-1]) == approx((2, 1))
    assert result["violations"] == [{"constraint": "max of x", "first": 1, "worst_time": 1.5, "worst": approx(0.5)}]
    assert result["baselines"]["optimal plan"] == {"objective": approx(0.5), "violations": [], "verdict": "verified"}


@pytest.mark.slow
def test_a_saved_solution_or_its_tables_under_other_values(cli, tank, tmp_path):
    assert cli("solve", tank, "--out", tmp_path / "out").status == 0
    for file in ("", "solution.json", "schedule.csv", "trajectory.csv"):
        result = cli(
            "simulate", tank, "--plan", tmp_path / "out" / file, "--set", "a=1.5", "--no-optimum", "--json"
        ).json
        assert (result["states"]["x"][-1], result["violations"][0]["first"]) == approx((2, 1), rel=1e-5)
    outcome = cli("simulate", tank, "--plan", tmp_path / "out", "--set", "most=0.4")
    assert outcome.status == 2 and "above its max, 0.4" in outcome.err
    longer = ocp.simulate(ocp.load(tank).with_values(tf=3), plan=tmp_path / "out", optimum=False)
    assert longer.states["x"][-1] == approx(2) and "the plan ends at t = 2" in longer.reasons[0]


def test_a_spreadsheet_of_dates_as_people_keep_it(dated, tmp_path):
    (plan := tmp_path / "plan.csv").write_text(
        "Date;Distancing;Notes\n06/03/2021;50%;schools shut\n20/02/2021;0,1;\n08/03/2021;;review\n20/03/2021;1;\n"
    )
    solution = ocp.simulate(dated, plan=plan)
    assert solution.states["x"][-1] == approx(20 + 5 * 0.1 + 5 * 0.5)
    assert "leaves w at the default" in solution.reasons[0] and "'Notes'" in solution.reasons[1]
    frame = pd.DataFrame({"u": [0.1, 0.5], "w": [2, 2]}, index=pd.to_datetime(["2021-03-01", "2021-03-06"]))
    assert ocp.simulate(dated, plan=frame).states["x"][-1] == approx(23)


def test_a_saved_plan_keeps_its_dates(dated):
    earlier = ocp.simulate(dated, plan={"t": [0, 5], "u": [0, 1]})
    later = ocp.Problem(end=7, start_date="2021-03-04")
    later.dynamics({later.state("x", 0): later.control("u") + 0 * later.control("w")})
    assert ocp.simulate(later, plan=earlier).at(["2021-03-06", "2021-03-11"])["x"].tolist() == approx([0, 5], abs=1e-9)
    with pytest.raises(ocp.InputError, match="gap at the start"):
        ocp.simulate(dated, plan=ocp.simulate(later))


def test_levels_by_name_and_the_rules_of_controls():
    problem = ocp.Problem(end=3)
    problem.state("x", 0)
    problem.control("u", levels={"open": 0, "masks": 0.2, "shut": 1}, dwell=1.5, max_switches=1)
    problem.control("w", max_rate=1, hold=1)
    problem.dynamics(x="u")
    solution = ocp.simulate(problem, plan={"t": [0, 1, 2], "u": ["open", "Shut", 0.2], "w": [0, 1, 4]})
    assert solution.states["x"][-1] == approx(1.2)
    assert {one["constraint"]: (one["first"], one["worst"]) for one in solution.violations} == {
        "dwell of u": approx((1, 0.5)),
        "max_switches of u": approx((2, 1)),
        "max_rate of w": approx((2, 2)),
    }
    with pytest.raises(ocp.InputError, match="not one of its levels"):
        ocp.simulate(problem, plan={"t": [0], "u": [0.5]})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,uu\n0,1\n", "no control 'uu' .did you mean 'u'"),
        ("t,u\n0,0\n3,1.5\n", "line 3: u = 1.5 is out of bounds: above its max, 1"),
        ("date,u\n2021-03-02,1\n", r"no value before t = 1 .2021-03-02., which leaves a gap at the start"),
        ("t,u,w\n0,,1\n2,1,1\n", "u has no value before t = 2"),
        ("t,u\n0,0\n0,1\n", "lines 2 and 3 have the same time"),
        ("t,u\n0,much\n", "'much' is not a number"),
        ("t,x\n0,1\n", "no column for a control"),
        ("week,u\n0,1\n1,0\n", "in place of weeks by number"),
        ("u,w\n0,1\n", "no column of times or dates"),
    ],
)
def test_a_faulty_plan_is_refused(dated, tmp_path, text, cause):
    (plan := tmp_path / "plan.csv").write_text(text)
    with pytest.raises(ocp.InputError, match=cause):
        ocp.simulate(dated, plan=plan)
