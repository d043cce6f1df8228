"""Whole processes on italy-vaccination, from starting Python to printing the plan."""

from __future__ import annotations

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.environment import PROGRAMS, peers_python
from benchmarks.measure import Findings, Options, duration, error_text, errors, timed

NAME = "italy-vaccination"


def run(options: Options) -> Findings:
    commands: dict[str, list[str | Path]] = {
        f"`ocp solve {NAME} --json`": [Path(sys.executable).with_name("ocp"), "solve", NAME, "--json"],
        "yapss, scaled by hand": [peers_python(), PROGRAMS / "italy_yapss.py"],
        "Textbook sweep, adjoints by hand": [peers_python(), PROGRAMS / "italy_sweep.py"],
    }
    seconds, results = dict.fromkeys(commands, np.inf), {}
    # In turns, so that a busy moment hurts all alike. The extra round fills the caches.
    for _ in range(options.repeats + 1):
        for title, command in commands.items():
            spent, printed = timed(partial(subprocess.check_output, command))
            seconds[title], results[title] = min(seconds[title], spent), json.loads(printed.splitlines()[-1])
    rows = []
    for title, result in results.items():
        t, controls = np.array(result["t"]), np.array(result["controls"]["u"])[:, None]
        misses = errors(NAME, result["objective"], t / t[-1], controls)
        rows.append([title, duration(seconds[title]), *map(error_text, misses), result.get("verdict", "none")])
    findings = Findings()
    findings.table(["Program", "Time", "Error in objective", "Error in control", "Verdict"], rows)
    ours, *theirs = seconds.values()
    findings.text.append(f"epiocp takes {ours / theirs[0]:.2f} and {ours / theirs[1]:.2f} of their times.")
    return findings
