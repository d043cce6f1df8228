"""Curves against a model's time or calendar, and the labels of their panel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ocp.model.model import Outline
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, spread
from ocp.report.outcomes import Series
from ocp.report.schedule import date_of
from ocp.report.style import GREY, as_dates, date_axis


def clock(model: Outline, t: Array) -> Array:
    """Times as the horizontal axis shows them: dates, if the model has a calendar."""
    return as_dates(t - model.start, model.start_date) if model.start_date and date_of(model, t[-1]) else t


def curve(model: Outline, function: Piecewise) -> tuple[Array, Array]:
    """Both ends of every piece are drawn, so that a jump is vertical."""
    count = 2 if function.degree <= 1 else max(4, min(40 * function.degree, 800 // len(function.edges)))
    nodes = np.linspace(0, 1, count)
    t, values = spread(function.edges, nodes).ravel(), function.on(nodes).reshape(-1, function.width)
    return clock(model, t), np.where(np.abs(values) < 1e300, values, np.nan)


def draw_limits(axes: Axes, model: Outline, series: Series) -> None:
    """The bounds of a state, where they lie in view or just above it."""
    low, high = axes.get_ylim()
    for bound in getattr(model, "x_bounds", ()) if len(series.members) == 1 else ():
        if low <= (limit := bound[series.members[0]]) <= high + 0.5 * (high - low) and limit != 0:
            axes.axhline(limit, color="black", linestyle=":", linewidth=1, label="limit")


def shade_phases(axes: Axes, model: Outline, phases: Mapping[str, Mapping[str, float]]) -> None:
    """Every other phase is grey, and each that lasts is named at its start."""
    for count, (name, phase) in enumerate(phases.items()):
        start, end = clock(model, np.array([phase["start"], phase["end"]]))
        if count % 2:
            axes.axvspan(start, end, color="black", alpha=0.07, linewidth=0)
        if end > start:
            where: dict[str, Any] = {
                "xy": (start, 0),
                "xycoords": axes.get_xaxis_transform(),
                "textcoords": "offset points",
            }
            axes.annotate(short(name, 24), xytext=(2, 3), rotation=90, va="bottom", fontsize=7, color=GREY, **where)


def finish(axes: Axes, model: Outline, title: str, unit: str) -> None:
    axes.set_title(short(title, 44), loc="left", fontsize=10.5)
    axes.set_ylabel(short(unit, 28), fontsize=9)
    axes.margins(x=0)
    low, high = axes.get_ylim()
    # A flat line would otherwise be magnified until its rounding errors fill the panel.
    if high - low < 1e-3 * abs(high):
        axes.set_ylim(low - 0.05 * abs(low), high + 0.05 * abs(high))
    label_time(axes, model, np.asarray(axes.lines[0].get_xdata()))
    if len(axes.get_legend_handles_labels()[1]) > 1:
        axes.legend(fontsize=8, framealpha=0.8, edgecolor="none")


def label_time(axes: Axes, model: Outline, shown: Array) -> None:
    """`shown` is what `clock` gave."""
    if np.issubdtype(shown.dtype, np.datetime64):
        date_axis(axes)
    else:
        axes.set_xlabel(f"time ({short(model.time_unit, 32)})" if model.time_unit else "time", fontsize=9)


def short(text: str, limit: int) -> str:
    text = " ".join("".join(mark if mark.isprintable() else " " for mark in text).split())
    return text if len(text) <= limit else f"{text[: limit - 16]}…{text[-15:]}"
