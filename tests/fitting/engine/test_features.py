"""Fits of models with switches, pulses, phases, jumps, algebraic variables and delays, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import erf

import fitting
import ocp

T = np.arange(1.0, 11)


@pytest.fixture
def fit(tmp_path):
    """Fit x, or what `observe` says, to y, estimating each parameter from its guess within its bounds."""

    def run(text, y, time="end = 10", observe="x", t=T, **unknowns):
        guesses = "".join(f"{name} = {guess}\n" for name, (guess, *_) in unknowns.items())
        (tmp_path / "model.toml").write_text(f"{text}\n[time]\n{time}\n[parameters]\n{guesses}")
        problem, bounds = ocp.load(tmp_path / "model.toml"), {name: each[1:] for name, each in unknowns.items()}
        options = {"starts": 1, "profile": False, "shooting": "single"}
        return fitting.fit(problem, {"t": t, "y": y}, observe={"y": observe}, estimate=bounds, **options)

    return run


SWITCHES = {
    "input": 'dynamics.x = "r * x"\ninputs.r = { times = [0, "day"], values = ["a", -0.1] }',
    "condition": 'dynamics.x = "if(t < day, a, -0.1) * x"',
    "phase": 'dynamics.x = "a * x"\nphases = [{ name = "a", end = "day" }, { name = "b", dynamics.x = "-0.1 * x" }]',
}


@pytest.mark.parametrize("text", SWITCHES.values(), ids=SWITCHES)
@pytest.mark.parametrize("day", [3.4, 6])
def test_the_day_of_a_change(fit, text, day):
    y = np.exp(0.3 * np.minimum(T, day) - 0.1 * np.maximum(T - day, 0))
    result = fit(f"states.x = 1\n{text}", y, a=(0.2, 0, 1), day=(5, 0.5, 9.5))
    assert result.values == pytest.approx({"a": 0.3, "day": day}, rel=1e-5)


def test_two_changes_between_the_same_two_observations(fit):
    text = 'states.x = 0\ndynamics.x = "r"\ninputs.r = { times = [0, "on", "off"], values = [0, 1, 3] }'
    result = fit(text, [0, 1.1, 4.1], t=[1, 2, 3], on=(1, 0.5, 1.49), off=(2, 1.5, 3), observe="x")
    assert 3 * (2 - result.values["off"]) + result.values["off"] - result.values["on"] == pytest.approx(1.1)


@pytest.mark.parametrize("centre", ["4.37", "c"])
def test_a_narrow_pulse_is_not_stepped_over(fit, centre):
    text = f'states.x = 1\ndynamics.x = "-0.1 * x + a * exp(-((t - {centre}) / 0.01)^2) * exp(-0.1 * t)"'
    y = np.exp(-0.1 * T) * (1 + 200 * 0.01 * math.sqrt(math.pi) / 2 * (1 + erf((T - 4.37) / 0.01)))
    result = fit(text, y, a=(50, 0, 1000), **({"c": (4.6, 4.1, 4.9)} if centre == "c" else {}))
    assert result.values["a"] == pytest.approx(200, rel=1e-5)


def test_a_parameter_written_as_a_fraction(fit):
    assert fit('states.x = 1\ndynamics.x = "-k * x"', np.exp(-0.3 * T), k=('"1/7"', 0, 1)).values["k"] == pytest.approx(
        0.3
    )


def test_jumps_at_the_start_on_an_observation_and_at_an_unknown_time(fit):
    text = """states.x = 1\ndynamics.x = "-0.2 * x"
jumps = [{ at = [0, 3], set.x = "x * (1 - share)" }, { at = "day", set.x = "x + 1" }]"""
    y = np.exp(-0.2 * T) * 0.6 ** (1 + (T >= 3)) + (T >= 6.3) * np.exp(-0.2 * (T - 6.3))
    assert fit(text, y, share=(0.1, 0, 1), day=(6.8, 6.01, 6.99)).values == pytest.approx({"share": 0.4, "day": 6.3})


def test_a_phase_that_sets_a_control_and_data_past_the_end(fit):
    text = """states.x = 1\ndynamics.x = "a * (1 - u) * x"\ncontrols.u = { min = 0, max = 1 }
phases = [{ name = "open", end = 2.5 }, { name = "shut", set.u = 0.5 }]"""
    y = np.exp(0.3 * np.minimum(T, 2.5) + 0.15 * np.maximum(T - 2.5, 0))
    assert fit(text, y, "end = 6", a=(0.1, 0, 1)).values["a"] == pytest.approx(0.3)


def test_a_free_phase_is_said_to_be_guessed(fit):
    text = """states.x = 1\ndynamics.x = "a * x"
phases = [{ name = "open", end = { min = 1, max = 9, guess = 4 } }, { name = "shut", dynamics.x = "0" }]"""
    result = fit(text, np.exp(0.3 * np.minimum(T, 4)), a=(0.1, 0, 1))
    assert result.values["a"] == pytest.approx(0.3) and "open.end is a decision" in result.warnings[0]


@pytest.mark.parametrize("observe", ["x", "z"])
def test_an_algebraic_variable(fit, observe):
    text = 'states.x = 0\ndynamics.x = "k * (1 + z)"\nalgebraic.z = { equation = "z * exp(z) == x", guess = 1 }'
    z = np.log1p(0.7 * T)
    result = fit(text, z if observe == "z" else z * np.exp(z), observe=observe, k=(0.3, 0, 2))
    assert result.values["k"] == pytest.approx(0.7, rel=1e-6)


def delayed_decay(k, lag, t=T):
    """x' = -k x(t - lag), from a history of 1."""
    return sum((-k * np.maximum(t - (n - 1) * lag, 0)) ** n / math.factorial(n) for n in range(40))


@pytest.mark.parametrize("lag", [0.3, 2, 2.7])
@pytest.mark.slow
def test_a_delay_and_its_rate(fit, lag):
    text = 'states.x = 1\ndynamics.x = "-k * x(t - lag)"'
    result = fit(text, delayed_decay(0.3, lag), k=(0.2, 0, 1), lag=(1.5, 0, 4))
    assert result.values == pytest.approx({"k": 0.3, "lag": lag}, rel=1e-4)


@pytest.mark.slow
def test_a_delayed_observation_and_count(fit):
    text = 'states.x = { initial = 1, history = "exp(0.3 * t)" }\ndynamics.x = "k * x"'
    assert fit(text, np.exp(0.3 * (T - 2.5)), observe="x(t - 2.5)", k=(0.1, 0, 1)).values["k"] == pytest.approx(0.3)
    counts = np.exp(0.3 * (T - 2.5)) * (1 - math.exp(-0.3)) / 0.3
    assert fit(text, counts, observe={"rate": "x(t - 2.5)"}, k=(0.1, 0, 1)).values["k"] == pytest.approx(0.3)


def test_a_delay_and_a_jump_in_discrete_time(fit):
    x = [1.0, 1.0, 1.0]
    for step in range(1, 11):
        x.append((x[-1] + 0.3 * x[-3]) / (2 if step == 4 else 1))
    text = 'states.x = 1\ndynamics.x = "x + k * x(t - 2)"\njumps = [{ at = 4, set.x = "x / 2" }]'
    assert fit(text, x[3:], "end = 10\ndiscrete = true", k=(0.1, 0, 1)).values["k"] == pytest.approx(0.3)
