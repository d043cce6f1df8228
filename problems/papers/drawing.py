"""What the papers' figures have in common."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fitting
import ocp
from ocp.report.analysis.figures import caption, time_axis
from ocp.report.style import panels

# The figure's number in the paper, the figure, and its caption.
Drawn: TypeAlias = Iterator[tuple[str, Figure, str]]


def compare(runs: Mapping[str, ocp.Solution], names: Sequence[str], columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A panel for each name, with a line for each run."""
    figure, axes = panels(len(names), columns, size=(3.7, 2.8) if len(names) > 2 else (4.8, 3.0))
    for panel, name in zip(axes, names, strict=True):
        for label, run in runs.items():
            line(panel, run, name, label=label)
        panel.set_ylabel(caption(next(iter(runs.values()))._model, name))
    return figure, axes


def together(axes: Axes, run: ocp.Solution, names: Sequence[str]) -> None:
    """Several states of one run in one panel."""
    model = run._model
    for name in names:
        line(axes, run, name, label=f"{name}, {model.labels[name]}")
    axes.set_ylabel(model.units[names[0]])
    legend(axes)


def line(axes: Axes, run: ocp.Solution, name: str, **look: Any) -> None:
    held = run._model.discrete and name in run.controls
    values = (run.states | run.controls)[name]
    axes.plot(time_axis(axes, run._model, run.t), values, drawstyle="steps-post" if held else "default", **look)


def observed(axes: Axes, data: fitting.Data, column: str) -> None:
    axes.plot(data.frame[data.time], data.frame[column], "o", color="black", markersize=2.2, linestyle="", label="data")


def legend(*axes: Axes) -> None:
    for panel in axes:
        panel.legend(frameon=False, fontsize=9)
