"""Whole processes on vaccination campaigns, beside a plain program that is written for them and checks nothing."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import ocp
from benchmarks.environment import PROGRAMS
from benchmarks.measure import Findings, Options, duration, timed
from benchmarks.peers.campaign_numbers import LATENCY, RECOVERY, UPTAKE, campaign

# The kind, the number of groups, and the days between changes of the plan (0 for none).
CASES = [("ages", 4, 7), ("ages", 4, 0), ("ages", 16, 7), *(("provinces", count, 7) for count in (10, 20, 50, 107))]
# A longer run is not repeated.
_SHORT = 8


def problem(kind: str, count: int, hold: int = 7, seed: int = 0) -> ocp.Problem:
    """U is the unvaccinated. A dose goes to any of them, so it finds a susceptible with chance S / U."""
    numbers = campaign(kind, count, seed)
    made = ocp.Problem(f"{kind}-{count}", end=numbers["days"])
    group = made.group("g", count)
    made.parameter("supply", numbers["supply"])
    for name, key in {"N": "people", "ill": "ill", "harm": "harm", "capacity": "capacity"}.items():
        made.parameter(name, numbers[key], over=group)
    made.parameter("C", numbers["mixing"], over=(group, group))
    made.state("S", "N - 2 * ill", over=group)
    made.state("E", "ill", over=group)
    made.state("I", "ill", over=group)
    made.state("U", "N", min=f"{1 - UPTAKE:.1f} * N", over=group)
    made.control("v", min=0, max="capacity", hold=hold or None, over=group)
    made.define("cases", "S * (C @ (I / N))")
    made.dynamics(S="-cases - v * S / U", E=f"cases - {LATENCY} * E", I=f"{LATENCY} * E - {RECOVERY} * I", U="-v")
    made.minimize(running="sum(harm * cases)")
    made.constrain(path="sum(v) <= supply")
    return made


def run(options: Options) -> Findings:
    findings, rows = Findings(), []
    with tempfile.TemporaryDirectory() as folder:
        for kind, count, hold in (case for case in CASES if options.chosen([case[0]])):
            problem(kind, count, hold).save(file := Path(folder, "campaign.toml"))
            commands = (
                [sys.executable, "-m", "ocp", "solve", str(file), "--json"],
                [sys.executable, str(PROGRAMS / "campaign_plain.py"), kind, str(count), str(hold)],
            )
            # In turns, so that a busy moment hurts both alike.
            runs = [[timed(partial(_output, command)) for command in commands]]
            while len(runs) < options.repeats and runs[0][0][0] + runs[0][1][0] < _SHORT:
                runs.append([timed(partial(_output, command)) for command in commands])
            (seconds, ours), (plain_seconds, plain) = (
                min(own, key=lambda run: run[0]) for own in zip(*runs, strict=True)
            )
            rows.append(
                [
                    f"{count} {kind}" + ("" if hold else ", changing at any time"),
                    ours["verdict"],
                    f"{ours['objective']:,.8g}",
                    f"{plain['objective']:,.8g}",
                    duration(seconds),
                    duration(plain_seconds),
                    f"{seconds / plain_seconds:.2f}",
                    f"{ours['megabytes']:.0f} MB",
                ]
            )
    findings.table(
        ["Campaign", "Verdict", "Objective", "Plain program's", "Time", "Plain program's", "Ratio", "Memory"], rows
    )
    return findings


def _output(command: list[str]) -> dict[str, Any]:
    """What it prints, and its peak memory."""
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        printed, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    return {**json.loads(printed), "megabytes": usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)}
