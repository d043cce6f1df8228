import numpy as np
import pytest

from fitting.engine.noise import NOISES


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_residuals_carry_the_likelihood_and_its_slope(noise):
    y, mean = np.array([1.0, 5, 40, 1e6, 7]), np.array([2.5, 3, 55, 1.002e6, 7])
    residuals, slopes = noise.residuals(mean, y)
    lost = 2 * (noise.log_likelihood(y, y) - noise.log_likelihood(mean, y))
    assert residuals @ residuals == pytest.approx(lost, rel=1e-6)
    above, below = (noise.residuals(mean * (1 + step), y)[0] for step in (1e-4, -1e-4))
    assert slopes == pytest.approx((above - below) / (2e-4 * mean), rel=1e-5)
