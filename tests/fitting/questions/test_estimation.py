import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

import fitting
import ocp
from fitting.engine.noise import NOISES

TRUTH = pytest.approx({"beta": 0.5, "gamma": 0.2}, rel=1e-5)
DAYS = np.arange(2, 62, 2.0)


def single(rate, initial=1.0, *, discrete=False, **guesses):
    problem = ocp.Problem("one state", end=10, discrete=discrete)
    for name, value in guesses.items():
        problem.parameter(name, value)
        problem.estimate(name)
    problem.state("x", initial)
    problem.dynamics(x=rate)
    problem.observe(y="x")
    return problem


@pytest.mark.parametrize("noise", NOISES)
def test_each_noise_model_finds_the_maximum_of_scipys_likelihood(noise):
    t = np.arange(1.0, 31)
    y = np.random.default_rng(3).negative_binomial(8, 8 / (8 + 20 * np.exp(0.1 * t)))

    def loss(point):
        mean, spread = np.exp(point[0] + point[1] * t), np.exp(point[2])
        return -{
            "gaussian": lambda: stats.norm.logpdf(y, mean, spread),
            "relative": lambda: stats.lognorm.logpdf(y, spread, scale=mean),
            "poisson": lambda: stats.poisson.logpmf(y, mean),
            "negative-binomial": lambda: stats.nbinom.logpmf(y, spread, spread / (spread + mean)),
        }[noise]().sum()

    best = minimize(loss, [3, 0.1, 2], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})
    result = fitting.fit(single("r * x", "a", a=10, r=0.05), {"t": t, "y": y}, noise=noise, starts=2)
    assert result.values == pytest.approx({"a": np.exp(best.x[0]), "r": best.x[1]}, rel=1e-4)
    assert result.statistics.aic == pytest.approx(2 * best.fun + (4 if noise == "poisson" else 6), abs=1e-3)
    assert any("use negative-binomial" in warning for warning in result.warnings) == (noise == "poisson")


@pytest.mark.slow
def test_missing_values_dates_and_rows_before_the_start(sir, outbreak):
    cases = outbreak(np.arange(30.0))[1]
    cases[[0, 7, 8]] = np.nan
    result = fitting.fit(sir, pd.DataFrame({"date": pd.date_range("2021-03-01", periods=30), "cases": cases}), starts=3)
    assert result.values == TRUTH
    assert result.table()["time"][0] == pd.Timestamp("2021-03-02")
    early = fitting.fit(sir, {"day": [-3, *DAYS], "cases": [99, *outbreak(DAYS)[1]]}, starts=1)
    assert early.values == TRUTH and early.warnings == ["1 row before the model's start at t = 0 left out"]


@pytest.mark.parametrize("measure", [{"rate": "beta * S * I / 1e4"}, {"change": "-S"}, {"change": "-S", "period": 7}])
@pytest.mark.slow
def test_weekly_counts_with_a_week_missing(sir, outbreak, measure):
    ends = np.array([7, 14, 21, 35, 42, 49, 56.0])
    counts = outbreak(ends - 7)[0] - outbreak(ends)[0]
    assert fitting.fit(sir, {"day": ends, "cases": counts}, observe={"cases": measure}, starts=3).values == TRUTH


def test_counts_taken_from_a_cumulative_column(sir, outbreak):
    days = np.array([0, 3, 10, 11, 30, 50.0])
    observe = {"new_cases": {"rate": "beta * S * I / 1e4"}}
    assert fitting.fit(sir, {"day": days, "cases": 2e4 - outbreak(days)[0]}, observe=observe, starts=3).values == TRUTH


def test_discrete_time_with_counts():
    t = np.arange(2, 21, 2)
    problem = single("r * x", 3, discrete=True, r=1)
    assert fitting.fit(problem, {"t": t, "y": 3 * 1.2**t}).values["r"] == pytest.approx(1.2)
    counts = {"t": t, "y": 3 * (1.2 ** (t - 2) + 1.2 ** (t - 1))}
    assert fitting.fit(problem, counts, observe={"y": {"rate": "x"}}).values["r"] == pytest.approx(1.2)
    with pytest.raises(ocp.InputError, match="steps of 1"):
        fitting.fit(problem, {"t": [1, 2.5], "y": [1, 2]})


def test_an_initial_state_left_open_is_estimated():
    t = np.arange(1.0, 9)
    result = fitting.fit(single("-k * x", None, k=1), {"t": t, "y": 40 * np.exp(-0.3 * t)})
    assert result.initial_states["x"].value == pytest.approx(40, rel=1e-6)
    assert ocp.simulate(result.problem).at([8])["x"].iloc[0] == pytest.approx(40 * np.exp(-2.4), rel=1e-5)


def test_an_input_that_jumps_between_observations():
    problem, t = single("r * open * x", r=0.1), np.arange(1.0, 9)
    problem.input("open", [0, 3.3], [1, -0.5])
    y = np.exp(0.4 * np.minimum(t, 3.3) - 0.2 * np.maximum(t - 3.3, 0))
    assert fitting.fit(problem, {"t": t, "y": y}, starts=1).values["r"] == pytest.approx(0.4, rel=1e-6)


@pytest.mark.slow
def test_a_stiff_model():
    t = np.arange(1.0, 6)
    problem = single("-1e6 * (x - exp(-k * t))", k=1)
    assert fitting.fit(problem, {"t": t, "y": np.exp(-0.3 * t)}, starts=1).values["k"] == pytest.approx(0.3, rel=1e-5)


@pytest.mark.slow
def test_a_tiny_rate_within_wide_bounds(sir, outbreak):
    sir.dynamics(S="-1e3 * beta * S * I", I="1e3 * beta * S * I - gamma * I")
    result = fitting.fit(sir.with_values(beta=1e-7), {"day": DAYS, "cases": outbreak(DAYS)[1]})
    assert result.values["beta"] == pytest.approx(5e-8, rel=1e-5) and result.warnings == []


def test_multistart_finds_a_frequency_far_above_the_guess():
    t = np.arange(1.0, 11)
    problem, data = single("w * cos(w * t)", 0, w=0.1), {"t": t, "y": np.sin(2.5 * t)}
    assert fitting.fit(problem, data, starts=1, shooting="single", profile=False).statistics.r_squared < 0.5
    assert fitting.fit(problem, data, estimate={"w": (0, 3)}).values["w"] == pytest.approx(2.5)


def test_a_power_of_a_state_that_starts_at_zero():
    t = np.arange(1.0, 6)
    result = fitting.fit(single("1", 0, p=1), {"t": [0, *t], "y": [0, *t**1.5]}, observe={"y": "x ** p"}, starts=1)
    assert result.values["p"] == pytest.approx(1.5, rel=1e-6)


@pytest.mark.slow
def test_multiple_shooting_starts_where_a_simulation_blows_up():
    t = np.linspace(0.5, 9, 18)
    problem, data = single("a * x**2", a=5), {"t": t, "y": 1 / (1 - 0.1 * t)}
    with pytest.raises(ocp.OcpError, match="cannot be evaluated"):
        fitting.fit(problem, data, starts=1, shooting="single")
    result = fitting.fit(problem, data, starts=1)
    assert result.values["a"] == pytest.approx(0.1, rel=1e-6) and result.search["shooting"] == "multiple"


@pytest.mark.slow
def test_multiple_shooting_escapes_the_false_minima_of_an_oscillator():
    t = np.linspace(0, 30, 61)
    truth = solve_ivp(
        lambda _, z: [z[0] * (1.5 - z[1]), z[1] * (z[0] - 2)], (0, 30), [1, 1], t_eval=t, rtol=1e-10, atol=1e-12
    )
    problem = single("x * (a - z)", a=0.5, b=0.5)
    problem.state("z", 1)
    problem.dynamics(z="z * (x - b)")
    problem.observe(z="z")
    data = {"t": t, "y": truth.y[0], "z": truth.y[1]}
    assert fitting.fit(problem, data, starts=1, shooting="single", profile=False).statistics.r_squared < 0.5
    assert fitting.fit(problem, data, starts=1, shooting="multiple").values == pytest.approx(
        {"a": 1.5, "b": 2}, rel=1e-5
    )


@pytest.mark.slow
def test_results_depend_on_the_seed_and_not_on_the_workers(sir, outbreak):
    data = {"day": DAYS, "cases": np.random.default_rng(0).normal(outbreak(DAYS)[1], 30)}
    alone, shared = (fitting.fit(sir, data, starts=1, bootstrap=20, workers=count) for count in (1, 2))
    assert alone.to_dict() == shared.to_dict()
    assert not alone.replicates.equals(fitting.fit(sir, data, starts=1, bootstrap=20, seed=1).replicates)


@pytest.mark.slow
def test_fitting_prints_nothing_and_leaves_the_problem_alone(sir, outbreak, capfd):
    data = {"day": DAYS, "n": outbreak(DAYS)[1].round()}
    result = fitting.fit(sir, data, observe={"n": "I"}, fix=["gamma"], noise="poisson", starts=2)
    assert list(result.values) == ["beta"] and result.fixed == {"gamma": 0.1, "I0": 10}
    assert fitting.fit(sir, {"day": DAYS, "cases": outbreak(DAYS)[1]}, starts=1).values == TRUTH
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"day": [1, 2, 3], "case": [1, 2, 3]}, {}, "did you mean 'case'"),
        ({"day": [1, 2, 3], "cases": [1, "1O", 3]}, {}, "line 2: '1O' is not a number"),
        ({"day": [1, 2, 3], "cases": [1, "1e308", 3]}, {}, "'1e308' is not a number"),
        ({"date": ["2020-01-01", "2920-01-02"], "cases": [1, 2]}, {}, "more than 100,000"),
        ({"day": [1], "cases": [1]}, {}, "2 unknowns cannot be estimated from 1"),
        ({"day": [-2, -1], "cases": [1, 2]}, {}, "the model starts at t = 0"),
        ({"day": [1, 2], "cases": [0, 0]}, {"noise": "relative"}, "above zero"),
        ({"day": [1, 1, 2, 2], "town": list("abab"), "cases": [1, 2, 3, 4]}, {}, '--where "town=a"'),
        (None, {"noise": "poison"}, "did you mean 'poisson'"),
        (None, {"holdout": 3}, "nothing to fit"),
        (None, {"starts": 0}, "--starts 0"),
        (None, {"confidence": 95}, "between 0 and 1"),
        (None, {"fix": ["beta", "gamma"]}, "nothing to estimate"),
        (None, {"estimate": {"beta": (2, 1)}}, "must be below"),
        (None, {"observe": {"cases": {"rat": "I"}}}, "did you mean 'rate'"),
    ],
)
def test_bad_input_names_its_cause(sir, data, options, message):
    with pytest.raises(ocp.InputError, match=message):
        fitting.fit(sir, data or {"day": [1, 2, 3], "cases": [1, 2, 3]}, **options)
