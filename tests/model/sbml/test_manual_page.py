"""Follow docs/exchange.md as a reader would."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import ocp

PAGE = (Path(__file__).parents[3] / "docs" / "exchange.md").read_text(encoding="utf-8")


def _blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.slow
def test_from_biomodels_to_a_verified_plan(public, cli, tmp_path, monkeypatch):
    shutil.copyfile(public("sbml") / "Smith2004_flu.xml", tmp_path / "flu.xml")
    monkeypatch.chdir(tmp_path)
    importing, solving, exporting = (shlex.split(block)[1:] for block in _blocks("sh"))
    assert cli(*importing).status == 0
    (flow, added), text = _blocks("toml"), Path("flu.toml").read_text()
    assert flow in text
    Path("flu.toml").write_text(text.replace(flow.splitlines()[-1], re.search(r"`(rate = .*?)`", PAGE)[1]) + added)
    plan = cli(*solving[:2], "--json").json
    assert plan["verdict"] == "verified" and f"the cost is {plan['objective']:.3f}." in PAGE
    assert cli(*exporting).status == 0
    exec(_blocks("python")[0], names := {})
    assert names["solution"].verdict == "verified"
    assert ocp.solve(ocp.load("flu-vaccination.toml")).objective == pytest.approx(names["solution"].objective)
