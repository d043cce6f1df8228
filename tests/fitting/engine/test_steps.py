import numpy as np
import pytest

import ocp
from fitting.engine.dynamics import ModelPredictor
from fitting.engine.equations import FitEquations
from fitting.engine.mesh import Schedule
from fitting.engine.steps import ModelSteps
from ocp.model.compiling.compiler import compile_problem


def test_steps_converge_at_fifth_order_and_derivatives_are_exact():
    problem = ocp.Problem(end=10)
    problem.parameter("r", 1)
    problem.state("x", 0.01)
    problem.dynamics(x="r * x * (1 - x)")
    problem.observe(y="x")
    steps = ModelSteps(FitEquations(compile_problem(problem), ["r"], [], [False], {}))
    predictor = ModelPredictor(steps, Schedule(np.zeros(1, int), np.array([5.0]), np.zeros(1)))
    exact, rate = 1 / (1 + 99 * np.exp(-5)), np.ones(1)
    errors = [abs(predictor.values(rate, level)[0] - exact) for level in (3, 4)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(5, abs=0.15)
    for level in (4, predictor.finest):
        assert predictor.slopes(rate, level)[0, 0] == pytest.approx(5 * exact * (1 - exact), rel=1e-7)
