import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import ocp
from ocp.analysis.ranges.correlation import correlate


def correlated(result, count=300, seed=0):
    return correlate(result, "y", dict.fromkeys("abc", (0, 1)), count, seed, lambda message: None)


def test_rank_correlations_agree_with_residuals_and_with_the_inverse_matrix():
    found = correlated(lambda a, b, c: np.exp(3 * a) - 5 * b**2)
    ranks = stats.rankdata(np.column_stack([found.samples, found.values]), axis=0)
    precision = np.linalg.inv(np.corrcoef(ranks.T))
    for k, name in enumerate("abc"):
        others = np.column_stack([np.ones(300), np.delete(ranks[:, :3], k, axis=1)])
        residuals = (np.eye(300) - others @ np.linalg.pinv(others)) @ ranks[:, [k, 3]]
        value = np.corrcoef(residuals.T)[0, 1]
        assert found[name].value == approx(value) == -precision[k, 3] / np.sqrt(precision[k, k] * precision[3, 3])
        assert found[name].p_value == approx(stats.beta.sf(value**2, 0.5, (300 - 4) / 2))
    assert found["c"].low < 0 < found["c"].high and not found.warnings
    assert (np.arange(300) == np.sort((found.samples * 300).astype(int), axis=0).T).all()


@pytest.mark.slow
def test_intervals_cover_and_monotone_relations_raise_no_alarm():
    runs = [correlated(lambda a, b, c: a * np.exp(b), 60, seed) for seed in range(200)]
    assert 0.92 <= np.mean([run["c"].low < 0 < run["c"].high for run in runs]) <= 0.99
    assert sum(bool(run.warnings) for run in runs) <= 2


def test_a_relation_that_is_not_monotone_is_warned_of():
    found = correlated(lambda a, b, c: 4 * (a - 0.4) ** 2 + b)
    assert [name for name in "abc" if not found[name].monotone] == ["a"] and "falls with a" in found.warnings[0]
    assert "reverse the effect" in correlated(lambda a, b, c: (a - 0.5) * (b - 0.5)).warnings[0]


@pytest.mark.slow
def test_of_the_reproduction_number_with_a_control_and_a_derived_parameter(textbook):
    analysis = ocp.analyze(textbook("sirs", ("beta = 0.5", 'beta = "2.5 * gamma"')))
    found = analysis.prcc({"u": (0, 0.01), "beta": (0.3, 0.8), "gamma": (0.1, 0.3)}, samples=40)
    u, beta, gamma = found.samples.T
    assert found.values == approx(beta / gamma * 0.01 / (0.01 + u))
    assert found["beta"].low > 0 > found["u"].high and "<table" in pickle.loads(pickle.dumps(found))._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("of", ["peak_I", "S", "cases"])
def test_of_a_simulation(of, textbook):
    problem = textbook("sir", ("[epidemic]", '[outcomes]\ncases = "beta * S * I / N"\n[epidemic]'))
    found = ocp.analyze(problem).prcc({"beta": (0.5, 0.9)}, of=of, samples=12)
    level = 200 / found.samples[:, 0]
    if of == "peak_I":
        assert found.values == approx(1000 - level * (1 + np.log(990 / level)), rel=1e-3)
    else:
        left = found.values if of == "S" else 990 - found.values
        assert level * np.log(990 / left) == approx(1000 - left, rel=1e-4)
    assert abs(found["beta"].value) == approx(1)


@pytest.mark.slow
def test_contour(textbook):
    analysis = ocp.analyze(textbook("sir"))
    contour = analysis.contour({"beta": (0, 1), "gamma": (0.1, 0.5)})
    assert contour.numbers == approx(contour.x / contour.y[:, None])
    ax = Figure().add_subplot()
    analysis.plot_contour(contour, ax=ax)
    (line,) = [lines for lines in ax.collections if list(lines.levels) == [1]]
    assert line.get_paths()[0].vertices[:, 0] == approx(line.get_paths()[0].vertices[:, 1], rel=1e-2)


@pytest.mark.parametrize(
    "options, words",
    [
        (["--prcc", "beta"], "expected NAME=LOW:HIGH"),
        (["--prcc", "beta=2:1"], "must rise"),
        (["--prcc", "beta=0:inf"], "must rise"),
        (["--prcc", "bta=0:1"], "did you mean"),
        (["--prcc", "beta=0:1", "--prcc", "beta=1:2"], "already has a range"),
        (["--prcc", "beta=0:1", "--samples", "3"], "from 11 to"),
        (["--prcc", "beta=0:1", "--of", "deaths"], "no result 'deaths'"),
        (["--prcc", "sigma=0.1:1", "--samples", "12"], "does not change with sigma"),
        (["--of", "I"], "add a range"),
        (["--contour", "beta=0:1", "--json"], "two parameters"),
    ],
)
def test_bad_options_are_named(options, words, model_file, cli):
    outcome = cli("analyze", model_file("asymptomatic"), *options)
    assert outcome.status == 2 and words in outcome.err
