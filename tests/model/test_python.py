import copy
import math
import pickle

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.model.compiling.compiler import compile_problem

TEXT = """
time = { start = 2, end = { min = 10, max = 90 } }
parameters = { beta = 0.5, days = 4, gamma = "1 / days" }
decisions.beds = { min = 0, max = 1 }
states = { s = 0.99, i = { initial = 0.01, final = 0, max = "beds", guess = [0, 1] } }
controls.u = { min = 0, max = 0.5, default = 0.1, hold = 7, max_rate = 0.01 }
inputs.season = { times = [0, 50], values = [1, "beta"], interpolation = "linear" }
definitions.force = "season * beta * (1 - u) * s * i"
dynamics = { s = "-force", i = "force - gamma * i" }
objective = { running = "-u * exp(-t)", terminal = "s - tf", maximize = true }
constraints = { path = "u >= i", terminal = "s == 0.5", integral = ["u >= 1", "i == 2", "u * s <= beds"] }
epidemic = { infected = "i", infections = { i = "force" } }
fit = { observe = { ill = "100 * i" }, estimate = { beta = { min = 0 } } }
"""


def decay():
    problem = ocp.Problem(end=1)
    k, x, u = problem.parameter("k", 2), problem.state("x", 1), problem.control("u", min=0, max=1)
    problem.dynamics(x=u - k * x)
    return problem, x, u


def test_python_equals_toml(compiled, numbers):
    problem = ocp.Problem(start=np.int64(2), end={"min": 10, "max": 90})
    beta, days = problem.parameter("beta", np.float32(0.5)), problem.parameter("days", 4)
    gamma, beds = problem.parameter("gamma", 1 / days), problem.decision("beds", min=0, max=1)
    s, i = problem.state("s", 0.99), problem.state("i", 0.01, final=0, max=beds, guess=np.array([0, 1]))
    u = problem.control("u", min=0, max=0.5, default=0.1, hold=7, max_rate=0.01)
    season = problem.input("season", np.array([0, 50]), [1, beta], interpolation="linear")
    force = problem.define("force", season * beta * (1 - u) * s * i)
    problem.dynamics({s: -force}, i=force - gamma * i)
    problem.maximize(running=-u * ca.exp(-problem.t), terminal=s - problem.tf)
    problem.constrain(path=u >= i, terminal=s == 0.5, integral=[u >= 1, i == 2, u * s <= beds])
    problem.epidemic([i], {i: force})
    problem.observe(ill=100 * i)
    problem.estimate(beta, min=0)
    assert numbers(problem) == pytest.approx(numbers(compiled(TEXT)))
    assert numbers(pickle.loads(pickle.dumps(problem))) == numbers(problem)


def test_values_are_changed_on_a_copy(write):
    problem = ocp.load(write(TEXT))
    changed = compile_problem(problem.with_values({"u": 0.2, "tf": 30}, days=5, beds=0.3, season=1))
    assert changed.free == ()
    assert (changed.end, changed.u_bounds[0], changed.u_bounds[1], changed.x_bounds[1][1]) == (30, 0.2, 0.2, 0.3)
    assert changed.dynamics(0, [1, 1], 0, changed.p).elements() == pytest.approx([-0.5, 0.3])
    assert compile_problem(problem).p[1] == 4


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"K": 1}, "did you mean 'k'"),
        ({"x": 1}, "it is a state"),
        ({"k": "2"}, "finite number"),
        ({"k": math.nan}, "finite number"),
        ({"k": 10**400}, "finite number"),
        ({3: 1}, "no such parameter"),
        ([1], "expected a dict"),
    ],
)
def test_bad_values_are_refused(values, said):
    with pytest.raises(ocp.InputError, match=said):
        decay()[0].with_values(values)


def test_a_problem_may_grow_after_it_was_used_and_its_copies_do_not():
    problem, x, _ = decay()
    assert compile_problem(problem) is compile_problem(problem)
    twin = copy.deepcopy(problem)
    problem.constrain(path=problem["x"] <= 3)
    assert (compile_problem(problem).path.labels, len(compile_problem(twin).path)) == (("x <= 3",), 0)
    problem.dynamics(x=7 * x)
    assert float(compile_problem(problem).dynamics(0, 1, 0, 1)) == 7


def test_keywords_that_python_normalises_find_their_names():
    problem = ocp.Problem(end=1)
    problem.parameter("µ", 1)
    problem.state("ϕ", 1)
    problem.dynamics(ϕ="µ")
    model = compile_problem(problem.with_values(µ=3))
    assert float(model.dynamics(0, 0, [], model.p)) == 3


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        (lambda p, x, u: p.dynamics(x=ca.SX.sym("x")), "belongs to another problem"),
        (lambda p, x, u: p.dynamics(x=math.exp(x)), "casadi.exp"),
        (lambda p, x, u: p.dynamics(x=ca.vertcat(x, u)), "expected one value"),
        (lambda p, x, u: p.dynamics(x=lambda t: t), "expected a number or an expression"),
        (lambda p, x, u: p.dynamics(x=None), "expected a number or an expression"),
        (lambda p, x, u: p.dynamics([x]), "expected a dict"),
        (lambda p, x, u: p.dynamics(u=x), "'u' is not a state"),
        (lambda p, x, u: p.constrain(path=x < 1), "<=, >= or =="),
        (lambda p, x, u: p.constrain(path=x - 1), "expected a comparison"),
        (lambda p, x, u: p.constrain(path=True), "expected a comparison"),
        (lambda p, x, u: p.flow(2 * x, None, 1), "is not a state"),
        (lambda p, x, u: p.parameter("x", 1), "already declared in states"),
        (lambda p, x, u: p.parameter("a b", 1), "is not a name"),
        (lambda p, x, u: p.parameter("a"), "needs either value, or a file"),
        (lambda p, x, u: p.parameter("a", 1, lable="x"), "unknown key"),
        (lambda p, x, u: p.parameter("a", 1, label=3), "expected text"),
        (lambda p, x, u: p.input("a", 3, 4), "expected a list"),
        (lambda p, x, u: p["X"], "did you mean 'x'"),
        (lambda p, x, u: ocp.Problem(end=1, discrete="no"), "True or False"),
        (lambda p, x, u: ocp.Problem(end={"gues": 1}), "did you mean 'guess'"),
    ],
)
def test_mistakes_are_explained(mistake, said):
    problem, x, u = decay()
    with pytest.raises(ocp.ModelError) as caught:
        mistake(problem, x, u)
        compile_problem(problem)
    assert said in str(caught.value)


def test_a_misspelt_attribute_is_refused():
    with pytest.raises(AttributeError):
        decay()[0].objective = 1


@pytest.mark.slow
def test_a_very_long_constraint_gets_a_short_label():
    problem, x, u = decay()
    problem.constrain(path=[ca.sum1(x * ca.DM(range(30_000))) <= u, x**2 >= 0])
    assert compile_problem(pickle.loads(pickle.dumps(problem))).path.labels == ("a long expression <= u",)


def test_flows_in_discrete_time_add_to_the_state():
    problem = ocp.Problem(end=3, discrete=True)
    a, b = problem.state("a", 8), problem.state("b", 0)
    problem.flow(a, b, a / 2)
    problem.flow(None, "b", 1)
    assert ocp.simulate(problem).states["b"].tolist() == [0, 5, 8, 10]
