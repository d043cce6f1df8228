"""Figures of a solution."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.errors import InputError, suggestion
from ocp.model.model import Outline
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, spread
from ocp.report.outcomes import FEW, Series, each, families, leading_states, totals
from ocp.report.schedule import date_of
from ocp.report.style import COLOURS, GREY, as_dates, date_axis, panels
from ocp.report.summary import own_title
from ocp.solving.baselines import Baseline
from ocp.solving.record import SolutionRecord

_BASELINE_STYLES: tuple[dict[str, Any], ...] = (
    {"color": GREY, "linestyle": "--", "linewidth": 1.2},
    {"color": COLOURS[1], "linestyle": "-.", "linewidth": 1.2},
)


def control_series(model: Outline) -> list[Series]:
    return (each if model.nu <= 4 else families)(model, model.control_names)[:FEW]


def overview(solution: SolutionRecord, names: Sequence[str] = ()) -> Figure:
    """A panel for each control and state, or for the named variables or families."""
    model, baseline = solution._model, solution._without_control
    wanted = [(True, one) for one in control_series(model)]
    wanted += [
        (False, one) for one in leading_states(model, solution._trajectory, baseline.trajectory if baseline else None)
    ]
    if names:
        known = {
            one.name: (is_control, one)
            for grouping in (families, each)
            for is_control, group in ((True, model.control_names), (False, model.state_names))
            for one in grouping(model, group)
        }
        for name in map(str, names):
            if name not in known:
                raise InputError(f"cannot plot {name!r}: no such state or control{suggestion(name, known)}")
        wanted = [known[str(name)] for name in names]
    figure, axes = panels(len(wanted), columns=2 if len(wanted) <= 4 else 3, size=(4.4, 2.8), fit=False)
    for panel, (is_control, one) in zip(axes, wanted, strict=True):
        (draw_control if is_control else draw_state)(panel, solution, one, [baseline] if baseline else [])
    if solution.status not in ("optimal", "simulated"):
        figure.text(0.5, 0.5, f"{solution.status}: not a solution", ha="center", color=COLOURS[1], size=20, alpha=0.6)
    return figure


def draw_state(axes: Axes, solution: SolutionRecord, series: Series, baselines: Sequence[Baseline]) -> None:
    model = solution._model
    own = totals(solution._trajectory.states, [series])
    axes.plot(*_curve(model, own), label=own_title(solution), linewidth=1.9, zorder=3)
    for baseline, style in zip(baselines, _BASELINE_STYLES, strict=False):
        axes.plot(*_curve(model, totals(baseline.trajectory.states, [series])), label=baseline.title, **style)
    low, high = axes.get_ylim()
    for bound in getattr(model, "x_bounds", ()) if len(series.members) == 1 else ():
        if low <= (limit := bound[series.members[0]]) <= high and limit != 0:
            axes.axhline(limit, color="black", linestyle=":", linewidth=1, label="limit")
    _finish(axes, model, series.summed, series.unit)


def draw_control(axes: Axes, solution: SolutionRecord, series: Series, baselines: Sequence[Baseline]) -> None:
    model, members = solution._model, list(series.members)
    t, values = _controls(solution, solution._trajectory.controls, members)
    if len(members) == 1:
        axes.plot(t, values, label=own_title(solution), linewidth=1.9, zorder=3)
        for baseline, style in zip(baselines, _BASELINE_STYLES, strict=False):
            axes.plot(*_curve(model, baseline.trajectory.controls.select(members)), label=baseline.title, **style)
    elif len(members) <= len(COLOURS):
        axes.plot(t, values, label=[model.control_names[k] for k in members])
    else:
        axes.plot(t, values, color=COLOURS[0], linestyle="-", linewidth=0.7, alpha=0.6)
    _finish(axes, model, series.title + f", each of {len(members)}" * (len(members) > 1), series.unit)


def draw_methods(axes: Axes, solution: SolutionRecord, series: Series) -> None:
    """Each method's own control: the direct one dashed, over the indirect one."""
    for name, found in solution._candidates.items():
        indirect = name in ("indirect", "sweep")
        style: dict[str, Any] = {"color": COLOURS[5], "linewidth": 4, "linestyle": "-", "zorder": 2}
        style = style if indirect else {"color": "black", "linewidth": 1.1, "linestyle": "--", "zorder": 3}
        lines = axes.plot(*_controls(solution, found.controls, list(series.members)), **style)
        lines[0].set_label(name if indirect else f"direct ({name})")
    _finish(axes, solution._model, series.title, series.unit)


def _controls(solution: SolutionRecord, controls: Piecewise, members: list[int]) -> tuple[Array, Array]:
    t, values = _curve(solution._model, controls.select(members))
    lower, upper = (bound[members] for bound in solution._control_bounds)
    return t, np.clip(values, lower, upper)


def _curve(model: Outline, function: Piecewise) -> tuple[Array, Array]:
    """Both ends of every piece are drawn, so that a jump is vertical."""
    count = 2 if function.degree <= 1 else max(4, min(40 * function.degree, 800 // len(function.edges)))
    nodes = np.linspace(0, 1, count)
    t, values = spread(function.edges, nodes).ravel(), function.on(nodes).reshape(-1, function.width)
    values = np.where(np.abs(values) < 1e300, values, np.nan)
    return as_dates(t - model.start, model.start_date) if model.start_date and date_of(model, t[-1]) else t, values


def _finish(axes: Axes, model: Outline, title: str, unit: str) -> None:
    axes.set_title(_short(title, 44), loc="left", fontsize=10.5)
    axes.set_ylabel(_short(unit, 28), fontsize=9)
    axes.margins(x=0)
    low, high = axes.get_ylim()
    # A flat line would otherwise be magnified until its rounding errors fill the panel.
    if high - low < 1e-3 * abs(high):
        axes.set_ylim(low - 0.05 * abs(low), high + 0.05 * abs(high))
    if np.issubdtype(np.asarray(axes.lines[0].get_xdata()).dtype, np.datetime64):
        date_axis(axes)
    else:
        axes.set_xlabel(f"time ({_short(model.time_unit, 32)})" if model.time_unit else "time", fontsize=9)
    if len(axes.get_legend_handles_labels()[1]) > 1:
        axes.legend(fontsize=8, framealpha=0.8, edgecolor="none")


def _short(text: str, limit: int) -> str:
    text = " ".join("".join(mark if mark.isprintable() else " " for mark in text).split())
    return text if len(text) <= limit else f"{text[: limit - 16]}…{text[-15:]}"
