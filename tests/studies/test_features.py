"""Sweeps and comparisons of models with jumps, phases, algebraic variables, delays and levels."""

import pytest
from pytest import approx

import ocp

BASE = """
time.end = 1
parameters.a = 1
states.x = 1
objective = { running = "u^2", terminal = "x^2" }
"""
FREE = "controls.u = { min = 0, max = 9 }\n"
# Each with its optimal objective and its cost of control, by a
MODELS = {
    "delay": (FREE + 'dynamics.x = "-u(t - a / 4)"', lambda a: (1 / (2 - a / 4), (1 - a / 4) / (2 - a / 4) ** 2)),
    "algebraic": (
        FREE + 'algebraic.z = { equation = "exp(z) == exp(a * u)" }\ndynamics.x = "-z"',
        lambda a: (1 / (1 + a**2), a**2 / (1 + a**2) ** 2),
    ),
    "jump": (
        FREE + 'dynamics.x = "-u"\njumps = [{ at = 0.5, set = { x = "x + a" } }]',
        lambda a: ((1 + a) ** 2 / 2, (1 + a) ** 2 / 4),
    ),
    "phases": (
        FREE + 'dynamics.x = "-u"\nphases = [{ name = "wait", end = "a / 4", set = { u = 0 } }, { name = "act" }]',
        lambda a: (1 / (2 - a / 4), (1 - a / 4) / (2 - a / 4) ** 2),
    ),
    "levels": (
        'controls.u = { levels = [0, 0.6], hold = 1 }\ndynamics.x = "-a * u"',
        lambda a: (0.36 + (1 - 0.6 * a) ** 2, 0.36),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_sweep_and_compare(name, tmp_path):
    text, known = MODELS[name]
    (tmp_path / "model.toml").write_text(BASE + text)
    problem, verdict = ocp.load(tmp_path / "model.toml"), "checked" if name == "levels" else "verified"
    (strategy,) = ocp.compare(problem).strategies
    assert (strategy.objective, strategy.outcomes["cost"]) == approx(known(1), rel=1e-5) and strategy.verdict == verdict
    for run in ocp.sweep(problem, {"a": [1, 2]}).runs:
        assert (run.objective, run.control_cost) == approx(known(run.parameters["a"]), rel=1e-5)
        assert run.verdict == verdict and list(run.totals) == ["u"]
