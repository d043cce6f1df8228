import numpy as np
import pytest

from benchmarks import toolkits
from benchmarks.measure import Trial, errors, reference


def test_errors_are_relative_and_weighted_by_time():
    best = reference("facemask")
    fractions = np.linspace(0, 1, 401) ** 2
    controls = best.at(60 * fractions)[["xi"]].to_numpy()
    wrong = controls + 0.2 * controls.max() * (fractions[:, None] > 0.5)
    assert errors("facemask", 1.01 * best.objective, fractions, wrong) == pytest.approx((0.01, 0.1), rel=0.01)


def test_a_toolkit_is_charged_only_for_its_first_accurate_mesh():
    ladder = toolkits._climb(lambda n: Trial(n / 100, 10.0**-n, 10.0**-n), [1, 3, 5, 7, 9])
    assert list(ladder) == [1, 3, 5, 7]
    assert [toolkits._fastest(ladder, limits) for limits in toolkits.LEVELS.values()] == [0.07, 0.05]
