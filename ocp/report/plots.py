"""Figures of a solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.errors import InputError, suggestion
from ocp.model.model import Outline
from ocp.report.outcomes import FEW, Series, each, families, leading_states
from ocp.report.page import Page
from ocp.report.style import COLOURS, listed_axes, literal_text, panels
from ocp.report.summary import own_title
from ocp.report.time_axes import finish
from ocp.report.variable_panels import (
    draw_algebraic,
    draw_control,
    draw_control_lines,
    draw_costate,
    draw_definition,
    draw_state,
)
from ocp.solving.baselines import Baseline
from ocp.solving.record import SolutionRecord

Drawing = Callable[[Axes, SolutionRecord, Series, Sequence[Baseline]], None]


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
        (draw_definition, list(solution._definitions(solution.t[:1]))),
        (draw_control, model.control_names),
        (draw_algebraic, model.algebraic_names),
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
    return [known.get(name) or (draw_costate, costates[name]) for name in map(str, names)]


def _overlay(axes: Axes, solution: SolutionRecord, wanted: Sequence[tuple[Drawing, Series]]) -> None:
    for draw, one in wanted:
        drawn = len(axes.lines)
        (draw_control_lines if draw is draw_control else draw)(axes, solution, one, [])
        if axes.lines[drawn].get_label() == own_title(solution):
            axes.lines[drawn].set_label(axes.get_title("left"))
    units = {one.unit for _, one in wanted}
    finish(axes, solution._model, solution._model.name, units.pop() if len(units) == 1 else "")
