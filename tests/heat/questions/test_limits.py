"""Both limits, the layers' own starts, and the warnings."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import heat
from tests.heat.exact import Series

WATER = {"conductivity": 0.6, "density": 1000, "specific_heat": 4180}
VIAL = heat.Shipment(transfer=10, **WATER)
# So good a conductor that it has one temperature.
LUMP = heat.Shipment(conductivity=1e4, transfer=5, ends="insulated")
TAU = 2600 * 750 * 0.03 / (2 * 5)


@pytest.mark.slow
def test_in_a_frost_the_rim_ends_the_usable_time():
    result = heat.hold_time(VIAL, initial=5, ambient=-20, limit=8, lower_limit=2)
    exact = brentq(lambda t: Series(VIAL).kept(t)[2] - 22 / 25, 5, 1e4)
    assert result.hold_time == {
        **dict.fromkeys(("centre", "mean", "warmest")),
        **dict.fromkeys(("coldest", "usable"), pytest.approx(exact, rel=5e-4)),
    }


def test_in_the_heat_the_warmest_point_ends_it():
    times = heat.hold_time(LUMP, initial=5, ambient=30, limit=8, lower_limit=2).hold_time
    assert times["coldest"] is None
    assert times["usable"] == times["warmest"] == pytest.approx(TAU * math.log(25 / 22), rel=1e-3)


@pytest.mark.slow
def test_time_out_of_range_and_mean_kinetic_temperature():
    log = heat.Ambient([0, 8000, 8001, 24_000], [30, 30, -10, -10])
    run = heat.simulate(LUMP, initial=5, ambient=log, limit=8, lower_limit=2)
    top = 30 - 25 * math.exp(-8000.5 / TAU)

    def lump(t):
        return 30 - 25 * math.exp(-t / TAU) if t < 8000.5 else -10 + (top + 10) * math.exp((8000.5 - t) / TAU)

    warm, cool, cold = TAU * math.log(25 / 22), *(8000.5 + TAU * math.log((top + 10) / gap) for gap in (18, 12))
    ageing = quad(lambda t: 1e15 * math.exp(-83144 / 8.314462618 / (lump(t) + 273.15)), 0, 24_000, points=[8000.5])[0]
    assert (run.time_above, run.time_below) == pytest.approx((cool - warm, 24_000 - cold), rel=5e-4)
    kinetic = -83144 / 8.314462618 / math.log(ageing / 24e18) - 273.15
    assert run.mean_kinetic_temperature == pytest.approx(kinetic, abs=0.005)
    assert (run.lowest, run.lowest_time) == pytest.approx((lump(24_000), 24_000), abs=0.005)
    assert run.melted is None


@pytest.mark.slow
def test_a_steady_temperature_is_its_own_kinetic_mean():
    run = heat.simulate(initial=5, ambient=5, limit=8, lower_limit=2)
    assert (run.mean_kinetic_temperature, run.time_above, run.time_below) == pytest.approx((5, 0, 0))


def slab_under(material, start):
    return heat.Shipment(height=0.2, layers=[heat.Layer(material, 0.2, start)], transfer=0, top_transfer=1e-6, **WATER)


@pytest.mark.slow
def test_a_warm_layer_meets_the_contents_as_two_half_spaces_do():
    run = heat.simulate(slab_under("glass", 25), initial=5, limit=8, duration=600, at=[30, 600])
    water, glass = math.sqrt(0.6 * 4.18e6), math.sqrt(1.1 * 2230 * 800)
    contact = (5 * water + 25 * glass) / (water + glass)
    assert run.temperature["warmest"] == pytest.approx(contact, abs=0.005)
    taken = 2 * water * (contact - 5) * np.sqrt(run.t / math.pi)
    assert run.temperature["mean"] - 5 == pytest.approx(taken / (4.18e6 * 0.2), rel=2e-3)
    assert heat.hold_time(slab_under("glass", 25), initial=5, ambient=5, limit=8).hold_time["warmest"] == 0


@pytest.mark.slow
def test_warm_packing_can_break_a_limit_that_the_ambient_never_would():
    layers = [heat.Layer("eps", 0.002), heat.Layer("water", 0.02, 30)]
    shipment = heat.Shipment(layers=layers, transfer=2, ends="insulated", **WATER)
    time = heat.hold_time(shipment, initial=5, ambient=5, limit=8).hold_time["mean"]
    run = heat.simulate(shipment, initial=5, ambient=5, limit=8, duration=time, at=[time])
    assert run.temperature["mean"][0] == pytest.approx(8, abs=0.005)
    assert run.heat_stored == pytest.approx(run.heat_in, rel=1e-8)
    assert heat.hold_time(shipment, initial=5, ambient=5, limit=25).hold_time["warmest"] is None


@pytest.mark.slow
@pytest.mark.parametrize("layer", [heat.Layer("glass", 0.005, 20), heat.Layer("pcm-5", 0.002, 5)])
def test_precooling_leaves_a_layer_its_own_start(layer):
    shipment = heat.Shipment(layers=[layer], transfer=5, ends="insulated", **WATER)
    case = {"ambient": 30, "limit": 8, "duration": 7200, "tol": 2e-3}
    start = heat.precool(shipment, **case).initial_temperature["mean"]
    assert heat.simulate(shipment, initial=start, at=[7200], **case).temperature["mean"] == pytest.approx(8, abs=0.03)


@pytest.mark.parametrize("question", ["simulate --duration 4h", "hold-time", "insulation --duration 4h"])
def test_every_question_warns_of_freezing(cli, question):
    vial = "--conductivity 0.6 --density 1000 --specific-heat 4180 --transfer 10 --initial 5 --ambient -20 --limit 8"
    printed = cli("heat", *question.split(), *vial.split()).out
    assert "Warning: the contents cross 0 °C" in printed
    assert "--latent-heat" in printed


def test_contents_that_only_begin_to_freeze_are_warned_of_too():
    body = heat.Shipment(**WATER | {"conductivity": 1e4}, melts=0, latent_heat=334e3, transfer=10, ends="insulated")
    run = heat.simulate(body, initial=5, ambient=-20, limit=8, duration=3600, tol=0.01)
    assert run.lowest == pytest.approx(0, abs=1e-3)
    assert ["may freeze" in warning for warning in run.warnings] == [True]


@pytest.mark.parametrize(
    ("layer", "initial", "ambient", "words"),
    [
        (heat.Layer("ice", 0.01), -5, 30, "without melting"),
        (heat.Layer("ice", 0.01, 0), 5, 30, "without melting"),
        (heat.Layer("water", 0.01, 4), -1, -30, "without freezing"),
        (heat.Layer("ice-pack", 0.01), 5, 30, "starts molten"),
        (heat.Layer("water", 0.01, 0), 5, 30, None),
        (heat.Layer("ice", 0.01), -30, -5, None),
    ],
)
def test_latent_heat_that_is_left_out_or_left_unused(layer, initial, ambient, words):
    shipment = heat.Shipment(layers=[layer], transfer=10, ends="insulated")
    warnings = heat.simulate(shipment, initial=initial, ambient=ambient, limit=8, at=[7200], tol=0.05).warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])
