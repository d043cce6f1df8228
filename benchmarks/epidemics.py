"""Epidemic problems with linear costs, caps, dates and several optima, against the best values known."""

from __future__ import annotations

import tomllib
from functools import partial
from pathlib import Path

import ocp
from benchmarks.measure import Findings, Options, duration, timed

_HERE = Path(__file__).parent
REFERENCES = tomllib.loads((_HERE / "epidemic_references.toml").read_text(encoding="utf-8"))


def load(name: str) -> ocp.Problem:
    return ocp.load(_HERE / "epidemic_models" / f"{name}.toml")


def shortfall(name: str, solution: ocp.Solution) -> float:
    """The share by which the objective is worse than the reference; negative if it is better."""
    best = REFERENCES[name]["objective"]
    return float((solution.objective - best) / abs(best) * (-1 if solution._model.maximize else 1))


def run(options: Options) -> Findings:
    findings, rows = Findings(), []
    for name in options.chosen(REFERENCES):
        try:
            seconds, solution = timed(partial(ocp.solve, load(name), time_limit=120))
        except ocp.SolveError as error:
            rows.append([f"`{name}`", error.status, "", "", ""])
            continue
        method = solution.methods["collocation"]
        starts = f"{method['reached']} of {method['starts']}"
        rows.append([f"`{name}`", solution.verdict, f"{shortfall(name, solution):+.0e}", starts, duration(seconds)])
    if rows:
        findings.table(["Problem", "Verdict", "Above the best known", "Starts that reached it", "Time"], rows)
    return findings
