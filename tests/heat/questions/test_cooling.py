import math

import numpy as np
import pytest

import heat
import ocp
from heat.engine.reduction import thinned
from heat.inputs.ambient import Signal
from tests.heat.exact import Series

AREA = 2 * math.pi * 0.03 * (0.03 + 0.04)
# So good a conductor that it has one temperature.
LUMP = heat.Shipment(conductivity=1e4, transfer=5)
CAPACITY, CONDUCTANCE = 2600 * 750 * math.pi * 0.03**2 * 0.04, 5 * AREA
TAU = CAPACITY / CONDUCTANCE


@pytest.mark.slow
def test_least_energy_coasts_to_the_limit_and_then_holds_it():
    plan = heat.least_cooling(LUMP, initial=2, ambient=30, limit=8, duration=3600, effort="energy")
    gap = 30 - (8 - plan.margin)
    assert plan.energy == pytest.approx(CONDUCTANCE * gap * (3600 - TAU * math.log(28 / gap)), rel=2e-3)
    assert plan.peak <= 8


@pytest.mark.slow
def test_least_squared_power_rises_exponentially():
    plan = heat.least_cooling(LUMP, initial=2, ambient=30, limit=8, duration=1200)
    overshoot = 30 - 28 * math.exp(-1200 / TAU) - (8 - plan.margin)
    last = 2 * CONDUCTANCE * overshoot / (1 - math.exp(-2 * 1200 / TAU))
    # A wall answers faster than the lump behind it, and the true optimum uses that in the last instant.
    early = plan.t < 1199
    assert plan.power[early] == pytest.approx(last * np.exp((plan.t[early] - 1200) / TAU), rel=2e-3)
    assert isinstance(plan.problem, ocp.Problem)
    assert plan.solution.verdict == "verified"


@pytest.mark.slow
def test_the_plan_for_the_papers_vial_holds_in_the_bessel_series(tmp_path):
    plan = heat.least_cooling()
    # On a bare vial, drawing heat from the wall is the same as a colder ambient.
    series, felt = Series(heat.Shipment()), Signal(plan.t, -plan.power / AREA)
    felt = thinned(felt, 2e-3, 400)
    rim = np.array([series.under_log(t, -94.5, felt.times, felt.values)[2] for t in np.linspace(600, 7200, 6)])
    assert -70 - 2 * plan.margin < rim.max() <= -70
    assert rim[-1] == pytest.approx(plan.temperature["warmest"][-1], abs=0.02)
    assert plan.solution.verdict == "verified"
    assert plan.write(tmp_path).joinpath("histories.csv").read_text().startswith("time_s,")


@pytest.mark.slow
def test_a_hot_spell_in_a_log(cli, tmp_path):
    (log := tmp_path / "log.csv").write_text("time_h,temperature\n0,5\n4,5\n6,40\n9,40\n11,5\n14,5\n")
    box = "--conductivity 0.6 --density 1000 --specific-heat 4180 --layer eps:0.02 --transfer 10 --ends insulated"
    plan = cli("heat", "cool", *box.split(), "--initial", 5, "--limit", 8, "--ambient", log, "--json").json
    assert 7.7 < plan["peak"] <= 8
    power = np.interp([3 * 3600, 13 * 3600], plan["t"], plan["power"])
    assert power[0] > 0.05, "it should cool ahead of the heat"
    assert power[1] < 1e-4
    assert plan["verdict"] in ("verified", "checked")


@pytest.mark.slow
def test_no_cooling_when_none_is_needed():
    plan = heat.least_cooling(LUMP, initial=2, ambient=6, limit=8)
    assert (plan.energy, plan.to_dict()["status"]) == (0, "not needed")
    assert "No cooling is needed" in str(plan)


@pytest.mark.slow
def test_too_weak_a_cooler_is_infeasible(cli):
    outcome = cli("heat", "cool", "--conductivity", 100, "--duration", "10h", "--max-power", 0.1)
    assert outcome.status == 1
    assert "0.1 W cannot keep the contents under the limit" in outcome.err


def test_thinning_keeps_the_corners_of_a_log():
    times = np.arange(1001.0)
    signal = thinned(Signal(times, np.interp(times, [0, 300, 310, 1000], [0, 0, 20, 5])), 0.01, 40)
    assert signal.times.tolist() == [0, 300, 310, 1000]


@pytest.mark.slow
def test_cooling_ahead_of_a_hot_spell_stops_at_the_lower_limit():
    case = {"initial": 5, "limit": 8, "ambient": heat.Ambient([0, 4000, 4500, 7000, 7500, 9000], [5, 5, 60, 60, 5, 5])}
    free, bounded = heat.least_cooling(LUMP, **case), heat.least_cooling(LUMP, lower_limit=2, **case)
    assert free.lowest < 0
    assert "may freeze" in free.warnings[0]
    assert 2 <= bounded.lowest < 2.3
    assert 7.7 < bounded.peak <= 8
    assert bounded.solution.objective > free.solution.objective


@pytest.mark.slow
def test_a_cooler_cannot_heat():
    with pytest.raises(ocp.SolveError, match="cannot heat"):
        heat.least_cooling(LUMP, initial=5, ambient=-20, limit=8, lower_limit=2)


@pytest.mark.slow
def test_the_cooler_also_removes_the_heat_of_warm_packing():
    layers = [heat.Layer("eps", 0.002), heat.Layer("water", 0.01, start=20)]
    shipment = heat.Shipment(conductivity=1e4, layers=layers, transfer=0, top_transfer=0.1)
    plan = heat.least_cooling(shipment, initial=7.8, ambient=7.9, limit=8, duration=30_000)
    # Of the water's heat, the part that goes inwards is set by the two resistances. The contents keep a little.
    inwards = 1 / (1 + 0.1 * (0.002 / 0.035 + 0.005 / 0.6))
    exact = math.pi * 0.03**2 * (4.18e6 * 0.01 * 12.1 * inwards - 2600 * 750 * 0.04 * 0.1)
    assert plan.energy == pytest.approx(exact, rel=0.01)
    assert plan.peak <= 8
