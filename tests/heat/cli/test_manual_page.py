"""Run docs/cold-chain.md as a reader would."""

import re
import shlex
from pathlib import Path

import pytest

import heat

PAGE = (Path(__file__).parents[3] / "docs" / "cold-chain.md").read_text(encoding="utf-8")
BLOCKS = dict(re.findall(r"```(python|toml|csv)\n(.*?)```", PAGE, re.DOTALL))
QUOTED = {"hold-time": "39.2", "coolant": "0.80", "conditioning": "-6.", "cool": "verified", "precool": "-97.13"}


@pytest.mark.slow
@pytest.mark.parametrize("line", re.findall(r"^ocp (heat .*)", PAGE, re.MULTILINE), ids=lambda line: line[5:25])
def test_commands(cli, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    outcome = cli(*shlex.split(line))
    assert outcome.status == 0, outcome.err
    assert QUOTED.get(line.split()[1], "report.html") in outcome.out
    assert "Warning" not in outcome.out


@pytest.mark.slow
def test_files_and_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for kind in ("toml", "csv"):
        Path(f"example.{kind}").write_text(BLOCKS[kind], encoding="utf-8")
    assert heat.load_shipment("example.toml").layers[1].material.name == "wool"
    assert heat.read_logger("example.csv").end == 1800
    exec(BLOCKS["python"], {})
    assert Path("results/flask/report.html").exists()
