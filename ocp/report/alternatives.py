"""The other local optima, as plans that a reader may prefer for reasons that the model does not know."""

from __future__ import annotations

import numpy as np

from ocp.numerics.trajectory import Trajectory
from ocp.report.outcomes import leading_states
from ocp.report.page import Page
from ocp.report.schedule import when
from ocp.report.tables import number
from ocp.solving.baselines import Baseline
from ocp.solving.record import SolutionRecord
from ocp.solving.sampling import means, own_controls

_SHOWN = 3
_PERIODS = 100


def described(solution: SolutionRecord) -> list[str]:
    """For each of the best few, its objective and where it differs most from the plan."""
    lines = []
    for count, other in enumerate(solution._alternatives[:_SHOWN], 1):
        gap = abs(other.objective - solution.objective)
        share = f" ({number(100 * gap / abs(solution.objective), 2)}% worse)" if solution.objective else ""
        lines.append(f"Alternative {count}: objective {other.objective:.7g}{share}{_difference(solution, other)}")
    return lines


def _difference(solution: SolutionRecord, other: Trajectory) -> str:
    model, plan = solution._model, solution._trajectory
    names = (*model.parameter_names, "tf")
    chosen = [
        f"{names[k]} = {number(other.parameters[k])} in place of {number(plan.parameters[k])}"
        for k in model.free
        if not np.isclose(other.parameters[k], plan.parameters[k], rtol=1e-2)
    ]
    if chosen or not model.nu:
        return "".join(f", with {text}" for text in chosen[:_SHOWN])
    edges = np.linspace(plan.start, min(plan.end, other.end), _PERIODS + 1)
    own, theirs = (means(own_controls(model, run), edges) for run in (plan, other))
    gaps = (theirs - own) / (np.maximum(np.abs(own), np.abs(theirs)).max(axis=0) + 1e-300)
    j = int(np.abs(gaps).sum(axis=0).argmax())
    # The stretch around the largest gap in which the gap stays at least half as large
    peak = int(np.abs(gaps[:, j]).argmax())
    near = np.flatnonzero(gaps[:, j] * np.sign(gaps[peak, j]) < abs(gaps[peak, j]) / 2)
    first, last = near[near < peak].max(initial=-1) + 1, near[near > peak].min(initial=_PERIODS)
    levels = (number(values[first:last, j].mean(), 3) for values in (theirs, own))
    stretch = f"from t = {when(model, edges[first], 3)} to {when(model, edges[last], 3)}"
    return f"; {stretch}, {model.control_names[j]} averages {' in place of '.join(levels)}"


def add_alternatives(page: Page, solution: SolutionRecord) -> None:
    if not solution._alternatives:
        return
    from ocp.report.plots import control_series, page_panel
    from ocp.report.variable_panels import draw_control, draw_state

    page.section("Alternative plans")
    page.text(
        "No small change improves these plans either, but their objective is worse. One that is nearly as good may "
        "suit better for reasons that the model leaves out. The verdict does not cover them."
    )
    page.bullets(described(solution))
    model = solution._model
    others = [Baseline(f"alternative {k}", run, []) for k, run in enumerate(solution._alternatives[:_SHOWN], 1)]
    for series in control_series(model):
        if len(series.members) == 1:
            page_panel(page, f"{series.title} in each plan", draw_control, solution, series, others)
    for series in leading_states(model, solution._trajectory, others[0].trajectory):
        page_panel(page, f"{series.summed} in each plan", draw_state, solution, series, others)
