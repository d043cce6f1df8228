import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.simulation.integration import integrate
from ocp.transforms.scenario_copies import ScenarioCopies
from ocp.transforms.scenarios import Scenario


@pytest.mark.slow
def test_the_limit_holds_in_each_scenario(cli, tank, tmp_path):
    (table := tmp_path / "futures.csv").write_text(
        "name;a;weight;Notes\n<b>mild;0,8;2;dry\nsame;;1\nsevere;1,5;1\nTotal;2,3;4\n"
    )
    result = cli("solve", tank, "--scenarios", table, "--json", "--out", tmp_path / "out").json
    assert (result["verdict"], result["objective"]) == ("verified", approx(2))
    assert result["controls"]["u"] == approx([1] * len(result["t"]), abs=1e-5)
    found = [
        (s["name"], s["weight"], s["parameters"], s["objective"], s["states"]["x"][-1]) for s in result["scenarios"]
    ]
    assert found == [
        ("<b>mild", 0.5, {"a": 0.8}, approx(2), approx(-0.4, abs=1e-5)),
        ("same", 0.25, {}, approx(2), approx(0, abs=1e-5)),
        ("severe", 0.25, {"a": 1.5}, approx(2), approx(1)),
    ]
    assert result["nominal"] == {
        "objective": approx(0.5),
        "verdict": "verified",
        "cost_of_safety": approx(1.5),
        "broken": 1,
    }
    saved = ocp.load_solution(tmp_path / "out")
    assert saved.to_dict() == result and saved.prices == approx({"max of x": 2}, rel=1e-4)
    assert "<b>" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "out" / "fan.png").exists()


@pytest.mark.slow
def test_one_scenario_gives_the_ordinary_optimum(epidemic):
    problem = epidemic(end=60)
    problem.minimize("u^2 + 1e-5 * I")
    ordinary, one = ocp.solve(problem.with_values(beta=0.6)), ocp.solve(problem, scenarios=[{"beta": 0.6}])
    assert (one.verdict, one.objective) == ("verified", approx(ordinary.objective, rel=1e-7))
    pd.testing.assert_frame_equal(one.at([0, 20, 50]), ordinary.at([0, 20, 50]), rtol=1e-4, atol=1e-9)
    assert pickle.loads(pickle.dumps(one)).to_dict() == one.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_weighted_mean_and_the_worst_case(discrete, sign):
    """The cost of a constant u is u² + (u - b)²."""
    problem = ocp.Problem(end=1, discrete=discrete)
    x, u, b = problem.state("x", 0), problem.control("u"), problem.parameter("b", 0)
    problem.dynamics(x=u + discrete * x)
    (problem.minimize if sign > 0 else problem.maximize)(sign * u**2, sign * (x - b) ** 2)
    table = pd.DataFrame({"b": [-2, 0, 3], "weight": [1, 0, 3]})
    mean, worst = (ocp.solve(problem, scenarios=table, worst_case=case) for case in (False, True))
    assert (mean.controls["u"][0], sign * mean.objective) == approx((7 / 8, 31 / 4 - 49 / 32), rel=1e-5)
    assert (worst.controls["u"][0], sign * worst.objective) == approx((0.5, 6.5), rel=1e-5)
    assert [sign * one["objective"] for one in worst.scenarios] == approx([6.5, 0.5, 6.5], rel=1e-5)
    alone = ocp.solve(problem, scenarios=table[1:].assign(weight=[1, 0], b=[2, 3]), worst_case=True)
    assert sign * alone.objective == approx(4.5, rel=1e-5)
    assert (mean.verdict, worst.verdict, worst.decisions) == ("verified", "verified", {})


@pytest.mark.slow
def test_scenarios_that_do_not_bind_stay_out_of_the_solve(tank):
    rates = np.random.default_rng(0).uniform(0.5, 1.5, 200)
    solution = ocp.solve(ocp.load(tank), scenarios={"a": rates})
    assert (solution.verdict, solution.objective) == ("verified", approx(2 * (rates.max() - 0.5) ** 2))
    assert "solved for 1 of the 200" in solution.steps[-1]


@pytest.mark.slow
def test_derived_parameters_families_initial_states_and_bounds_may_differ():
    problem = ocp.Problem(end=1)
    problem.group("g", ["a", "b"])
    for name, value in {"base": 1, "rate": "2 * base", "most": 9}.items():
        problem.parameter(name, value)
    problem.parameter("w", 1, over="g")
    problem.state("x", 0, over="g", max=1)
    problem.control("u", over="g", min=0, max="most")
    problem.dynamics(x="rate * w - u")
    problem.minimize("sum(u^2)")
    rows = [{"rate": 3, "most": 8}, {"w": 1.2, "w[b]": 2}, {"x[a](0)": 0.5, "rate": 2.8}]
    solution = ocp.solve(problem, scenarios=rows)
    assert solution.at(0.5)[["u[a]", "u[b]"]].values[0] == approx([2.3, 3], rel=1e-5)
    with pytest.raises(ocp.SolveError, match="scenario") as caught:
        ocp.solve(problem, scenarios=[*rows, {"most": 2.5}])
    assert caught.value.status == "infeasible"


def test_copies_follow_delays_algebraic_variables_jumps_and_phases(tmp_path):
    (path := tmp_path / "model.toml").write_text("""
        time = { end = 3 }
        parameters = { k = 1, lag = 0.5 }
        states = { x = 1, y = 0 }
        controls = { u = { default = 0.1 } }
        algebraic = { z = { equation = "z^3 + z == k * x", guess = 1 } }
        dynamics = { x = "u(t - 1) - k * x(t - lag) / 2", y = "z(t - 0.25) + u" }
        objective = { running = "y" }
        jumps = [{ at = 1.2, set = { x = "x + k" }, cost = "k * x" }]
        phases = [{ name = "a", end = 2 }, { name = "b", set = { u = 0.3 } }]
    """)
    model = compile_problem(ocp.load(path))
    scenarios = [Scenario("a", 1, {"k": 0.5}), Scenario("b", 3, {"lag": 0.7}, {"y": 2})]
    copies = ScenarioCopies(model, scenarios)
    joint, alone = integrate(copies.model), [integrate(one.applied_to(model)) for one in scenarios]
    assert joint.objective == approx((alone[0].objective + 3 * alone[1].objective) / 4, rel=1e-7)
    for part, run in zip(copies.split(joint), alone, strict=True):
        assert part.states(2.9) == approx(run.states(2.9), rel=1e-7)
        assert part.controls(2.9) == approx(run.controls(2.9), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("aa\n1\n", "'aa' is not a parameter of tank .did you mean 'a'"),
        ("u\n1\n", "'u' is not a parameter"),
        ("x\n1\n", r"a column x\(0\)"),
        ("a,weight\n1,1\n2,-1\n", "line 3: the weight is -1"),
        ("a,weight\n1,1\n2,\n", "line 3: the weight is missing"),
        ("a,weight\n1,0\n", "all zero"),
        ("name,a\nb,1\nb,2\n", "already a scenario named 'b'"),
        ("name,a\nb,high\n", "line 2: 'high' is not a number"),
        ("name,weight\nb,1\n", "no column for a parameter"),
        ("a,A\n1,2\n", "two columns for a"),
    ],
)
def test_a_faulty_table_is_refused(tank, tmp_path, text, cause):
    (table := tmp_path / "futures.csv").write_text(text)
    with pytest.raises(ocp.InputError, match=cause):
        ocp.solve(ocp.load(tank), scenarios=table)


@pytest.mark.parametrize(("where", "cause"), [("end", "sets the final time"), ("hold", "sets the hold")])
def test_what_the_plan_rests_on_cannot_differ(where, cause):
    problem = ocp.Problem(end="T" if where == "end" else 2)
    problem.parameter("T", 2)
    problem.dynamics({problem.state("x", 1): problem.control("u", hold="T" if where == "hold" else None)})
    problem.minimize("x^2 + u^2")
    with pytest.raises(ocp.InputError, match=cause):
        ocp.solve(problem, scenarios=[{"T": 1}, {"T": 2}])


@pytest.mark.parametrize(
    ("options", "cause"), [(["--draws", 5], "give one with --parameters"), (["--worst-case"], "give --scenarios")]
)
def test_options_that_need_another(cli, tank, options, cause):
    outcome = cli("solve", tank, *options)
    assert outcome.status == 2 and cause in outcome.err


@pytest.mark.slow
def test_limits_that_bind_in_one_scenario_leave_the_others_verified(vaccinating):
    """The other scenarios' stocks have costates of zero, but for the traces of a barrier."""
    vaccinating.minimize("u + 20 * v^2 + 1e-4 * cases")
    solution = ocp.solve(vaccinating, scenarios=[{"beta": beta} for beta in (0.42, 0.44, 0.46, 0.48)])
    assert solution.verdict == "verified" and not any(one["violations"] for one in solution.scenarios)
