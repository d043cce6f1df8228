"""Time and memory against the size of the mesh and the number of regions. Each size runs in a fresh process."""

from __future__ import annotations

import json
import resource
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import ocp
from benchmarks.measure import Findings, Options, duration, solve_alone, timed
from benchmarks.regions import regions
from ocp.model.compiling.compiler import compile_problem
from ocp.numerics.monitor import MethodFailure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INTERVALS = (50, 100, 200, 400, 800)
MESH_SECONDS, REGIONS_SECONDS = 15, 180


def run(options: Options) -> Findings:
    findings = Findings()
    meshes = list(_growing("mesh", INTERVALS).values())
    findings.table(
        ["Intervals", "Time", "Iterations", "Peak memory"],
        ([m["size"], duration(m["seconds"]), m["outcome"], f"{m['megabytes']:.0f} MB"] for m in meshes),
    )
    found = _growing("regions", options.regions)
    findings.table(
        ["Regions", "States", "Time", "Peak memory", "Objective", "Verdict"],
        (
            [n, 3 * n, duration(r["seconds"]), f"{r['megabytes']:.0f} MB", f"{r['objective']:,.1f}", r["outcome"]]
            for n, r in found.items()
        ),
    )
    findings.figures["growth"] = _plot({"intervals": meshes, "regions": list(found.values())})
    return findings


def _growing(kind: str, sizes: tuple[int, ...]) -> dict[int, dict[str, Any]]:
    """Up to the first size that runs out of time."""
    found = {}
    for size in sorted(sizes):
        command = [sys.executable, "-m", __name__, kind, str(size)]
        found[size] = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))
        if found[size]["outcome"] == "interrupted":
            break
    return found


def _plot(series: dict[str, list[dict[str, Any]]]) -> Figure:
    # Not at the top: it would count towards the memory of each solve.
    from ocp.report.style import panels

    figure, axes = panels(4, size=(4.0, 2.6))
    cells = [(key, name) for key in ("seconds", "megabytes") for name in series]
    for panel, (key, name) in zip(axes, cells, strict=True):
        rows = [row for row in series[name] if row["outcome"] not in ("interrupted", "failed", "infeasible")]
        panel.plot([row["size"] for row in rows], [row[key] for row in rows], marker="o")
        panel.set(xlabel=name, ylabel=key, xlim=(0, None), ylim=(0, None))
    return figure


def _mesh(count: int) -> dict[str, Any]:
    problem = ocp.load("italy-vaccination")
    # The knots of an input are mesh points. This one is used in a limit that never binds.
    problem.input("knots", np.linspace(0, 90, count + 1), np.arange(count + 1) % 2)
    problem.constrain(path="u <= 2 + knots")
    compile_problem(problem)
    seconds, plan = timed(lambda: solve_alone(problem, "collocation", 1e-6, MESH_SECONDS))
    return {"size": len(plan.states.edges) - 1, "seconds": seconds, "outcome": plan.iterations}


def _regions(count: int) -> dict[str, Any]:
    seconds, solution = timed(lambda: ocp.solve(regions(count), time_limit=REGIONS_SECONDS))
    return {"size": count, "seconds": seconds, "objective": solution.objective, "outcome": solution.verdict}


def _measure(kind: str, size: int) -> dict[str, Any]:
    ocp.solve(ocp.load("lqr-hager"))

    def attempt() -> dict[str, Any]:
        try:
            return (_mesh if kind == "mesh" else _regions)(size)
        except (ocp.SolveError, MethodFailure) as error:
            return {"size": size, "objective": np.nan, "outcome": error.status}

    seconds, result = timed(attempt)
    return {"seconds": seconds, **result, "megabytes": _peak_bytes() / 1e6}


def _peak_bytes() -> int:
    # On Linux, getrusage would also count the peak of the parent process.
    if sys.platform == "linux":
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1], int(sys.argv[2]))))
