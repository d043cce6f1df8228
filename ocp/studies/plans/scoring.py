"""Follow a given plan, and set it beside the optimum."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ocp.errors import SolveError
from ocp.model.model import Model
from ocp.model.simulation.integration import integrate
from ocp.solving.baselines import Baseline, without_control
from ocp.solving.record import SolutionRecord
from ocp.solving.run import solve_model
from ocp.solving.switches import switches
from ocp.studies.plans.reading import read_plan


def score_plan(model: Model, plan: Any, optimum: bool, progress: Callable[[str], None] | None) -> SolutionRecord:
    given = read_plan(plan, model)
    run, warnings = integrate(model, given.controls, p=given.p), given.warnings
    comparisons = list(filter(None, [without_control(model, run)]))
    if optimum and model.has_objective:
        try:
            best = solve_model(model, progress=progress and (lambda message: progress(f"the optimum: {message}")))
            comparisons.append(Baseline("optimal plan", best._trajectory, best.violations, best.verdict))
        except SolveError as error:
            warnings = [*warnings, f"there is no optimum to compare with, as its solve ended {error}"]
    return SolutionRecord(
        model,
        run,
        model.u_bounds,
        "simulated",
        reasons=warnings,
        switches=switches(model, run),
        _comparisons=tuple(comparisons),
    )
