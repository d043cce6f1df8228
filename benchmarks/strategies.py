"""One `ocp compare` of 15 strategies, against 15 commands that solve one each."""

from __future__ import annotations

import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measure import Findings, Options, duration, timed

MODEL = Path(__file__).with_name("epidemic_models") / "malaria-four.toml"


def run(options: Options) -> Findings:
    findings = Findings()
    if not options.chosen([MODEL.stem]):
        return findings
    strategies = _command("compare")["strategies"]
    controls = strategies[-1]["controls"]

    def one_by_one() -> list[dict[str, Any]]:
        unused = ([name for name in controls if name not in row["controls"]] for row in strategies)
        return [_command("solve", *(f"--set={name}=0" for name in names)) for names in unused]

    together = min(timed(partial(_command, "compare"))[0] for _ in range(options.repeats))
    apart, solved = min((timed(one_by_one) for _ in range(options.repeats)), key=lambda trial: trial[0])
    verified = [sum(row["verdict"] == "verified" for row in rows) for rows in (strategies, solved)]
    gap = max(abs(ours["objective"] / single["objective"] - 1) for ours, single in zip(strategies, solved, strict=True))
    titles = ["One `ocp compare`", f"{len(solved)} times `ocp solve`"]
    findings.table(
        ["Commands", "Time", "Verified"], zip(titles, map(duration, (together, apart)), verified, strict=True)
    )
    findings.text.append(f"That is {together / apart:.2f} of their time. The objectives agree within {gap:.0e}.")
    return findings


def _command(name: str, *options: str) -> dict[str, Any]:
    return json.loads(subprocess.check_output([Path(sys.executable).with_name("ocp"), name, MODEL, "--json", *options]))
