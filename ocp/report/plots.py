"""Figures of a solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.errors import InputError, suggestion
from ocp.model.model import Model, Outline
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise
from ocp.report.future_figures import draw_spread
from ocp.report.group_figures import draw_heat_map
from ocp.report.groups import allocations
from ocp.report.outcomes import FEW, Series, each, families, leading_states, totals
from ocp.report.page import Page
from ocp.report.style import COLOURS, GREY, listed_axes, literal_text, panels
from ocp.report.summary import own_title
from ocp.report.time_axes import clock, curve, draw_limits, finish, shade_phases, short
from ocp.solving.baselines import Baseline
from ocp.solving.record import SolutionRecord
from ocp.solving.sampling import definitions_along

Drawing = Callable[[Axes, SolutionRecord, Series, Sequence[Baseline]], None]
_BASELINE_STYLES: tuple[dict[str, Any], ...] = (
    {"color": GREY, "linestyle": "--", "linewidth": 1.2},
    {"color": COLOURS[1], "linestyle": "-.", "linewidth": 1.2},
    {"color": COLOURS[2], "linestyle": ":", "linewidth": 1.6},
)


def control_series(model: Outline) -> list[Series]:
    return (each if model.nu <= 4 else families)(model, model.control_names)[:FEW]


def overview(solution: SolutionRecord, names: Sequence[str] = (), ax: Any = None) -> Figure:
    """A panel for each control and state, or for the named variables or families. One `ax` takes them all."""
    model, baselines = solution._model, solution._quick_baselines
    states = leading_states(model, solution._trajectory, baselines[0].trajectory if baselines else None)
    wanted: list[tuple[Drawing, Series]] = [(draw_control, one) for one in control_series(model)]
    together = len(listed_axes(ax)) == 1
    if names:
        wanted = _named(solution, names)
    elif not (together and wanted and solution._has_plan):
        wanted = wanted * (not together) + [(draw_state, one) for one in states]
    count = 1 if together else len(wanted)
    figure, axes = panels(count, columns=2 if count <= 4 else 3, size=(4.4, 2.8), fit=False, ax=ax)
    with literal_text(ax):
        if count < len(wanted):
            _overlay(axes[0], solution, wanted)
        else:
            for panel, (draw, one) in zip(axes, wanted, strict=True):
                draw(panel, solution, one, baselines)
    if solution.status not in ("optimal", "simulated"):
        figure.text(0.5, 0.5, f"{solution.status}: not a solution", ha="center", color=COLOURS[1], size=20, alpha=0.6)
    return figure


def page_panel(page: Page, caption: str, draw: Callable[..., None], *arguments: Any) -> None:
    """Add to a report the small figure that `draw(axes, *arguments)` makes."""
    figure, (axes,) = panels(size=(4.4, 2.8), fit=False)
    draw(axes, *arguments)
    page.figure(figure, caption, captioned=False)


def _named(solution: SolutionRecord, names: Sequence[str]) -> list[tuple[Drawing, Series]]:
    model = solution._model
    kinds: list[tuple[Drawing, Sequence[str]]] = [
        (_draw_definition, list(solution._definitions(solution.t[:1]))),
        (draw_control, model.control_names),
        (_draw_algebraic, model.algebraic_names),
        (draw_state, model.state_names),
    ]
    known = {
        one.name: (draw, one)
        for grouping in (families, each)
        for draw, group in kinds
        for one in grouping(model, group)
    }
    costates = {
        f"{prefix}_{name}": one
        for name, (draw, one) in known.items()
        for prefix in ("lambda", "costate")
        if draw is draw_state
    }
    for name in map(str, names):
        if name not in known and name in costates and not solution._trajectory.costates:
            raise InputError(f"cannot plot {name!r}: a {own_title(solution)} has no costates")
        if name not in known and name not in costates:
            hint = suggestion(name, [*known, *costates])
            raise InputError(f"cannot plot {name!r}: no such state, control, definition or costate{hint}")
    return [known.get(name) or (_draw_costate, costates[name]) for name in map(str, names)]


def _overlay(axes: Axes, solution: SolutionRecord, wanted: Sequence[tuple[Drawing, Series]]) -> None:
    for draw, one in wanted:
        drawn = len(axes.lines)
        (_draw_control_lines if draw is draw_control else draw)(axes, solution, one, [])
        if axes.lines[drawn].get_label() == own_title(solution):
            axes.lines[drawn].set_label(axes.get_title("left"))
    units = {one.unit for _, one in wanted}
    finish(axes, solution._model, solution._model.name, units.pop() if len(units) == 1 else "")


def _draw_costate(axes: Axes, solution: SolutionRecord, series: Series, baselines: Sequence[Baseline]) -> None:
    model, costates, members = solution._model, solution._trajectory.costates, list(series.members)
    assert costates is not None
    labels = [model.state_names[k] for k in members]
    _draw_each(axes, *curve(model, costates.select(members)), labels if len(members) > 1 else [own_title(solution)])
    finish(axes, model, f"costate of {series.title}" + f", each of {len(members)}" * (len(members) > 1), "")


def _draw_definition(axes: Axes, solution: SolutionRecord, series: Series, baselines: Sequence[Baseline]) -> None:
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


def _draw_algebraic(axes: Axes, solution: SolutionRecord, series: Series, baselines: Sequence[Baseline]) -> None:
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
        _draw_control_lines(axes, solution, series, baselines)


def _draw_control_lines(axes: Axes, solution: SolutionRecord, series: Series, baselines: Sequence[Baseline]) -> None:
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
