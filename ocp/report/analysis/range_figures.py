"""Figures over ranges of parameters: a tornado of rank correlations, and contours of the reproduction number."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ocp.analysis.ranges.contour import Contour
from ocp.analysis.ranges.correlation import CorrelationsRecord
from ocp.model.model import Outline
from ocp.report.analysis.figures import caption
from ocp.report.style import COLOURS, GREY, panels

_MOST_BARS = 30


def tornado_figure(correlations: CorrelationsRecord, ax: Any = None) -> Figure:
    shown = dict(list(correlations.coefficients.items())[:_MOST_BARS][::-1])
    figure, (axes,) = panels(size=(4.8, max(2.4, 1 + 0.26 * len(shown))), ax=ax)
    values, lows, highs = np.array([(found.value, found.low, found.high) for found in shown.values()]).T
    colours = [COLOURS[5] if value < 0 else COLOURS[4] for value in values]
    axes.barh(range(len(shown)), values, height=0.6, color=colours, xerr=[values - lows, highs - values], capsize=2)
    axes.set_yticks(range(len(shown)), [name + " *" * (not found.monotone) for name, found in shown.items()])
    axes.axvline(0, color="black", linewidth=0.8, linestyle="-")
    axes.set_xlim(-1.05, 1.05)
    marked = "; * not monotone" * (not all(found.monotone for found in shown.values()))
    axes.set_xlabel(f"PRCC with {correlations.of}\n(95% intervals{marked})")
    if len(shown) < len(correlations.coefficients):
        axes.set_title(f"The largest {len(shown)} of {len(correlations.coefficients)}", fontsize=10)
    return figure


def contour_figure(model: Outline, contour: Contour, ax: Any = None) -> Figure:
    """Labelled lines and one shade, which read the same in grey."""
    figure, (axes,) = panels(size=(4.8, 3.9), ax=ax)
    grid = (contour.x, contour.y, np.ma.masked_invalid(contour.numbers))
    low, high = grid[2].min(), grid[2].max()
    axes.grid(False)
    if high > 1:
        axes.contourf(*grid, levels=[1, 2 * high], colors=["#fbe3d3"])
    # Near a rate of 0 the number soars, and lines spaced for that would leave the rest bare.
    levels = np.array(MaxNLocator(8).tick_values(low, np.quantile(grid[2].compressed(), 0.93)))
    if len(levels := levels[(levels > low) & (levels < high) & ~np.isclose(levels, 1)]) and high - low > 1e-9 * high:
        axes.clabel(axes.contour(*grid, levels=levels, colors=[GREY], linewidths=0.8), fmt="%g", fontsize=8.5)
    if low < 1 < high:
        axes.clabel(axes.contour(*grid, levels=[1], colors="black", linewidths=2), fmt={1: "R₀ = 1"}, fontsize=9)
    if all(axis[0] <= at <= axis[-1] for axis, at in zip(grid, contour.present, strict=False)):
        axes.plot(
            *contour.present, "o", color=COLOURS[0], linestyle="", label="the model's values", clip_on=False, zorder=5
        )
        axes.legend(fontsize=9, framealpha=0.9, edgecolor="none", loc="upper right")
    where = "shaded above 1" if low < 1 < high else f"{'above' if low >= 1 else 'below'} 1 throughout"
    axes.set_title(f"Reproduction number, {where}", loc="left", fontsize=10)
    axes.set_xlabel(caption(model, contour.parameters[0]).replace("\n", " "))
    axes.set_ylabel(caption(model, contour.parameters[1]))
    return figure
