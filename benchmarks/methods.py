"""Collocation, shooting, the indirect method and the sweep, on every bundled problem."""

from __future__ import annotations

from matplotlib.figure import Figure

import ocp
from benchmarks.measure import Findings, Options, Trial, duration, error_text, reference, trial
from ocp.model.compiling.compiler import compile_problem
from ocp.model.files.catalogue import bundled_models
from ocp.report.style import COLOURS, panels

METHODS = ("collocation", "shooting", "indirect", "sweep")
DEFAULT, OTHERS = 1e-6, (1e-3, 1e-8)
TIME_LIMIT = 2.0

Trials = dict[str, dict[str, dict[float, Trial]]]


def run(options: Options) -> Findings:
    names = [name for name in options.chosen(bundled_models()) if _is_self_contained(name)]
    findings, trials = Findings(), Trials()
    for method in METHODS:
        trial("lqr-hager", method, DEFAULT, TIME_LIMIT)
    for name in names:
        try:
            reference(name)
        except ocp.SolveError as error:
            findings.text.append(f"`{name}` has no reference solution: {error}.")
            continue
        trials[name] = {method: _ladder(name, method) for method in METHODS}
    rows = (
        [f"`{name}`", reference(name).verdict, *(_cell(ladder[DEFAULT]) for ladder in methods.values())]
        for name, methods in trials.items()
    )
    findings.table(["Problem", "Reference", *METHODS], rows)
    if trials:
        findings.figures = {f"work-{kind}": _work(trials, kind) for kind in ("objective", "control")}
    return findings


def _ladder(name: str, method: str) -> dict[float, Trial]:
    # Collocation is the default and has to finish.
    limit = TIME_LIMIT * (5 if method == "collocation" else 1)
    first = trial(name, method, DEFAULT, limit)
    others = {
        tol: trial(name, method, tol, TIME_LIMIT) for tol in OTHERS if first.solved and first.seconds < TIME_LIMIT
    }
    return {DEFAULT: first, **others}


def _cell(each: Trial) -> str:
    if not each.solved:
        return "time limit" if each.seconds >= TIME_LIMIT else "–"
    misses = f"{error_text(each.objective_error)}, {error_text(each.control_error)}"
    return f"{duration(each.seconds)}, {each.iterations} it.<br>{misses}"


def _work(trials: Trials, kind: str) -> Figure:
    figure, axes = panels(len(trials), columns=5, size=(2.6, 2.0))
    for panel, (name, methods) in zip(axes, trials.items(), strict=True):
        for (method, ladder), colour, marker in zip(methods.items(), COLOURS, "os^D", strict=False):
            solved = [ladder[tol] for tol in sorted(ladder) if ladder[tol].solved]
            misses = [max(getattr(each, f"{kind}_error"), 1e-14) for each in solved]
            panel.plot([each.seconds for each in solved], misses, "-", color=colour, marker=marker, ms=4, label=method)
        panel.set(xscale="log", yscale="log", xlim=(0.01, 10), ylim=(3e-15, 1))
        panel.set_yticks([1, 1e-4, 1e-8, 1e-12])
        panel.set_title(name, loc="left", fontsize=9)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel("seconds", fontsize=10)
    figure.supylabel(f"error in the {kind}", fontsize=10)
    return figure


def _is_self_contained(name: str) -> bool:
    """Whether a bundled model has something to optimise, and needs no download."""
    downloads = '"data:' in bundled_models()[name].read_text(encoding="utf-8")
    return not downloads and compile_problem(ocp.load(name)).has_objective
