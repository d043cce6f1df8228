import pytest
from pytest import approx


@pytest.mark.slow
def test_json(cli):
    result = cli("analyze", "sir-distancing", "--threshold", "omega", "--at", "0", "--json").json
    assert result["reproduction_number"] == approx(0.7875)
    assert result["formula"] == "alpha*mu*(1 - theta)/((beta + mu)*(mu + omega))"
    assert (result["threshold"], result["threshold_side"]) == (approx(0.0575), "above")
    (free,) = result["equilibria"]
    assert free["state"] == approx({"s": 0.5, "i": 0, "r": 0.5}) and free["stable"] is True
    assert free["eigenvalues"] == [approx([value, 0]) for value in (-0.085, -0.1, -0.2)]
    assert result["effective_number"] == {"t": [0], "values": [approx(1.575 * 0.7)]}


@pytest.mark.slow
def test_text_warns_of_persistence_below_one(cli, model_file):
    outcome = cli("analyze", model_file("backward"), "--threshold", "h")
    assert outcome.status == 0
    assert "can persist once it is established" in outcome.out and "h has no threshold" in outcome.out


@pytest.mark.slow
def test_out_writes_every_figure_and_keeps_text_as_text(cli, model_file, tmp_path):
    path = model_file("sirs", ("waning = 0.01", 'waning = { value = 0.01, label = "<b>$x^$" }'))
    options = ["--bifurcation", "waning=0:0.02", "--phase", "R,I", "--network", 60, "--runs", 2]
    assert cli("analyze", path, *options, "--out", tmp_path / "out").status == 0
    figures = {"flows", "phase", "sensitivities", "effective", "bifurcation", "outbreak"}
    assert {file.stem for file in (tmp_path / "out").glob("*.png")} == figures
    assert {file.stem for file in (tmp_path / "out").glob("*.csv")} == figures - {"phase"} | {"equilibria"}
    assert {file.stem for file in (tmp_path / "out").glob("*.pdf")} == figures
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "1.667" in page and "<b>$" not in page


@pytest.mark.parametrize(
    "options, message",
    [
        (["--threshold", "omgea"], "did you mean 'omega'"),
        (["--threshold", "s"], "it is a state"),
        (["--bifurcation", "omega=1"], "NAME=LOW:HIGH"),
        (["--bifurcation", "omega=1:0"], "must rise"),
        (["--phase", "s,i"], "needs --out"),
        (["--at", "1000"], "outside the horizon"),
        (["--network", "absent.csv"], "cannot read absent.csv"),
        (["--network", "100", "--runs", "0"], "runs"),
    ],
)
def test_bad_options(options, message, cli):
    outcome = cli("analyze", "sir-distancing", *options)
    assert outcome.status == 2 and message in outcome.err


@pytest.mark.parametrize(
    "name, edit, message",
    [
        ("sir", ('[epidemic]\ninfected = ["I"]\ninfections', "#"), "needs an [epidemic] section"),
        ("sirs", (", infection = true", ""), "no new infections are named"),
        ("seir", ('["E", "I"]', '["I"]'), "new infections enter E"),
        ("seir", ('["E", "I"]', '["E"]'), "cases arise from I"),
    ],
)
def test_faults_of_the_epidemic_section(name, edit, message, cli, model_file):
    outcome = cli("analyze", model_file(name, edit))
    assert outcome.status == 2 and message in outcome.err


def test_an_incidence_without_a_slope(cli, model_file):
    outcome = cli("analyze", model_file("sir", ("S * I / N", "S * sqrt(I) / N")))
    assert outcome.status == 1 and "no finite slope" in outcome.err
