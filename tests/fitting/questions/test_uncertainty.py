import os

import numpy as np
import pytest
from scipy import optimize, stats

import fitting
import ocp

X = np.arange(1.0, 21)
LINE = 3 + 2 * X + np.random.default_rng(1).normal(0, 1, len(X))


@pytest.mark.slow
def test_a_straight_line_has_the_textbook_statistics_and_profile():
    known, plain = stats.linregress(X, LINE), fitting.fit_curve("a + b*x", X, LINE)
    reach = stats.t.ppf(0.975, 18) * known.stderr
    for result in (plain, fitting.fit_curve("a + b*x", X, LINE, profile=True)):
        slope = result.parameters["b"]
        assert (slope.value, slope.standard_error) == pytest.approx((known.slope, known.stderr))
        assert (slope.value - slope.low, slope.high - slope.value) == pytest.approx((reach, reach), rel=2e-3)
    assert (plain.statistics.r_squared, plain.statistics.p_value) == pytest.approx(
        (known.rvalue**2, known.pvalue), rel=1e-9, abs=0
    )
    assert plain.warnings == []


def test_the_profile_of_a_poisson_mean_is_lopsided():
    estimate = fitting.fit_curve("m", [1, 2, 3], [2, 0, 3], bounds={"m": (0, None)}, noise="poisson", profile=True)

    def excess(mean):
        return 2 * (5 * np.log(5 / 3 / mean) + 3 * mean - 5) - stats.chi2.ppf(0.95, 1)

    limits = optimize.brentq(excess, 0.01, 5 / 3), optimize.brentq(excess, 5 / 3, 20)
    assert (estimate.parameters["m"].low, estimate.parameters["m"].high) == pytest.approx(limits, rel=2e-3)


@pytest.mark.slow
def test_the_bootstrap_band_of_a_line_is_the_textbook_prediction_interval():
    result = fitting.fit_curve("a + b*x", X, LINE, starts=1, bootstrap=200, forecast=10, workers=1)
    end = result.curves().iloc[-1]
    leverage = 1 / 20 + (30 - X.mean()) ** 2 / np.sum((X - X.mean()) ** 2)
    reach = stats.t.ppf(0.975, 18) * result.statistics.residual_standard_error * np.sqrt(1 + leverage)
    assert end["time"] == 30
    assert (end["high"] - end["low"]) / 2 == pytest.approx(reach, rel=0.1)


def test_a_holdout_is_forecast_and_not_fitted():
    result = fitting.fit_curve("a + b*x", X, LINE, holdout=5)
    line = np.polyfit(X[:15], LINE[:15], 1)
    assert result.values == pytest.approx({"b": line[0], "a": line[1]})
    assert result.holdout["y"]["rmse"] == pytest.approx(np.sqrt(np.mean((np.polyval(line, X) - LINE)[15:] ** 2)))


@pytest.mark.slow
def test_a_double_exponential_agrees_with_scipy():
    def curve(x, a, b, c, d):
        return a * np.exp(b * x) + c * np.exp(d * x)

    x, guess = np.arange(80.0), {"a": 400, "b": 0.03, "c": -0.05, "d": 0.14}
    y = np.random.default_rng(2).normal(curve(x, 505.2, 0.03507, -0.01828, 0.1552), 20)
    values, covariance = optimize.curve_fit(curve, x, y, list(guess.values()))
    result = fitting.fit_curve("a*exp(b*x) + c*exp(d*x)", x, y, guess, {"b": (0, 1), "d": (0, 1)})
    assert list(result.values.values()) == pytest.approx(values, rel=1e-3)
    assert [each.standard_error for each in result.parameters.values()] == pytest.approx(
        np.diag(covariance) ** 0.5, rel=1e-2
    )
    assert result.parameters["b"].identifiable


@pytest.mark.parametrize("combination", ["a + b", "a * b", "a - b", "a / b"])
def test_unknowns_that_enter_together_are_named_with_their_combination(combination):
    result = fitting.fit_curve(f"c + ({combination}) * x", X, LINE, starts=1)
    assert [result.parameters[name].identifiable for name in "abc"] == [False, False, True]
    assert result.warnings[0].startswith(f"a and b cannot be separated: the data determine only {combination} = 1.9")
    assert result.parameters["c"].standard_error == pytest.approx(stats.linregress(X, LINE).intercept_stderr)


def test_an_unknown_without_effect():
    result = fitting.fit_curve("a + b*x + 0*c", X, LINE, starts=1)
    assert result.warnings == ["c is not determined: it has no effect on what is observed"]
    assert (result.parameters["c"].low, result.parameters["c"].high) == (-np.inf, np.inf)


@pytest.mark.parametrize("y", [LINE, 3 + 2 * X], ids=["noisy", "exact"])
def test_two_separate_fits_that_are_as_good(y):
    result = fitting.fit_curve("a + b**2 * x", X, y, bounds={"b": (-3, 3)})
    assert not result.parameters["b"].identifiable and result.parameters["a"].identifiable
    assert result.parameters["b"].low < -1.4 < 1.4 < result.parameters["b"].high


@pytest.mark.slow
@pytest.mark.parametrize("scatter", [0.05, 0.01])
def test_early_growth_does_not_separate_transmission_from_recovery(sir, outbreak, scatter):
    days = np.arange(1.0, 9)
    cases = outbreak(days)[1] * np.random.default_rng(0).lognormal(0, scatter, len(days))
    result = fitting.fit(sir, {"day": days, "cases": cases}, noise="relative", starts=4)
    assert not any(each.identifiable for each in result.parameters.values())
    assert "beta and gamma are not determined" in result.warnings[0]


@pytest.mark.slow
def test_a_wrong_model_is_called_out():
    assert any(
        "correlated" in warning for warning in fitting.fit_curve("a + b*x", range(50), np.arange(50) ** 2).warnings
    )


def test_as_many_unknowns_as_observations():
    result = fitting.fit_curve("a + b*x", [1, 2], [3, 5])
    assert not result.parameters["a"].identifiable and "no more observations than unknowns" in result.warnings[0]


def test_the_f_test_of_elhassans_table():
    assert fitting.f_test(3.495e12, 1.5242e11, 3, 246) == pytest.approx((1880.2, 3.02e-169), rel=1e-2, abs=0)


def test_a_formula_is_never_run_as_python():
    with pytest.raises(ocp.InputError, match="the formula"):
        fitting.fit_curve("a * __import__('os')", X, LINE)


@pytest.mark.slow
def test_intervals_cover_the_truth_at_their_rate(sir, outbreak):
    """OCP_COVERAGE_RUNS=300 with `pytest -s` gives the table in docs/fitting.md."""
    days, random = np.arange(3, 61, 3.0), np.random.default_rng(0)
    mean, runs = outbreak(days)[1], int(os.environ.get("OCP_COVERAGE_RUNS", 12))
    draws = {
        "gaussian": lambda: random.normal(mean, 50),
        "relative": lambda: mean * random.lognormal(0, 0.15, len(mean)),
        "poisson": lambda: random.poisson(mean),
        "negative-binomial": lambda: random.negative_binomial(20, 20 / (20 + mean)),
    }
    near, hits = sir.with_values(beta=0.6, gamma=0.25), 0
    for noise, draw in draws.items():
        fits = [fitting.fit(near, {"t": days, "cases": draw()}, noise=noise, starts=1).parameters for _ in range(runs)]
        covered = [
            [fit["beta"].low <= 0.5 <= fit["beta"].high, fit["gamma"].low <= 0.2 <= fit["gamma"].high] for fit in fits
        ]
        print(noise, np.mean(covered, axis=0))
        hits += int(np.sum(covered))
    assert stats.binomtest(hits, 8 * runs, 0.95).pvalue > 0.01
