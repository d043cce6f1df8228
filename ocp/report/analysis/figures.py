"""Figures of an analysis: the effective number, sensitivities, bifurcations and phase portraits."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.analysis.bifurcation import Bifurcation
from ocp.analysis.equilibrium import Equilibrium
from ocp.analysis.portrait import Portrait
from ocp.model.model import Model, Outline
from ocp.numerics.arrays import Array
from ocp.report.style import COLOURS, GREY, as_dates, date_axis, panels

_MOST_BARS = 15


def caption(model: Outline, name: str) -> str:
    """A name with its label and unit, for an axis."""
    words = f"{name}, {model.labels[name]}" if name in model.labels else name
    unit = f"({model.units[name]})" if name in model.units else ""
    return (words + ("\n" if len(words + unit) > 34 else " ") + unit).strip()


def time_axis(axes: Axes, model: Outline, t: Array) -> Array:
    """Label the horizontal axis, and give the times as it wants them: as dates if there is a calendar."""
    if model.start_date is None:
        unit = model.time_unit or ("steps" if model.discrete else "")
        axes.set_xlabel(f"time ({unit})" if unit else "time")
        return t
    date_axis(axes)
    axes.set_xlabel("date")
    return as_dates(np.asarray(t) - model.start, model.start_date)


def effective_figure(
    model: Outline, simulated: tuple[Array, Array], planned: tuple[Array, Array] | None, ax: Any = None
) -> Figure:
    figure, (axes,) = panels(ax=ax)
    axes.plot(time_axis(axes, model, simulated[0]), simulated[1], label="default controls")
    if planned is not None:
        axes.plot(time_axis(axes, model, planned[0]), planned[1], label="plan")
        axes.legend(frameon=False)
    axes.axhline(1, color=GREY, linewidth=0.8, linestyle=":")
    axes.set_ylabel("effective reproduction number")
    axes.set_ylim(bottom=0)
    return figure


def sensitivity_figure(model: Outline, indices: Mapping[str, float], ax: Any = None) -> Figure:
    names = list(indices)[:_MOST_BARS][::-1]
    values = [indices[name] for name in names]
    figure, (axes,) = panels(size=(4.8, max(3.0, 0.8 + 0.24 * len(names))), ax=ax)
    bars = axes.barh(range(len(names)), values, height=0.6, color=[COLOURS[value > 0] for value in values])
    axes.bar_label(bars, [f"{value:+.3g}" for value in values], padding=3, fontsize=8)
    axes.set_yticks(range(len(names)), names)
    axes.axvline(0, color="black", linewidth=0.8, linestyle="-")
    axes.set_xlim(1.45 * min(-0.15, *values), 1.45 * max(0.15, *values))
    axes.set_xlabel("% change of R₀ for a rise of 1%")
    if len(names) < len(indices):
        axes.set_title(f"The largest {len(names)} of {len(indices)}", fontsize=10)
    return figure


def bifurcation_figure(model: Model, bifurcation: Bifurcation, ax: Any = None) -> Figure:
    figure, (axes,) = panels(ax=ax)
    infected = bifurcation.cases

    def height(state: Mapping[str, float]) -> float:
        return sum(state[name] for name in infected)

    for branch in bifurcation.branches:
        heights = [height(equilibrium.state) for equilibrium in branch.equilibria]
        stable = [equilibrium.stable for equilibrium in branch.equilibria]
        # A segment that ends on a threshold takes after its other end.
        segments = [a or b for a, b in pairwise(stable)]
        for is_stable, run in groupby(range(len(segments)), segments.__getitem__):
            members = list(run)
            span = slice(members[0], members[-1] + 2)
            label, dashes = ("stable", "-") if is_stable else ("unstable", "--")
            axes.plot(branch.values[span], heights[span], dashes, color=COLOURS[not is_stable], lw=2, label=label)
    for point in bifurcation.points:
        marker = {"transcritical": "o", "fold": "s"}.get(point.kind, "^")
        label = f"{point.kind} at {point.value:.4g}"
        axes.plot(point.value, height(point.state), marker, color="black", label=label, linestyle="")
    summed = " + ".join(infected) if len(infected) <= 4 else f"{infected[0]} + … + {infected[-1]}"
    unit = f"\n({model.units[infected[0]]})" if infected[0] in model.units else ""
    axes.set_ylabel(f"{summed} at equilibrium{unit}")
    axes.set_xlabel(caption(model, bifurcation.parameter).replace("\n", " "))
    _legend(axes)
    return figure


def portrait_figure(model: Outline, portrait: Portrait, equilibria: Sequence[Equilibrium], ax: Any = None) -> Figure:
    figure, (axes,) = panels(size=(4.8, 3.6), ax=ax)
    extent = np.ptp(np.vstack(portrait.paths), axis=0) + 1e-300 if portrait.paths else np.ones(2)
    for number, path in enumerate(portrait.paths):
        colour = COLOURS[0] if number else COLOURS[1]
        look: dict[str, Any] = {"marker": "." if model.discrete else "", "markersize": 2, "linestyle": "-"}
        label = "" if number else "from the initial state"
        axes.plot(
            *path.T, color=colour, linewidth=0.8 if number else 1.8, label=label, zorder=2 if number else 3, **look
        )
        _arrowhead(axes, path, extent, colour)
    for equilibrium in equilibria:
        if set(portrait.axes) <= set(equilibrium.state):
            place = [equilibrium.state[name] for name in portrait.axes]
            fill, label = "black" if equilibrium.stable else "white", f"{equilibrium.kind}, {equilibrium.stability}"
            axes.plot(*place, "o", color="black", markerfacecolor=fill, label=label, linestyle="", zorder=4)
    axes.set_xlabel(caption(model, portrait.axes[0]).replace("\n", " "))
    axes.set_ylabel(caption(model, portrait.axes[1]))
    axes.xaxis.set_major_formatter(copy.copy(axes.yaxis.get_major_formatter()))
    _legend(axes)
    return figure


def _arrowhead(axes: Axes, path: Array, extent: Array, colour: str) -> None:
    travelled = np.linalg.norm(np.diff(path, axis=0) / extent, axis=1).cumsum()
    if travelled.size and travelled[-1] > 0.05:
        k = int(np.searchsorted(travelled, min(0.2, travelled[-1] / 2)))
        head = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 0.8}
        axes.annotate("", tuple(path[k + 1]), tuple(path[k]), arrowprops=head)


def _legend(axes: Axes) -> None:
    """Each label once."""
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        axes.legend(entries.values(), entries.keys(), frameon=False, fontsize=9)
