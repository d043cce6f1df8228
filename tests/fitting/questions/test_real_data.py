import pytest

import fitting
import ocp

pytestmark = pytest.mark.slow
NATIONAL = "dpc/dpc-covid19-ita-andamento-nazionale.csv"


@pytest.mark.parametrize("folder", ["jhu", "jhu-resaved", "jhu-mixed-dates"])
def test_every_copy_of_the_jhu_series_gives_the_same_day(cli, real, folder):
    for country, values in {"Australia": "5550,30,701,4819", "Korea, South": "10156,177,6325,3654"}.items():
        out = cli(
            "data", real(folder), "--where", f"country={country}", "--from", "2020-04-04", "--to", "2020-04-04"
        ).out
        assert out == f"date,confirmed,deaths,recovered,active\n2020-04-04,{values}\n"


def test_the_traps_of_the_jhu_series(real):
    def country(name):
        return fitting.read_data(real("jhu"), where={"country": name})

    assert any("falls by 10,034 on 2020-04-24" in warning for warning in country("Spain").warnings)
    for name, last in {"US": "2020-12-13", "Canada": "2021-08-04"}.items():
        assert str(country(name).frame.dropna()["date"].max().date()) == last


def test_a_region_of_italy(real):
    regions = real("dpc/dpc-covid19-ita-regioni.csv")
    assert "21 series" in fitting.read_data(regions).warnings[0]
    day = fitting.read_data(regions, start="2020-11-01", end="2020-11-01").frame
    assert day["totale_positivi"].sum() == 378_129
    assert len(fitting.read_data(regions, where={"region": "valle d'aosta"}).frame) == 92


def test_italy_in_autumn_does_not_determine_its_rates(real):
    data, problem = (
        fitting.read_data(real(NATIONAL), start="2020-11-01", end="2020-12-06"),
        ocp.load("italy-vaccination"),
    )
    assert fitting.evaluate(problem, data).sum_of_squares == pytest.approx(1.2601e10, rel=1e-4)
    result = fitting.fit(problem, data, workers=1)
    assert result.sum_of_squares == pytest.approx(2.5681e9, rel=1e-4)
    assert not any(result.parameters[name].identifiable for name in ("beta", "gamma", "delta", "omega"))
    assert result.parameters["lambda1"].identifiable
    assert result.parameters["beta"].low < 0.13 and result.parameters["beta"].high > 0.41


@pytest.mark.parametrize(
    ("country", "first", "last", "best"),
    [("Morocco", "2020-03-19", "2020-04-04", 7355.4), ("Italy", "2020-01-31", "2020-03-30", 1.9012e8)],
)
def test_treatment_and_recovery_cannot_be_separated(cli, real, country, first, last, best):
    period = ("--from", first, "--to", last, "--workers", 1, "--json")
    result = cli("fit", f"stay-home-{country.lower()}", real("jhu"), "--where", f"country={country}", *period).json
    assert result["sum_of_squares"] == pytest.approx(best, rel=1e-4)
    assert any(warning.startswith("T and gamma cannot be separated") for warning in result["warnings"])
    assert [result["parameters"][name]["identifiable"] for name in ("T", "gamma", "alpha")] == [False, False, True]


def test_the_first_wave_in_jordan(real):
    data = fitting.read_data(real("jhu"), where={"country": "Jordan"}, start="2020-09-01", end="2021-01-15")
    result = fitting.fit(ocp.load("facemask"), data, starts=1, profile=False, workers=1)
    assert result.statistics.observations == 136
    assert result.statistics.r_squared > 0.85
