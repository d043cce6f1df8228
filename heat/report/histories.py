"""A journey against time: the contents within their limits, and what drives them."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from heat.inputs.units import SECONDS, time_unit
from heat.report.wording import LABELS
from ocp.report.style import GREY, listed_axes, panels


def _against_time(axes: Axes, t: np.ndarray, label: str) -> np.ndarray:
    """Label the axes, and return `t` in the unit of the label."""
    unit = time_unit(t.max())
    axes.set(xlabel=f"Time ({unit})", ylabel=label)
    return t / SECONDS[unit]


def _contents(axes: Axes, run: Any) -> None:
    order = np.argsort(run.t)
    x = _against_time(axes, run.t[order], "Contents (°C)")
    for name in ("warmest", "mean", "centre", "coldest"):
        axes.plot(x, run.temperature[name][order], label=LABELS[name])
    if run.lower_limit is None:
        axes.axhline(run.limit, color=GREY, linestyle="-", linewidth=0.9, label="Limit")
    else:
        axes.axhspan(run.lower_limit, run.limit, facecolor="#e3efe8", edgecolor=GREY, zorder=0, label="Allowed range")
        axes.use_sticky_edges = False


def _molten(axes: Axes, run: Any) -> None:
    order = np.argsort(run.t)
    gas = all(material.sublimes for material in run.shipment.materials if material.latent_heat)
    x = _against_time(axes, run.t[order], "Gone to gas (%)" if gas else "Molten (%)")
    for part, shares in run.melted_parts.items():
        axes.plot(x, 100 * shares[order], label=part.capitalize())
    axes.set_ylim(-4, 104)
    if len(run.melted_parts) > 1:
        axes.legend(frameon=False, fontsize=9)


def _power(axes: Axes, run: Any) -> None:
    axes.plot(_against_time(axes, run.t, "Cooling power (W)"), run.power)


def _ambient(axes: Axes, run: Any) -> None:
    times = np.append(run.ambient.times[run.ambient.times < run.t.max()], run.t.max())
    axes.plot(_against_time(axes, times, "Ambient (°C)"), run.ambient(times), color=GREY, linewidth=1)


def draw_histories(run: Any, ax: Any = None) -> Figure:
    """The contents' temperatures; then the molten share, the cooling power and the ambient, where they change."""
    wanted = {
        _contents: True,
        _molten: getattr(run, "melted", None) is not None,
        _power: hasattr(run, "power"),
        _ambient: not run.ambient.constant,
    }
    drawers = [_contents] if len(listed_axes(ax)) == 1 else [drawer for drawer in wanted if wanted[drawer]]
    figure, all_axes = panels(len(drawers), columns=1, size=(7.0, 2.9), ax=ax)
    for drawer, axes in zip(drawers, all_axes, strict=True):
        drawer(axes, run)
    if ax is None:
        figure.legend(
            *all_axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False, fontsize=9
        )
    else:
        all_axes[0].legend(frameon=False, fontsize=9)
    return figure
