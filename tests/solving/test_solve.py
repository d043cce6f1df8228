import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ocp

PLAN = {20: 0.6047, 25: 0.1012, 30: 0.02795, 60: 0}


@pytest.mark.slow
def test_italy_from_the_command_line(cli):
    outcome = cli("solve", "italy-vaccination", "--json")
    result = outcome.json
    assert (outcome.status, outcome.err, result["status"], result["verdict"]) == (0, "", "optimal", "verified")
    assert result["objective"] == approx(7.84085626e10, rel=1e-8)
    assert result["switches"] == {"u": approx([19.184], abs=1e-3)}
    assert np.interp(list(PLAN), result["t"], result["controls"]["u"]) == approx(list(PLAN.values()), abs=1e-4)
    assert [costate[0] for costate in result["costates"].values()] == approx(
        [190.946, 300381, 571591, *[0] * 5], rel=3e-6
    )
    assert set(result["methods"]) == {"collocation", "indirect"}


@pytest.mark.slow
def test_italy_by_collocation_alone(cli):
    result = cli("solve", "italy-vaccination", "--method", "collocation", "--at", "20,25,30,60", "--json").json
    assert result["controls"]["u"] == approx(list(PLAN.values()), abs=1e-3)
    assert (result["verdict"], result["switches"]["u"]) == ("checked", approx([19.184], abs=0.01))


@pytest.mark.slow
def test_italy_in_fractions_has_the_same_plan():
    n = 60_480_000
    fractions = {"N": 1, "Q0": 378_129 / n, "R0": 292_380 / n, "D0": 38_826 / n, "w2": 1 / n**2}
    solution = ocp.solve(ocp.load("italy-vaccination").with_values(fractions))
    assert (solution.verdict, solution.objective * n**2) == ("verified", approx(7.84085626e10, rel=1e-8))
    assert solution.at(list(PLAN))["u"].tolist() == approx(list(PLAN.values()), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "collocation"])
@pytest.mark.parametrize(("sign", "discrete", "cap"), [(1, False, None), (-1, False, 4e4), (-1, True, None)])
def test_costates_are_derivatives_of_the_reported_objective(method, sign, discrete, cap):
    def solve(infected, **options):
        problem = ocp.Problem(end=40, discrete=discrete)
        problem.state("S", 9e5)
        problem.state("I", infected, max=cap)
        problem.control("u", min=0, max=0.8)
        problem.flow("S", "I", "0.5 * (1 - u) * S * I / 1e6")
        problem.flow("I", None, "0.25 * I")
        (problem.minimize if sign > 0 else problem.maximize)(f"{sign} * (I + 1e6 * u^2)")
        return ocp.solve(problem, **options)

    slope = (solve(5005, method="auto").objective - solve(4995, method="auto").objective) / 10
    assert solve(5000, method=method).costates["I"][0] == approx(slope, rel=1e-4)


def test_fixing_the_only_control_gives_its_cost(cli):
    result = cli("solve", "italy-vaccination", "--set", "u=0", "--json").json
    assert (result["objective"], result["verdict"]) == (approx(2.71076862e11, rel=1e-8), "verified")
    assert set(result["controls"]["u"]) == {0}


def test_an_earlier_solution_can_start_a_longer_horizon():
    problem = ocp.load("lqr-hager")
    assert ocp.solve(problem.with_values(tf=2), guess=ocp.solve(problem)).objective == approx(np.tanh(2) / 2)


def test_fitted_parameters_are_used(cli, tmp_path):
    (tmp_path / "fit.json").write_text(json.dumps({"parameters": {"m": {"value": 0.95, "identifiable": False}}}))
    outcome = cli("solve", "facemask", "--parameters", tmp_path / "fit.json", "--json")
    assert outcome.json["objective"] == approx(0.21116312, rel=1e-7)
    assert "did not determine m" in outcome.err


def test_ctrl_c_keeps_the_last_iterate_and_restores_the_handler():
    def press(message):
        if message.startswith("indirect"):
            os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(ocp.SolveError, match="Ctrl-C") as caught:
            ocp.solve(ocp.load("lqr-hager"), progress=press)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert caught.value.solution.objective == approx(np.tanh(1) / 2, rel=1e-6)
    assert caught.value.status == caught.value.solution.status == "interrupted"


def test_an_infeasible_problem_exits_with_1_and_one_json_object(cli, tmp_path):
    path = tmp_path / "tight.toml"
    path.write_text(
        'time.end = 1\nstates.x = { initial = 0, final = 2 }\ncontrols.u = { max = 1 }\ndynamics.x = "u"\n'
        'objective.running = "u^2"'
    )
    outcome = cli("solve", path, "--json")
    assert (outcome.status, outcome.json["status"], outcome.json["verdict"]) == (1, "infeasible", "unverified")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "italy-vacination"], "did you mean 'italy-vaccination'"),
        (["solve", "lqr-hager", "--method", "colocation"], "did you mean 'collocation'"),
        (["solve", "lqr-hager", "--tol", "nan"], "tol must be"),
        (["solve", "lqr-hager", "--at", "2"], "outside the horizon"),
        (["solve", "lqr-hager", "--at", "soon"], "neither a number nor a date"),
        (["solve", "italy-vaccination", "--set", "bta=1"], "did you mean 'beta'"),
        (["solve", "italy-vaccination", "--set", "beta"], "NAME=NUMBER"),
        (["solve", "lqr-hager", "--parameters", __file__], "not a result of `ocp fit`"),
        (["solve", "lqr-hager", "--out", __file__], "output folder"),
        (["solve", "sir-distancing"], "no objective"),
        (["slove"], "did you mean 'solve'"),
        (["new", "facemsk"], "did you mean 'facemask'"),
    ],
)
def test_bad_input_names_its_cause(cli, arguments, cause):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def test_new_writes_a_listed_model_and_never_overwrites(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert all(model["description"] for model in cli("list", "--json").json["models"])
    assert cli("new", "facemask").status == 0
    assert ocp.load("facemask.toml").name == "facemask"
    (tmp_path / "facemask.toml").write_text("mine")
    assert cli("new", "facemask").status == 2
    assert (tmp_path / "facemask.toml").read_text() == "mine"


def test_a_fit_of_format_1_is_read(cli):
    fit = Path(__file__).with_name("fit-format-1.json")
    fitted = cli("simulate", "school-influenza", "--parameters", fit, "--at", "6", "--json").json
    given = cli(
        "simulate", "school-influenza", "--set", "beta=1.66923", "--set", "gamma=0.44345", "--at", "6", "--json"
    ).json
    assert fitted["states"]["I"] == approx(given["states"]["I"], rel=1e-4)
