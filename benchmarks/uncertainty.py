"""Plans under uncertainty: growth with the number of scenarios, and the cost of replanning."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np
import pandas as pd

import ocp
from benchmarks.measure import Findings, Options, duration, timed
from ocp.model.problem import declarations_of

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
    """The runs take turns, so that a drift in the machine's speed meets all alike."""
    worlds = {"as the model": {}, "with `beta` 5% higher": {"beta": 0.399}}
    rows = []
    for title, problem in {"set weekly": ocp.load(MODEL), "free at every moment": _without_holds()}.items():
        runs = [partial(ocp.solve, problem)]
        runs += [partial(ocp.simulate, problem, replan=7, truth=truth) for truth in worlds.values()]
        cold, *others = zip(*([timed(run) for run in runs] for _ in range(repeats)), strict=True)
        alone = median(seconds for seconds, _ in cold)
        rows.append([title, "One solve from nothing", duration(alone), "1", ""])
        for world, results in zip(worlds, others, strict=True):
            taken, replans = median(seconds for seconds, _ in results), results[0][1].replans
            sound = sum(one["verdict"] != "unverified" for one in replans)
            work = f"{len(replans)} weekly plans, in a world {world}"
            rows.append(["", work, duration(taken), f"{taken / alone:.1f}", str(sound)])
    findings.table(["Distancing", "Work", "Median time", "In solves from nothing", "Checked or verified"], rows)


def _without_holds() -> ocp.Problem:
    problem = ocp.load(MODEL)
    controls = declarations_of(problem).controls
    controls["u"] = replace(controls["u"], hold=None)
    return problem
