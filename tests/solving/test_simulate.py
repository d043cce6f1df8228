import numpy as np
import pytest
from pytest import approx

import ocp


def scalar(rate, initial=1, end=2, running=None, **time):
    problem = ocp.Problem(end=end, **time)
    problem.state("x", initial)
    problem.dynamics(x=rate)
    problem.minimize(running)
    return problem


def test_italy_without_vaccine(cli):
    result = cli("simulate", "italy-vaccination", "--at", "2021-01-30", "--json").json
    assert (result["t"], result["objective"]) == ([90], approx(2.71076862e11, rel=1e-8))
    assert [result["states"][name][0] for name in "RDP"] == approx([1_829_693, 74_041, 58_133_029], abs=0.6)


def test_a_stiff_model():
    solution = ocp.simulate(scalar("-1e8 * (x - cos(t)) - sin(t)", initial=0, end=10))
    assert solution.at([1e-3, 3.3, 10])["x"].tolist() == approx(np.cos([1e-3, 3.3, 10]), abs=1e-7)


def test_growth_from_a_tiny_seed_keeps_its_relative_accuracy():
    assert ocp.simulate(scalar("x * (1 - x)", initial=1e-15, end=35)).states["x"][-1] == approx(
        1 / (1 + 1e15 * np.exp(-35)), rel=1e-6
    )


def test_an_input_jumps_exactly_at_its_time():
    problem = scalar("b", initial=0, running="x")
    problem.input("b", [0, 0.3], [1, -1])
    assert ocp.simulate(problem).objective == approx(0.045 + 0.3 * 1.7 - 1.7**2 / 2, abs=1e-9)


def test_discrete_time_sums_the_running_cost_before_the_end():
    assert ocp.simulate(scalar("2 * x", end=4, running="x", discrete=True)).objective == 15


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (scalar("x^2"), r"t = (0\.999|1).*x = .* grows without bound"),
        (scalar("log(x - 1)"), "t = 0: the equation of x gives -inf"),
        (
            scalar("1 / (x - 1) + 1", initial=0, discrete=True, end=3, running="log(x)"),
            "t = 0: the running cost is -inf",
        ),
        (scalar("-1", running="sqrt(x)"), r"t = (0\.99|1).*the running cost is nan"),
    ],
)
def test_a_failure_names_the_equation_and_the_time(problem, message):
    with pytest.raises(ocp.OcpError, match=message):
        ocp.simulate(problem)


def test_a_rate_that_vanishes_at_the_start_by_rounding():
    problem = ocp.Problem(end=3)
    problem.state("angle", "pi / 2")
    problem.state("x", 0)
    problem.dynamics(angle="-1", x="cos(angle)")
    assert ocp.simulate(problem).at([3])["x"].item() == approx(1 - np.cos(3), rel=1e-8)
