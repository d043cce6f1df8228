import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from ocp.numerics.banded import BandedLu
from ocp.numerics.reduction import Reduction


@pytest.mark.parametrize("controls_per_block", [1, 9])
def test_against_dense_algebra(controls_per_block):
    random, size, count = np.random.default_rng(0), 6, 4
    block = np.arange(size * count) // size
    own, earlier = block[:, None] == block, (block[:, None] == block + 1) & (np.arange(size * count) % size > 3)
    a = random.normal(size=own.shape) * (own | earlier) + 5 * np.eye(len(own))
    b = random.normal(size=(len(a), count * controls_per_block))
    b *= block[:, None] == np.arange(b.shape[1])[::-1] // controls_per_block
    w, mixed, rows = (
        random.normal(size=a.shape) * own,
        random.normal(size=b.shape) * (b != 0),
        random.normal(size=(12, len(a))),
    )
    w += w.T
    motion, z = Reduction(sparse.csr_array(a), sparse.csr_array(b), size * np.arange(count + 1)), -np.linalg.solve(a, b)
    assert motion.solve(b[:, 0]) == approx(-z[:, 0])
    assert motion.solve_transposed(rows[0]) == approx(np.linalg.solve(a.T, rows[0]))
    for some in (rows[:1], rows):
        assert motion.jacobian(sparse.csr_array(some)) == approx(some @ z)
    found = motion.hessian(sparse.csr_array(w), sparse.csr_array(mixed), lambda: False)
    assert found == approx(z.T @ w @ z + z.T @ mixed + mixed.T @ z, abs=1e-5)
    assert motion.upstream(np.array([size + 1])).tolist() == list(range(2 * size))


def test_a_band_with_a_long_row():
    matrix = 4 * np.eye(60) + np.eye(60, k=1) + np.eye(60, k=-1)
    matrix[7], matrix[:, 7] = 1, 1
    rows, columns = matrix.nonzero()
    right = np.arange(60.0)
    assert BandedLu(rows, columns, 60).factorise(matrix[rows, columns])(right) == approx(np.linalg.solve(matrix, right))
