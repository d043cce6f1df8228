import json
import math
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ocp
from ocp.report.terminal import print_summary

FORMAT_1 = Path(__file__).with_name("format-1.json")


def test_a_saved_solution_comes_back_exactly(lockdown, folder):
    loaded = ocp.load_solution(folder)
    assert loaded.to_dict() == lockdown.to_dict()
    assert (loaded.prices, loaded.sensitivities) == (lockdown.prices, lockdown.sensitivities)
    pd.testing.assert_frame_equal(loaded.at(["2020-12-24"]), lockdown.at([23]))


def test_format_1_still_loads_and_starts_a_solve(regulator):
    saved = ocp.load_solution(FORMAT_1)
    assert saved.verdict == "verified" and saved.objective == pytest.approx(math.tanh(1))
    assert saved.at(0.5)["x"].item() == pytest.approx(math.cosh(0.5) / math.cosh(1))
    assert ocp.solve(regulator, guess=saved).objective == pytest.approx(math.tanh(1))


@pytest.mark.slow
def test_an_iterate_with_missing_numbers_is_saved_as_strict_json(tmp_path):
    saved = ocp.load_solution(FORMAT_1)
    broken = replace(saved._trajectory, objective=math.nan, states=saved._trajectory.states.scaled(np.nan))
    replace(saved, status="failed", _trajectory=broken, _saved_margins=None).write(tmp_path)
    for name in ("solution.json", "result.json"):
        json.loads((tmp_path / name).read_text(), parse_constant=pytest.fail)
    assert math.isnan(ocp.load_solution(tmp_path).objective)
    assert "not a plan" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "upgrade epiocp"),
        (lambda text: text.replace('"state_names": ["x"]', '"state_names": ["x", "y"]'), "states.coefficients"),
        (lambda text: '{"status": "optimal"}', "not a saved solution"),
        (lambda text: "[" * 100_000, "not valid JSON"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, change, cause):
    (tmp_path / "saved.json").write_text(change(FORMAT_1.read_text()))
    with pytest.raises(ocp.InputError, match=cause):
        ocp.load_solution(tmp_path / "saved.json")


@pytest.mark.slow
def test_any_changed_entry_is_refused_or_harmless(tmp_path):
    generator, refused = random.Random(0), 0
    for _ in range(100):
        content = holder = json.loads(FORMAT_1.read_text())
        while True:
            key = generator.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not (isinstance(holder[key], dict | list) and holder[key] and generator.random() < 0.8):
                break
            holder = holder[key]
        holder[key] = generator.choice([None, "text", [], {}, [[]], -1, True, 10**400, "nan"])
        (tmp_path / "saved.json").write_text(json.dumps(content))
        try:
            loaded = ocp.load_solution(tmp_path / "saved.json")
        except ocp.InputError:
            refused += 1
        else:
            loaded.to_dict()
            print_summary(loaded)
    assert refused > 70


def test_a_failed_save_leaves_the_old_file(lockdown, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "saved.json").write_text("old")
    monkeypatch.setattr("os.replace", full)
    with pytest.raises(ocp.InputError, match="No space"):
        lockdown.save(tmp_path / "saved.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_phases_jumps_and_algebraic_variables_are_reported_and_saved(tmp_path):
    (path := tmp_path / "model.toml").write_text("""
        time = { end = 3 }
        states = { x = 0 }
        controls = { u = { min = 0, max = 1 } }
        algebraic = { z = { equation = "2 * z == x", guess = 0 } }
        dynamics = { x = "u + 0 * x(t - 1)" }
        jumps = [{ at = 0.1234, set = { x = "x + 1" } }]
        phases = [{ name = "before", end = 1.2345 }, { name = "after", set = { u = 0.5 } }]
    """)
    solution = ocp.simulate(ocp.load(path))
    solution.save(tmp_path / "saved.json")
    result = ocp.load_solution(tmp_path / "saved.json").to_dict()
    assert result == solution.to_dict()
    assert result["phases"] == {"before": {"start": 0, "end": 1.2345}, "after": {"start": 1.2345, "end": 3}}
    jump, change = (result["t"].index(time) for time in (0.1234, 1.2345))
    assert result["algebraic"]["z"][jump - 1 : jump + 1] == pytest.approx([0, 0.5], abs=1e-9)
    assert result["controls"]["u"][change - 1 : change + 1] == pytest.approx([0, 0.5])
