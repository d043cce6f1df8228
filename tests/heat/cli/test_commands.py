import csv
import json

import numpy as np
import pytest

import heat
import ocp


def test_precool_says_what_is_impossible_and_what_protects(cli):
    outcome = cli("heat", "precool", "--transfer", "inf")
    assert outcome.status == 0
    for words in ("impossible", "absolute zero", "warmest point is what protects a vaccine", "Estimated error"):
        assert words in outcome.out


@pytest.mark.slow
def test_options_reach_the_model(cli):
    options = "--radius 0.01 --height 0.05 --conductivity 0.6 --density 1000 --specific-heat 4180 --transfer 9"
    options += " --layer glass:0.001 --layer 0.03,30,1300:0.02 --ends insulated --top-transfer 2"
    options += " --duration 1.5h --ambient 25 --limit 8 --tol 0.01 --json"
    layers = [heat.Layer("glass", 0.001), heat.Layer(heat.Material(0.03, 30, 1300), 0.02)]
    water = {"conductivity": 0.6, "density": 1000, "specific_heat": 4180}
    vial = heat.Shipment(radius=0.01, height=0.05, layers=layers, transfer=9, ends="insulated", top_transfer=2, **water)
    expected = heat.precool(vial, duration=5400, ambient=25, limit=8, tol=0.01)
    assert cli("heat", "precool", *options.split()).json == expected.to_dict()


@pytest.mark.slow
def test_options_describe_a_carrier_as_its_file_does_and_override_the_file(cli):
    options = "--radius 0.05 --height 0.15 --conductivity 0.3 --density 600 --specific-heat 3000 --transfer 10"
    options += " --layer ice-pack:0.02:0 --layer polyurethane:0.035:25 --initial 5 --lower-limit 0 --limit 8"
    changes = ["--ends", "insulated", "--ambient", 30, "--tol", 0.01, "--json"]
    typed = cli("heat", "hold-time", *options.split(), *changes).json
    assert typed == cli("heat", "hold-time", "vaccine-carrier", *changes).json
    assert typed["ambient"] == "30 °C"


@pytest.mark.slow
def test_a_log_sets_the_duration_and_cannot_be_outrun(cli, tmp_path):
    (log := tmp_path / "log.csv").write_text("time_min,temperature\n0,0\n120,0\n240,0\n")
    assert cli("heat", "simulate", "--ambient", log, "--json").json["t"][-1] == 14_400
    halfway = cli("heat", "precool", "--ambient", log, "--duration", "2h", "--json").json
    assert halfway["initial_temperature"]["mean"] == pytest.approx(-97.137, rel=1e-4)
    assert "holds for all 4 h logged" in cli("heat", "hold-time", "--ambient", log).out
    assert "readings end after 14400 s" in cli("heat", "simulate", "--ambient", log, "--duration", "5h").err


@pytest.mark.parametrize(
    ("command", "files"),
    [
        ("precool", {"histories", "maps"}),
        ("backward", {"maps"}),
    ],
)
@pytest.mark.slow
def test_out_writes_tables_figures_and_a_report(cli, tmp_path, command, files):
    outcome = cli("heat", command, "--ends", "insulated", "--json", "--out", tmp_path)
    expected = {f"{name}.{kind}" for name in files for kind in ("csv", "png", "pdf")}
    expected |= {f"{name}.tex" for name in ("answer", *files - {"maps"})} | {"answer.csv", "result.json", "report.html"}
    assert {path.name for path in tmp_path.iterdir()} == expected
    assert json.loads((tmp_path / "result.json").read_text()) == outcome.json


@pytest.mark.slow
def test_plots_show_the_journey_that_an_answer_implies():
    vial = heat.Shipment(ends="insulated")
    warmest = heat.least_insulation(vial).plot().axes[0].lines[0]
    assert warmest.get_ydata()[-1] == pytest.approx(-70, abs=0.01)
    result = heat.hold_time(vial)
    hours, celsius = result.plot().axes[0].lines[0].get_data()
    assert np.interp(-70, celsius, hours) * 3600 == pytest.approx(result.hold_time["warmest"], rel=0.01)


@pytest.mark.slow
def test_the_files_hold_the_simulation_and_names_stay_text(tmp_path):
    layer = heat.Layer(heat.Material(0.03, 30, 1300, name="<script>"), 0.01)
    run = heat.simulate(heat.Shipment(layers=[layer], ends="insulated"), at=[0, 3600])
    run.write(tmp_path)
    histories, maps = (
        list(csv.DictReader((tmp_path / f"{n}.csv").read_text().splitlines())) for n in ("histories", "maps")
    )
    assert [float(row["warmest_c"]) for row in histories] == run.temperature["warmest"].tolist()
    wall = next(row for row in maps if row["time_s"] == "3600.0" and row["r_m"] == "0.03")
    assert float(wall["temperature_c"]) == pytest.approx(run.temperature["warmest"][1], abs=0.05)
    assert "&lt;script&gt;" in (tmp_path / "report.html").read_text()
    assert run.plot("maps").axes[1].get_title() == "After 60 min"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("precool --radius -0.03", "radius must be positive"),
        ("precool --height 0", "height must be positive"),
        ("precool --conductivity nan", "conductivity must be a number"),
        ("precool --density inf", "density must lie between"),
        ("precool --specific-heat -1", "specific heat must be positive"),
        ("precool --duration -5", "duration must be positive"),
        ("precool --duration soon", "90min"),
        ("precool --limit -300", "below absolute zero"),
        ("precool --ambient -300", "below absolute zero"),
        ("precool --ambient nan", "must be a number"),
        ("precool --ambient missing.csv", "cannot read missing.csv"),
        ("precool --column x", "--ambient FILE"),
        ("precool --transfer -1", "cannot be negative"),
        ("precool --ends open", "'exposed' or 'insulated'"),
        ("precool --tol 0", "tolerance must be positive"),
        ("precool --layer eps", "MATERIAL:METRES"),
        ("precool --layer glas:0.001", "did you mean 'glass'"),
        ("precool --layer 1,2:0.001", "three numbers"),
        ("precool --layer eps:-1", "thickness must be positive"),
        ("hold-time --initial -274", "below absolute zero"),
        ("simulate --at 3h", "outside the journey"),
        ("backward --coldest -50", "must be below the warmest"),
        ("backward --regularisation 0", "must be positive"),
        ("simulate --melts 0 --latent-heat -1", "latent heat cannot be negative"),
        ("simulate --latent-heat 334000", "needs a melting point"),
        ("simulate --melts 0", "needs a latent heat"),
        ("simulate --limit 2 --lower-limit 8", "must be below the upper limit"),
        ("hold-time --limit 8 --lower-limit 2 --initial 1", "already out of range"),
        ("hold-time --limit 8 --lower-limit 2 --initial 9", "already out of range"),
        ("hold-time --box 1,2", "LENGTH,WIDTH,HEIGHT"),
        ("hold-time --box 1,2,-3", "height must be positive"),
        ("hold-time --box 1,2,3 --radius 1", "leave out --radius"),
        ("hold-time --layer ice-pack:0.02:cold", "start must be a number"),
        ("hold-time --layer dry-ice:0.02:0", "it is gas above -78.5"),
        ("hold-time --layer 1,2,3,4:0.02", "or five"),
        ("hold-time vacine-carrier", "did you mean 'vaccine-carrier'"),
        ("coolant", "no layer melts"),
        ("coolant vaccine-carrier --coolant 3", "there is no layer 3"),
        ("coolant --layer pcm-5:0.01 --layer ice-pack:0.01", "layers 1 and 2 melt"),
        ("backward vaccine-carrier", "covers no latent heat"),
        ("cool vaccine-carrier", "covers no latent heat"),
        ("cool --transfer inf", "cannot be cooled"),
        ("cool --effort least", "'squared' or 'energy'"),
        ("cool --max-power -1", "must be positive"),
    ],
)
def test_impossible_input_is_named(cli, arguments, message):
    outcome = cli("heat", *arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    "call",
    [
        lambda: heat.Ambient([0, 0], [1, 2]),
        lambda: heat.Ambient([0, 1], [1]),
        lambda: heat.Ambient([0, 1], [1, float("nan")]),
        lambda: heat.Shipment(layers=[("eps", 0.02)]),
        lambda: heat.Shipment(radius=None),
        lambda: heat.precool(ambient=[1, 2]),
        lambda: heat.precool(7200),
        lambda: heat.simulate(at=[]),
    ],
)
def test_python_refuses_bad_input_too(call):
    with pytest.raises(ocp.InputError):
        call()
