"""Each attempt is needed: some problem is solved less well with it switched off."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.attempts import ATTEMPTS
from ocp.direct import solve_direct
from ocp.model.compiling.compiler import compile_problem
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.transforms.standard import standard_form

HERE = Path(__file__).with_name("attempts")


def solved(name, **options):
    """None unless it is verified."""
    file = HERE / f"{name}.toml"
    try:
        solution = ocp.solve(ocp.load(file if file.exists() else name), **({"starts": 1} | options))
    except ocp.SolveError:
        return None
    return solution if solution.verdict == "verified" else None


def reaches(name, objective, rel=1e-6, **options):
    solution = solved(name, **options)
    return solution is not None and solution.objective == approx(objective, rel=rel)


def starts_from_a_guess():
    problem = ocp.load(HERE / "obstacle.toml")
    below = ocp.simulate(problem.with_values(h=-0.5, tf=2.3))
    above = ocp.simulate(problem.with_values(h=0.5, tf=2.3))
    sides = [ocp.solve(problem, guess=guess, starts=1).at(1.1)["y"].item() for guess in (below, above)]
    return sides[0] < 0 < sides[1]


def finds_second_order_junctions():
    problem = ocp.Problem(end=1)
    problem.state("x", 0, final=0, max=0.07)
    problem.state("v", 1, final=-1)
    problem.control("u")
    problem.dynamics(x="v", v="u")
    problem.minimize("u^2 / 2")
    found = ocp.solve(problem, method="collocation", starts=1)._trajectory.junctions
    return len(found) == 2 and found == approx([0.21, 0.79], abs=1e-3)


def leaves_a_saddle():
    problem = ocp.Problem(end=np.pi)
    problem.parameter("a", 0.9)
    problem.state("x", 0, final=0)
    problem.control("u", min=-1, max=1)
    problem.dynamics(x="u")
    problem.minimize(running="u^2 - a * x^2")
    solver = ocp.Solver(problem, verify=False)
    solver.solve()
    # By Wirtinger's inequality x = 0 is a minimum only up to a = 1. At 1.3, x = sin t already costs -0.15 pi.
    return solver.solve(a=1.3).objective < -0.15 * np.pi


def switches_exactly():
    solution = ocp.solve(ocp.load("double-integrator-fuel"), method="collocation", starts=1)
    return solution.switches["u"][0] == approx((5 - 5**0.5) / 10, abs=1e-9)


def follows_the_guess_of_a_control():
    problem = ocp.Problem(end=1)
    problem.state("x", 0)
    problem.control("u", min=0, max=1, guess=0.9)
    problem.dynamics(x="u")
    problem.minimize(terminal="-(x - 0.5)^2")
    return ocp.solve(problem, starts=1).controls["u"].min() > 0.99


def rides_the_alps():
    model = standard_form(compile_problem(ocp.load(HERE / "alp-rider.toml"))).model
    try:
        return solve_direct(model, most_iterations=600).objective == approx(2030.856, rel=1e-5)
    except MethodFailure:
        return False


# Two tangents and an arc of the disc
AROUND = 3**0.5 + np.pi / 6
NEEDS = {
    "obstacle from a guess": starts_from_a_guess,
    "a control with a guess": follows_the_guess_of_a_control,
    "obstacle": lambda: reaches("obstacle", AROUND),
    "orbit": lambda: reaches("orbit", 1.52528, rel=1e-5),
    "pendulum": lambda: reaches("pendulum", 9.853737),
    "two-towns": lambda: reaches("two-towns", 10_479_368.3),
    "hanging-chain from one start": lambda: "moderate controls" not in solved("hanging-chain").steps,
    "junctions of a second-order limit": finds_second_order_junctions,
    "double-integrator-fuel": switches_exactly,
    "a minimum that becomes a saddle": leaves_a_saddle,
    "bryson-denham to rounding": lambda: reaches("bryson-denham", 4, rel=1e-12),
    "alp rider": rides_the_alps,
    "fuller": lambda: reaches("fuller", 0.268394, rel=1e-5),
    "ages": lambda: reaches("ages", 357.1429),
}


@pytest.mark.slow
@pytest.mark.parametrize("attempt", [a for a in ATTEMPTS if a.stage != "search"], ids=lambda attempt: attempt.name)
def test_a_problem_needs_it(monkeypatch, attempt):
    assert NEEDS[attempt.needed_by]()
    monkeypatch.setattr(Monitor, "without", {attempt.name})
    assert not NEEDS[attempt.needed_by]()


def test_the_solution_lists_the_steps_taken(cli):
    assert cli("solve", "moon-lander", "--starts", 1, "--json").json["steps"] == [
        "simulation",
        "exact switches",
        "conditions on arcs",
    ]
