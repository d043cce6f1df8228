import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import ocp
from ocp.studies.scenarios.fits import read_fit

OLD_FIT = Path(__file__).parents[2] / "solving" / "fit-format-1.json"


def fit(names=("a",), values=(1.0,), covariance=((0.01,),), **more):
    parameters = {name: {"value": value} for name, value in zip(names, values, strict=True) if "(" not in name}
    return {
        "parameters": parameters,
        "uncertainty": {"names": names, "values": values, "covariance": covariance, **more},
    }


def drawn(content, tank, count=4000):
    seen, _ = read_fit(content).draw(ocp.load(tank), count)
    return np.array([[*one.parameters.values(), *one.initial.values()] for one in seen])


@pytest.mark.slow
def test_draws_keep_correlations_and_bring_their_initial_state(tank):
    covariance = [[0.04, -0.016], [-0.016, 0.01]]
    assert np.cov(drawn(fit(["a", "x(0)"], [1, 0.2], covariance), tank).T) == approx(np.array(covariance), rel=0.08)


def test_draws_keep_their_bounds_and_their_scale(tank):
    halved = drawn(fit(lower=[1], upper=[None]), tank)
    assert halved.min() >= 1 and halved.mean() == approx(1 + 0.1 * (2 / np.pi) ** 0.5, abs=0.004)
    assert np.log(drawn(fit(values=[2], covariance=[[4]], logarithmic=[True]), tank)).std() == approx(1, rel=0.05)


def test_stored_draws_come_first_and_are_not_used_twice(tank):
    seen, fresh = read_fit(fit() | {"draws": {"a": list(range(500))}}).draw(ocp.load(tank), 3)
    assert [one.parameters["a"] for one in (*seen, *fresh)] == list(range(500))


def test_a_fit_without_a_covariance_is_drawn_from_its_standard_errors(tank):
    beta, gamma = drawn(OLD_FIT, tank).T
    assert np.corrcoef(beta, gamma)[0, 1] == approx(0.377, abs=0.05)
    assert np.quantile(beta, [0.025, 0.975]) == approx([1.6132, 1.7252], abs=0.006)


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--draws", 8, "--seed", 1]])
def test_the_stated_chance_is_the_true_one(cli, tank, tmp_path, options):
    """The cap breaks if a > u + 1/2."""
    (path := tmp_path / "fit.json").write_text(json.dumps(fit(values=[1.2])))
    result = cli("solve", tank, "--parameters", path, "--json", *options).json
    exact, risk = norm.sf(result["controls"]["u"][0] + 0.5, 1.2, 0.1), result["risk"]
    assert exact < 0.3 if options else exact == approx(0.5, abs=1e-4)
    assert risk["chance"] == approx(exact, abs=0.003) and risk["low"] < exact < risk["high"] < risk["low"] + 0.07
    assert (risk["draws"], risk["limits"]) == (1000, {"max of x": risk["chance"]})


@pytest.mark.slow
def test_workers_give_the_same_chance_and_an_interrupt_keeps_what_is_done(tank):
    def stop(message):
        raise KeyboardInterrupt

    options = {"plan": {"t": [0], "u": [0.6]}, "parameters": fit(), "optimum": False}
    alone, shared = (ocp.simulate(ocp.load(tank), **options, workers=count).risk for count in (1, 2))
    assert alone == shared and alone["low"] < norm.sf(1) < alone["high"]
    stopped = ocp.simulate(ocp.load(tank), **options, workers=1, progress=stop)
    assert stopped.risk["draws"] == 250 and "stopped after 250 of 1000" in stopped.reasons[0]


@pytest.mark.slow
def test_a_cluster_gives_the_same_chance(tank, cluster):
    options = {"plan": {"t": [0], "u": [0.6]}, "parameters": fit(), "optimum": False}
    shared = ocp.simulate(ocp.load(tank), **options, scheduler=cluster[0]).risk
    assert shared == ocp.simulate(ocp.load(tank), **options, workers=1).risk and shared["draws"] == 1000


def test_a_value_that_is_set_is_certain(cli, tank, tmp_path):
    (path := tmp_path / "fit.json").write_text(json.dumps(fit()))
    result = cli("solve", tank, "--parameters", path, "--set", "a=2", "--json").json
    assert result["objective"] == approx(4.5) and "risk" not in result


def test_a_moved_start_is_warned_of(cli, tank, tmp_path):
    content = fit() | {"start": {"t": -5, "date": None, "state": {"x": 0}}}
    (path := tmp_path / "fit.json").write_text(json.dumps(content))
    assert "its initial state is the one fitted for t = -5" in cli("simulate", tank, "--parameters", path).err


@pytest.mark.parametrize("damage", [{"covariance": [[1, 2]]}, {"values": [None]}, {"degrees": -1}, {"lower": [0, 1]}])
def test_a_damaged_uncertainty_is_refused(damage):
    content = fit()
    content["uncertainty"] |= damage
    with pytest.raises(ocp.InputError, match="not a result of `ocp fit`"):
        read_fit(content)
