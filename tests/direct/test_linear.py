import numpy as np
import pytest

from ocp.direct.nlp.linear import SaddleSystem
from ocp.numerics.arrays import quiet


def loaded(hessian, jacobian):
    n, m = len(hessian), len(jacobian)
    dense = np.block([[hessian, jacobian.T], [jacobian, np.zeros((m, m))]])
    system = SaddleSystem(*np.nonzero(dense), n, m)
    system.load(dense[system.rows, system.columns], np.zeros(m))
    return system, dense


def solved(system, right):
    with quiet():
        return system.corrected(system.solve_roughly(right), right)


@pytest.mark.parametrize("seed", range(8))
def test_solutions_and_inertia_are_those_of_dense_algebra(seed):
    random = np.random.default_rng(seed)
    hessian = random.normal(size=(12, 12)) * (random.random((12, 12)) < 0.15)
    jacobian = np.eye(7, 12) + random.normal(size=(7, 12)) * (random.random((7, 12)) < 0.3)
    system, dense = loaded(hessian + hessian.T + np.diag(np.arange(12) >= 7), jacobian)
    right = random.normal(size=19)
    assert system.negative_eigenvalues() == (np.linalg.eigvalsh(dense) < 0).sum()
    assert solved(system, right) == pytest.approx(np.linalg.solve(dense, right), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("curvature", [1e-4, 1e-8, 1e-12])
def test_a_variable_with_tiny_curvature_takes_its_whole_step(curvature):
    # The second variable only drives the first, on which nothing depends. The third is ordinary.
    system, _ = loaded(np.diag([0, curvature, 1]), np.array([[1.0, -1, 0]]))
    assert solved(system, np.array([0, curvature, 1, 0]))[:3] == pytest.approx([1, 1, 1], rel=1e-6)


def test_contradictory_rows_have_no_solution():
    system, _ = loaded(np.eye(2), np.array([[1.0, 1], [1, 1]]))
    assert solved(system, np.array([0.0, 0, 1, 2])) is None
