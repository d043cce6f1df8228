"""Priors, inputs that are estimated, noise by series, and weekday factors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitting
import ocp

DAYS = np.arange(1.0, 57)


def level(**entry):
    """A constant m, seen directly."""
    problem = ocp.Problem(end=60)
    problem.parameter("m", 5)
    problem.state("x", 0)
    problem.dynamics(x="m")
    problem.observe(y="m")
    problem.estimate("m", **entry)
    return problem


def test_a_normal_prior_on_a_poisson_mean():
    y = np.array([3, 7, 4, 6])
    result = fitting.fit(level(min=0, prior={"mean": 8, "sd": 1}), {"t": DAYS[:4], "y": y}, noise="poisson", starts=1)
    mode = max(np.roots([1, 4 - 8, -20]))  # 20 / m - 4 - (m - 8) = 0
    assert result.values["m"] == pytest.approx(mode, rel=1e-5)
    assert result.parameters["m"].standard_error == pytest.approx((4 / mode + 1) ** -0.5, rel=1e-4)
    assert result.statistics.log_likelihood == pytest.approx(stats.poisson.logpmf(y, mode).sum(), rel=1e-5)


def test_a_prior_gives_its_own_range_to_what_the_data_cannot_separate():
    problem = level(min=0, prior={"low": 2, "high": 18})
    problem.parameter("share", 1)
    problem.estimate("share", min=0)
    y = np.random.default_rng(0).normal(3, 0.01, len(DAYS))
    result = fitting.fit(problem, {"t": DAYS, "y": y}, observe={"y": "share * m"}, starts=1, profile=False)
    m = result.parameters["m"]
    assert (m.low, m.value, m.high, result.values["share"]) == pytest.approx((2, 6, 18, 0.5), rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("prior", [None, {"mean": 2, "sd": 1}])
def test_draws_follow_the_exact_posterior(prior):
    """Of a Poisson mean that is cut off by a bound, and whose estimate without a prior is 1.5."""
    problem, m = level(min=0, max=3, prior=prior), np.linspace(0, 3, 3001)
    draws = fitting.fit(problem, {"t": [1, 2], "y": [1, 2]}, noise="poisson", starts=1, profile=False, draws=600).draws
    mass = np.cumsum(m**3 * np.exp(-2 * m) * (stats.norm.pdf(m, 2) if prior else 1 / (m + 0.15)))
    assert stats.kstest(draws["m"], lambda values: np.interp(values, m, mass / mass[-1])).pvalue > 0.01


def test_a_given_drift_is_the_textbook_penalised_fit():
    y = np.random.default_rng(1).normal(np.repeat([5, 9, 6, 7], 14), 1)
    result = fitting.fit(level(every=14, drift=0.5), {"t": DAYS - 1, "y": y}, starts=1)
    design, steps = np.repeat(np.eye(4), 14, axis=0), np.diff(np.eye(4), axis=0)
    weight = (result.noise["sigma"] / 0.5) ** 2
    exact = np.linalg.solve(design.T @ design + weight * steps.T @ steps, design.T @ y)
    assert result.inputs["m"].values == pytest.approx(exact, rel=1e-6) and result.parameters == {}
    assert ocp.simulate(result.problem).at([56])["x"].iloc[0] == pytest.approx(14 * exact.sum(), rel=1e-6)


@pytest.mark.slow
def test_drift_and_noise_maximise_the_marginal_likelihood():
    random = np.random.default_rng(2)
    y = random.normal(np.repeat(5 + random.normal(0, 1, 14).cumsum(), 4), 0.8)
    result = fitting.fit(level(every=4), {"t": DAYS - 1, "y": y}, starts=1)
    walk = np.minimum.outer(*[np.repeat(np.arange(14), 4)] * 2)

    def likelihood(sigma, drift):
        return stats.multivariate_normal.logpdf(y, cov=1e5 + drift**2 * walk + sigma**2 * np.eye(56))

    found = np.array([result.noise["sigma"], result.inputs["m"].drift])
    assert all(likelihood(*found) > likelihood(*found * move) for move in ([1.1, 1], [0.9, 1], [1, 1.1], [1, 0.9]))


@pytest.mark.slow
def test_transmission_that_falls_is_followed_through_a_derived_parameter():
    def model(**reproduction):
        problem = ocp.Problem(end=56)
        problem.input("R", **reproduction) if reproduction else problem.parameter("R", 2)
        problem.parameter("beta", 0.2) if reproduction else problem.parameter("beta", "0.2 * R")
        problem.state("I", 500)
        problem.dynamics(I="(0.2 * R - 0.2) * I" if reproduction else "(beta - 0.2) * I")
        problem.observe(y="I", noise="poisson")
        return problem

    truth = [1.5, 1.5, 1.4, 0.8, 0.7, 0.8, 1.1, 1.2]
    y = np.random.default_rng(0).poisson(ocp.simulate(model(times=range(0, 56, 7), values=truth)).at(DAYS)["I"])
    for problem, entry in ((model(), {"every": 7}), (model(times=range(0, 56, 7), values=[1] * 8), {})):
        result = fitting.fit(problem, {"t": DAYS, "y": y}, estimate={"R": {"min": 0, "max": 5} | entry}, starts=2)
        assert result.inputs["R"].values == pytest.approx(truth, abs=0.04)
        assert result.to_dict()["uncertainty"]["names"][1] == "R(7)" and result.warnings == []


@pytest.mark.slow
def test_each_series_is_weighted_by_its_own_noise():
    random = np.random.default_rng(0)
    data = {"t": DAYS, "a": random.normal(20, 0.1, 56), "b": random.normal(20, 5, 56), "c": random.poisson(20, 56)}
    noises = {"a": "gaussian", "b": "gaussian", "c": "poisson"}
    observe = {name: {"value": "m", "noise": noise} for name, noise in noises.items()}
    result = fitting.fit(level(), data, observe=observe, starts=1, bootstrap=20)
    m, (a, b) = result.values["m"], (result.noise["series"][name]["sigma"] for name in "ab")
    assert (a, b) == pytest.approx([np.sqrt(np.mean((data[name] - m) ** 2)) for name in "ab"])
    assert m == pytest.approx(data["a"].mean(), abs=0.002)
    parts = stats.norm.logpdf(data["a"], m, a), stats.norm.logpdf(data["b"], m, b), stats.poisson.logpmf(data["c"], m)
    assert result.statistics.log_likelihood == pytest.approx(np.sum(parts))
    widths = (result.table()["high"] - result.table()["low"]).groupby(result.table()["series"]).mean()
    assert widths.tolist() == pytest.approx([4 * a, 4 * b, 4 * 20**0.5], rel=0.2)


@pytest.mark.slow
def test_weekday_factors_are_found_and_their_absence_is_noticed(sir, outbreak):
    factors = np.array([1.9, 1.2, 1.1, 1.1, 1.1, 0.6, 0])
    dates = pd.date_range("2021-03-01", periods=50)  # From a Monday
    mean = np.append(np.nan, -np.diff(outbreak(np.arange(50.0))[0])) * factors[dates.day_of_week]
    data, measure = {"date": dates, "cases": mean}, {"rate": "beta * S * I / 1e4"}
    result = fitting.fit(sir, data, observe={"cases": measure | {"weekday": True}}, starts=1, forecast=7)
    assert result.values == pytest.approx({"beta": 0.5, "gamma": 0.2}, rel=1e-5) and result.warnings == []
    assert list(result.weekday["cases"].values()) == pytest.approx(factors, abs=1e-4)
    assert next(iter(result.weekday["cases"])) == "Monday"
    flat = fitting.fit(sir, data, observe={"cases": measure}, starts=1, profile=False)
    assert any("fit.observe.cases.weekday" in warning for warning in flat.warnings)


@pytest.mark.parametrize(
    ("entry", "measure", "message"),
    [
        ({"prior": {"mean": 1}}, {}, "expected { mean"),
        ({"prior": {"mean": 1, "sd": 0}}, {}, "prior.sd: expected a number above zero"),
        ({"prior": {"low": 3, "high": 2}}, {}, "low must be below high"),
        ({"every": 0}, {}, "every: expected a number above zero"),
        ({"every": 1e-9}, {}, "at most 400"),
        ({"drift": 0.1}, {}, "say how often"),
        ({}, {"noise": "poison"}, "did you mean 'poisson'"),
        ({}, {"period": 7}, "only a count"),
        ({}, {"weekday": True}, "several days a week"),
    ],
)
def test_bad_input_names_its_cause(entry, measure, message):
    with pytest.raises(ocp.InputError, match=message):
        fitting.fit(level(**entry), {"t": [7, 14, 21], "y": [1, 2, 3]}, observe={"y": {"value": "m"} | measure})
