from pathlib import Path

import pytest

import heat
import ocp
from heat.inputs.journey import journey_of

FILE = """
[contents]
box = [0.1, 0.08, 0.06]
conductivity = 0.6
density = 1000
specific_heat = 4180

[[layers]]
material = "ice-pack"
thickness = 0.02
start = -5

[[layers]]
material = { name = "wool", conductivity = 0.04, density = 30, specific_heat = 1700 }
thickness = 0.03

[[layers]]
material = [0.2, 800, 2000, 5, 2e5]
thickness = 0.01

[surface]
transfer = 8
bottom_transfer = 0

[journey]
initial = 4
lower_limit = 2
limit = 8
ambient = "trip.csv"
duration = "90min"
"""


@pytest.fixture
def load(tmp_path):
    def read(text):
        (tmp_path / "trip.csv").write_text("time_h,temperature\n0,20\n2,30\n")
        (tmp_path / "parcel.toml").write_text(text)
        return heat.load_shipment(tmp_path / "parcel.toml")

    return read


def test_a_file_says_what_python_would(load):
    layers = [
        heat.Layer("ice-pack", 0.02, start=-5),
        heat.Layer(heat.Material(0.04, 30, 1700, "wool"), 0.03),
        heat.Layer(heat.Material(0.2, 800, 2000, 5, 2e5), 0.01),
    ]
    water = {"conductivity": 0.6, "density": 1000, "specific_heat": 4180}
    assert load(FILE) == heat.Shipment(box=(0.1, 0.08, 0.06), layers=layers, transfer=8, bottom_transfer=0, **water)
    journey = journey_of(load(FILE), limit=10)
    assert (journey.initial, journey.lower_limit, journey.limit, journey.duration) == (4, 2, 10, 5400)
    assert journey.ambient(5400) == 27.5


def test_another_log_brings_its_own_duration(load):
    assert journey_of(load(FILE), ambient=heat.Ambient([0, 600], [1, 2])).duration == 600
    assert journey_of(load(FILE), ambient=30).duration == 5400


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("thickness = 0.02", "thicknes = 0.02", "layer 1: unknown key 'thicknes' .did you mean 'thickness'"),
        ("transfer = 8", "transfer = 8\nlimit = 8", r"belongs under \[journey\]"),
        ("density = 1000\n", "", r"\[contents\]: density must be given"),
        ("[contents]", "[contents]\nradius = 1", "either radius and height, or box"),
        ("0.08, 0.06]", "0.08]", "three sizes"),
        ("start = -5", "start = true", "start cannot be True"),
        ("start = -5", "start = [1]", "start must be a number"),
        ("2e5]", "-2e5]", "layer 3: the latent heat cannot be negative"),
        ("lower_limit = 2", "lower_limit = 9", "must be below the upper limit"),
        ("trip.csv", "lost.csv", "cannot read"),
        ("90min", "soon", "such as 90min"),
        ("[contents]", "format = 2\n[contents]", "reads format 1"),
        ('"ice-pack"', "ice-pack", "not valid TOML"),
    ],
)
def test_faults_are_named(load, old, new, message):
    with pytest.raises(ocp.InputError, match=rf"parcel\.toml: .*{message}"):
        load(FILE.replace(old, new))


def test_the_examples_can_be_listed_copied_and_read(cli, tmp_path):
    names = [entry["name"] for entry in cli("heat", "list", "--json").json["shipments"]]
    assert names == ["dry-ice-shipper", "vaccine-carrier", "winter-box"]
    for name in names:
        assert cli("heat", "new", name, tmp_path).status == 0
        assert heat.load_shipment(tmp_path / f"{name}.toml") == heat.load_shipment(name)
    assert "exists already" in cli("heat", "new", names[0], tmp_path).err


def test_a_file_of_format_1_still_opens():
    shipment = heat.load_shipment(Path(__file__).with_name("format-1.toml"))
    assert shipment.layer_mass(0) == pytest.approx(917 * 3.141592654 * (0.07**2 * 0.19 - 0.05**2 * 0.15))
    assert shipment.journey == {"initial": 5, "lower_limit": 0, "limit": 8, "ambient": 43, "duration": 129_600}
