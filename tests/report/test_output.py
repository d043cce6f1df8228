import csv
import datetime
import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ocp
from ocp.report.schedule import calendar_factor, months, stretches
from ocp.report.style import panels, render
from ocp.report.tables import csv_text, number
from ocp.report.terminal import print_summary


def test_outcomes_beside_no_control_and_the_best_constant(regulator):
    table = ocp.solve(regulator).outcomes().set_index("scenario")
    assert table["objective"].to_dict() == pytest.approx(
        {"plan": math.tanh(1), "no control": 1, "best constant": 13 / 16}
    )
    assert table["final"].to_dict() == pytest.approx(
        {"plan": 1 / math.cosh(1), "no control": 1, "best constant": 5 / 8}, rel=1e-5
    )


def test_the_best_constant_keeps_the_limit_that_no_control_breaks(lockdown):
    peaks = lockdown.outcomes().query("state == 'I'").set_index("scenario")["peak"]
    assert peaks["no control"] == pytest.approx(1e6 * (0.5 - 0.5 * math.log(1.98)), rel=1e-7)
    assert peaks[["plan", "best constant"]].tolist() == pytest.approx([80_000, 80_000], rel=1e-4)


def test_the_summary(lockdown, hostile, capsys):
    print_summary(lockdown)
    out = capsys.readouterr().out
    assert hostile in out and "Verdict: verified" in out and "breaks the max of I" in out and "158,452" in out


def test_a_summary_of_many_states_stays_short(capsys):
    problem = ocp.Problem(end=1)
    for k in range(100):
        problem.dynamics({name: -problem.state(name, 1) for name in (f"S_{k}", f"I{k}", f"x{k}y")})
    print_summary(ocp.simulate(problem))
    out = capsys.readouterr().out
    assert len(out.splitlines()) < 20 and "90 more states" in out


def test_rounding_is_zero_but_small_values_stay():
    problem = ocp.Problem(end=40)
    s, _ = problem.state("S", 6e7), problem.state("V", 0)
    problem.dynamics(S=-s, V=s)
    table = ocp.simulate(problem).at([0, 20])
    assert table["V"][0] == 0
    assert table["S"][20] == pytest.approx(6e7 * math.exp(-20), rel=1e-4)


def test_the_tables_that_out_writes(lockdown, folder):
    written = pd.read_csv(folder / "trajectory.csv")
    assert list(written) == ["t", "date", "S", "I", "R", "u", "lambda_S", "lambda_I", "lambda_R"]
    np.testing.assert_allclose(written["I"], lockdown.states["I"], rtol=1e-15)
    daily = pd.read_csv(folder / "schedule.csv")
    assert daily["date"].iloc[[0, -1]].tolist() == ["2020-12-01", "2021-01-29"]
    assert daily["u"][20] == pytest.approx(lockdown.at(np.arange(20.005, 21, 0.01))["u"].mean(), rel=1e-4)
    assert pd.read_csv(folder / "prices.csv").set_index("limit")["price"].to_dict() == pytest.approx(lockdown.prices)
    assert (folder / "trajectory.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_simulation_leaves_no_prices_of_an_earlier_run(regulator, tmp_path, capfd):
    (tmp_path / "prices.csv").write_text("limit,price\n")
    ocp.simulate(regulator).write(tmp_path)
    names = {"report.html", "result.json", "solution.json", "trajectory.csv", "trajectory.png", "outcomes.csv"}
    assert {path.name for path in tmp_path.iterdir()} == names | {"trajectory.pdf", "outcomes.tex"}
    assert capfd.readouterr() == ("", "")


def test_stretches_of_a_bang_bang_plan():
    problem = ocp.Problem(end=2)
    x, u = problem.state("x", 0), problem.control("u", min=0, max=1)
    problem.dynamics(x=u)
    problem.minimize(u - x)
    first, second = stretches(ocp.solve(problem), 0)
    assert first == (0, pytest.approx(1), "at its maximum, 1") and second[2] == "at its minimum, 0"


def test_days_fall_on_their_weekdays():
    february, march = months(datetime.date(2020, 2, 28), np.array([40_000, 20_000, 0.0]))
    assert [day and (day.number, day.value) for day in february.weeks[0][4:]] == [(28, "40.0k"), (29, "20.0k"), None]
    assert march.title == "March 2020" and march.weeks[0][6].level == 0


@pytest.mark.parametrize(("largest", "factor"), [(0.8, 1), (0.1, 1), (0.05, 1e3), (0.001, 1e3), (2e-5, 1e6), (0, 1)])
def test_small_values_are_scaled_to_fit_a_day(largest, factor):
    assert calendar_factor(np.array([largest, 0])) == factor


def test_text_cannot_become_a_spreadsheet_formula():
    rows = [["=1+1", " @x", "-I <= 1", -1.5, np.float64(0.1), None, math.nan, "a,\rb"]]
    _, cells = csv.reader(csv_text(["+h"], rows).splitlines(keepends=True))
    assert cells == ["'=1+1", "' @x", "'-I <= 1", "-1.5", "0.1", "", "", "a,\nb"]


def test_numbers_for_people():
    values = (0.0123456, 1234567.8, 7.84e10, -0.0, math.nan)
    assert [number(value) for value in values] == ["0.01235", "1,234,568", "7.84e+10", "0", "–"]


@pytest.mark.filterwarnings("error")
def test_plot_text_is_literal():
    figure, (axes,) = panels()
    axes.bar([r"$\frac{$", "感染"], [1, 1000], label=r"$\undefined$")
    axes.set(yscale="log", title="$^^$")
    axes.legend()
    assert b"mathdefault" not in render(figure, "svg")


def test_plot(lockdown):
    (axes,) = lockdown.plot("S").axes
    assert axes.get_title("left") == "susceptible (S)"
    assert axes.lines[0].get_xdata()[0] == np.datetime64("2020-12-01")
    assert len(lockdown.plot().axes) == 4
    with pytest.raises(ocp.InputError, match="did you mean 'S'"):
        lockdown.plot("s")


def test_a_notebook_shows_tables(lockdown, regulator):
    view = lockdown._repr_html_()
    assert "<table>" in view and "<script>" not in view and "<style>" not in view
    assert "<math" in ocp.derive(regulator)._repr_html_()


@pytest.fixture(scope="module")
def defined():
    """The regulator, whose costate is -2u."""
    problem = ocp.Problem(end=1)
    problem.parameter("half", "1 / weight")
    problem.parameter("weight", 2)
    problem.dynamics({problem.state("x", 1): problem.control("u")})
    problem.minimize(problem.define("cost", "x^2 + u^2"))
    return ocp.solve(problem)


def test_definitions_are_reported_and_saved(defined, tmp_path):
    cost = np.cosh(2 * (1 - defined.t)) / math.cosh(1) ** 2
    assert defined.to_dict()["definitions"]["cost"] == pytest.approx(cost, rel=1e-5)
    defined.save(tmp_path / "saved.json")
    for solution in (defined, ocp.load_solution(tmp_path / "saved.json")):
        assert solution.at(0.5012)["cost"].item() == pytest.approx(math.cosh(0.9976) / math.cosh(1) ** 2, rel=1e-4)


def test_costates_and_definitions_are_drawn_by_name_on_given_axes(defined, regulator):
    figure = Figure()
    left, right, both = figure.subplots(1, 3)
    assert defined.plot("lambda_x", "cost", ax=[left, right]) is figure
    assert left.lines[0].get_ydata()[0] == pytest.approx(2 * math.tanh(1))
    assert [line.get_ydata()[0] for line in right.lines] == pytest.approx([1 + math.tanh(1) ** 2, 1])
    defined.plot("x", "u", ax=both)
    assert [line.get_label() for line in both.lines] == ["x", "u"]
    with pytest.raises(ocp.InputError, match="a simulation has no costates"):
        ocp.simulate(regulator).plot("lambda_x")


def test_a_solution_survives_pickling(lockdown, folder):
    twin = pickle.loads(pickle.dumps(lockdown))
    assert twin.to_dict() == lockdown.to_dict() and twin.prices == lockdown.prices


def test_alternative_plans_are_shown_and_saved(defined, tmp_path, capsys):
    other = replace(defined._without_control.trajectory, costates=None)
    methods = {"collocation": {"objective": 1.0, "seconds": 1.0, "solver": "ipopt"}}
    replace(defined, _alternatives=(other,), steps=("first try",), methods=methods).save(tmp_path / "saved.json")
    loaded = ocp.load_solution(tmp_path / "saved.json")
    print_summary(loaded)
    assert "Alternative 1: objective 1 (31% worse); from t = 0 to 0.45, u averages 0 in" in capsys.readouterr().out
    assert (loaded.to_dict()["steps"], loaded.methods) == (["first try"], methods)
