import datetime

import numpy as np
import pytest

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.restarting import restarted
from ocp.model.simulation.integration import integrate, integrate_with_totals
from ocp.numerics.piecewise import Piecewise

BASE = """
time = { end = 2021-01-31, start_date = 2021-01-01 }
states = { S = 0.99, I = { initial = 0.01, max = 0.05 } }
controls.u = { min = 0, max = 1 }
inputs.beta = { times = [2021-01-01, 2021-01-20], values = [0.5, 0.3] }
"""
PLAIN = 'dynamics = { S = "-beta * (1 - u) * S * I", I = "beta * (1 - u) * S * I - 0.1 * I" }\n'
STEPS = 'dynamics = { S = "S - beta * (1 - u) * S * I", I = "0.9 * I + beta * (1 - u) * S * I / tf" }'
FEATURES = {
    "inputs": PLAIN,
    "jumps": PLAIN + 'jumps = [{ at = [5, 2021-01-13, 2021-01-25], set.S = "0.9 * S" }]',
    "phases": PLAIN + 'phases = [{ name = "a", end = 4 }, { name = "b", duration = 15, set.u = 0.6 }, { name = "c" }]',
    "delays": 'dynamics = { S = "-beta * (1 - u(t - 14)) * S * I", I = "beta * S(t - 3.3) * I(t - 3.3) - 0.1 * I" }',
}


@pytest.mark.parametrize("text", FEATURES.values(), ids=FEATURES)
def test_a_restart_ends_where_the_whole_run_does(tmp_path, text):
    (tmp_path / "model.toml").write_text(BASE + text)
    problem = ocp.load(tmp_path / "model.toml")
    run = integrate(compile_problem(problem), Piecewise.steps([0, 3, 9, 30], [[0.2], [0.5], [0.0]]))
    later = compile_problem(restarted(problem, run, 12))
    assert (later.start, later.end, later.start_date) == (12, 30, datetime.date(2021, 1, 13))
    assert integrate(later).states(30) == pytest.approx(run.states(30), rel=1e-6)


@pytest.mark.parametrize(
    "text",
    [*(BASE + text for text in FEATURES.values()), BASE.replace("time = {", "time = { discrete = true,") + STEPS],
    ids=[*FEATURES, "discrete"],
)
def test_a_run_that_stops_early_is_the_beginning_of_the_whole(tmp_path, text):
    (tmp_path / "model.toml").write_text(text)
    model, controls = compile_problem(ocp.load(tmp_path / "model.toml")), Piecewise.steps([0, 9, 30], [[0.2], [0.5]])
    part, t = integrate(model, controls, until=12), np.arange(13)
    assert part.end == 12 and part.states(t) == pytest.approx(integrate(model, controls).states(t), rel=1e-8)


def test_limits_carry_over(epidemic):
    problem = epidemic(cap=2000, max_rate=0.1)
    problem.constrain(integral="u <= 20")
    run = integrate(compile_problem(problem), np.array([0.3]))
    later = compile_problem(restarted(problem, run, 30, spent=[9]))
    assert integrate_with_totals(later, np.array([0.1]))[1] == pytest.approx([9 + 0.1 * 70])
    assert float(later.control_ends.values(later.p)[0]) == 0.3
    assert later.x0[1] > 2000 and later.path.labels == ("I <= 2000.0",)
