import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import heat
import heat.engine.refinement
import ocp
from heat.engine.scanning import first_above
from tests.heat.exact import Series, layered_kept

MEASURES = ("centre", "mean", "warmest")
WATER = {"conductivity": 0.6, "density": 1000, "specific_heat": 4180}
TIMES, TEMPERATURES = np.array([0, 1800, 2400, 3000, 5000, 7200.0]), np.array([4, 4, 35, 30, -5, 0.0])
LOG = heat.Ambient(TIMES, TEMPERATURES)


@pytest.mark.parametrize(
    ("transfer", "ends", "expected"),
    [
        ("1", "exposed", [-71.765, -97.137, -202.36]),
        ("1", "insulated", [-70.293, -84.375, -122.62]),
        ("inf", "exposed", [-78.984, -223.02, None]),
        ("inf", "insulated", [-71.597, -133.54, None]),
    ],
)
def test_the_papers_vial(cli, transfer, ends, expected):
    found = cli("heat", "precool", "--transfer", transfer, "--ends", ends, "--json").json["initial_temperature"]
    assert [found[name] for name in MEASURES] == [value and pytest.approx(value, rel=1e-4) for value in expected]


def test_from_the_papers_start_the_rim_arrives_far_above_the_limit():
    assert heat.simulate(initial=-94.5).temperature["warmest"][-1] == pytest.approx(-32.7, abs=0.05)


def random_case(seed):
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    radius, conductivity = between(0.004, 0.3), between(0.01, 20)
    vial = heat.Shipment(
        radius=radius,
        height=radius * between(0.3, 10),
        conductivity=conductivity,
        density=between(200, 8000),
        specific_heat=between(400, 4200),
        transfer=math.inf if seed % 4 == 0 else between(0.05, 50) * conductivity / radius,
        ends="insulated" if seed % 3 == 0 else "exposed",
    )
    series = Series(vial)
    return vial, series, between(0.03, 2) / sum(rates[0] for rates, _ in series.factors)


@pytest.mark.parametrize("seed", range(16))
def test_precool_agrees_with_the_series_and_its_error_estimate_holds(seed):
    vial, series, duration = random_case(seed)
    result = heat.precool(vial, duration=duration, ambient=20, limit=-20)
    for name, kept in zip(MEASURES, series.kept(duration), strict=True):
        if 20 - 40 / max(kept, 1e-9) < -273.15:
            assert result.initial_temperature[name] is None
        else:
            assert result.initial_temperature[name] == pytest.approx(20 - 40 / kept, rel=2e-4)
            assert abs(result.initial_temperature[name] - (20 - 40 / kept)) <= result.error[name] + 1e-8


@pytest.mark.parametrize("seed", range(1, 7))
@pytest.mark.slow
def test_hold_time_agrees_with_the_series(seed):
    vial, series, scale = random_case(seed)
    result = heat.hold_time(vial, initial=-40, ambient=20, limit=0)
    for index, name in enumerate(MEASURES):
        if name == "warmest" and vial.transfer == math.inf:
            assert result.hold_time[name] == 0
            continue
        time = result.hold_time[name]
        exact = brentq(lambda t, index=index: series.kept(t)[index] - 1 / 3, time / 2, 1000 * scale)
        assert time == pytest.approx(exact, rel=2e-4)


@pytest.mark.slow
def test_a_tighter_tolerance_refines_further():
    vial = heat.Shipment(ends="insulated")
    exact, result = -70 / Series(vial).kept(7200), heat.precool(vial, tol=1e-6)
    assert result.accuracy.grids > heat.precool(vial).accuracy.grids
    assert list(result.initial_temperature.values()) == pytest.approx(exact, rel=1e-6)


def test_a_tolerance_out_of_reach_is_an_error(monkeypatch):
    monkeypatch.setattr(heat.engine.refinement, "_MOST_VALUES", 1e5)
    with pytest.raises(ocp.SolveError, match="above the tolerance of 1e-09"):
        heat.precool(tol=1e-9)


def test_a_case_lost_to_rounding_is_an_error():
    with pytest.raises(ocp.SolveError, match="rounding"):
        heat.precool(heat.Shipment(conductivity=1e6, density=1e-3, transfer=1e-6))


@pytest.mark.parametrize("transfer", [1, math.inf])
def test_in_a_freezer_the_centre_is_the_warmest_point(transfer):
    vial = heat.Shipment(transfer=transfer)
    result = heat.precool(vial, ambient=-80, duration=20_000)
    exact = -80 + 10 / Series(vial).kept(20_000)[0]
    assert result.initial_temperature["warmest"] == pytest.approx(exact, rel=1e-4)
    assert result.whole_journey == -70


@pytest.mark.slow
def test_precool_at_the_extremes():
    year = 3.2e7
    assert set(heat.precool(duration=year).initial_temperature.values()) == {None}
    assert "any, up to 1000 °C" in str(heat.precool(duration=year, ambient=-80))
    for case in (
        heat.precool(ambient=-70),
        heat.precool(heat.Shipment(transfer=math.inf), ambient=-70, duration=year),
        heat.precool(heat.Shipment(transfer=0)),
    ):
        assert list(case.initial_temperature.values()) == pytest.approx([-70] * 3, abs=1e-6)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ({"initial": -60}, 0),
        ({"initial": -70}, 0),
        ({"ambient": -70}, None),
        ({"ambient": -80}, None),
        ({"ambient": heat.Ambient([0, 10], [0, 5])}, None),
        ({"shipment": heat.Shipment(transfer=0)}, None),
    ],
)
def test_hold_time_at_the_extremes(case, expected):
    assert heat.hold_time(**case).hold_time == dict.fromkeys(MEASURES, expected)


def test_histories_under_a_log_agree_with_the_series():
    series, run = Series(heat.Shipment()), heat.simulate(initial=-20, ambient=LOG, at=[900, 2500, 3300, 7200])
    exact = np.array([series.under_log(t, -20, TIMES, TEMPERATURES) for t in run.t])
    assert run.temperature["centre"] == pytest.approx(exact[:, 0], abs=run.error)
    assert run.temperature["mean"] == pytest.approx(exact[:, 1], abs=run.error)
    assert run.temperature["warmest"][:3] == pytest.approx(exact[:3, 2], abs=run.error)
    top = minimize_scalar(lambda t: -series.under_log(t, -20, TIMES, TEMPERATURES)[2], bounds=(2400, 5000))
    assert run.peak == pytest.approx(-top.fun, abs=run.error)
    assert run.peak_time == pytest.approx(top.x, abs=10)
    assert run.error < 0.03


def test_hold_time_under_a_log():
    series = Series(heat.Shipment())
    exact = brentq(lambda t: series.under_log(t, -20, TIMES, TEMPERATURES)[2] + 2, 1800, 3000)
    times = heat.hold_time(initial=-20, ambient=LOG, limit=-2).hold_time
    assert times == {"centre": None, "mean": None, "warmest": pytest.approx(exact, rel=2e-4)}


@pytest.mark.slow
def test_a_held_wall_passes_the_limit_when_the_log_does():
    result = heat.hold_time(heat.Shipment(transfer=math.inf), initial=2, ambient=LOG, limit=8)
    assert result.hold_time["warmest"] == pytest.approx(1800 + 600 * 4 / 31)


@pytest.mark.slow
def test_the_start_for_the_whole_journey_puts_the_peak_at_the_limit():
    result = heat.precool(ambient=LOG, limit=8)
    assert result.whole_journey < result.initial_temperature["warmest"] - 10
    assert heat.simulate(initial=result.whole_journey, ambient=LOG).peak == pytest.approx(8, abs=0.01)


@pytest.mark.slow
def test_one_hot_reading_in_a_long_log_is_not_missed():
    times = np.arange(0, 86_400, 60.0)
    spike = heat.Ambient(times, np.where(times == 60_000, 60, 4))
    vial = heat.Shipment(transfer=5, ends="insulated")
    assert 59_940 < heat.hold_time(vial, initial=4, ambient=spike, limit=8).hold_time["warmest"] < 60_030


def test_a_crossing_between_scanned_times_is_found():
    def hump(t):
        return 1 - (t - 2.4) ** 2

    times = np.arange(1.0, 6)
    assert first_above(hump, times, hump(times), 0.99) == pytest.approx(2.3)
    assert first_above(hump, times, hump(times), 1.01) == math.inf


@pytest.mark.slow
def test_least_insulation_agrees_with_the_closed_form():
    def excess(thickness):
        layers = [heat.Layer("polyurethane", thickness)]
        vial = heat.Shipment(layers=layers, transfer=10, ends="insulated", **WATER)
        return 30 - 28 * layered_kept(vial, 10_000)[2] - 8

    vial = heat.Shipment(transfer=10, ends="insulated", **WATER)
    result = heat.least_insulation(vial, material="polyurethane", initial=2, ambient=30, limit=8, duration=10_000)
    assert result.thickness == pytest.approx(brentq(excess, 0.005, 0.2), rel=2e-4)


@pytest.mark.slow
def test_least_insulation_holds_just_long_enough_with_exposed_ends():
    result = heat.least_insulation(material="vacuum-panel", tol=2e-3)
    assert heat.hold_time(result.shipment, tol=2e-3).hold_time["warmest"] == pytest.approx(7200, rel=2e-3)


@pytest.mark.slow
def test_insulation_that_is_needless_or_hopeless():
    assert heat.least_insulation(duration=60).thickness == 0
    with pytest.raises(ocp.SolveError, match=r"even 0\.01 m of eps"):
        heat.least_insulation(max_thickness=0.01)
    with pytest.raises(ocp.SolveError, match="not under the limit"):
        heat.least_insulation(initial=-60)


@pytest.mark.slow
def test_thousands_of_readings_give_what_their_few_corners_do():
    times, vial = np.arange(0, 7201, 4.0), heat.Shipment(transfer=5, ends="insulated")
    many = heat.simulate(vial, initial=-20, ambient=heat.Ambient(times, LOG(times)), at=[2500, 7200])
    exact = [Series(vial).under_log(t, -20, TIMES, TEMPERATURES)[1] for t in many.t]
    assert many.temperature["mean"] == pytest.approx(exact, abs=2e-3)
