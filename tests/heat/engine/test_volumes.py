import math

import casadi as ca
import numpy as np
import pytest

import heat
from heat.engine.grid import make_grid
from heat.engine.response import ambient_response
from heat.engine.stepping import march, steady
from heat.engine.volumes import Volumes
from tests.heat.exact import Series, layered_kept

WATER = {"conductivity": 0.6, "density": 1000, "specific_heat": 4180}
LAYERS = [heat.Layer("glass", 0.002), heat.Layer("eps", 0.015)]
SHIPMENTS = [
    heat.Shipment(),
    heat.Shipment(transfer=math.inf),
    heat.Shipment(transfer=0, top_transfer=5),
    heat.Shipment(layers=LAYERS, transfer=8, **WATER),
    heat.Shipment(layers=LAYERS, transfer=8, top_transfer=math.inf, bottom_transfer=0),
]


def kept(shipment, time, level):
    """Centre, mean and rim; the rim keeps the least."""
    response = ambient_response(shipment, time, time, level)
    return response.volumes.measures(response.contents_decay[-1])[[0, 1, 3]]


def orders(errors):
    return np.log2(abs(errors[-2] / errors[-1]))


@pytest.mark.parametrize(("transfer", "ends"), [(1, "exposed"), (1, "insulated"), (math.inf, "exposed")])
def test_space_and_time_together_converge_at_second_order(transfer, ends):
    vial = heat.Shipment(transfer=transfer, ends=ends)
    measures = slice(2) if transfer == math.inf else slice(3)
    errors = np.array([kept(vial, 20_000, level) - Series(vial).kept(20_000) for level in (2, 3)])[:, measures]
    assert orders(errors) == pytest.approx(2, abs=0.1)
    assert abs(errors[-1]).max() < 2e-4


def test_time_steps_alone_converge_at_second_order():
    volumes = Volumes(heat.Shipment(), make_grid(heat.Shipment(), 7200, 0))
    rates, modes = np.linalg.eig(volumes.conductance.toarray() / volumes.capacity[:, None])
    start = np.ones((rates.size, 1))
    exact = modes @ (np.exp(-7200 * rates)[:, None] * np.linalg.solve(modes, start))
    errors = [abs(list(march(volumes, start, [(7200 / n, n)]))[-1][1] - exact).max() for n in (32, 64)]
    assert orders(errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("transfer", [8, math.inf])
def test_layered_cylinder_converges_to_its_laplace_transform(transfer):
    vial = heat.Shipment(layers=LAYERS, transfer=transfer, ends="insulated", **WATER)
    exact = layered_kept(vial, 10_000)
    assert orders([kept(vial, 10_000, level) - exact for level in (2, 3)]) == pytest.approx(2, abs=0.1)
    run = heat.simulate(vial, initial=-1, duration=10_000, at=[10_000])
    assert [-run.temperature[name][0] for name in ("centre", "mean", "warmest")] == pytest.approx(exact, abs=1e-5)


@pytest.mark.slow
def test_layers_that_turn_a_corner_keep_second_order():
    values = np.array([kept(SHIPMENTS[3], 5000, level) for level in (1, 2, 3)])
    assert orders(np.diff(values, axis=0)) == pytest.approx(2, abs=0.1)


@pytest.mark.slow
def test_a_layer_of_the_same_material_is_a_larger_vial():
    inner = heat.Shipment(radius=0.02, height=0.02, layers=[heat.Layer(heat.Shipment().contents, 0.01)])
    centre = heat.simulate(inner, initial=-1, duration=30_000, at=[30_000]).temperature["centre"][0]
    assert -centre == pytest.approx(Series(heat.Shipment()).kept(30_000)[0], abs=2e-5)


@pytest.mark.slow
def test_a_metal_foil_does_not_spoil_the_energy_balance():
    layers = [heat.Layer(heat.Material(237, 2700, 900), 1e-5), heat.Layer("eps", 0.02)]
    run = heat.simulate(heat.Shipment(layers=layers), at=[7200], tol=2e-3)
    assert run.heat_stored == pytest.approx(run.heat_in, rel=1e-7)


def test_steady_cooling_meets_resistances_in_series():
    vial = heat.Shipment(layers=LAYERS, transfer=8, ends="insulated")
    per_length = math.log(0.032 / 0.03) / 1.1 + math.log(0.047 / 0.032) / 0.035 + 1 / (8 * 0.047)
    volumes = Volumes(vial, make_grid(vial, 1e4, 3))
    per_watt = steady(volumes, volumes.cooling)[0]
    assert per_watt == pytest.approx(-per_length / (2 * math.pi * 0.04), rel=1e-4)


def test_an_insulated_bottom_is_half_of_a_vial_twice_as_tall():
    run = heat.simulate(heat.Shipment(bottom_transfer=0), initial=-1, duration=20_000, at=[20_000])
    found = [-run.temperature[name][0] for name in ("coldest", "mean", "warmest")]
    assert found == pytest.approx(Series(heat.Shipment(height=0.08)).kept(20_000), abs=5e-5)
    assert run.maps.temperature[0, 0, 0] < run.maps.temperature[0, 0, -1]


@pytest.mark.parametrize("shipment", SHIPMENTS)
def test_the_casadi_balance_is_sparse_and_conserves_heat(shipment):
    volumes = Volumes(shipment, make_grid(shipment, 7200, 1))
    assert isinstance(volumes.balance, ca.Function)
    assert volumes.conductance.nnz <= 5 * volumes.free.size
    field = np.random.default_rng(0).uniform(-90, 30, volumes.free.size)
    gain, inflow = (value.full() for value in volumes.balance(field, 25, 0))
    assert abs(gain.sum() - inflow.item()) < 1e-13 * abs(gain).sum()


@pytest.mark.parametrize("shipment", SHIPMENTS)
@pytest.mark.slow
def test_energy_is_conserved_through_a_journey(shipment):
    run = heat.simulate(shipment, ambient=heat.Ambient([0, 1000, 2500, 7200], [5, 30, -10, 20]), tol=0.01)
    assert run.heat_in > 100
    assert run.heat_stored == pytest.approx(run.heat_in, rel=1e-9)


def test_the_heat_taken_in_is_the_exact_one():
    capacity = 2600 * 750 * math.pi * 0.03**2 * 0.04
    exact = capacity * 94.5 * (1 - Series(heat.Shipment()).kept(7200)[1])
    assert heat.simulate().heat_in == pytest.approx(exact, rel=1e-3)


def test_cells_shrink_towards_the_wall():
    widths = np.diff(make_grid(heat.Shipment(), 60, 1).lines[0].nodes)
    assert (np.diff(widths) < 0).all()
    assert widths[-1] < widths[0] / 10
