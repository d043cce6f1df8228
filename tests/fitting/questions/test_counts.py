import numpy as np
import pandas as pd
import pytest

import fitting
import ocp

TRUTH = pytest.approx({"beta": 0.5, "gamma": 0.2}, rel=1e-5)
RATE = {"rate": "beta * S * I / 1e4"}
ROWS = {
    "daily, then weekly": [*range(1, 22), *range(28, 57, 7)],
    "weekly, then daily": [7, 14, 21, *range(22, 45)],
    "weekdays only": [day for day in range(1, 55) if day % 7 not in (5, 6)],
    "a holiday": [day for day in range(1, 50) if day not in (24, 25)],
    "twice a week, from daily": [*range(1, 15), *(day for day in range(15, 55) if day % 7 in (0, 3))],
}


def counts(outbreak, ends, periods):
    return outbreak(np.subtract(ends, periods))[0] - outbreak(ends)[0]


def fit(sir, days, cases, **measure):
    return fitting.fit(sir, {"day": days, "cases": cases}, observe={"cases": RATE | measure}, starts=1, profile=False)


@pytest.mark.parametrize("days", ROWS.values(), ids=ROWS)
@pytest.mark.slow
def test_a_row_after_a_gap_holds_the_gap_or_one_day_and_the_fit_says_which(sir, outbreak, days):
    whole = fit(sir, days, counts(outbreak, days, np.diff(days, prepend=0)))
    assert whole.values == TRUTH and "covering the time since the row before" in whole.warnings[0]
    single = fit(sir, days, counts(outbreak, days, 1))
    assert single.values == TRUTH and "covering a period of 1, with the time before it lost" in single.warnings[0]


@pytest.mark.slow
def test_both_kinds_of_gap_in_one_noisy_series(sir, outbreak):
    days = np.array([day for day in ROWS["weekdays only"] if day not in (23, 24)])
    periods = np.where(days == 25, 1, np.diff(days, prepend=0))
    noisy = np.random.default_rng(0).poisson(counts(outbreak, days, periods))
    result = fit(sir, days, noisy, noise="poisson")
    assert result.values == pytest.approx({"beta": 0.5, "gamma": 0.2}, rel=0.05)
    assert any("rows of 25 were read as covering a period of 1" in warning for warning in result.warnings)


@pytest.mark.parametrize("lost", [False, True])
@pytest.mark.slow
def test_the_model_decides_where_the_neighbours_cannot(sir, outbreak, lost):
    days = [7, 14, 21, 35, 42]
    result = fit(sir, days, counts(outbreak, days, 7 if lost else np.diff(days, prepend=0)))
    assert result.values == TRUTH and "the model fits better so" in result.warnings[0]


@pytest.mark.slow
def test_period_settles_it(sir, outbreak):
    days = ROWS["weekdays only"]
    whole, single = counts(outbreak, days, np.diff(days, prepend=0)), counts(outbreak, days, 1)
    for cases, right, wrong in ((whole, "since-last-row", 1), (single, 1, "since-last-row")):
        result = fit(sir, days, cases, period=right)
        assert result.values == TRUTH and result.warnings == []
        assert fit(sir, days, cases, period=wrong).statistics.r_squared < 0.9


def test_months_have_their_own_lengths():
    problem = ocp.Problem(end=200, start_date="2021-12-31")
    problem.parameter("k", 1)
    problem.state("x", 0)
    problem.dynamics(x="k")
    data = {"year": 2022, "month": [1, 2, 3, 4], "n": [93, 84, 93, 90]}
    result = fitting.fit(problem, data, observe={"n": {"rate": "k"}}, estimate=["k"], starts=1)
    assert (result.values["k"], result.statistics.observations, result.warnings[1:]) == (pytest.approx(3), 4, [])


@pytest.mark.parametrize(
    "clock", [{"year": 2022, "week": [1, 2, 3]}, {"date": pd.date_range("2022-01-02", periods=3, freq="7D")}]
)
def test_a_model_in_weeks(clock):
    problem = ocp.Problem(start=1, end=9, time_unit="weeks")
    problem.parameter("k", 1)
    problem.state("x", 1)
    problem.dynamics(x="k * x")
    result = fitting.fit(problem, clock | {"n": np.exp([0, 0.3, 0.6])}, observe={"n": "x"}, estimate=["k"], starts=1)
    assert result.values["k"] == pytest.approx(0.3)
