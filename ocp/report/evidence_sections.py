"""The report's closing sections: the evidence for the verdict, the equations, and the inputs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ocp.errors import InputError
from ocp.model.model import Model
from ocp.report import schedule
from ocp.report.page import Page
from ocp.solving.record import SolutionRecord

_MAX_TYPESET_STATES = 40
_MAX_TYPESET_SIZE = 3_000
_MAX_PARAMETERS = 100


def add_evidence(page: Page, solution: SolutionRecord) -> None:
    from ocp.report.plots import control_series, page_panel
    from ocp.report.variable_panels import draw_methods

    page.section("Evidence for the verdict")
    page.text(
        "A verdict says that no small change improves the plan on the model as written, and that none of the other "
        "plans tried is better. It does not prove that no better plan exists, or that the model is true."
    )
    if solution.checks:
        rows = [
            (c.name, "passed" if c.passed else "FAILED", f"{c.value:.1e}", f"{c.limit:.0e}") for c in solution.checks
        ]
        page.table(["Check", "Result", "Relative error", "Allowed"], rows, numeric_from=2)
    if solution.methods:
        methods = [(name, f"{m['objective']:.10g}", f"{m['seconds']:.2f}") for name, m in solution.methods.items()]
        page.table(["Method", "Objective", "Seconds"], methods)
    if solution.steps:
        page.text(f"The steps of the solve: {'; '.join(solution.steps)}.")
    for series in control_series(solution._model) if len(solution._candidates) > 1 else ():
        page_panel(page, f"{series.title}: the direct solution over the indirect one", draw_methods, solution, series)


def add_mathematics(page: Page, model: Model, conditions: bool) -> None:
    page.section("The model and its conditions of optimality" if conditions else "The model")
    from ocp.model.formulas.symbolic import written_size

    if model.nx > _MAX_TYPESET_STATES or written_size(model) > _MAX_TYPESET_SIZE:
        page.text("The equations are too long for this page; the command ocp derive prints them.")
        return
    from ocp.derivation.result import DerivationRecord
    from ocp.report.typeset import add_formulas

    try:
        add_formulas(page, DerivationRecord(model if conditions else replace(model, has_objective=False)))
    except InputError as error:
        page.text(f"The equations cannot be shown: {error}.")


def add_provenance(page: Page, solution: SolutionRecord) -> None:
    model, plan = solution._model, solution._trajectory
    inputs: dict[str, Any] = {
        name: value for name, value in solution.parameters.items() if name not in solution.decisions
    }
    if len(inputs) > _MAX_PARAMETERS:
        inputs = dict(list(inputs.items())[:_MAX_PARAMETERS]) | {"further parameters": "in solution.json"}
    fixed = zip(model.control_names, *solution._control_bounds, strict=True)
    inputs |= {f"control {name}, held at": float(low) for name, low, high in fixed if low == high}
    inputs["time"] = f"{schedule.when(model, plan.start)} to {schedule.when(model, plan.end)}"
    inputs |= {f"option {name}": value for name, value in solution._options.items()}
    files = {"Model file (the values above replace those in it)": model.text} if model.text else {}
    page.provenance(inputs, files, solution._computed_with())
