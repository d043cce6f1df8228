import pytest

import ocp


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "verify", "verdict"),
    [("auto", True, "verified"), ("auto", False, "unverified"), ("indirect", True, "unverified")],
)
def test_each_solve_has_its_own_values_only(method, verify, verdict, steering):
    solver = ocp.Solver(ocp.load(steering), method=method, verify=verify)
    changes = [
        ({}, 1 / 2),
        ({"w": 3}, 3 / 4),
        ({"a": 2}, 2),
        ({"T": 3}, 1 / 4),
        ({"twice": 6}, 9 / 2),
        ({"tf": 4}, 1 / 5),
    ]
    for values, objective in [*changes, ({"low": -0.25}, 0.625), ({}, 1 / 2)]:
        solution = solver.solve(values)
        assert (solution.objective, solution.verdict) == (pytest.approx(objective, rel=1e-6), verdict)


@pytest.mark.slow
def test_a_warm_solve_agrees_with_a_cold_one_in_fewer_iterations():
    problem = ocp.load("facemask")
    solver = ocp.Solver(problem)
    first, again = solver.solve(), solver.solve(beta=0.525)
    assert again.objective == pytest.approx(ocp.solve(problem.with_values(beta=0.525)).objective, rel=1e-8)
    assert again._model.dynamics is first._model.dynamics
    assert 2 * again.methods["collocation"]["iterations"] < first.methods["collocation"]["iterations"]


def test_a_failure_or_a_bad_value_leaves_the_solver_usable(steering):
    solver = ocp.Solver(ocp.load(steering), verify=False)
    solver.solve()
    with pytest.raises(ocp.SolveError, match="infeasible"):
        solver.solve(floor=2)
    with pytest.raises(ocp.ModelError, match=r"min \(10\) is above max"):
        solver.solve(low=10)
    assert solver.solve(w=3).objective == pytest.approx(0.75)


def test_values_that_change_the_structure_are_honoured():
    problem = ocp.Problem(end=2)
    period, top, kink = problem.parameter("period", 2), problem.parameter("top", 0), problem.parameter("kink", 9)
    problem.state("x", 0)
    problem.control("u", min=0, max=top, hold=period)
    problem.dynamics(x="u")
    problem.minimize(running="(u - t)^2", terminal="0 * x")
    solver = ocp.Solver(problem, verify=False)
    # Fixed at 0, then constant, then in two steps.
    found = [solver.solve(values).objective for values in ({}, {"top": 5}, {"top": 5, "period": 1})]
    assert found == pytest.approx([8 / 3, 2 / 3, 1 / 6])
    problem.minimize(running=f"(u - 1)^2 + abs(u - {kink})", terminal="0 * x")
    solver = ocp.Solver(problem.with_values(top=5), verify=False)
    assert [solver.solve(kink=value).objective for value in (9, 1.2)] == pytest.approx([15.5, 0.08])
