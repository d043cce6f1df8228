"""Whatever depends on time alone is found, however brief it is."""

import math
import pickle

import casadi as ca
import numpy as np
import pytest
from scipy.special import i0e

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.simulation.integration import integrate
from ocp.model.stages import between, switches_on_states

ROOT_PI = math.sqrt(math.pi)


def driven(rate, end=3650):
    problem = ocp.Problem(end=end)
    problem.parameter("day", 1000.3)
    problem.state("x", 0)
    problem.dynamics(x=rate)
    return problem


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("0.5 * (tanh(t - day) - tanh(t - day - 14))", 14),
        ("0.5 * (tanh(500 * (t - day)) - tanh(500 * (t - day - 0.1)))", 0.1),
        ("exp(-((t - day) / 0.01)^2)", 0.01 * ROOT_PI),
        ("1e-20 * exp(-((t - day) / 0.01)^2)", 1e-22 * ROOT_PI),
        ("exp(-(t^2 - 2 * day * t + day^2))", ROOT_PI),
        ("exp(-(t - day)^2) + exp(-(t - 3 * day)^2)", 2 * ROOT_PI),
        ("1 / (1 + exp(-9 * (t - day))) - 1 / (1 + exp(-9 * (t - day - 2)))", 2),
        ("erf(t - day) - erf(t - day - 1)", 2),
        ("1 / cosh(3 * (t - day))^2", 2 / 3),
        ("exp(-((t - day) / 2)^8)", 4 * math.gamma(9 / 8)),
        ("exp(-20 * abs(t - day))", 0.1),
        ("exp(-(1000 * log((t + 1) / day))^2)", 1.0003 * ROOT_PI * math.exp(0.25e-6)),
        ("exp(-1e5 * sin(pi * (t - 100) / 365)^2)", 3650 * i0e(5e4)),
        ("exp(-(mod(t, 365) - 100)^2)", 10 * ROOT_PI),
        ("max(0, 1 - abs(t - day))", 1),
        ("max(0, 1 - (10 * (t - day))^2)", 0.4 / 3),
        ("if(day < t < day + 0.01, 5, 0)", 0.05),
        ("(t >= day and not t > day + 1 or t > 3649)", 2),
        ("if(t > day, exp(day - t), 0)", 1),
        ("if(mod(t, 365) < 0.5, 1, 0)", 5),
        ("if(sin(2 * pi * t / 365) > cos(0.001), 1, 0)", 3.65 / math.pi),
        ("floor(t / 1000)", 1000 + 2000 + 3 * 650),
        ("sign(t - day) - sign(t - day - 1)", 2),
    ],
)
def test_no_pulse_is_stepped_over(rate, area):
    problem = driven(rate)
    problem.minimize(rate)
    run = integrate(compile_problem(problem))
    assert (run.states(3650)[0, 0], run.objective) == pytest.approx((area, area), rel=2e-7, abs=0)


def test_a_pulse_in_the_cost_alone_and_at_a_chosen_day():
    problem = driven(0)
    chosen = problem.decision("chosen", min=0, max=3000)
    problem.minimize(ca.exp(-((problem.t - chosen) ** 2)))
    model = compile_problem(problem)
    for day in (77.7, 2900):
        assert integrate(model, p=np.array([0, day, 3650])).objective == pytest.approx(ROOT_PI)


@pytest.mark.parametrize(
    "rate", ["-x", "exp(-0.03 * t)", "1 + 0.3 * cos(2 * pi * t / 365)", "t^2", "tanh(t - 380) - tanh(t - 394)"]
)
def test_slow_formulas_need_no_marks(rate):
    model = compile_problem(driven(rate, 365))
    assert (len(model.time_marks()), len(model.breaks())) == (0, 0)


def test_breaks_follow_the_parameters_and_any_end():
    problem = driven("rate + if(mod(t, 7) < 5, 1, 0)", 13)
    problem.input("rate", [0, "day", "day + 1"], [1, 2, 3])
    model = compile_problem(problem).with_parameters({"day": 2.5})
    assert model.breakpoints.tolist() == model.breaks().tolist() == [2.5, 3.5, 5, 7, 12]
    assert pickle.loads(pickle.dumps(model)).breaks(end=20).tolist() == [2.5, 3.5, 5, 7, 12, 14, 19]
    assert (model.timing_parameters, model.structural, model.features) == (("day",), (), set())


def test_between_two_switches_a_model_is_smooth():
    problem = driven("if(t < s, 1, 2) + 10 * abs(t - 5) + if(t - s - 1 > 0, 100, 0) + (t > s + 1)", 10)
    problem.decision("s", min=0, max=4)
    model = compile_problem(problem)
    assert (model.features, model.breakpoints.tolist()) == ({"chosen times"}, [5])
    times = model.switch_times(model.p).full().ravel()
    assert sorted(times) == [2, 3, 5]
    assert float(between(model, 2.5).dynamics(9, 0, [], model.p)) == 2 - 40
    assert float(between(model, 2.5, among=times == 2).dynamics(0, 0, [], model.p)) == 2 + 50


def test_chosen_times_of_an_input_start_and_stay_in_order():
    problem = driven("rate", 10)
    for name in "ab":
        problem.decision(name, min=0, max=10)
    problem.input("rate", [0, "a", "b"], [0, 1, 0])
    model = compile_problem(problem)
    assert model.p[1] < model.p[2]
    assert float(model.terminal.function(0, [0, 5, 4, 10])) == 1


@pytest.mark.parametrize(
    ("rate", "found"),
    [("if(x > 1, 0, 1)", True), ("floor(x)", True), ("if(t > 1, x, max(x, 1))", False), ("by_level(u, 1, 3)", False)],
)
def test_switches_on_states_are_told_from_others(rate, found):
    problem = driven(rate)
    problem.control("u", levels=[0, 1])
    assert switches_on_states(compile_problem(problem)) is found
