"""Costates and sensitivities across jumps, free boundaries and delays, against finite differences."""

import pytest
from pytest import approx

import ocp

pytestmark = pytest.mark.slow


def outbreak(values, end=30, infected="beta * (1 - u) * S * I", **history):
    problem = ocp.Problem(end=end)
    for name, value in ({"beta": 0.5, "I0": 0.02} | values).items():
        problem.parameter(name, value)
    problem.state("S", 0.98)
    problem.state("I", "I0", **history)
    problem.control("u", min=0, max=0.9)
    problem.dynamics(S="-beta * (1 - u) * S * I", I=f"{infected} - 0.2 * I")
    problem.minimize("I + 0.3 * u^2")
    return problem


def with_jump(**values):
    problem = outbreak({"day": 9.0, "share": 0.2} | values)
    problem.jump("day", {"S": "(1 - share) * S", "I": "I + 0.1 * share * S"}, cost="share * S")
    return problem


def with_free_boundary(**values):
    problem = outbreak({"length": 8.0, "depth": 0.5} | values)
    problem.phase("before", end={"min": 1, "max": 20}, set={"u": 0})
    problem.phase("lockdown", duration="length", set={"u": "depth"})
    problem.phase("after")
    return problem


def with_delays(**values):
    return outbreak({"lag": 4.3} | values, 16, "beta * (1 - u(t - lag)) * S(t - lag) * I(t - lag)", history=0.02)


def with_a_delay_line(**values):
    return outbreak({"lag": 0.4} | values, 30, "beta * (1 - u) * S * I(t - lag)", history=0.02)


def with_a_shift(**values):
    problem = ocp.Problem(end=5)
    for name, value in ({"I0": 1.0, "lag": 1.3} | values).items():
        problem.parameter(name, value)
    problem.state("I", "I0")
    problem.control("u")
    problem.dynamics(I="(0.2 - u(t - lag)) * I")
    problem.minimize("I + (1 + t) * u^2")
    return problem


def optimum(problem):
    return ocp.Solver(problem, verify=False).solve().objective


def slope(build, name, value):
    step = 1e-3 * (value or 1e-1)
    above, below = (optimum(build(**{name: value + sign * step})) for sign in (1, -1))
    return (above - below) / (2 * step)


@pytest.mark.parametrize(
    ("build", "names"),
    [
        (with_jump, ["day", "share"]),
        (with_free_boundary, ["length", "depth"]),
        (with_delays, ["lag", "beta"]),
        (with_a_delay_line, ["lag"]),
        (with_a_shift, ["lag"]),
    ],
)
def test_sensitivities_and_costates(build, names):
    solution = ocp.solve(build(), starts=1)
    assert solution.verdict == "verified", solution.reasons
    for name in names:
        assert solution.sensitivities[name] == approx(slope(build, name, solution.parameters[name]), rel=5e-4), name

    def kicked(kick):
        problem = build()
        problem.jump(0.83 * solution.final_time, {"I": f"I + {kick}"})
        return problem

    first, late = solution.at([0, 0.83 * solution.final_time])["lambda_I"]
    assert first == approx(slope(build, "I0", solution.parameters["I0"]), rel=5e-4)
    if build is not with_a_delay_line:
        assert late == approx(slope(kicked, "kick", 0), rel=5e-4)
