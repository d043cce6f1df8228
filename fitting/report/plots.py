"""Figures of a fit. Each `draw_` function fills one panel."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fitting.questions.record import FitRecord
from ocp.errors import InputError, suggestion
from ocp.report.style import COLOURS, GREY, date_axis, listed_axes, literal_text, panels

Drawing = tuple[Callable[[Axes, FitRecord, str], None], str]


def figure_of(fit: FitRecord, drawings: Sequence[Drawing], columns: int = 2, ax: Any = None) -> Figure:
    """Given one Axes, only the first panel is drawn."""
    drawings = drawings[:1] if len(listed_axes(ax)) == 1 else drawings
    figure, axes = panels(len(drawings), columns, ax=ax)
    with literal_text(ax):
        for panel, (draw, name) in zip(axes, drawings, strict=True):
            draw(panel, fit, name)
    return figure


def fit_figure(fit: FitRecord, names: Sequence[str] = (), ax: Any = None) -> Figure:
    known = {name: draw_series for name in fit.series} | {
        name: draw_input for name in fit.inputs if name not in fit.series
    }
    if strange := [name for name in names if name not in known]:
        raise InputError(
            f"cannot plot {strange[0]!r}{suggestion(str(strange[0]), known)}; there are {', '.join(known)}"
        )
    drawings = [(known[name], name) for name in names or known]
    return figure_of(fit, drawings, 3 if len(drawings) == 3 else 2, ax)


def residual_figure(fit: FitRecord, ax: Any = None) -> Figure:
    return figure_of(fit, [(draw, name) for name in fit.series for draw in (draw_residuals, draw_histogram)], ax=ax)


def profile_figure(fit: FitRecord, ax: Any = None) -> Figure:
    if not fit.profiles:
        raise InputError("this fit has no profiles: fit with profile=True")
    return figure_of(fit, [(draw_profile, name) for name in fit.profiles], 3 if len(fit.profiles) > 4 else 2, ax)


def draw_input(axes: Axes, fit: FitRecord, name: str) -> None:
    each = fit.inputs[name]
    times, rows = list(each.moments), [(one.value, one.low, one.high) for one in each.estimates.values()]
    if (last := fit._table["time"].max()) > times[-1]:
        times, rows = [*times, last], [*rows, rows[-1]]
    (values, low, high), stepped = np.array(rows).T, each.interpolation == "step"
    label = f"{100 * fit.confidence:g}% interval"
    axes.fill_between(
        times, low, high, step="post" if stepped else None, color=COLOURS[0], alpha=0.2, lw=0, label=label
    )
    axes.plot(
        times, values, drawstyle="steps-post" if stepped else "default", color=COLOURS[0], ls="-", label="estimate"
    )
    axes.set_title(name, fontsize=10)
    axes.legend(fontsize=8, frameon=False)
    _time_axis(axes, fit)


def draw_series(axes: Axes, fit: FitRecord, name: str) -> None:
    curve, rows = _of_series(fit._curves, name), _of_series(fit._table, name)
    if "low" in curve:
        for low, high, shade, label in (("low", "high", 0.15, "new data"), ("curve_low", "curve_high", 0.3, "curve")):
            text = f"{100 * fit.confidence:g}% band, {label}"
            axes.fill_between(curve["time"], curve[low], curve[high], color=COLOURS[0], alpha=shade, lw=0, label=text)
    axes.plot(curve["time"], curve["fitted"], color=COLOURS[0], linestyle="-", label="model", zorder=3)
    for held_out, colour, marker, label in ((False, "black", "o", "data"), (True, COLOURS[1], "D", "held out")):
        if len(part := rows[rows["held_out"] == held_out]):
            size = 3.5 if len(rows) < 80 else 2
            axes.plot(part["time"], part["observed"], color=colour, marker=marker, ls="", ms=size, label=label)
    axes.set_title(name, fontsize=10)
    axes.legend(fontsize=8, frameon=False)
    _time_axis(axes, fit)


def draw_residuals(axes: Axes, fit: FitRecord, name: str) -> None:
    rows = _of_series(fit._table[~fit._table["held_out"]], name)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(rows["time"], rows["scaled_residual"], color=COLOURS[0], marker="o", ms=3, linestyle="-", linewidth=0.5)
    axes.set_title(f"{name}: data minus model", fontsize=10)
    axes.set_ylabel("standard deviations")
    _time_axis(axes, fit)


def draw_histogram(axes: Axes, fit: FitRecord, name: str) -> None:
    residuals = _of_series(fit._table[~fit._table["held_out"]], name)["scaled_residual"]
    spread = float(np.sqrt((residuals**2).mean())) or 1.0
    edge = max(3 * spread, residuals.abs().max())
    bins = np.linspace(-edge, edge, 2 * int(np.clip(np.sqrt(len(residuals)), 3, 15)) + 2)
    axes.hist(residuals, bins.tolist(), color=COLOURS[5], edgecolor="white", linestyle="-")
    grid = np.linspace(-edge, edge, 101)
    height = len(residuals) * (bins[1] - bins[0]) / (spread * np.sqrt(2 * np.pi))
    axes.plot(grid, height * np.exp(-((grid / spread) ** 2) / 2), color="black", linestyle="--", label="normal")
    axes.set_title(f"{name}: residuals", fontsize=10)
    axes.set(xlabel="standard deviations", ylabel="observations")
    axes.legend(fontsize=8, frameon=False)


def draw_profile(axes: Axes, fit: FitRecord, name: str) -> None:
    profile, estimate = fit.profiles[name], fit._unknowns[name]
    profile = profile[profile["rise"] <= 4 * fit.profile_threshold]
    axes.plot(profile["value"], profile["rise"], color=COLOURS[0], marker="o", ms=3, linestyle="-")
    axes.axhline(fit.profile_threshold, color=GREY, linestyle="--", label=f"{100 * fit.confidence:g}% limit")
    if len(fit._rivals):
        axes.plot(fit._rivals[name], fit._rivals.index, color="black", marker="x", linestyle="", label="other fits")
    axes.plot([estimate.value], [0], color=COLOURS[1], marker="D", linestyle="", label="estimate")
    axes.set_title(name if estimate.identifiable else f"{name} (not determined)", fontsize=10)
    axes.set(ylabel="rise of −2 log likelihood", ylim=(-0.1 * fit.profile_threshold, 2 * fit.profile_threshold))
    axes.locator_params(axis="x", nbins=5)
    axes.legend(fontsize=8, frameon=False, loc="upper center", ncols=3, columnspacing=1)


def _of_series(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    return frame[frame["series"] == name]


def _time_axis(axes: Axes, fit: FitRecord) -> None:
    if fit._table["time"].dtype.kind == "M":
        date_axis(axes)
    else:
        axes.set_xlabel(fit._time_name)
