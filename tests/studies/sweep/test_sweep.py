import csv
import json
import pickle
from itertools import pairwise

import pytest
from matplotlib.figure import Figure

import ocp
from ocp.studies.sweep.grid import points, read_grid, winding_order


def quick(path, vary, **options):
    return ocp.sweep(ocp.load(path), vary, verify=False, **{"workers": 1} | options)


def test_ranges_and_their_order():
    grid = read_grid({"a": "−0.3:0.3:7", "b": "1:100:3:log", "c": "2, 1, 2"})
    assert grid == {"a": [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3], "b": [1, 10, 100], "c": [2, 1]}
    route = [points(grid)[k] for k in winding_order(grid)]
    assert sorted(winding_order(grid)) == list(range(42))
    assert all(sum(p[name] != q[name] for name in grid) == 1 for p, q in pairwise(route))


@pytest.mark.slow
def test_the_command_on_two_workers_follows_the_closed_form(steering, cli, tmp_path):
    outcome = cli(
        "sweep", steering, "--vary", "w=1:3:3", "--vary", "a=1,2", "--workers", 2, "--out", tmp_path, "--json"
    )
    runs = outcome.json["runs"]
    assert outcome.status == 0
    assert [run["parameters"] for run in runs] == [{"w": w, "a": a} for w in (1, 2, 3) for a in (1, 2)]
    for run in runs:
        w, a = run["parameters"].values()
        u = -a / (w + 1)
        found = [run["objective"], run["control_cost"], run["state_cost"], run["totals"]["u"], run["peaks"]["x"]]
        assert found == pytest.approx([a**2 * w / (w + 1), w * u**2, (a + u) ** 2, u, a])
        assert (run["status"], run["verdict"]) == ("optimal", "verified")
    with open(tmp_path / "runs.csv") as file:
        assert [float(row["objective"]) for row in csv.DictReader(file)] == [run["objective"] for run in runs]
    assert json.loads((tmp_path / "sweep.json").read_text()) == outcome.json
    assert "6 runs: 6 verified" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "trade-off.png").read_bytes().startswith(b"\x89PNG")


def test_the_trade_off_holds_a_varied_weight_at_its_own_value(steering):
    result = quick(steering, {"w": [1, 3]})
    curve = result.plot().axes[1].lines[0].get_xydata()
    assert curve.ravel() == pytest.approx([1 / 4, 1 / 4, 1 / 16, 9 / 16])
    assert result.table()["final_x"].tolist() == pytest.approx([1 / 2, 3 / 4])


def test_runs_without_a_solution_do_not_lose_the_others(steering, cli):
    result = quick(steering, {"floor": [0, 2], "low": [10, -9]})
    assert [run.status for run in result.runs] == ["failed", "optimal", "failed", "infeasible"]
    assert "min (10) is above max" in result.runs[0].reasons[0]
    outcome = cli("sweep", steering, "--vary", "floor=2,3")
    assert outcome.status == 1
    assert "2 runs: 2 infeasible" in outcome.out


@pytest.mark.slow
def test_an_interrupted_sweep_resumes(steering, tmp_path, monkeypatch):
    monkeypatch.setattr("ocp.api.sweeping.Sweep.write", lambda *_: None)

    def press_ctrl_c(message):
        if message.startswith("2 of"):
            raise KeyboardInterrupt

    with pytest.raises(ocp.SolveError, match="after 2 of 4 runs") as caught:
        quick(steering, {"w": [1, 2, 3, 4]}, out=tmp_path, progress=press_ctrl_c)
    partial = caught.value.solution
    assert [run.status for run in partial.runs] == ["optimal"] * 2 + ["interrupted"] * 2
    with open(tmp_path / "journal.jsonl", "a") as journal:
        journal.write('{"fingerprint": "cut sho')
    steering.write_text(steering.read_text() + "# A comment changes nothing.")
    whole = quick(steering, {"w": [1, 2, 3, 4]}, out=tmp_path)
    assert (whole.resumed, whole.runs[:2]) == (2, partial.runs[:2])
    assert [run.objective for run in whole.runs] == pytest.approx([1 / 2, 2 / 3, 3 / 4, 4 / 5])
    assert quick(steering, {"w": [3, 4, 5]}, out=tmp_path).resumed == 2
    assert quick(steering, {"w": [1]}, out=tmp_path, tol=1e-7).resumed == 0
    steering.write_text(steering.read_text().replace("a = 1", "a = 2"))
    assert quick(steering, {"w": [1]}, out=tmp_path).runs[0].objective == pytest.approx(2)


def test_a_time_limit_ends_one_run_and_not_the_sweep(steering):
    runs = quick(steering, {"w": [1, 2]}, time_limit=1e-9).runs
    assert all("time limit" in run.reasons[0] for run in runs)


@pytest.mark.slow
def test_a_python_problem_on_a_cluster_that_loses_a_worker(cluster):
    address, workers = cluster
    problem = ocp.Problem(end=1)
    w, x, u = problem.parameter("w", 1), problem.state("x", 1), problem.control("u")
    problem.dynamics(x=u)
    problem.minimize(running=w * u**2, terminal=x**2)

    def kill_one(message):
        if message.startswith("1 of"):
            workers[0].kill()

    result = ocp.sweep(problem, {"w": range(1, 13)}, scheduler=address, progress=kill_one)
    assert workers[0].wait(10) != 0
    assert [run.objective for run in result.runs] == pytest.approx([k / (k + 1) for k in range(1, 13)])


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--vary w", "expected NAME=LOW:HIGH:COUNT"),
        ("--vary w=1:2", "expected LOW:HIGH:COUNT"),
        ("--vary w=1:2:0.5", "COUNT is a whole number"),
        ("--vary w=1:2:1e9", "COUNT is a whole number"),
        ("--vary w=1:inf:3", "finite"),
        ("--vary w=nan", "finite"),
        ("--vary w=0:1:3:log", "above 0"),
        ("--vary W=1:2:2", "did you mean 'w'"),
        ("--vary x=1:2:2", "it is a state"),
        ("--vary w=1,2 --vary w=3", "already"),
        ("--vary w=1,2 --set w=3", "already"),
        ("--vary w=1:2:1000 --vary a=1:2:1000", "at most 100,000"),
        ("--vary w=1,2 --workers 0", "workers"),
        ("--vary w=1,2 --method guess", "method"),
    ],
)
def test_bad_options_are_refused_before_any_work(arguments, said, steering, cli, tmp_path):
    outcome = cli("sweep", steering, *arguments.split(), "--out", tmp_path / "out")
    assert (outcome.status, outcome.out) == (2, "")
    assert said in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_in_a_notebook(steering):
    steering.write_text(steering.read_text() + 'outcomes.moved = "u"')
    result = pickle.loads(pickle.dumps(quick(steering, {"w": [1, 3]})))
    assert list(result.table()["outcome_moved"]) == pytest.approx([-1 / 2, -1 / 4]) and "<table" in result._repr_html_()
    ax = Figure().add_subplot()
    assert result.plot(ax=ax) is ax.figure and list(ax.lines[0].get_ydata()) == pytest.approx([1 / 2, 3 / 4])
