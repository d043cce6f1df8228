"""Run the examples of the README, the tutorial and the Python page as a reader would."""

import json
import math
import os
import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest
from pytest import approx

import ocp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Save the page's files, run its commands and its Python; return what was printed and the Python names."""
    monkeypatch.chdir(tmp_path)

    def run(page, stem=""):
        printed, names = "", {}
        for language, code in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL):
            if language in ("toml", "csv"):
                Path(f"{stem}.{language}").write_text(code)
            elif language == "python":
                exec(code, names)
            for line in re.findall(r"^ocp (.*)", code, re.MULTILINE) if language == "sh" else ():
                outcome = cli(*shlex.split(line, comments=True))
                assert outcome.status == 0, outcome.err
                printed += outcome.out
        return printed, names

    return run


@pytest.mark.slow
def test_readme(follow):
    printed, names = follow("README.md", "beds")
    assert "Verdict: verified" in printed
    assert names["solution"].prices["max of I"] > 0
    assert Path("plan/report.html").exists()
    assert Path("beds.png").exists()


@pytest.mark.slow
def test_tutorial(follow):
    printed, names = follow("docs/tutorial.md", "flu")
    for quoted in ("1.669", "0.443", "3.767", "0.734", "Verdict: verified"):
        assert quoted in printed
    assert names["stepwise"].verdict == "verified"
    assert 1 < names["stepwise"].objective / names["continuous"].objective < 1.1
    assert Path("beds/trade-off.png").exists()


@pytest.mark.slow
def test_the_weekly_plan_for_lombardy(follow):
    if not os.environ.get("OCP_DATA_DIR"):
        pytest.skip("needs Italy's regional data under OCP_DATA_DIR")
    printed, _ = follow("docs/weekly-plan.md", "lombardy")
    first, second = (
        json.loads(Path(folder, "result.json").read_text()) for folder in ("plan/earlier/2020-11-01", "plan")
    )
    assert (first["start"], first["verdict"], len(first["scenarios"])) == (31, "verified", 20)
    assert first["initial_state"]["C"] == approx(418, rel=0.1) and first["risk"]["chance"] < 0.15
    assert max(max(one["states"]["C"]) for one in first["scenarios"]) == approx(1200, rel=1e-4)
    assert (second["start"], second["t"][-1], second["changes"]["since"]) == (38, 122, "2020-11-01")
    assert "Since the plan of 2020-11-01" in printed and "What changed" in Path("plan/report.html").read_text()
    for name in ("plan.png", "plan.pdf", "changes.csv", "fit/inputs.tex", "earlier/2020-11-01/fit/fit.json"):
        assert Path("plan", name).stat().st_size


@pytest.mark.slow
def test_three_plans_in_a_worse_world(follow):
    follow("docs/uncertainty.md", "futures")
    world = ocp.load("intensive-care").with_values(beta=0.399)
    fixed, robust = (ocp.simulate(world, plan=folder, optimum=False) for folder in ("fixed", "robust"))
    assert (max(fixed.states["C"]), fixed.objective) == approx((1628, 14.14), rel=5e-4)
    assert (max(robust.states["C"]), robust.objective) == approx((1200, 17.24), rel=5e-4)
    replanned = json.loads(Path("replanned/result.json").read_text())
    assert 1200 < max(replanned["states"]["C"]) < 1.01 * 1200 and robust.objective < replanned["objective"] < 20


@pytest.mark.slow
def test_the_lowest_peak_is_that_of_full_distancing(follow):
    printed, _ = follow("docs/troubleshooting.md", "peak")
    threshold = 0.25 / (0.5 * 0.7)
    assert f"{1 - threshold * (1 + math.log(0.99 / threshold)):.5f}" in printed


@pytest.mark.slow
def test_python_page(follow):
    assert follow("docs/python.md")[1]["solution"].objective == approx(2.338063106)


@pytest.mark.parametrize("package", ["ocp", "fitting", "heat", "problems"])
def test_every_export_exists_and_is_documented(package):
    module, page = import_module(package), (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in module.__all__:
        assert getattr(module, name).__name__ == name
        assert re.search(rf"`(ocp\.)?{name}\b", page), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
