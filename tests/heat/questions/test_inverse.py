import math

import numpy as np
import pytest
from scipy import special
from scipy.optimize import lsq_linear

import heat


@pytest.mark.slow
def test_the_papers_literal_problem_has_no_exact_answer():
    result = heat.starting_field(heat.Shipment(transfer=math.inf), tol=2e-3)
    assert result.misfit_max == pytest.approx(70)
    assert result.misfit_rms > 30
    start = result.maps.temperature[0]
    assert (start.min(), start.max()) == pytest.approx((-196, -70))
    assert "no exact answer" in str(result)


@pytest.mark.slow
def test_the_optimum_and_its_misfit_agree_with_the_bessel_series():
    result = heat.starting_field(heat.Shipment(transfer=math.inf, ends="insulated"), coldest=-150)
    r = (np.arange(300) + 0.5) / 300
    shares, roots = 2 * r / r.size, special.jn_zeros(0, 40)
    modes = special.j0(np.outer(r, roots)) / abs(special.j1(roots))
    forward = modes * np.exp(-(roots**2) * 0.0137 / (2600 * 750) * 7200 / 0.03**2) @ (modes.T * shares)

    def misfit_and_cost(start):
        squares = shares @ (forward @ start + 70) ** 2
        return math.sqrt(squares), squares + 1e-3 * shares @ (start + 70) ** 2

    weights = np.sqrt(np.append(shares, 1e-3 * shares))
    matrix = weights[:, None] * np.vstack([forward, np.eye(r.size)])
    best = lsq_linear(matrix, -70 * weights, bounds=(-150, -70), max_iter=30).x
    misfit, cost = misfit_and_cost(np.interp(0.03 * r, result.maps.r, result.maps.temperature[0, :, 0]))
    assert result.misfit_rms == pytest.approx(misfit, abs=0.01)
    assert cost == pytest.approx(misfit_and_cost(best)[1], rel=2e-3)


@pytest.mark.slow
def test_less_regularisation_fits_better_with_a_wilder_start():
    vial = heat.Shipment(ends="insulated")
    results = [heat.starting_field(vial, warmest=20, regularisation=weight) for weight in (1, 1e-2, 1e-4, 1e-6)]
    assert (np.diff([result.misfit_rms for result in results]) < 0).all()
    assert results[0].start["coldest"] > results[-1].start["coldest"]


@pytest.mark.slow
def test_a_target_that_can_be_met_is_met():
    result = heat.starting_field(ambient=-70, tol=2e-3)
    assert result.misfit_max < 1e-8
    assert result.start == pytest.approx(dict.fromkeys(result.start, -70))
