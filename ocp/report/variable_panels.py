"""A panel for one variable or family of a solution, beside its baselines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes

from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise
from ocp.report.future_figures import draw_spread
from ocp.report.group_figures import draw_heat_map
from ocp.report.groups import allocations
from ocp.report.outcomes import Series, totals
from ocp.report.style import COLOURS, GREY
from ocp.report.summary import own_title
from ocp.report.time_axes import clock, curve, draw_limits, finish, shade_phases, short
from ocp.solving.baselines import Baseline
from ocp.solving.record import SolutionRecord
from ocp.solving.sampling import definitions_along

_BASELINE_STYLES: tuple[dict[str, Any], ...] = (
    {"color": GREY, "linestyle": "--", "linewidth": 1.2},
    {"color": COLOURS[1], "linestyle": "-.", "linewidth": 1.2},
    {"color": COLOURS[2], "linestyle": ":", "linewidth": 1.6},
)


def draw_costate(axes: Axes, solution: SolutionRecord, series: Series, baselines: Sequence[Baseline]) -> None:
    model, costates, members = solution._model, solution._trajectory.costates, list(series.members)
    assert costates is not None
    labels = [model.state_names[k] for k in members]
    _draw_each(axes, *curve(model, costates.select(members)), labels if len(members) > 1 else [own_title(solution)])
    finish(axes, model, f"costate of {series.title}" + f", each of {len(members)}" * (len(members) > 1), "")


def draw_definition(axes: Axes, solution: SolutionRecord, series: Series, baselines: Sequence[Baseline]) -> None:
    model, t = solution._model, solution.t
    if not model.discrete:
        # Just before each jump of a control too, so that the jump is vertical.
        t = np.union1d(t, solution._trajectory.controls.edges[1:] - 1e-9 * (t[-1] - t[0]))

    def summed(values: dict[str, Array]) -> Array:
        return np.sum(np.array(list(values.values()))[list(series.members)], axis=0)

    axes.plot(clock(model, t), summed(solution._definitions(t)), label=own_title(solution), linewidth=1.9, zorder=3)
    for baseline, style in zip(baselines, _BASELINE_STYLES, strict=False):
        values = definitions_along(cast(Model, model), baseline.trajectory, t)
        axes.plot(clock(model, t), summed(values), label=baseline.title, **style)
    finish(axes, model, series.summed, series.unit)


def draw_algebraic(axes: Axes, solution: SolutionRecord, series: Series, baselines: Sequence[Baseline]) -> None:
    model = solution._model
    after_controls = [replace(series, members=tuple(model.nu + k for k in series.members))]
    axes.plot(*curve(model, totals(solution._trajectory.controls, after_controls)), label=own_title(solution))
    for baseline, style in zip(baselines, _BASELINE_STYLES, strict=False):
        axes.plot(*curve(model, totals(baseline.trajectory.controls, after_controls)), label=baseline.title, **style)
    finish(axes, model, series.summed, series.unit)


def _draw_each(axes: Axes, t: Array, values: Array, labels: Sequence[str]) -> None:
    if len(labels) == 1:
        axes.plot(t, values, label=labels[0], linewidth=1.9, zorder=3)
    elif len(labels) <= len(COLOURS):
        axes.plot(t, values, label=labels)
    else:
        axes.plot(t, values, color=COLOURS[0], linestyle="-", linewidth=0.7, alpha=0.6)


def draw_state(axes: Axes, solution: SolutionRecord, series: Series, baselines: Sequence[Baseline]) -> None:
    model = solution._model
    own = totals(solution._trajectory.states, [series])
    axes.plot(*curve(model, own), label=own_title(solution), linewidth=1.9, zorder=3)
    for baseline, style in zip(baselines, _BASELINE_STYLES, strict=False):
        axes.plot(*curve(model, totals(baseline.trajectory.states, [series])), label=baseline.title, **style)
    draw_spread(axes, solution, series)
    draw_limits(axes, model, series)
    shade_phases(axes, model, solution.phases)
    finish(axes, model, series.summed, series.unit)


def draw_control(axes: Axes, solution: SolutionRecord, series: Series, baselines: Sequence[Baseline]) -> None:
    """A heat map, if there are more members than colours."""
    shares = allocations(solution) if len(series.members) > len(COLOURS) else []
    if share := next((one for one in shares if one.series == series), None):
        draw_heat_map(axes, solution, share)
    else:
        draw_control_lines(axes, solution, series, baselines)


def draw_control_lines(axes: Axes, solution: SolutionRecord, series: Series, baselines: Sequence[Baseline]) -> None:
    model, members = solution._model, list(series.members)
    t, values = _controls(solution, solution._trajectory.controls, members)
    _draw_each(
        axes, t, values, [model.control_names[k] for k in members] if len(members) > 1 else [own_title(solution)]
    )
    for baseline, style in zip(baselines, _BASELINE_STYLES, strict=False) if len(members) == 1 else ():
        axes.plot(*curve(model, baseline.trajectory.controls.select(members)), label=baseline.title, **style)
    for one in model.levels:
        if [one.control] == members:
            axes.set_yticks(
                one.values, [short(name, 10) or f"{v:g}" for v, name in zip(one.values, one.names, strict=True)]
            )
    shade_phases(axes, model, solution.phases)
    finish(axes, model, series.title + f", each of {len(members)}" * (len(members) > 1), series.unit)


def draw_methods(axes: Axes, solution: SolutionRecord, series: Series) -> None:
    """Each method's own control: the direct one dashed, over the indirect one."""
    for name, found in solution._candidates.items():
        indirect = name in ("indirect", "sweep")
        style: dict[str, Any] = {"color": COLOURS[5], "linewidth": 4, "linestyle": "-", "zorder": 2}
        style = style if indirect else {"color": "black", "linewidth": 1.1, "linestyle": "--", "zorder": 3}
        lines = axes.plot(*_controls(solution, found.controls, list(series.members)), **style)
        lines[0].set_label(name if indirect else f"direct ({name})")
    finish(axes, solution._model, series.title, series.unit)


def _controls(solution: SolutionRecord, controls: Piecewise, members: list[int]) -> tuple[Array, Array]:
    t, values = curve(solution._model, controls.select(members))
    lower, upper = (bound[members] for bound in solution._control_bounds)
    return t, np.clip(values, lower, upper)
