"""Plans under uncertainty: growth with the number of scenarios, and the cost of replanning."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

import ocp
from benchmarks.measure import Findings, Options, duration, timed

MODEL = "intensive-care"
COUNTS = (20, 50, 200)


def run(options: Options) -> Findings:
    findings = Findings()
    if options.chosen([MODEL]):
        ocp.solve(ocp.load("lqr-hager"))
        _growth(findings)
        _replanning(findings, options.repeats)
    return findings


def _growth(findings: Findings) -> None:
    """With a cost on cases, every scenario counts in the objective, and so none can stay out of the solve."""
    plain, costed = ocp.load(MODEL), ocp.load(MODEL)
    costed.minimize("u^2 + 1e-6 * cases")
    rows = []
    for count in COUNTS:
        shares = 1 + 0.03 * np.random.default_rng(0).standard_normal((count, 3))
        table = pd.DataFrame(shares * [0.38, 0.2, 0.004], columns=["beta", "gamma", "severe"])
        rows.append([str(count), *(_timed_solve(problem, table) for problem in (plain, costed))])
    findings.table(["Scenarios", "Cost of distancing alone", "With a cost on cases"], rows)


def _timed_solve(problem: ocp.Problem, table: pd.DataFrame) -> str:
    try:
        seconds, solution = timed(partial(ocp.solve, problem, scenarios=table, time_limit=300))
    except ocp.SolveError as error:
        return error.status
    return f"{duration(seconds)}, {solution.verdict}"


def _replanning(findings: Findings, repeats: int) -> None:
    cold = min(timed(lambda: ocp.solve(ocp.load(MODEL)))[0] for _ in range(repeats))
    rows = [["One solve from nothing", duration(cold), "1", ""]]
    for world, truth in {"as the model": {}, "with `beta` 5% higher": {"beta": 0.399}}.items():
        seconds, result = timed(partial(ocp.simulate, ocp.load(MODEL), replan=7, truth=truth))
        verified = sum(one["verdict"] != "unverified" for one in result.replans)
        title = f"{len(result.replans)} weekly plans, in a world {world}"
        rows.append([title, duration(seconds), f"{seconds / cold:.1f}", str(verified)])
    findings.table(["Replanning", "Time", "In solves from nothing", "Checked or verified"], rows)
