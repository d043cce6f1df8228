import casadi as ca
import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.numerics.graph import enclosure, has_operation
from ocp.transforms.kinks import KINKS


def problem_with(running=None, terminal=None, **constraints):
    problem = ocp.Problem(end=1)
    problem.parameter("w", 2)
    problem.state("x", 1)
    problem.control("u", min=-1, max=1)
    problem.dynamics(x="u")
    problem.minimize(running, terminal)
    problem.constrain(**constraints)
    return problem


@pytest.mark.parametrize(
    ("running", "removed"),
    [
        ("w * abs(u)", True),
        ("max(0, x)^2", True),
        ("-min(u, x)", True),
        ("exp(-t) * abs(u) / w", True),
        ("max(u, x, 0.5)", True),
        ("-abs(u)", False),
        ("x * abs(u)", False),
        ("min(u, x)", False),
        ("(abs(u) - 0.5)^2", False),
    ],
)
def test_a_kink_is_removed_only_where_that_is_exact(standard, running, removed):
    assert has_operation(standard(problem_with(running)).model.running, KINKS) != removed


def test_an_inequality_is_split_only_where_that_is_exact(standard):
    assert len(standard(problem_with("u", path="abs(x) <= 2")).model.path) == 2
    assert len(standard(problem_with("u", path="abs(x) >= 0.5")).model.path) == 1


def test_a_kink_in_the_terminal_cost():
    solution = ocp.solve(problem_with("u^2", "abs(x - 0.8)"))
    assert (solution.verdict, solution.objective, solution.decisions) == ("verified", approx(0.04), {})


def test_passive_states_are_left_out(standard):
    assert standard("italy-vaccination").model.state_names == ("S", "E", "I")


def test_a_discrete_rate_limit_leaves_the_first_step_free():
    problem = ocp.Problem(end=3, discrete=True)
    problem.state("x", 0)
    problem.control("u", max_rate=0.25)
    problem.dynamics(x="x + u")
    problem.minimize("(u - 5 - t)^2")
    solution = ocp.solve(problem)
    assert (solution.verdict, solution.controls["u"][:3]) == ("verified", approx([5.75, 6, 6.25]))


def test_enclosures_hold_every_value():
    rng = np.random.default_rng(0)
    a, b = ca.SX.sym("a"), ca.SX.sym("b")
    for expression in (a / b, a * b - a**2, ca.exp(a) / (1 + b**2), ca.fabs(a) ** 1.5 - ca.fmin(a, b), 1 / a):
        function = ca.Function("f", [a, b], [expression]).map(50)
        for _ in range(20):
            box = np.sort(rng.uniform(-2, 2, (2, 2)), axis=1)
            low, high = enclosure(expression, {a.element_hash(): tuple(box[0]), b.element_hash(): tuple(box[1])})
            values = function(*rng.uniform(box[:, :1], box[:, 1:], (2, 50))).full()
            assert low <= values.min() <= values.max() <= high
