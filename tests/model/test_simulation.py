"""The simulator against closed forms: jumps, phases, algebraic variables and delays."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.simulation.history import with_delayed
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.model.simulation.totals import outcome_totals
from ocp.numerics.piecewise import Piecewise


def one_state(rate, end, initial=1, discrete=False, **keys):
    problem = ocp.Problem(end=end, discrete=discrete)
    problem.state("x", initial, **keys)
    problem.dynamics(x=rate)
    return problem


def run(problem, *arguments, **keys):
    return integrate(compile_problem(problem), *arguments, **keys)


def last(trajectory):
    return trajectory.states(trajectory.end)[0]


def test_jumps_use_the_values_just_before_and_add_their_cost():
    problem = one_state("-0.1 * x", 30)
    problem.state("v", 0)
    problem.dynamics(v=0)
    problem.jump([10, 20], {"x": "x / 2", "v": "v + x / 2"}, cost="3 * x")
    result, before = run(problem), [math.exp(-1), math.exp(-2) / 2]
    assert result.states([10, 20], left=True)[:, 0] == pytest.approx(before, rel=1e-9)
    assert result.states(10)[0] == pytest.approx([before[0] / 2] * 2, rel=1e-9)
    assert last(result) == pytest.approx([math.exp(-3) / 4, sum(before) / 2], rel=1e-9)
    assert result.objective == pytest.approx(3 * sum(before), rel=1e-9)


@pytest.mark.parametrize("discrete", [False, True])
def test_jumps_happen_at_both_ends_in_order_and_not_outside(discrete):
    problem = one_state("x" if discrete else 0, 5, discrete=discrete)
    problem.jump([-1, 0, 5, 6], {"x": "x + 1"})
    problem.jump(5, {"x": "10 * x"})
    problem.minimize(terminal="x")
    result = run(problem)
    assert result.states([0, 4, 5])[:, 0] == pytest.approx([2, 2, 30])
    assert (result.states(5, left=True)[0, 0], result.objective) == pytest.approx((2, 30))


def test_phases_set_controls_parameters_dynamics_and_costs():
    problem = one_state("(growth - u) * x", 10)
    problem.parameter("r", 0.1)
    problem.parameter("growth", "2 * r")
    problem.control("u", min=0, max=1)
    problem.minimize("u")
    problem.phase("free", end={"min": 1, "max": 5})
    problem.phase("shut", duration=2, set={"u": 0.9, "r": "r / 2"}, running="10 * u")
    problem.phase("after", dynamics={"x": "-u * x"})
    model = compile_problem(problem)
    for start in (1.0, 3.7):
        result = integrate(model, np.array([0.3]), p=np.array([0.1, start, 10]))
        assert last(result)[0] == pytest.approx(math.exp(-0.1 * start - 0.8 * 2 - 0.3 * (8 - start)), rel=1e-9)
        assert result.objective == pytest.approx(0.3 * 8 + 18)
        assert result.controls([start - 0.1, start, start + 2])[:, 0] == pytest.approx([0.3, 0.9, 0.3])


def test_an_algebraic_variable_follows_its_equation_across_steps_of_a_control():
    problem = one_state("-z", 3)
    problem.control("u")
    problem.algebraic("z", "z * exp(z) == x + u * t")
    controls = Piecewise.steps([0, 1, 3], [[0], [2]])
    result, x = run(problem, controls), [1.0]
    for span, u in (((0, 1), 0), ((1, 3), 2)):
        x = solve_ivp(lambda t, x, u=u: -lambertw(x + u * t).real, span, x, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    assert last(result) == pytest.approx(x, rel=1e-8)
    t = np.linspace(0, 3, 31)
    u, z = result.controls(t).T
    assert z == pytest.approx(lambertw(result.states(t)[:, 0] + u * t).real, abs=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("keys", "sign"), [({"min": 0}, 1), ({"max": 0}, -1)])
def test_bounds_choose_the_root_in_any_unit(unit, keys, sign):
    problem = one_state(f"z / {unit}", 1)
    problem.algebraic("z", f"(z / {unit})^2 == x", **keys)
    assert last(run(problem))[0] == pytest.approx((1 + sign / 2) ** 2, rel=1e-8)


@pytest.mark.slow
def test_an_equation_that_loses_its_root_stops_the_simulation_there():
    problem = one_state(-1, 2)
    problem.algebraic("z", "z^2 == x", guess=1)
    with pytest.raises(IntegrationError, match="determine") as caught:
        run(problem)
    assert caught.value.time == pytest.approx(1, abs=1e-3)


def delayed_growth(rate, lag, t):
    """x' = rate x(t - lag) with x = 1 before the start, by the method of steps."""
    terms = range(1, min(int(t / lag + 1), 150) + 1)
    return 1 + sum((rate * (t - (k - 1) * lag)) ** k / math.factorial(k) for k in terms)


@pytest.mark.parametrize(("rate", "lag", "end"), [(-1, 1, 6), (0.02, 5.2, 365), (0.02, 0.013, 365), (-0.3, 40, 30)])
def test_a_delay_of_any_length(rate, lag, end):
    result = run(one_state(f"{rate} * x(t - {lag})", end))
    assert last(result)[0] == pytest.approx(delayed_growth(rate, lag, end), rel=1e-8)
    assert len(result.states.edges) < 200


def test_a_delay_of_zero_is_none():
    problem = one_state("-x(t - tau)", 3)
    problem.parameter("tau", 0)
    assert last(run(problem))[0] == pytest.approx(math.exp(-3), rel=1e-8)


def test_two_delays_that_do_not_divide_each_other_with_a_history_in_time():
    rate = f"-0.5 * exp(-0.2) * x(t - 2) + 0.4 * exp(-0.1 * {math.pi}) * x(t - pi)"
    assert last(run(one_state(rate, 20, history="exp(-0.1 * t)")))[0] == pytest.approx(math.exp(-2), rel=1e-8)


def test_the_error_with_a_delay_falls_with_the_tolerance():
    problem, exact = one_state("-x(t - 0.7)", 9), delayed_growth(-1, 0.7, 9)
    for tolerance in (1e-5, 1e-8, 1e-11):
        assert abs(last(run(problem, tolerance=tolerance))[0] - exact) < 30 * tolerance


def test_a_delayed_control_has_its_history_and_then_what_phases_set():
    problem = one_state("u(t - 2.5)", 10, 0)
    problem.control("u", history=4)
    problem.phase("first", end=1, set={"u": 100})
    problem.phase("second")
    model = compile_problem(problem)
    result = integrate(model, Piecewise.steps([0, 3, 10], [[1], [2]]))
    assert last(result)[0] == pytest.approx(4 * 2.5 + 100 + 2 + 2 * 4.5)
    t = np.linspace(0.01, 9.99, 40)
    assert with_delayed(model, result.states, result.controls, model.p)(t) == pytest.approx(result.controls(t))


def test_a_delayed_definition_sees_the_inputs_phases_and_jumps_of_its_own_time():
    problem = one_state("made(t - 2)", 10, 0)
    problem.state("y", 1)
    problem.dynamics(y=0)
    problem.parameter("k", 1)
    problem.input("w", [0, 1], [1, 2])
    problem.define("made", "k * w * y")
    problem.phase("a", end=3)
    problem.phase("b", set={"k": 5})
    problem.jump(6, {"y": 3})
    assert last(run(problem))[0] == pytest.approx(3 * 1 + 2 * 2 + 3 * 10 + 2 * 30)


def test_a_delayed_algebraic_variable_solves_its_equation_before_the_start():
    problem = one_state("z(t - 1)", 1, 10)
    problem.algebraic("z", "z^3 + z == x")
    assert last(run(problem))[0] == pytest.approx(12)


def test_discrete_time_with_a_delay_and_an_algebraic_variable():
    problem = one_state("x + z", 10, discrete=True, history=0)
    problem.algebraic("z", "2 * z == 2 * x(t - 1)")
    model = compile_problem(problem)
    result = integrate(model)
    assert result.states(np.arange(11))[:, 0] == pytest.approx([1, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89])
    again = with_delayed(model, result.states, result.controls, model.p)
    assert again.coefficients == pytest.approx(result.controls.coefficients)


def test_many_short_pieces_are_as_accurate_as_few():
    problem = one_state("-u * x", 10)
    problem.control("u")
    problem.minimize("u * x")
    levels = np.random.default_rng(0).uniform(0, 0.4, (300, 1))
    result = run(problem, Piecewise.steps(np.linspace(0, 10, 301), levels))
    left = math.exp(-10 * levels.mean())
    assert (last(result)[0], result.objective) == pytest.approx((left, 1 - left), rel=1e-10)


def test_a_switch_on_a_state():
    assert last(run(one_state("if(x < 2, x, 1)", 3)))[0] == pytest.approx(5 - math.log(2), rel=1e-7)


@pytest.mark.slow
def test_a_switch_that_chatters_is_named():
    with pytest.raises(IntegrationError, match="back and forth") as caught:
        run(one_state("if(x < 2, x, -1)", 3))
    assert caught.value.time == pytest.approx(math.log(2), abs=1e-3)


def test_a_control_at_rest_where_an_equation_is_infinitely_steep():
    problem = one_state("-z", 1)
    problem.control("u", min=0, max=1)
    problem.algebraic("z", "z == (1 - sqrt(u)) * x")
    assert last(run(problem))[0] == pytest.approx(math.exp(-1), rel=1e-8)


@pytest.mark.parametrize(("discrete", "totals"), [(False, [50, math.sqrt(math.pi) / 100]), (True, [45, 1])])
def test_outcomes_are_added_up(discrete, totals):
    problem = one_state("x + 1" if discrete else 1, 10, 0, discrete)
    problem.outcome("burden", "x")
    problem.outcome("cost", "exp(-(100 * (t - 3))^2)")
    model = compile_problem(problem)
    assert list(outcome_totals(model, integrate(model)).values()) == pytest.approx(totals, rel=1e-8)


def test_a_brief_spike_of_a_state_is_not_lost_in_a_delay():
    problem = one_state("spike(t - 30)", 100, 0)
    problem.state("spike", 0)
    problem.dynamics(spike="200 * (exp(-((t - 12.9) / 0.05)^2) - spike)")
    assert last(run(problem))[0] == pytest.approx(0.05 * math.sqrt(math.pi), rel=1e-7)


def test_a_control_that_all_but_balances_an_inflow():
    problem = one_state("0.3 - u", 10, 0)
    problem.control("u")
    result = run(problem, Piecewise.lines([0, 10], [[0.3], [0.3 + 1e-9]]))
    assert (last(result)[0], len(result.states.edges)) == (pytest.approx(-5e-9, rel=1e-5), 2)
