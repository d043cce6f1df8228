"""Small problems with closed forms, one for each thing that a model may ask of a transcription."""

import numpy as np
import pytest
from pytest import approx

import ocp
from ocp.model.simulation.integration import integrate

CLOSED_FORMS = {
    "a decision and no control": (
        """time = { end = 1 }
        decisions = { k = {} }
        states = { x = 0 }
        dynamics = { x = "k" }
        objective = { running = "(x - 1)^2" }""",
        1 / 4,
    ),
    "an initial value that is a decision": (
        """time = { end = 1 }
        decisions = { a = {} }
        states = { x = { initial = "a", final = 1 } }
        controls = { u = {} }
        dynamics = { x = "u" }
        objective = { running = "u^2", terminal = "a^2" }""",
        1 / 2,
    ),
    "a free initial state": (
        """time = { end = 1 }
        states = { x = {} }
        dynamics = { x = "0" }
        objective = { running = "(x - t)^2" }""",
        1 / 12,
    ),
    "an equality along the path": (
        """time = { end = 1 }
        states = { x = 0, y = 0 }
        controls = { a = {}, b = {} }
        dynamics = { x = "a", y = "b" }
        objective = { terminal = "3 * x + 4 * y", maximize = true }
        constraints = { path = ["a^2 + b^2 == 1"] }""",
        5,
    ),
    "the least peak, which is at the start": (
        """time = { end = 1 }
        decisions = { peak = {} }
        states = { x = 2 }
        controls = { u = {} }
        dynamics = { x = "u - x" }
        objective = { running = "u^2", terminal = "peak" }
        constraints = { path = ["x <= peak"] }""",
        2,
    ),
    "held controls with a limit on their change": (
        """time = { end = 2 }
        states = { x = 0 }
        controls = { u = { hold = 1, max_rate = 0.5 } }
        dynamics = { x = "u" }
        objective = { running = "(u - t)^2" }""",
        2 * (1 / 12 + 1 / 16),
    ),
    "held controls in discrete time": (
        """time = { end = 4, discrete = true }
        states = { x = 0 }
        controls = { u = { hold = 2 } }
        dynamics = { x = "x + u" }
        objective = { running = "(u - t)^2" }""",
        1,
    ),
    "a free final time beyond breakpoints": (
        """time = { end = { min = 0.1, max = 20, guess = 0.5 } }
        inputs = { speed = { times = [0, 1, 2, 9], values = [1, 2, 4, 1] } }
        states = { x = { initial = 0, final = 5 } }
        controls = { u = { min = 0, max = 1 } }
        dynamics = { x = "speed * u" }
        objective = { terminal = "tf" }""",
        2.5,
    ),
    "a free final time before breakpoints": (
        """time = { end = { min = 0.1, max = 20, guess = 12 } }
        inputs = { speed = { times = [0, 1, 2, 9], values = [1, 2, 4, 1] } }
        states = { x = { initial = 0, final = 2 } }
        controls = { u = { min = 0, max = 1 } }
        dynamics = { x = "speed * u" }
        objective = { terminal = "tf" }""",
        1.5,
    ),
    "a switch on a breakpoint": (
        """time = { end = 3 }
        inputs = { price = { times = [0, 1.1], values = [2, 0.5] } }
        states = { x = 0 }
        controls = { u = { min = 0, max = 1 } }
        dynamics = { x = "u" }
        objective = { running = "price * u", terminal = "-x" }""",
        -0.95,
    ),
    "a speed limit": (
        """time = { end = { min = 0.1, max = 10 } }
        states = { x = { initial = -1, final = 0 }, v = { initial = 0, final = 0, max = 0.5 } }
        controls = { u = { min = -1, max = 1 } }
        dynamics = { x = "v", v = "u" }
        objective = { terminal = "tf" }""",
        2.5,
    ),
    "a concave cost": (
        """time = { end = 3 }
        states = { x = 0 }
        controls = { u = { min = 0, max = 1 } }
        dynamics = { x = "u" }
        objective = { running = "2 * u - u^2 - x" }""",
        -2,
    ),
    "an unstable model whose simulation explodes": (
        """time = { end = 40 }
        states = { x = 1 }
        controls = { u = {} }
        dynamics = { x = "x + u" }
        objective = { running = "x^2 + u^2" }""",
        1 + 2**0.5,
    ),
    "a stiff model": (
        """time = { end = 1 }
        states = { x = 1, y = 0 }
        controls = { u = {} }
        dynamics = { x = "y", y = "1e7 * (u - y)" }
        objective = { running = "x^2 + u^2" }""",
        np.tanh(1),
    ),
}


@pytest.mark.parametrize("case", CLOSED_FORMS)
def test_closed_forms(solve, case):
    text, objective = CLOSED_FORMS[case]
    assert solve(text).objective == approx(objective, rel=1e-6)


def test_a_start_on_a_saddle_is_left(solve):
    found = solve("""
        time = { end = 3 }
        states = { x = 0 }
        controls = { u = { min = -1, max = 1 } }
        dynamics = { x = "u" }
        objective = { running = "u^2 - x^2" }
    """)
    # Pushing at full strength throughout already costs 3 - 9.
    assert found.objective < -6


def test_a_weekly_policy_keeps_its_cap_within_the_weeks(standard, solve):
    text = """
        time = { end = 70 }
        states = { s = 0.99, i = { initial = 0.01, max = 0.1 } }
        controls = { u = { min = 0, max = 0.6, hold = 7 } }
        dynamics = { s = "-0.5 * (1 - u) * s * i", i = "0.5 * (1 - u) * s * i - 0.25 * i" }
        objective = { running = "u^2" }
    """
    found, t = solve(text), np.linspace(0, 70, 7001)
    assert np.ptp(found.controls(t[:-1]).reshape(10, -1), axis=1) == approx(0, abs=1e-14)
    assert integrate(standard(text).original, found.controls).states(t)[:, 1].max() == approx(0.1, abs=5e-7)


@pytest.mark.parametrize("method", ["collocation", "shooting"])
def test_a_limit_that_binds_only_as_a_period_begins(tmp_path, method):
    """Each u is c / x at the start of its period, so the optimum is c / 2 + c / (2 - c / 2)."""
    (tmp_path / "model.toml").write_text("""
        time = { end = 2 }
        states = { x = 2 }
        controls = { u = { min = 0, hold = 1 } }
        dynamics = { x = "-u" }
        objective = { running = "-u" }
        constraints = { path = ["u * x <= 1"] }
    """)
    solution = ocp.solve(ocp.load(tmp_path / "model.toml"), method=method)
    assert (solution.verdict, solution.objective) == ("checked", approx(-1 / 2 - 2 / 3))
    assert solution.prices["u * x <= 1"] == approx(1 / 2 + 2 / 1.5**2, rel=1e-5)
    assert solution._trajectory.costates([0.5, 0.99, 1.01])[:, 0] == approx([4 / 9, 4 / 9, 0], abs=1e-6)


def test_a_limit_that_is_touched_inside_a_period_passes_the_checks():
    """Its multiplier must weigh I at the touch, and not on average over an interval."""
    problem = ocp.Problem(end=70)
    s, i, u = problem.state("S", 1e6), problem.state("I", 1e4), problem.control("u", min=0, max=0.6, hold=14)
    problem.dynamics(S=-0.4 * s * i / 1e6, I=0.4 * s * i / 1e6 - (0.2 + u) * i)
    problem.constrain(path="u * I <= 500")
    problem.minimize("u^2 + 1e-5 * I")
    solution = ocp.solve(problem, method="collocation", starts=1)
    assert solution.verdict == "checked" and solution.prices["u * I <= 500"] > 0


@pytest.mark.slow
def test_a_large_model_gets_sharp_controls_from_a_coarse_mesh(solve):
    gains = np.linspace(1.1, 3, 40)
    found = solve(
        "[time]\nend = 1\n[states]\n"
        + "".join(f"x{k} = 0\n" for k in range(40))
        + "[controls]\n"
        + "".join(f"u{k} = {{ max = 1 }}\n" for k in range(40))
        + "[dynamics]\n"
        + "".join(f'x{k} = "u{k}"\n' for k in range(40))
        + '[objective]\nrunning = "{}"'.format(" + ".join(f"u{k}^2 / 2 - {a} * x{k}" for k, a in enumerate(gains)))
    )
    t = np.linspace(0, 1, 501)
    assert found.controls(t) == approx(np.minimum(1, np.outer(1 - t, gains)), abs=1e-5)
    assert found.junctions == approx(1 - 1 / gains, abs=1e-5)


def test_a_touch_point_is_a_junction(solve):
    found = solve("""
        time = { end = 1 }
        states = { x = { initial = 0, final = 0, max = 0.2 }, v = { initial = 1, final = -1 } }
        controls = { u = {} }
        dynamics = { x = "v", v = "u" }
        objective = { running = "u^2 / 2" }
    """)
    assert (found.objective, found.junctions) == (approx(2.24), approx([0.5]))


def test_a_free_horizon_guessed_far_too_short_costs_few_iterations(solve):
    found = solve("""
        time = { end = { min = 0.01 } }
        states = { x = { initial = 0, final = 10 }, v = 0 }
        controls = { angle = {} }
        dynamics = { x = "v * sin(angle)", v = "10 * cos(angle)" }
        objective = { terminal = "tf" }
    """)
    assert found.objective == approx(np.pi**0.5, rel=1e-7)
    assert found.iterations < 100


@pytest.mark.slow
def test_a_rate_limited_policy_follows_a_cap_without_ringing(standard, solve):
    text = """
        time = { end = 100 }
        states = { s = 0.99, i = { initial = 0.01, max = 0.1 } }
        controls = { u = { min = 0, max = 0.6, max_rate = 0.06 } }
        dynamics = { s = "-0.5 * (1 - u) * s * i", i = "0.5 * (1 - u) * s * i - 0.25 * i" }
        objective = { running = "u^2" }
    """
    found, t = solve(text), np.linspace(0, 100, 10001)
    (s, i), u = integrate(standard(text).original, found.controls).states(t).T, found.controls(t)[:, 0]
    on_cap = (i > 0.1 - 1e-7) & (u > 1e-3)
    assert i.max() == approx(0.1, abs=2e-7) and on_cap.sum() > 100
    assert u[on_cap] == approx(1 - 0.5 / s[on_cap], abs=2e-3)
    assert np.abs(np.diff(u)).max() <= 0.06 * 0.01 * (1 + 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["collocation", "shooting"])
def test_a_long_table_with_a_parameter_in_it(method):
    targets = np.sin(np.arange(30.0))
    problem = ocp.Problem(end=30)
    problem.parameter("last", 2)
    problem.input("target", range(30), [*targets[:-1], "last"])
    problem.state("x", 0)
    problem.control("u")
    problem.dynamics(x="u")
    problem.minimize("(u - target)^2 / 2", "x")
    solver = ocp.Solver(problem, method=method)
    for last in (2, 3):
        assert solver.solve(last=last).objective == approx(targets[:-1].sum() + last - 15, rel=1e-9)
