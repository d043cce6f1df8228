"""The packer's questions."""

import math

import pytest
from scipy.optimize import brentq

import heat
import ocp
from tests.heat.exact import lumped_time

WATER = {"conductivity": 0.6, "density": 1000, "specific_heat": 4180}


def flat_pack(coolant, start):
    """Contents under a coolant, both of one temperature, with heat coming through the top alone."""
    layers = [heat.Layer(coolant, 0.01, start)]
    return heat.Shipment(**WATER | {"conductivity": 1e4}, layers=layers, transfer=0, top_transfer=5)


@pytest.mark.slow
@pytest.mark.parametrize("ambient", [30, heat.Ambient([0, 50_000, 100_000], [30, 30, 30])])
def test_the_least_coolant_is_that_of_the_lumped_closed_form(ambient):
    def lasts(thickness):
        capacity = 4.18e6 * 0.04 + 900 * 2000 * thickness
        return lumped_time(5, [capacity] * 2, 900 * 3e5 * thickness, 0, 0, 8, 30)

    shipment = flat_pack((1e4, 900, 2000, 0, 3e5), 0)
    result = heat.least_coolant(shipment, initial=0, ambient=ambient, limit=8, duration=100_000)
    exact = brentq(lambda thickness: lasts(thickness) - 100_000, 1e-3, 1)
    assert result.thickness == pytest.approx(exact, rel=1e-3)
    assert result.mass == pytest.approx(900 * math.pi * 0.03**2 * exact, rel=1e-3)


@pytest.mark.slow
def test_in_winter_the_coolant_is_packed_molten_and_guards_the_lower_limit():
    def lasts(thickness):
        capacity = 4.18e6 * 0.04 + 800 * 2000 * thickness
        return lumped_time(5, [capacity] * 2, 800 * 2e5 * thickness, 7, 5, 2, -10)

    shipment = flat_pack((1e4, 800, 2000, 5, 2e5), 7)
    result = heat.least_coolant(shipment, initial=7, ambient=-10, limit=8, lower_limit=2, duration=100_000)
    assert result.thickness == pytest.approx(brentq(lambda x: lasts(x) - 100_000, 1e-3, 1), rel=1e-3)
    assert not result.warnings


@pytest.mark.slow
def test_coolant_that_is_needless_hopeless_or_too_cold():
    shipment, case = flat_pack("ice-pack", 0), {"initial": 5, "limit": 8, "ambient": 30}
    assert heat.least_coolant(shipment, duration=600, **case).mass == 0
    with pytest.raises(ocp.SolveError, match=r"even 0\.002 m of ice-pack"):
        heat.least_coolant(shipment, duration=1e5, max_thickness=0.002, **case)
    (warning,) = heat.least_coolant(shipment, duration=5e4, lower_limit=2, tol=0.02, **case).warnings
    assert "the packing itself takes the coldest point" in warning


@pytest.mark.slow
def test_a_pack_may_be_as_cold_as_makes_the_contact_temperature_zero():
    shipment = heat.Shipment(height=0.3, layers=[heat.Layer("ice-pack", 0.3)], transfer=0, top_transfer=1, **WATER)
    result = heat.conditioning(shipment, initial=5, ambient=0, duration=3600)
    assert result.start == pytest.approx(-5 * math.sqrt(0.6 * 4.18e6 / (2.2 * 917 * 2050)), abs=0.02)


@pytest.mark.slow
def test_behind_a_spacer_the_packs_may_be_colder():
    layers = [heat.Layer("eps", 0.005), heat.Layer("ice-pack", 0.02), heat.Layer("eps", 0.03, 20)]
    shipment = heat.Shipment(layers=layers, transfer=10, ends="insulated", **WATER)
    result = heat.conditioning(shipment, initial=5, ambient=30)
    assert result.start < -5
    colder = result.shipment.with_layer(1, start=result.start - 0.5)
    lowest = [
        heat.simulate(packed, initial=5, ambient=30, limit=8, duration=30_000, tol=2e-3).lowest
        for packed in (result.shipment, colder)
    ]
    assert lowest[0] == pytest.approx(0, abs=0.02)
    assert lowest[1] < -0.05


@pytest.mark.slow
def test_no_conditioning_keeps_vaccine_beside_ice_above_two_degrees(cli):
    outcome = cli("heat", "conditioning", "vaccine-carrier", "--lower-limit", 2, "--ends", "insulated")
    assert outcome.status == 1
    assert "even with ice-pack at 0 °C" in outcome.err


@pytest.mark.slow
def test_packs_that_touch_the_vaccine_at_a_corner_must_be_all_but_melting():
    assert -1.8 < heat.conditioning(heat.load_shipment("vaccine-carrier")).start <= 0
