"""One figure from the data to the plan: data, fit, today, and the future with and without the plan."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid

from fitting.questions.measures import read_measure
from fitting.questions.planning import PlanRecord
from ocp.model.compiling.compiler import compile_problem
from ocp.model.model import Model
from ocp.model.problem import declarations_of
from ocp.numerics.arrays import Array, evaluate
from ocp.numerics.piecewise import merge_edges
from ocp.numerics.trajectory import Trajectory
from ocp.report.style import COLOURS, GREY, date_axis, listed_axes, literal_text, panels
from ocp.report.tables import number

_MOST_OF_A_KIND, _POINTS = 3, 400
# Without measures an outbreak may be a hundred times the plan's, which would flatten all else.
_HEADROOM = 2.0

# Times, and a quantity at each.
Plotted = tuple[Array, Array]


def outlook_figure(record: PlanRecord, ax: Any = None) -> Figure:
    """A panel for each series, each capped state that is not one of them, and each control."""
    outlook = _Outlook(record)
    model, series = outlook.future, list(record.fit.series)[:_MOST_OF_A_KIND]
    shown = {outlook.state_of(name) for name in series}
    capped = [n for n, cap in zip(model.state_names, model.x_bounds[1], strict=True) if cap < np.inf and n not in shown]
    drawings: list[Callable[[Axes], None]] = [partial(outlook.draw_series, name) for name in series]
    drawings += [partial(outlook.draw_state, name) for name in capped[:_MOST_OF_A_KIND]]
    drawings += [partial(outlook.draw_control, name) for name in model.control_names[:_MOST_OF_A_KIND]]
    drawings = drawings[:1] if len(listed_axes(ax)) == 1 else drawings
    figure, axes = panels(len(drawings), 1, (7.5, 2.8), ax=ax)
    with literal_text(ax):
        for draw, panel in zip(drawings, axes, strict=True):
            draw(panel)
            outlook.finish(panel)
    return figure


class _Outlook:
    def __init__(self, record: PlanRecord) -> None:
        self.record, self.future, solution = record, compile_problem(record.today.future), record.solution
        self.past, self.planned, baseline = record.today.run, solution._trajectory, solution._without_control
        self.futures = [("with the plan", COLOURS[2], "-", self.planned)]
        self.futures += [(baseline.title, COLOURS[1], "--", baseline.trajectory)] if baseline else []
        observed = declarations_of(record.past.problem).observed
        self.measures = {column: read_measure(column, given) for column, given in observed.items()}

    def clock(self, times: Any) -> Any:
        row_times = self.record.past.row_times
        return (
            times
            if row_times.origin is None
            else row_times.origin + pd.to_timedelta(times * row_times.days_per_unit, "D")
        )

    def state_of(self, series: str) -> str | None:
        measure = self.measures[series]
        name = str(measure.expression).strip()
        return name if measure.kind == "value" and name in self.future.state_names else None

    def draw_series(self, name: str, axes: Axes) -> None:
        table, curves = (frame[frame["series"] == name] for frame in (self.record.fit._table, self.record.fit._curves))
        curves = curves[curves["time"] <= self.clock(self.past.end)]
        axes.plot(table["time"], table["observed"], color="black", marker="o", ms=2.5, ls="", label="data", zorder=4)
        axes.plot(curves["time"], curves["fitted"], color=COLOURS[0], ls="-", label="fit")
        self._draw_futures(axes, partial(self._series, name), self.state_of(name))
        axes.set_title(name, fontsize=10)

    def draw_state(self, name: str, axes: Axes) -> None:
        def course(run: Trajectory) -> Plotted:
            return (times := _times(run, self.future)), run.states(times)[:, self.future.state_names.index(name)]

        times, values = course(self.past)
        axes.plot(self.clock(times), values, color=COLOURS[0], ls="-", label="fit")
        self._draw_futures(axes, course, name)
        axes.set_title(self.future.labels.get(name, name), fontsize=10)

    def draw_control(self, name: str, axes: Axes) -> None:
        done = "done" if name in self.record.past.controls else "assumed"
        for label, colour, run in ((done, COLOURS[0], self.past), ("plan", COLOURS[2], self.planned)):
            times = merge_edges(np.linspace(run.start, run.end, _POINTS), run.controls.edges)
            sides = np.column_stack(
                [run.controls(times, left)[:, self.future.control_names.index(name)] for left in (True, False)]
            )
            axes.plot(self.clock(np.repeat(times, 2)), sides.ravel(), color=colour, ls="-", label=label)
        axes.set_title(self.future.labels.get(name, name), fontsize=10)

    def finish(self, axes: Axes) -> None:
        today = self.clock(self.past.end)
        axes.axvline(today, color=GREY, linewidth=1, ls="-")
        axes.annotate(
            "today ", (today, 1), xycoords=("data", "axes fraction"), ha="right", va="top", fontsize=8, color=GREY
        )
        axes.set_xlim(self.clock(self.past.start), self.clock(self.planned.end))
        axes.legend(fontsize=8, frameon=False, loc="best")
        if self.record.past.row_times.origin is None:
            axes.set_xlabel(self.record.past.row_times.name)
        else:
            date_axis(axes)

    def _draw_futures(self, axes: Axes, course_of: Callable[[Trajectory], Plotted], state: str | None) -> None:
        if state and (risk := self.record.solution._futures.risk):
            times, bands = risk.bands
            low, high = bands[state][0], bands[state][-1]
            axes.fill_between(self.clock(times), low, high, color=COLOURS[2], alpha=0.2, lw=0, label="90% of draws")
        if state and (cap := self.future.x_bounds[1][self.future.state_names.index(state)]) < np.inf:
            axes.plot(self.clock(np.array([self.past.end, self.planned.end])), [cap, cap], "k:", lw=1, label="limit")
        for label, colour, dashes, run in self.futures:
            (times, values), top = course_of(run), axes.dataLim.y1
            if run is not self.planned and values.max() > _HEADROOM * top > 0:
                label += f", peak {number(values.max(), 3)}"
                axes.set_ylim(min(0, axes.dataLim.y0), _HEADROOM * top)
            axes.plot(self.clock(times), values, color=colour, ls=dashes, label=label)

    def _series(self, name: str, run: Trajectory) -> Plotted:
        """What would be observed. A count is for the period of the last one in the data."""
        place, kind = list(self.measures).index(name), self.measures[name].kind
        parts = [
            _observed(model, each, place) for model, each in ((self.record.today.model, self.past), (self.future, run))
        ]
        if kind == "value":
            return parts[1]
        times, values = (np.append(before[:-1], after) for before, after in zip(*parts, strict=True))
        if kind == "rate":
            values = (
                np.append(0, np.cumsum(values[:-1]))
                if self.future.discrete
                else cumulative_trapezoid(values, times, initial=0)
            )
        later, period = parts[1][0], self.record.past.periods[place]
        return later, np.interp(later, times, values) - np.interp(later - period, times, values)


def _times(run: Trajectory, model: Model) -> Array:
    return run.states.edges if model.discrete else np.linspace(run.start, run.end, _POINTS)


def _observed(model: Model, run: Trajectory, place: int) -> Plotted:
    assert model.observations is not None
    times = _times(run, model)
    return times, evaluate(
        model.observations.function, times, run.states(times), run.controls(times), run.parameters[None]
    )[0][:, place]
