import math

import numpy as np
import pytest

import heat
from heat.engine.course import follow
from tests.heat.exact import lumped_time, neumann_front

WATER = {"conductivity": 0.6, "density": 1000, "specific_heat": 4180, "melts": 0, "latent_heat": 334e3}
DEPTH = 0.4
HALF_SPACE = heat.Shipment(height=DEPTH, transfer=0, top_transfer=math.inf, **WATER)
VIALS = {"conductivity": 0.3, "density": 600, "specific_heat": 3000}


def front_error(melted, initial, surface, t):
    exact = neumann_front(0.6 / 4.18e6, 4180 * abs(surface) / 334e3, 4180 * abs(initial) / 334e3, t)
    return DEPTH * (melted if surface > 0 else 1 - melted) / exact - 1


@pytest.mark.slow
@pytest.mark.parametrize(("initial", "surface"), [(0, 20), (-10, 20), (5, -20)])
def test_the_front_is_that_of_neumanns_solution(initial, surface):
    run = heat.simulate(HALF_SPACE, initial=initial, ambient=surface, duration=20_000, at=[5000, 20_000])
    assert abs(front_error(run.melted, initial, surface, run.t)).max() < 3e-3
    assert run.heat_stored == pytest.approx(run.heat_in, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("initial", "surface"), [(0, 20), (5, -20)])
def test_the_front_converges_at_order_one_point_four(initial, surface):
    """The error wavers as the front passes each node, so it is averaged over time."""
    t, errors = np.linspace(10_000, 20_000, 60), []
    for level in (0, 2, 4, 6, 8):
        melted = follow(HALF_SPACE, heat.Ambient(0, surface), initial, (2500, 20_000), level).melted(t)[:, 0]
        errors.append(np.linalg.norm(front_error(melted, initial, surface, t)))
    assert -np.polyfit(range(5), np.log2(errors), 1)[0] == pytest.approx(1.4, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("box", [None, (0.1, 0.06, 0.04)])
@pytest.mark.parametrize(("initial", "ambient", "end"), [(-10, 20, 8), (6, -20, -5)])
def test_a_good_conductor_follows_the_lumped_closed_form(box, initial, ambient, end):
    body = heat.Shipment(**WATER | {"conductivity": 1e4}, box=box, transfer=10)
    volume, area = (2.4e-4, 0.0248) if box else (math.pi * 0.03**2 * 0.04, 2 * math.pi * 0.03 * 0.07)
    exact = lumped_time(10 * area, [4.18e6 * volume] * 2, 334e6 * volume, initial, 0, end, ambient)
    limits = {"limit": end, "lower_limit": -50} if end > 0 else {"limit": 50, "lower_limit": end}
    result = heat.hold_time(body, initial=initial, ambient=ambient, **limits)
    assert result.hold_time["usable"] == pytest.approx(exact, rel=5e-4)


@pytest.mark.slow
def test_a_good_conductor_at_its_melting_point_does_not_stall_on_rounding():
    body = heat.Shipment(**WATER | {"conductivity": 1e4}, transfer=10, ends="insulated")
    course = follow(body, heat.Ambient(0, 20), 0, (2400, 2400), 9)
    assert course.melted(np.array([2400.0]))[0] == pytest.approx(2400 * 10 * 20 / (334e6 * 0.03 / 2), rel=1e-5)
    assert course.steps < 150


@pytest.mark.slow
@pytest.mark.parametrize("shape", [{"transfer": 10}, {"box": (0.1, 0.08, 0.06), "transfer": math.inf}])
def test_the_heat_taken_in_is_the_sensible_and_latent_heat_of_every_part(shape):
    layers = [heat.Layer("pcm-5", 0.005, 3), heat.Layer("ice-pack", 0.01, -20), heat.Layer("eps", 0.01, 15)]
    shipment = heat.Shipment(layers=layers, **VIALS, **shape)
    course = follow(shipment, heat.Ambient(0, 30), 4, (600, 1e8), 0)
    per_kg = [2000 * 27 + 200e3, 2050 * 20 + 334e3 + 4180 * 30, 1400 * 15]
    exact = 1.8e6 * shipment.volume_within(0) * 26 + sum(q * shipment.layer_mass(k) for k, q in enumerate(per_kg))
    assert course.heats() == pytest.approx((exact, exact), rel=1e-6)
    assert course.melted(np.array([1e8]))[0] == pytest.approx([0, 1, 1, 0])


@pytest.mark.slow
@pytest.mark.parametrize("foil", [[], [heat.Layer((237, 2700, 900), 1e-5)]])
def test_a_box_balances_its_energy_in_mid_melt(foil):
    layers = [heat.Layer("ice-pack", 0.02, -5), *foil, heat.Layer("eps", 0.03, 20)]
    shipment = heat.Shipment(box=(0.1, 0.1, 0.15), layers=layers, transfer=10, **VIALS)
    course = follow(shipment, heat.Ambient([0, 2e4, 5e4], [20, 43, 10]), 5, (600, 5e4), 0)
    heat_in, heat_stored = course.heats()
    assert heat_stored == pytest.approx(heat_in, rel=1e-7)
    assert 0.1 < course.melted(np.array([5e4]))[0, 1] < 0.9


@pytest.mark.slow
def test_the_march_agrees_with_superposition_under_a_log_with_one_hot_reading():
    times = np.arange(0, 43_201, 60.0)
    log = heat.Ambient(times, np.where(times == 30_000, 300, 10 + 5 * np.sin(times / 4000)))

    def run(**melting):
        layers = [heat.Layer(heat.Material(0.06, 150, 1400, **melting), 0.005, start=20)]
        shipment = heat.Shipment(layers=layers, transfer=10, ends="insulated", **VIALS)
        return heat.simulate(shipment, initial=4, ambient=log, limit=16, tol=1e-3)

    marched, superposed = run(melts=500, latent_heat=1e5), run()
    assert marched.peak == pytest.approx(superposed.peak, abs=marched.error + superposed.error)
    assert marched.peak_time == pytest.approx(superposed.peak_time, abs=30)
    assert marched.temperature["mean"] == pytest.approx(superposed.temperature["mean"], abs=marched.error)


def test_dry_ice_leaves_a_gap_that_stores_no_heat():
    shipment = heat.Shipment(layers=[heat.Layer("dry-ice", 0.01)], transfer=10, ends="insulated", **VIALS)
    course = follow(shipment, heat.Ambient(0, 20), -70, (60, 1e7), 0)
    exact = 1.8e6 * shipment.volume_within(0) * 90 + 571e3 * shipment.layer_mass(0)
    assert course.heats()[0] == pytest.approx(exact, rel=1e-3)
