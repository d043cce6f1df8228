import math

import pytest
from pytest import approx

import ocp


def growth(discrete=False, **state):
    """x = exp(t), or 2^t in discrete time."""
    problem = ocp.Problem(end=4, discrete=discrete, start_date="2021-01-01")
    problem.state("x", 1, **state)
    problem.control("u", min=0, max=1, default=0.5)
    problem.dynamics(x="2 * x" if discrete else "x")
    return problem


def broken(problem):
    return {one.pop("constraint"): tuple(one.values()) for one in ocp.simulate(problem).to_dict()["violations"]}


def test_each_kind_of_limit_with_its_first_and_worst_time():
    problem = growth(max=10, final=50)
    problem.constrain(
        path=["t * (3 - t) <= 2", "x <= 100"], terminal="x <= 20", integral=["x <= 3", "u >= 3", "u <= 2"]
    )
    assert broken(problem) == {
        "t * (3 - t) <= 2": approx((1, 1.5, 0.25), abs=1e-3),
        "in total, x <= 3": approx((math.log(4), 4, math.exp(4) - 4), rel=1e-3),
        "max of x": approx((math.log(10), 4, math.exp(4) - 10)),
        "at the end, x <= 20": approx((4, 4, math.exp(4) - 20)),
        "final value of x": approx((4, 4, math.exp(4) - 50)),
        "in total, u >= 3": approx((4, 4, 1)),
    }


def test_in_discrete_time():
    problem = growth(discrete=True, max=5)
    problem.constrain(path="u * x <= 5", integral="x <= 4")
    assert broken(problem) == {"max of x": approx((3, 4, 11)), "in total, x <= 4": approx((2, 4, 11))}


def test_a_limit_that_drops_is_broken_on_that_day(cli):
    problem = growth(max="beds")
    problem.input("beds", [0, 2, 3], [100, 1, 100])
    assert broken(problem) == {"x <= beds": approx((2, 3, math.exp(3) - 1))}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_rounding_breaks_no_limit_in_any_unit(unit):
    problem = ocp.Problem(end=60)
    problem.state("x", unit, min=0, max=unit)
    problem.state("y", 0, max=0.999 * unit)
    problem.dynamics(x="-x", y="x")
    assert broken(problem) == {"max of y": approx((math.log(1000), 60, 1e-3 * unit), rel=0.7)}
    assert broken(problem)["max of y"][0] == approx(math.log(1000), rel=1e-5)


@pytest.mark.slow
def test_the_terminal_and_the_report_give_the_date(cli, tmp_path):
    model = tmp_path / "model.toml"
    model.write_text(
        '[time]\nend = 4\nstart_date = 2021-01-01\n[states]\nx = { initial = 1, max = 10 }\n[dynamics]\nx = "x"'
    )
    sentence = "breaks the max of x from t = 2.303 (3 Jan 2021), at worst by 44.6 at t = 4 (5 Jan 2021)"
    assert sentence in cli("simulate", model, "--out", tmp_path).out
    assert sentence in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ocp.load_solution(tmp_path).violations[0]["first"] == approx(math.log(10))
