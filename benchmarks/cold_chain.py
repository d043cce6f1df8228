"""Whole `ocp heat` commands, from starting Python to printing the answer."""

from __future__ import annotations

import json
import math
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from benchmarks.measure import Findings, Options, duration, timed

_VIAL = "--conductivity 0.6 --density 1000 --specific-heat 4180 --transfer 10 --layer glass:0.001 --layer eps:0.03"
_PACKED = f"{_VIAL} --initial 2 --limit 8 --ambient 30"
CASES = [
    ("Hold time of the carrier, a cylinder", "hold-time vaccine-carrier"),
    ("Hold time of the carrier as a box", "hold-time vaccine-carrier --box 0.1,0.1,0.15"),
    ("Hold time of the winter box", "hold-time winter-box"),
    ("Hold time of the dry-ice shipper", "hold-time dry-ice-shipper"),
    ("Cooling the paper's vial", "cool"),
    ("The same with the least energy", "cool --effort energy"),
    ("Cooling a vial in polystyrene", f"cool {_PACKED}"),
    ("The same for a day, between 2 and 8 °C", f"cool {_PACKED} --initial 5 --lower-limit 2 --duration 24h"),
    ("The paper's vial under 10,000 readings", "simulate --ambient week.csv --initial 4 --limit 8"),
]


def _write_log(path: Path) -> None:
    start = datetime(2024, 6, 1)
    rows = (
        f"{start + timedelta(minutes=k)},{20 + 8 * math.sin(k / 229) + k * k % 7 / 10:.1f}\n" for k in range(10_000)
    )
    path.write_text("Time,Temperature\n" + "".join(rows))


def run(options: Options) -> Findings:
    findings, rows = Findings(), []
    with tempfile.TemporaryDirectory() as folder:
        _write_log(Path(folder, "week.csv"))
        for title, arguments in CASES:
            command = [str(Path(sys.executable).with_name("ocp")), "heat", *arguments.split(), "--json"]
            runs = [timed(partial(subprocess.check_output, command, cwd=folder)) for _ in range(options.repeats)]
            seconds, printed = min(runs)
            rows.append([title, duration(seconds), f"{json.loads(printed)['accuracy']['relative_error']:.1e}"])
    findings.table(["Question", "Time", "Estimated relative error"], rows)
    return findings
