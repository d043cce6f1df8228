import numpy as np
from pytest import approx

import ocp
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Multipliers, Trajectory
from ocp.pontryagin.conditions import conditions_of
from ocp.pontryagin.regret import pieces_for, step_regret


def test_two_controls_that_should_swap_in_the_middle_of_a_step(standard):
    problem = ocp.Problem(end=3)
    problem.state("x", 0)
    problem.control("u", min=0, max=1)
    problem.control("v", min=0, max=1)
    problem.dynamics(x="u + v")
    problem.minimize(running="(t - 5) * u - (t + 2) * v", terminal="0 * x")
    problem.constrain(path="u + v <= 1")
    model, edges = standard(problem).model, np.arange(4.0)
    nothing = Piecewise.steps(edges, np.zeros((3, 1)))
    prices = Multipliers(Piecewise.steps(edges, [[4.5], [3.5], [4.5]]), nothing, np.zeros(0), np.zeros(0))
    plan = Trajectory(nothing, Piecewise.steps(edges, [[1, 0], [0.5, 0.5], [0, 1]]), model.p, 0.0, nothing, prices)
    regret, sharp = step_regret(conditions_of(model), plan, np.array([True, True]), np.ones(2))
    # Half of the supply goes to the worse use, which is worse by 2 |t - 1.5|.
    assert regret.sum(axis=1) == approx([0, 0.25, 0], abs=6e-3)
    assert 2.1 <= sharp.multipliers.path(0.1).item() <= 4.9


def test_steps_are_split_where_they_lose_most():
    regret = np.array([0, 1e-9, 8e-6, 1e-6])
    pieces = pieces_for(regret, 2e-6)
    assert pieces[:2].tolist() == [1, 1] and pieces[2] > pieces[3] > 1
    assert (regret / pieces**2).sum() < 2e-6
