"""Prices and sensitivities come from multipliers. Here they meet closed forms, and solving again."""

import math

import pytest

import ocp

MODELS = {
    "bounds, initial value and horizon": """
        time = { end = "T" }
        parameters = { beta = 0.5, beds = 0.1, most = 0.25, i0 = 0.01, T = 25, seed = "2 * i0" }
        states = { s = "1 - seed", i = { initial = "seed", max = "beds" } }
        controls.u = { min = 0, max = "most" }
        dynamics = { s = "-beta * (1 - u) * s * i", i = "beta * (1 - u) * s * i - 0.25 * i" }
        objective.running = "u^2 + 0.1 * i * (1 + t / T)"
    """,
    "maximising with mixed, integral and terminal limits": """
        time.end = 3
        parameters = { supply = 0.5, stock = 0.9, left = 1, value = 2 }
        states = { x = 1, y = 0 }
        controls = { u = { min = 0 }, v = {} }
        dynamics = { x = "-u * x + v", y = "u * x" }
        objective = { running = "value * y - u^2 - v^2", terminal = "x / value", maximize = true }
        constraints = { path = ["u * x <= supply"], integral = ["u <= stock"], terminal = ["x >= left + 0.5"] }
    """,
    "final values, a decision and a free end": """
        time.end = { min = 0.1, max = 10 }
        parameters = { goal = 2, cap = 0.3, haste = 1.5 }
        decisions.push = { min = 0, max = "cap" }
        states = { x = { initial = 0, final = "goal" }, v = { initial = "push", final = 0 } }
        controls.u = {}
        dynamics = { x = "v", v = "u" }
        objective = { running = "u^2", terminal = "haste * tf + x^2" }
    """,
    "discrete time, binding at the last step": """
        time = { end = 8, discrete = true }
        parameters = { growth = 1.3, cap = 3, most = 0.18, x0 = 1 }
        states.x = { initial = "x0", max = "cap" }
        controls.u = { min = 0, max = "most" }
        dynamics.x = "(growth - u) * x"
        objective.running = "u^2 * (1 + t / 4)"
    """,
    "resting on a kink": """
        time = { end = 8, discrete = true }
        parameters = { free = 1.5, fine = 1.5 }
        states.x = 2
        controls.u = {}
        dynamics.x = "1.5 * x - u"
        objective.running = "u^2 + fine * max(x - free, 0)"
    """,
    "a held control and an input": """
        time.end = 4
        parameters = { most = 0.8, later = 2 }
        inputs.target = { times = [0, 2], values = [0.5, "later"] }
        states.x = 0
        controls.u = { max = "most", hold = 1 }
        dynamics.x = "u"
        objective.running = "(x - target)^2 + 0.1 * u^2"
    """,
}
# Limit -> the parameter that sets it, and the direction in which that eases it
LIMITS = {
    "bounds, initial value and horizon": {"max of i": ("beds", 1), "max of u": ("most", 1)},
    "maximising with mixed, integral and terminal limits": {
        "u * x <= supply": ("supply", 1),
        "in total, u <= stock": ("stock", 1),
        "at the end, x >= left + 0.5": ("left", -1),
    },
    "final values, a decision and a free end": {"final value of x": ("goal", 1), "max of push": ("cap", 1)},
    "discrete time, binding at the last step": {"max of x": ("cap", 1), "max of u": ("most", 1)},
    "resting on a kink": {},
    "a held control and an input": {"max of u": ("most", 1)},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_against_solving_again(name, tmp_path):
    (tmp_path / "model.toml").write_text(MODELS[name])
    problem = ocp.load(tmp_path / "model.toml")
    solution, direct = ocp.solve(problem), ocp.solve(problem, method="collocation")
    slopes = {}
    for parameter in solution.sensitivities:
        value = solution.parameters[parameter]
        moved = ocp.solve(problem.with_values({parameter: 1.0005 * value}), method="collocation", guess=direct)
        # The trapezoidal rule takes the slope of the chord back to its start.
        bend = (moved.sensitivities[parameter] - direct.sensitivities[parameter]) / 2
        slopes[parameter] = (moved.objective - direct.objective) / (0.0005 * value) - bend
    gain = 1 if "maximising" in name else -1
    prices = {limit: gain * side * slopes[parameter] for limit, (parameter, side) in LIMITS[name].items()}
    for found in (solution, direct):
        assert found.sensitivities == pytest.approx(slopes, rel=1e-3)
        assert {limit: found.prices.get(limit) for limit in prices} == pytest.approx(prices, rel=1e-3)


@pytest.mark.slow
def test_the_price_of_a_second_order_limit_has_its_closed_form():
    """Bryson and Denham: the optimal cost is 4 / (9 limit)."""
    problem = ocp.Problem(end=1)
    limit = problem.parameter("limit", 0.1)
    problem.state("x", 0, final=0, max=limit)
    v, u = problem.state("v", 1, final=-1), problem.control("u", min=-100, max=100)
    problem.dynamics(x=v, v=u)
    problem.minimize(u**2 / 2)
    solution = ocp.solve(problem)
    assert solution.prices["max of x"] == pytest.approx(4 / (9 * 0.1**2), rel=1e-5)
    assert solution.prices.keys() == {"max of x", "final value of x", "final value of v"}


@pytest.mark.slow
@pytest.mark.parametrize("timing", [{}, {"hold": 1}, {"discrete": True}])
def test_the_price_of_a_rate_limit(timing):
    def solve(rate):
        problem = ocp.Problem(end=6, discrete=timing.get("discrete", False))
        x = problem.state("x", 0)
        u = problem.control("u", max=0.9, max_rate=problem.parameter("rate", rate), hold=timing.get("hold"))
        problem.dynamics(x=u - 0.5 * x)
        problem.minimize("(u - t^2 / 8)^2 + 0.01 * x^2")
        return ocp.solve(problem, method="collocation")

    solution = solve(0.2)
    gain = (solve(0.199).objective - solve(0.201).objective) / 0.002
    assert solution.prices["max_rate of u"] == pytest.approx(gain, rel=5e-3)
    assert math.isnan(solution.sensitivities["rate"])


def test_only_binding_limits_have_a_price(lockdown):
    assert list(lockdown.prices) == ["max of I"]
    assert lockdown.prices["max of I"] == pytest.approx(-lockdown.sensitivities["beds"])


def test_a_simulation_has_no_prices(regulator):
    with pytest.raises(ocp.InputError, match="simulated"):
        _ = ocp.simulate(regulator).prices
