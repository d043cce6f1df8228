"""Fan charts of a plan in many futures, and the time after its end."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.numerics.arrays import Array
from ocp.report.outcomes import FEW, Series, limited_first, totals
from ocp.report.style import COLOURS, GREY, panels
from ocp.report.summary import own_title
from ocp.report.time_axes import clock, curve, draw_limits, finish
from ocp.solving.day_after import DayAfter
from ocp.solving.futures import QUANTILES
from ocp.solving.record import SolutionRecord


def fan_chart(solution: SolutionRecord) -> Figure:
    shown = limited_first(solution)[:4]
    figure, axes = panels(len(shown), size=(4.4, 2.8), fit=False)
    for panel, series in zip(axes, shown, strict=True):
        draw_fan(panel, solution, series)
    return figure


def draw_fan(axes: Axes, solution: SolutionRecord, series: Series) -> None:
    model = solution._model
    axes.plot(
        *curve(model, totals(solution._trajectory.states, [series])), label=own_title(solution), linewidth=1.9, zorder=3
    )
    draw_spread(axes, solution, series)
    draw_limits(axes, model, series)
    finish(axes, model, series.summed, series.unit)


def draw_spread(axes: Axes, solution: SolutionRecord, series: Series) -> None:
    """Bands of the fresh draws; without those a line for each scenario, or bands of many."""
    model, risk, runs = solution._model, solution._futures.risk, solution._futures.scenarios
    if risk and series.name in risk.bands[1]:
        _draw_bands(axes, clock(model, risk.bands[0]), risk.bands[1][series.name], "draws")
    elif len(runs) > 1:
        t = solution.t
        values = np.array([totals(run.trajectory.states, [series])(t)[:, 0] for run in runs])
        if len(runs) <= FEW:
            lines = axes.plot(clock(model, t), values.T, color=COLOURS[5], linestyle="-", linewidth=0.9)
            lines[0].set_label("each scenario")
        else:
            order = values.argsort(axis=0)
            below = np.array([run.scenario.weight for run in runs])[order].cumsum(axis=0)
            ranks = np.array([(below < share).sum(axis=0) for share in QUANTILES])
            _draw_bands(axes, clock(model, t), np.take_along_axis(np.sort(values, axis=0), ranks, 0), "scenarios")


def _draw_bands(axes: Axes, t: Array, quantiles: Array, what: str) -> None:
    for k, opacity in enumerate((0.2, 0.4)):
        label = f"{QUANTILES[-1 - k] - QUANTILES[k]:.0%} of {what}"
        axes.fill_between(t, quantiles[k], quantiles[-1 - k], color=COLOURS[0], alpha=opacity, linewidth=0, label=label)


def draw_day_after(axes: Axes, solution: SolutionRecord, later: DayAfter, series: Series) -> None:
    model = solution._model
    axes.plot(*curve(model, totals(later.before, [series])), label="plan", linewidth=1.9)
    axes.plot(*curve(model, totals(later.trajectory.states, [series])), label="measures lifted", linewidth=1.9)
    axes.axvline(clock(model, np.array([solution.final_time]))[0], color=GREY, linewidth=0.8)
    draw_limits(axes, model, series)
    finish(axes, model, series.summed, series.unit)
