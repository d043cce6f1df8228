import pytest
from pytest import approx

import ocp
from ocp.report.terminal import print_summary


def filling(rate, **state):
    problem = ocp.Problem(end=2)
    problem.state("x", 0, max=1, **state)
    problem.control("u", min=0, max=2, hold=1)
    problem.dynamics(x=rate)
    problem.minimize("(u - 0.75)^2")
    return ocp.solve(problem)


def test_a_limit_that_breaks_once_the_measures_end_is_warned_of(capsys):
    solution = filling("1 - u")
    broken = {"constraint": "max of x", "first": approx(2.5, rel=1e-5), "worst_time": 4, "worst": approx(1.5, rel=1e-5)}
    assert solution.day_after == {"end": 4, "violations": [broken]}
    print_summary(solution)
    assert (
        "Warning: lifting the measures when the plan ends breaks the max of x from t = 2.5" in capsys.readouterr().out
    )


@pytest.mark.slow
def test_no_warning_where_nothing_breaks_or_the_task_ends():
    assert filling("0.1 - u").day_after["violations"] == []
    assert filling("1 - u", final=0.5).day_after is None
