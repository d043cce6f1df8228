import math

import numpy as np
import pytest
from scipy.optimize import brentq

import heat
from heat.engine import systems
from heat.engine.course import follow
from tests.heat.exact import box_kept

BOX = {"box": (0.1, 0.06, 0.04), "conductivity": 0.3, "density": 600, "specific_heat": 3000}
MEASURES = ("centre", "mean", "warmest")


@pytest.mark.parametrize("transfer", [10, math.inf])
def test_a_box_is_the_product_of_three_slabs(transfer):
    box = heat.Shipment(transfer=transfer, **BOX)
    run = heat.simulate(box, initial=-1, ambient=0, limit=0, duration=900, at=[900])
    assert [-run.temperature[name][0] for name in MEASURES] == pytest.approx(box_kept(box, 900), rel=5e-4, abs=1e-12)
    assert run.heat_stored == pytest.approx(run.heat_in, rel=1e-7)


@pytest.mark.slow
def test_the_hold_times_of_a_box():
    box = heat.Shipment(transfer=10, **BOX)
    result = heat.hold_time(box, initial=2, ambient=30, limit=8)
    for index, name in enumerate(MEASURES):
        exact = brentq(lambda t, index=index: box_kept(box, t)[index] - 22 / 28, 1, 1e5)
        assert result.hold_time[name] == pytest.approx(exact, rel=5e-4)
        assert abs(result.hold_time[name] - exact) <= result.error[name]


@pytest.mark.slow
def test_a_box_converges_at_second_order():
    box, end = heat.Shipment(transfer=10, **BOX), np.array([900.0])
    kept = [-follow(box, heat.Ambient(0, 0), -1, (900, 900), level).measures(end)[0, :3] for level in (4, 6)]
    coarse, fine = kept - box_kept(box, 900)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


@pytest.mark.slow
def test_a_layer_of_the_same_material_is_a_larger_box():
    layers = [heat.Layer((0.3, 600, 3000), 0.01)]
    inner = heat.Shipment(**BOX | {"box": (0.08, 0.04, 0.02)}, layers=layers, transfer=10)
    centre = heat.simulate(inner, initial=-1, duration=2000, at=[2000]).temperature["centre"][0]
    assert -centre == pytest.approx(box_kept(heat.Shipment(transfer=10, **BOX), 2000)[0], rel=5e-4)


def test_an_insulated_bottom_is_half_of_a_box_twice_as_tall():
    run = heat.simulate(heat.Shipment(transfer=10, bottom_transfer=0, **BOX), initial=-1, duration=2000, at=[2000])
    tall = heat.Shipment(**BOX | {"box": (0.1, 0.06, 0.08)}, transfer=10)
    found = [-run.temperature[name][0] for name in ("coldest", "mean", "warmest")]
    assert found == pytest.approx(box_kept(tall, 2000), rel=5e-4)


@pytest.mark.slow
def test_iteration_gives_what_factorising_does_even_across_a_foil(monkeypatch):
    box = heat.Shipment(layers=[heat.Layer((237, 2700, 900), 1e-5), heat.Layer("eps", 0.02)], transfer=10, **BOX)

    def arrival():
        return follow(box, heat.Ambient(0, 30), 2, (7200, 7200), 0).measures(np.array([7200.0]))

    factorised = arrival()
    monkeypatch.setattr(systems, "_FACTORISED_NODES", 0)
    assert arrival() == pytest.approx(factorised, abs=1e-5)
