"""Our direct method beside yapss, rockit, GEKKO and casadi.Opti, at equal accuracy."""

from __future__ import annotations

import json
import statistics
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np

import ocp
from benchmarks.environment import PROGRAMS, peers_python, peers_versions
from benchmarks.measure import Findings, Options, Trial, duration, error_text, errors, timed, trial

PROBLEMS = ("italy-vaccination", "sir-flatten", "tb-two-strain", "seir-mixed", "goddard", "bryson-denham", "lqr-hager")
PEERS = {"yapss": "yapss", "rockit": "rockit", "GEKKO": "gekko", "Opti": "opti"}
# The largest errors in the objective and in the controls.
LEVELS = {"Fine": (1e-6, 1e-3), "Rough": (1e-4, 1e-2)}
TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
# No finer mesh is tried after a solve this slow.
PATIENCE = 1.5

Ladder = dict[Any, Trial]
# How to solve a named problem with a setting, and the settings from coarse to fine.
Toolkit = tuple[Callable[[str, Any], Trial], Sequence[Any]]


def run(options: Options) -> Findings:
    names, findings = options.chosen(PROBLEMS), Findings()
    if not names:
        return findings
    ocp.solve(ocp.load("lqr-hager"))
    with ExitStack() as stack:
        toolkits: dict[str, Toolkit] = {"epiocp": (_ours, TOLERANCES)}
        toolkits |= {title: stack.enter_context(_peer(program)) for title, program in PEERS.items()}
        ladders = {name: _race(toolkits, name, options.repeats) for name in names}
    whole = {name: min(_with_verdict(name) for _ in range(options.repeats)) for name in names}
    for level, limits in LEVELS.items():
        rows, ratios, floors = [], [], []
        for name in names:
            ours, *theirs = (_fastest(ladders[name][title], limits) for title in toolkits)
            ratio = min(theirs) / ours if np.isfinite(min(theirs)) else None
            ratios += [] if ratio is None else [ratio]
            # A peer that fell short would need at least as long as its finest attempt.
            finest = [
                max((t.seconds for t in ladders[name][title].values() if t.solved), default=np.inf) for title in PEERS
            ]
            floors.append(min(finest) / ours if ratio is None else ratio)
            cells = [_cell(ladders[name][title], limits) for title in toolkits]
            rows.append([f"`{name}`", *cells, f"over {floors[-1]:.1f}" if ratio is None else f"{ratio:.2f}"])
        # A problem that only a peer solves to this accuracy makes the mean 0.
        mean = statistics.geometric_mean(ratios) if ratios and all(ratios) else 0.0
        findings.text.append(
            f"**{level}**: objective within {error_text(limits[0])}, controls within {error_text(limits[1])}."
        )
        findings.table(["Problem", *toolkits, "Fastest peer / epiocp"], rows)
        if len(ratios) < len(floors) and all(0 < floor < np.inf for floor in floors):
            findings.text.append(
                f"With the lower bounds, the geometric mean is {statistics.geometric_mean(floors):.2f}."
            )
        findings.text.append(f"Over the {len(ratios)} problems that a peer solves, the geometric mean is {mean:.2f}.")
    findings.text.append("With default options, solved both ways and judged:")
    findings.table(["Problem", "epiocp", "Verdict"], ([f"`{n}`", duration(s), v] for n, (s, v) in whole.items()))
    findings.text.append(f"Peers: {peers_versions()}.")
    return findings


def _ours(name: str, tol: float) -> Trial:
    return trial(name, "collocation", tol, 20)


def _with_verdict(name: str) -> tuple[float, str]:
    seconds, solution = timed(lambda: ocp.solve(ocp.load(name)))
    return seconds, solution.verdict


@contextmanager
def _peer(program: str) -> Iterator[Toolkit]:
    command, pipe = [str(peers_python()), str(PROGRAMS / "serve.py"), program], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True) as process:

        def receive() -> Any:
            if not (process.stdout and (line := process.stdout.readline())):
                raise ocp.OcpError(f"{program} stopped; to see why, run {' '.join(command)}")
            return json.loads(line)

        def solve(name: str, mesh: int) -> Trial:
            print(json.dumps([name, mesh]), file=process.stdin, flush=True)
            if "failure" in (reply := receive()):
                return Trial(reply["seconds"])
            given = np.array(reply["fractions"]), np.array(reply["controls"])
            return Trial(reply["seconds"], *errors(name, reply["objective"], *given))

        yield solve, receive()


def _reaches(each: Trial, limits: tuple[float, float]) -> bool:
    return each.objective_error <= limits[0] and each.control_error <= limits[1]


def _race(toolkits: dict[str, Toolkit], name: str, rounds: int) -> dict[str, Ladder]:
    """The settings that reach a level are timed again, the toolkits taking turns, as a machine's speed drifts.
    Each turn has two solves, the second with warm caches. The search is not charged."""
    ladders = {title: _climb(partial(solve, name), settings) for title, (solve, settings) in toolkits.items()}
    for _ in range(rounds - 1):
        for title, ladder in ladders.items():
            firsts = (next((s for s in ladder if _reaches(ladder[s], limits)), None) for limits in LEVELS.values())
            for setting in {first for first in firsts if first is not None and ladder[first].seconds < PATIENCE}:
                again = [toolkits[title][0](name, setting) for _ in range(2)]
                ladder[setting] = min([ladder[setting], *again], key=lambda one: one.seconds)
    return ladders


def _climb(solve: Callable[[Any], Trial], settings: Sequence[Any]) -> Ladder:
    """Try ever finer settings."""
    ladder = Ladder()
    for setting in settings:
        ladder[setting] = each = solve(setting)
        if each.seconds > PATIENCE or all(_reaches(each, limits) for limits in LEVELS.values()):
            break
    return ladder


def _fastest(ladder: Ladder, limits: tuple[float, float]) -> float:
    return min((each.seconds for each in ladder.values() if _reaches(each, limits)), default=np.inf)


def _cell(ladder: Ladder, limits: tuple[float, float]) -> str:
    if np.isfinite(seconds := _fastest(ladder, limits)):
        return duration(seconds)
    best = min(ladder.values(), key=lambda each: max(each.objective_error / limits[0], each.control_error / limits[1]))
    return f"({error_text(best.objective_error)}, {error_text(best.control_error)})" if best.solved else "failed"
