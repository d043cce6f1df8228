"""PEtab problems beside pyPESTO: the time to reach the likelihood of the nominal values from scattered starts."""

from __future__ import annotations

import json
import math
import os
import subprocess
import time
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.environment import PROGRAMS, peers_python
from benchmarks.measure import Findings, Options, duration
from fitting.engine.objective import CAREFUL, ROUGH
from fitting.petab.estimation import prepare
from fitting.petab.tables import read_tables

# Each problem of the PEtab benchmark collection, and the seconds for which each program searches it.
PROBLEMS = {"Boehm_JProteomeRes2014": 30, "Bertozzi_PNAS2020": 3, "Rahman_MBS2016": 15}
OPTIMISERS = ("L-BFGS-B", "Fides")
MARGIN = 0.01  # of log likelihood


@dataclass(frozen=True)
class Attempts:
    """CPU seconds, and log likelihoods: at the nominal values, and where each start ended."""

    setup: float
    search: float
    nominal: float
    ends: list[float]

    def reaching(self, goal: float) -> int:
        return sum(end >= goal - MARGIN for end in self.ends)

    def expected_seconds(self, goal: float) -> float:
        """A lower bound if no start reached the goal."""
        return self.setup + self.search / max(self.reaching(goal), 1)

    def cell(self, goal: float) -> str:
        if not math.isclose(self.nominal, goal, abs_tol=MARGIN):
            return f"wrong likelihood at the nominal values ({self.nominal:.3g})"
        count = self.reaching(goal)
        return f"{'' if count else 'over '}{duration(self.expected_seconds(goal))} ({count} of {len(self.ends)} starts)"


def run(options: Options) -> Findings:
    findings, folder = Findings(), Path(os.environ.get("OCP_DATA_DIR", "nowhere"), "petab")
    if not folder.is_dir():
        findings.text.append("Not measured: it needs the PEtab benchmark problems in `petab` under OCP_DATA_DIR.")
        return findings
    import_module("petab.v1")  # Neither side is charged for importing libraries.
    rows, ratios = [], {}
    for name in options.chosen(PROBLEMS):
        path = next((folder / name).glob("*.yaml"))
        ours = _ours(path, PROBLEMS[name])
        theirs = [_theirs(path, PROBLEMS[name], optimiser) for optimiser in OPTIMISERS]
        rows.append([name, *(attempts.cell(ours.nominal) for attempts in (ours, *theirs))])
        if sound := [each for each in theirs if math.isclose(each.nominal, ours.nominal, abs_tol=MARGIN)]:
            ratio = min(each.expected_seconds(ours.nominal) for each in sound) / ours.expected_seconds(ours.nominal)
            ratios[name.partition("_")[0]] = ratio if ours.reaching(ours.nominal) else 0.0
    findings.text.append(
        f"CPU time to read a problem and come within {MARGIN} of the log likelihood of its nominal values: the time of "
        "all starts, divided by the number that got there. pyPESTO simulates with RoadRunner, and so takes finite "
        "differences. With AMICI, which compiles each model, it would have exact derivatives; that is not measured."
    )
    findings.table(["Problem", "epiocp", *(f"pyPESTO, {optimiser}" for optimiser in OPTIMISERS)], rows)
    if ratios:
        measured = "its time over ours is at least " + ", ".join(f"{r:.1f} on {name}" for name, r in ratios.items())
        findings.text.append(f"Of pyPESTO, {measured}.")
    return findings


def _ours(path: Path, seconds: float) -> Attempts:
    """As in `ocp fit`, only the starts that end near the best are refined. None begins at the nominal values."""
    began = time.process_time()
    likelihood = prepare(read_tables(path), False, {}, [])[2]
    setup = time.process_time() - began
    nominal = -likelihood.point(likelihood.guess, likelihood.predictor.finest).misfit / 2
    ends: list[float] = []
    ready = time.process_time()
    for start in likelihood.scattered(10_000, np.random.default_rng(0)):
        end = likelihood.descend(start, ROUGH)
        if end and -end.misfit / 2 > max(ends, default=-math.inf) - 1:
            end = likelihood.descend(end.values, CAREFUL)
        ends.append(-end.misfit / 2 if end else -math.inf)
        if time.process_time() - ready > seconds:
            break
    return Attempts(setup, time.process_time() - ready, nominal, ends)


def _theirs(path: Path, seconds: float, optimiser: str) -> Attempts:
    python = os.environ.get("PYPESTO_PYTHON") or peers_python()
    printed = subprocess.check_output([python, PROGRAMS / "with_pypesto.py", path, str(seconds), optimiser], text=True)
    return Attempts(**json.loads(printed.splitlines()[-1]))
