import json
import os
import pickle
import shlex

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.integrate import solve_ivp

import fitting
import ocp

MODEL = """
time = { end = 100, start_date = 2021-01-01 }
parameters = { beta = 0.3, seed = 100, beds = 4e4 }
states = { S = "1e6 - seed", I = { initial = "seed", max = "beds" } }
controls.u = { min = 0, max = 0.8, hold = 7 }
definitions.infections = "beta * (1 - u) * S * I / 1e6"
dynamics = { S = "-infections", I = "infections - 0.2 * I" }
objective.running = "u^2"
[fit]
noise = "poisson"
observe.cases = { rate = "0.01 * infections" }
estimate = { beta = { min = 0, max = 2 }, seed = { min = 0, max = 1e5 } }
"""
DONE = np.repeat([0, 0.2, 0.3], [15, 15, 30])  # on each day


def truth(daily, state=(1e6 - 500, 500)):
    """S and I on each day for beta = 0.4, from SciPy."""
    states = [np.array(state)]
    for u in daily:

        def rates(t, x, u=u):
            infections = 0.4 * (1 - u) * x[0] * x[1] / 1e6
            return [-infections, infections - 0.2 * x[1]]

        states.append(solve_ivp(rates, (0, 1), states[-1], rtol=1e-11, atol=1e-8).y[:, -1])
    return np.array(states)


def table(days):
    cases = np.append(np.nan, -0.01 * np.diff(truth(DONE[:days])[:, 0]))
    return pd.DataFrame({"date": pd.date_range("2021-01-01", periods=days + 1), "cases": cases, "u": DONE[: days + 1]})


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    (path := tmp_path_factory.mktemp("plan") / "model.toml").write_text(MODEL)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fitting.questions.planning.FRESH_DRAWS", 100)
        yield path


@pytest.fixture(scope="module")
def first(model):
    return fitting.plan(ocp.load(model), table(21), 42, starts=1, workers=1)


@pytest.mark.slow
def test_a_plan_starts_from_the_state_that_the_past_measures_left(first, tmp_path):
    today = truth(DONE[:21])[-1]
    assert first.fit.values == pytest.approx({"beta": 0.4, "seed": 500}, rel=1e-5)
    assert list(first.initial_state.values()) == pytest.approx(today, rel=1e-5)
    assert (first.start, first.t[0], first.t[-1], first.verdict) == (21, 21, 63, "verified")
    assert first.at([21])["date"].iloc[0] == pd.Timestamp("2021-01-22")
    by_hand = MODEL.replace('"1e6 - seed"', str(today[0])).replace('"seed"', str(today[1]))
    (tmp_path / "later.toml").write_text(by_hand)
    later = ocp.load(tmp_path / "later.toml").with_values(beta=0.4, tf=42)
    assert first.objective == pytest.approx(ocp.solve(later).objective, rel=1e-4)
    assert 0.3 < first.risk["chance"] < 0.7


@pytest.mark.slow
def test_in_a_notebook(first):
    axes = Figure().subplots()
    assert first.plot(ax=axes) is axes.figure
    lines = {line.get_label().partition(",")[0]: line.get_ydata() for line in axes.lines}
    assert {"data", "fit", "with the plan", "no control"} <= lines.keys()
    assert lines["with the plan"][0] == pytest.approx(lines["fit"][-1], rel=1e-3)
    axes = Figure().subplots()
    assert first.fit.plot(ax=axes) is axes.figure and axes.get_title() == "cases"
    assert "<table" in first.fit._repr_html_() and "seed" in first.fit._repr_html_()
    copy = pickle.loads(pickle.dumps(first))
    assert (copy.objective, copy.fit.to_dict()) == (first.objective, first.fit.to_dict())


@pytest.mark.slow
def test_an_update_says_what_changed_and_what_it_was_not_told(first, model):
    second = fitting.plan(ocp.load(model), table(28), 42, draws=5, previous=first, starts=1, workers=1)
    assert (second.changes["since"], len(second.scenarios)) == ("2021-01-22", 5)
    expected = {"before": first.at([28])["I"].iloc[0], "now": truth(DONE[:28])[-1, 1]}
    assert second.changes["states"]["I"] == pytest.approx(expected, rel=1e-3)
    assert second.changes["controls"][0]["before"] == pytest.approx(first.at([30])["u"].iloc[0])
    assert second.risk["chance"] < first.risk["chance"]
    untold = fitting.plan(ocp.load(model), table(28).drop(columns="u"), 14, previous=first, starts=1, workers=1)
    assert "the data have no column u" in untold.warnings[0]


@pytest.mark.slow
def test_a_moved_start_does_not_keep_the_old_state_in_silence(first, tmp_path):
    (tmp_path / "moved.toml").write_text(MODEL.replace("2021-01-01", "2021-01-08"))
    moved = ocp.load(tmp_path / "moved.toml").with_values(seed=first.fit.values["seed"])
    result = fitting.plan(moved, table(21), 14, previous=first, fix=["seed"], starts=1, workers=1)
    assert "S, I still start at the values given for the old start" in result.warnings[0] and result.changes is None


@pytest.mark.slow
def test_a_cap_that_is_already_broken_gets_the_least_excess(model):
    result = fitting.plan(ocp.load(model).with_values(beds=5000), table(21), 21, starts=1, workers=1)
    assert result.verdict == "unverified" and result.violations[0]["first"] == pytest.approx(21)
    assert result.at([22])["u"].iloc[0] == pytest.approx(0.8, abs=1e-3)


@pytest.mark.slow
def test_the_command_that_a_fit_suggests_plans_the_future(cli, model, tmp_path):
    table(28).to_csv(data := tmp_path / "my data.csv", index=False)
    printed = cli("fit", model, data, "--to", "2021-01-22", "--starts", 1, "--workers", 1).out
    result = cli(*shlex.split(printed.splitlines()[-1].partition(": ocp ")[2]), "--json").json
    assert (result["start"], result["t"][0], result["t"][-1]) == (21, 21, 100)
    assert result["fit"]["parameters"]["beta"]["value"] == pytest.approx(0.4, rel=1e-5)
    assert result["states"]["I"][0] == pytest.approx(result["initial_state"]["I"])


@pytest.mark.parametrize(
    ("options", "u", "message"),
    [
        ({"horizon": 0}, 0, "above zero"),
        ({"draws": -1}, 0, "--draws -1"),
        ({"holdout": 3}, 0, "use --to"),
        ({"stats": 3}, 0, "did you mean 'starts'"),
        ({}, 40, "column u is 40 at 2021-01-01, but the control u lies between 0 and 0.8"),
        ({}, "strict", "'strict' is not a number"),
    ],
)
def test_bad_input_names_its_cause(model, options, u, message):
    with pytest.raises(ocp.InputError, match=message):
        fitting.plan(ocp.load(model), table(5).assign(u=u), **options)


def test_a_damaged_folder_is_not_overwritten(model, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps({"fit": 1, "start": 2})[:-1])
    with pytest.raises(ocp.InputError, match="damaged"):
        fitting.plan(ocp.load(model), table(5), previous=tmp_path)


@pytest.mark.slow
def test_the_stated_chance_is_the_observed_frequency(model):
    """OCP_COVERAGE_RUNS=300 with `pytest -s` gives the figures in docs/weekly-plan.md."""
    exact, today, random = table(21), truth(DONE[:21])[-1], np.random.default_rng(1)
    stated, broken = [], []
    for seed in range(int(os.environ.get("OCP_COVERAGE_RUNS", 4))):
        data = exact.assign(cases=[np.nan, *random.poisson(exact["cases"][1:])])
        options = {"starts": 1, "seed": seed, "workers": 1, "method": "collocation"}
        result = fitting.plan(ocp.load(model), data, 28, draws=3, **options)
        stated.append(result.risk["chance"])
        broken.append(truth(result.at(np.arange(21.5, 49))["u"], today)[:, 1].max() > 4e4)
    stated, broken = np.array(stated), np.array(broken)
    for rows in (stated >= 0, stated < np.median(stated), stated >= np.median(stated)):
        print(f"{rows.sum()} plans: stated {stated[rows].mean():.1%}, observed {broken[rows].mean():.1%}")
    assert stats.binomtest(int(broken.sum()), len(broken), stated.mean()).pvalue > 0.01
