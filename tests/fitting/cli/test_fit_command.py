import json
import math

import pytest

MODEL = """
name = "<script>alert(1)</script>"
[time]
end = 10
start_date = 2021-01-01
[parameters]
k = 1
[states]
x = 1000
[dynamics]
x = "-k * x"
[fit.observe]
"=New $cases$" = { rate = "k * x" }
[fit.estimate]
k = { min = 0 }
"""


@pytest.mark.slow
def test_the_boarding_school(cli):
    outcome = cli("fit", "school-influenza", "--json")
    assert (outcome.status, outcome.err, outcome.json["warnings"]) == (0, "", [])
    assert outcome.json["sum_of_squares"] == pytest.approx(4121.94, abs=0.005)
    for name, (value, error) in {"beta": (1.66923, 0.0257), "gamma": (0.44345, 0.0156)}.items():
        estimate = outcome.json["parameters"][name]
        assert estimate["value"] == pytest.approx(value, abs=5e-6)
        assert estimate["standard_error"] == pytest.approx(error, abs=5e-5)
        assert estimate["identifiable"] and estimate["low"] < value < estimate["high"]


def test_options_replace_the_fit_section(cli):
    options = ("--estimate", "beta", "--estimate", "I0=0:", "--estimate", "gamma", "--fix", "gamma=0.45")
    result = cli("fit", "school-influenza", *options, "--observe", "In Bed=I", "--to", 10, "--json").json
    assert list(result["parameters"]) == ["beta", "I0"]
    assert (result["fixed"]["gamma"], result["statistics"]["observations"]) == (0.45, 10)


@pytest.mark.slow
def test_a_plan_uses_the_fitted_values(cli, tmp_path):
    fitted = cli("fit", "school-influenza", "--json").json
    (tmp_path / "fit.json").write_text(json.dumps(fitted))
    settings = [f"--set={name}={each['value']}" for name, each in fitted["parameters"].items()]
    planned, by_hand = (
        cli("solve", "school-influenza", *options, "--json").json["objective"]
        for options in (["--parameters", tmp_path / "fit.json"], settings)
    )
    assert planned == pytest.approx(by_hand, rel=1e-9)


@pytest.mark.slow
def test_the_output_folder_keeps_users_text_as_text(cli, tmp_path):
    (tmp_path / "m.toml").write_text(MODEL)
    counts = [400, 231, 150, 85, 55, 30, 21]
    (tmp_path / "m.csv").write_text(
        "date,new cases\n" + "".join(f"2021-01-0{d},{n}\n" for d, n in enumerate(counts, 2))
    )
    options = ("--profile", "--bootstrap", 20, "--holdout", 1, "--forecast", 3, "--starts", 1)
    outcome = cli("fit", tmp_path / "m.toml", *options, "--out", tmp_path / "out")
    assert outcome.status == 0 and "2021-01-11" in outcome.out
    saved = json.loads((tmp_path / "out/fit.json").read_text())
    assert saved["format_version"] == 1 and saved["parameters"]["k"]["value"] == pytest.approx(0.5, abs=0.02)
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        *("fit.json", "report.html", "fit.png", "residuals.png", "profiles.png"),
        *("parameters.csv", "fitted.csv", "curves.csv", "profiles.csv", "bootstrap.csv", "scores.csv"),
        *("fit.pdf", "residuals.pdf", "profiles.pdf", "parameters.tex", "scores.tex"),
    }
    assert "<script>" not in (tmp_path / "out/report.html").read_text()
    assert ",'=New $cases$," in (tmp_path / "out/fitted.csv").read_text()


def test_the_data_are_never_overwritten(cli, tmp_path):
    (tmp_path / "fitted.csv").write_text(text := "day,in_bed\n1,3\n2,8\n3,26\n4,76\n")
    outcome = cli("fit", "school-influenza", tmp_path / "fitted.csv", "--out", tmp_path, "--no-profile", "--starts", 1)
    assert outcome.status == 2 and (tmp_path / "fitted.csv").read_text() == text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["italy-vaccination"], "name the data"),
        (["problem.yaml", "--noise", "poisson"], "--noise does not go with a PEtab problem"),
        (["school-influenza", "absent.csv"], "cannot read absent.csv"),
        (["school-influenza", "--estimate", "beta=1"], "NAME=LOW:HIGH"),
        (["school-influenza", "--from", "1978-01-22"], "holds numbers"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli("fit", *arguments)
    assert outcome.status == 2 and message in outcome.err


@pytest.mark.slow
def test_evaluating_gives_the_likelihood_at_the_given_values(cli):
    best = cli("fit", "school-influenza", "--starts", 1, "--json").json
    settings = [f"--set={name}={each['value']}" for name, each in best["parameters"].items()]
    there, elsewhere = (cli("fit", "school-influenza", "--evaluate", *given, "--json").json for given in (settings, []))
    exact = -7 * (math.log(2 * math.pi * 4121.94 / 14) + 1)
    assert there["statistics"]["log_likelihood"] == pytest.approx(exact, rel=1e-6) and there["parameters"] == {}
    assert elsewhere["statistics"]["log_likelihood"] < exact
    assert "Log likelihood" in cli("fit", "school-influenza", "--evaluate").out
