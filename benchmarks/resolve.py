"""A re-solve after a 5% change of one parameter, against the first solve."""

from __future__ import annotations

import statistics
from functools import partial

import ocp
from benchmarks.measure import Findings, Options, duration, timed

CHANGED = {
    "italy-vaccination": "beta",
    "facemask": "beta",
    "sir-flatten": "beta",
    "tb-two-strain": "beta1",
    "seir-mixed": "c",
    "vaccine-sharing": "supply",
}
MODES = {"with the verdict": True, "direct method alone": False}


def run(options: Options) -> Findings:
    findings, names = Findings(), options.chosen(CHANGED)
    if not names:
        return findings
    ocp.solve(ocp.load("lqr-hager"))
    times = {mode: [_best(name, verify, options.repeats) for name in names] for mode, verify in MODES.items()}
    rows = (
        [f"`{name}`, {CHANGED[name]}", *(f"{duration(a)} / {duration(b)} = {a / b:.1f}" for a, b in pairs)]
        for name, *pairs in zip(names, *times.values(), strict=True)
    )
    findings.table(["Problem and parameter", *(f"First / again, {mode}" for mode in MODES)], rows)
    for mode, pairs in times.items():
        mean = statistics.geometric_mean(first / again for first, again in pairs)
        findings.text.append(f"Geometric mean of the ratios, {mode}: {mean:.1f}.")
    return findings


def _best(name: str, verify: bool, repeats: int) -> tuple[float, float]:
    firsts, agains = [], []
    for _ in range(repeats):
        solver = ocp.Solver(ocp.load(name), verify=verify)
        seconds, first = timed(solver.solve)
        firsts.append(seconds)
        agains.append(timed(partial(solver.solve, {CHANGED[name]: 1.05 * first.parameters[CHANGED[name]]}))[0])
    return min(firsts), min(agains)
