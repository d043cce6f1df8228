"""Plans under uncertainty: growth with the number of scenarios, the cost of replanning, and the stated chance."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

import fitting
import ocp
from benchmarks.measure import Findings, Options, duration, timed

MODEL = "intensive-care"
COUNTS = (20, 50, 100, 200)
OUTBREAKS = 100


def run(options: Options) -> Findings:
    findings = Findings()
    if options.chosen([MODEL]):
        ocp.solve(ocp.load("lqr-hager"))
        _growth(findings)
        _replanning(findings, options.repeats)
        _calibration(findings)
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
        seconds, solution = timed(partial(ocp.solve, problem, scenarios=table, time_limit=600))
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


def _calibration(findings: Findings) -> None:
    rows = []
    for draws, trials in zip(
        (None, 4), np.array([outbreak(seed) for seed in range(OUTBREAKS)]).transpose(1, 2, 0), strict=True
    ):
        stated, broken = trials
        error = np.sqrt((stated * (1 - stated)).sum()) / OUTBREAKS
        plan = f"For {draws} draws" if draws else "For the estimate"
        rows.append([plan, f"{stated.mean():.1%} ± {error:.1%}", f"{broken.mean():.0%}"])
    findings.table(
        [f"Plan, in {OUTBREAKS} simulated outbreaks", "Stated chance, ± one standard error", "Cap broken"], rows
    )


def outbreak(seed: int) -> list[tuple[float, float]]:
    """Fit three weeks of noisy counts. Of a plan for the estimate, and one for draws: the stated chance, and truth."""
    random, problem = np.random.default_rng(seed), ocp.Problem("outbreak", end=84)
    for name, value in {"beta": 0.4, "seed": 100}.items():
        problem.estimate(problem.parameter(name, value), min=0)
    problem.state("S", "1e6 - seed")
    problem.state("I", "seed", max=60_000)
    problem.control("u", min=0, max=0.8, hold=14)
    problem.dynamics(S="-beta * (1 - u) * S * I / 1e6", I="beta * (1 - u) * S * I / 1e6 - 0.2 * I")
    problem.minimize("u^2")
    problem.observe(ill="0.05 * I", noise="poisson")
    world, days = problem.with_values(beta=random.uniform(0.37, 0.43), seed=random.uniform(50, 200)), np.arange(21)
    counts = random.poisson(0.05 * ocp.simulate(world).at(days)["I"])
    fit = fitting.fit(problem, pd.DataFrame({"t": days, "ill": counts}), workers=1)
    plans = [
        ocp.solve(problem, parameters=fit, draws=draws, seed=seed, method="collocation", starts=1)
        for draws in (None, 4)
    ]
    return [
        (plan.to_dict()["risk"]["chance"], bool(ocp.simulate(world, plan=plan, optimum=False).violations))
        for plan in plans
    ]
