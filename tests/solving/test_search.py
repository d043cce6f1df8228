import numpy as np
import pytest
from pytest import approx

import ocp
from benchmarks import epidemics
from benchmarks.search import draw, is_beaten
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.solving.search import starter

slow = pytest.mark.slow
# The others take several seconds each, and run in `python -m benchmarks epidemics`.
QUICK = [
    "chemo-cell-cycle",
    "concave-cost-weekly",
    "ebola-burial",
    "eradication-isolation",
    "final-size-budget",
    "lockdown-date-decision",
    "lockdown-date-depth",
    "lockdown-date-flat",
    "lockdown-squared",
    "malaria-four",
    "tb-reinfection-linear",
    "tumour-angiogenesis",
    "two-towns-constant",
    "two-towns-vaccine",
]
# The final state at each of the two optima, the better first
WELLS = np.sort(np.roots([40, 0, -38, 1]))[[0, 2]]


def wells(tilt=1, guess=1):
    problem = ocp.Problem(end=1)
    problem.parameter("tilt", tilt)
    problem.state("x", 0)
    problem.control("u", min=-3, max=3, guess=guess)
    problem.dynamics(x="u")
    problem.minimize("u^2", "10 * (x^2 - 1)^2 + tilt * x")
    return problem


def final(solution):
    return solution.states["x"][-1]


@slow
@pytest.mark.parametrize("name", QUICK)
def test_an_epidemic_problem_reaches_the_best_value_known(name):
    solution = ocp.solve(epidemics.load(name))
    assert solution.verdict == "verified", solution.reasons
    assert epidemics.shortfall(name, solution) <= epidemics.REFERENCES[name]["rtol"]


@slow
@pytest.mark.parametrize("seed", range(6))
def test_brute_force_does_not_beat_a_random_epidemics_plan(seed):
    solution = ocp.solve(draw(seed).problem())
    assert solution.verdict != "unverified", solution.reasons
    assert not is_beaten(solution.objective, draw(seed))


@slow
@pytest.mark.parametrize("starts", [None, 6])
def test_each_optimum_is_reported_once_and_the_best_is_the_plan(starts):
    solution = ocp.solve(wells(), starts=starts)
    assert (solution.verdict, final(solution)) == ("verified", approx(WELLS[0]))
    assert solution.local_optima == approx([x**2 + 10 * (x**2 - 1) ** 2 + x for x in WELLS], rel=1e-4)
    method = solution.methods["collocation"]
    assert 1 <= method["reached"] < method["starts"] == (starts or method["starts"])
    assert f"{method['reached']} of {method['starts']} starts reached this one" in solution.reasons[-1]


def test_a_single_start_that_a_constant_plan_beats_is_not_vouched_for():
    solution = ocp.solve(wells(tilt=5), starts=1)
    assert final(solution) > 0 and solution.verdict == "unverified"
    assert "keeps the limits and is better" in solution.reasons[0]


@slow
def test_a_guess_is_only_one_of_the_starts():
    assert final(ocp.solve(wells(), guess=ocp.solve(wells(), starts=1))) == approx(WELLS[0])


@slow
@pytest.mark.parametrize("options", [{}, {"starts": 1}, {"starts": 3}, {"method": "collocation"}])
def test_a_guess_at_a_maximum_leads_to_the_optimum(options):
    problem = epidemics.load("two-towns-constant")
    even = ocp.solve(problem.with_values(c=1e8), starts=1)
    assert even.decisions["d"] == approx(0, abs=1e-6)
    assert ocp.solve(problem, guess=even, **options).objective == approx(10_479_368.3, rel=1e-6)


def test_a_convex_problem_is_solved_once():
    solution = ocp.solve(ocp.load("lqr-hager"))
    assert (solution.methods["collocation"]["starts"], solution.local_optima) == (1, ())


@slow
def test_a_search_is_repeatable():
    first, second = (ocp.solve(wells(), seed=3) for _ in range(2))
    assert first.local_optima == second.local_optima
    assert first.methods["collocation"]["reached"] == second.methods["collocation"]["reached"]


def test_starts_that_fail_do_not_fail_the_solve(monkeypatch):
    def fail(*_):
        raise MethodFailure("failed", ["no"])

    monkeypatch.setattr(starter, "coarse_solution", fail)
    solution = ocp.solve(wells(guess=-1), starts=4)
    assert (solution.verdict, final(solution)) == ("verified", approx(WELLS[0]))


@slow
def test_moves_find_a_weekly_plan_that_other_starts_miss(monkeypatch):
    monkeypatch.setattr(Monitor, "without", frozenset({"shifted plans"}))
    assert ocp.solve(epidemics.load("concave-cost-weekly")).objective > 9.5e6
    monkeypatch.undo()
    assert ocp.solve(epidemics.load("concave-cost-weekly")).objective < 9.5e6


@slow
def test_a_solver_searches_again_only_when_its_plan_is_beaten():
    solver = ocp.Solver(wells())
    assert final(solver.solve()) < 0
    assert solver.solve(tilt=1.1).methods["collocation"]["starts"] == 1
    other = solver.solve(tilt=-5)
    assert final(other) > 0 and other.verdict == "verified"


@pytest.mark.parametrize("starts", [0, 201, 2.5])
def test_starts_beyond_the_limits_are_refused(starts):
    with pytest.raises(ocp.InputError, match="from 1 up to 200"):
        ocp.solve(wells(), starts=starts)


@pytest.mark.slow
def test_a_plan_of_one_step_is_searched():
    problem = ocp.Problem(end=1, discrete=True)
    problem.state("x", 0)
    problem.control("u", min=-3, max=3, guess=1)
    problem.dynamics(x="x + u")
    problem.minimize("u^2", "10 * (x^2 - 1)^2 + x")
    assert final(ocp.solve(problem, starts=12)) == approx(WELLS[0])


@pytest.mark.slow
def test_an_optimum_of_zero_is_not_told_apart_from_its_own_rounding():
    problem = ocp.Problem(end=1)
    problem.state("x", 0)
    problem.control("u")
    problem.dynamics(x="u")
    problem.minimize("u^2", "x^2")
    solution = ocp.solve(problem, starts=4, time_limit=30)
    assert (solution.local_optima, solution.methods["collocation"]["reached"]) == (approx((0,)), 4)
