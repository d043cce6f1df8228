"""What `ocp analyze` prints."""

from __future__ import annotations

import sys
from typing import Any

from ocp.analysis.record import AnalysisRecord
from ocp.report.analysis import wording as words
from ocp.report.tables import number, print_table

_MOST_ROWS = 15


def print_analysis(analysis: AnalysisRecord, effective: dict[str, Any], more: dict[str, Any], every_time: bool) -> None:
    """`more` holds the further results that were asked for, by the names that `Analysis.write` takes."""
    model = analysis._model
    print(f"Reproduction number: {number(analysis.reproduction_number, 7)}; {words.meaning(analysis)}")
    print(f"Formula: {analysis.formula or words.NO_FORMULA}")
    if model.nu:
        print(f"Controls held at: {words.held_controls(analysis)}")
    print(f"Bifurcation at R0 = 1: {words.direction_sentence(analysis.direction)}")
    if "threshold" in more:
        print(f"Threshold: {words.threshold_sentence(more['threshold'])}")
    if "bifurcation" in more:
        print(f"Bifurcations: {words.bifurcation_sentence(more['bifurcation'])}")
    if "outbreak" in more:
        print(f"Network: {words.outbreak_sentence(more['outbreak'])}")
    print("\nEquilibria" + ("" if analysis.equilibria else ": none found"))
    if analysis.equilibria:
        print_table(*words.equilibrium_table(model.state_names[:_MOST_ROWS], analysis.equilibria))
    for equilibrium, formulas in zip(analysis.equilibria, analysis.equilibrium_formulas, strict=True):
        if formulas:
            lines = [f"  {state} = {formula}" for state, formula in formulas.items() if formula != "0"]
            print(
                f"\nIn closed form, {equilibrium.kind} ({equilibrium.stability}):", *lines or ["  all are 0"], sep="\n"
            )
    if indices := analysis.sensitivities:
        print("\nSensitivity: % change of the reproduction number for a rise of 1%")
        print_table(["", "index"], [(name, f"{index:+.4g}") for name, index in list(indices.items())[:_MOST_ROWS]])
    if max(model.nx, len(indices or ())) > _MOST_ROWS:
        print(f"Tables show {_MOST_ROWS} rows at most; --json and --out give all.")
    if "prcc" in more:
        print(f"\n{words.correlation_title(more['prcc'])}")
        print_table(*words.correlation_table(more["prcc"]))
    if effective:
        print(f"\nEffective reproduction number along the {'optimal plan' if 'solution' in more else 'simulation'}")
        rows = [(model.moment(t), number(value)) for t, value in zip(*effective.values(), strict=True)]
        print_table(["time", "number"], rows if every_time else rows[:: max(1, (len(rows) - 1) // 5)])
    for warning in [*analysis.warnings, *(more["prcc"].warnings if "prcc" in more else ())]:
        print(f"warning: {warning}", file=sys.stderr)
