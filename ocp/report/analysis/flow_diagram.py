"""The flows of a compartment model as boxes and arrows, from left to right."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from ocp.analysis.graphs import cycles
from ocp.errors import InputError
from ocp.model.formulas.notation import text
from ocp.model.formulas.symbolic import Formulas
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.report.style import COLOURS, GREY, Plot, panels

MOST_FLOWS = 48
# In inches, which are also the units of the axes.
_ROW, _BOX_HEIGHT, _LETTER = 1.3, 0.44, 0.068
_LONGEST_LABEL = 30


def flow_table(model: Model) -> list[tuple[str | None, str | None, bool, str]]:
    """Each flow with its rate as text."""
    if model.epidemic is None or not model.epidemic.flows:
        raise InputError("a flow diagram needs a model that is written as [[flows]]")
    if len(model.epidemic.flows) > MOST_FLOWS:
        raise InputError(f"a diagram of more than {MOST_FLOWS} flows would not be legible")
    formulas = Formulas(model, keep=model.definition_names)
    rates = [text(rate, last=formulas.x) for rate in formulas.of(model.epidemic.flow_rates)]
    return [(*flow, rate) for flow, rate in zip(model.epidemic.flows, rates, strict=True)]


def flow_diagram(model: Model, ax: Any = None) -> Figure:
    """Infected states and infections are coloured. A long rate is shown as the number of its flow."""
    arrows: dict[tuple[str | None, str | None], list[str]] = defaultdict(list)
    infections = set()
    for number, (source, target, infection, rate) in enumerate(flow_table(model), 1):
        arrows[source, target].append(rate.replace("*", "·") if len(rate) <= _LONGEST_LABEL else f"flow {number}")
        infections |= {(source, target)} if infection else set()
    names = [name for name in model.state_names if any(name in ends for ends in arrows)]
    cells = _layout(names, [(a, b) for a, b in arrows if a and b])
    width = max(0.55, 0.1 * max(map(len, names)) + 0.2)
    pitch = width + 0.3 + _LETTER * max(8, *(len(label) for labels in arrows.values() for label in labels))
    places = {name: np.array([pitch * column, -_ROW * row]) for name, (column, row) in cells.items()}

    figure, (axes,) = panels(ax=Plot().add_axes((0, 0, 1, 1)) if ax is None else ax)
    axes.set_axis_off()
    boxes = {}
    for name, place in places.items():
        ill = model.epidemic is not None and name in model.epidemic.infected
        corner = place - [width / 2, _BOX_HEIGHT / 2]
        look: dict[str, Any] = {
            "facecolor": "#fbe3d3" if ill else "#e3eff7",
            "edgecolor": COLOURS[ill],
            "linewidth": 1 + ill,
        }
        boxes[name] = axes.add_patch(FancyBboxPatch(corner, width, _BOX_HEIGHT, "round,pad=0.02", zorder=3, **look))
        axes.text(place[0], place[1], name, ha="center", va="center", fontsize=12, zorder=4)
    extent = [place + side * np.array([pitch / 2, 0.45]) for place in places.values() for side in (-1, 1)]
    for (source, target), labels in arrows.items():
        bend = 0.0
        if source and target:
            start, end = places[source], places[target]
            columns = cells[target][0] - cells[source][0]
            # Arrows that skip a column or run back arch over the boxes; those that run back go higher.
            height = 0 if columns == 1 else (0.35 if columns > 0 else 0.75) + 0.14 * abs(columns)
            bend = -np.sign(columns or 1) * 2 * height / np.hypot(*(end - start))
        elif target:
            end = places[target]
            start = end + np.array([-0.45, 0.75])
        else:
            start = places[str(source)]
            end = start + np.array([0, -0.68])
        style: dict[str, Any] = {
            "patchA": boxes.get(source or ""),
            "patchB": boxes.get(target or ""),
            "connectionstyle": f"arc3,rad={bend}",
        }
        colour = COLOURS[1] if (source, target) in infections else GREY
        axes.add_patch(
            FancyArrowPatch(tuple(start), tuple(end), arrowstyle="-|>", mutation_scale=13, color=colour, **style)
        )
        middle = (start + end) / 2 + bend / 2 * np.array([end[1] - start[1], start[0] - end[0]])
        extent += _label(axes, middle if source and target else end if source else start, labels, below=not target)
    low, high = np.min(extent, axis=0) - 0.1, np.max(extent, axis=0) + 0.1
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    if ax is None:
        figure.set_size_inches(*(high - low))
    return figure


def _label(axes: Axes, place: Array, lines: list[str], below: bool) -> list[Array]:
    """Write beside a point, and give the corners of the writing."""
    half = np.array([_LETTER * max(map(len, lines)), 0.16 * len(lines)]) / 2
    centre = place + np.array([0, (half[1] + 0.04) * (-1 if below else 1)])
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.85}
    axes.text(centre[0], centre[1], "\n".join(lines), ha="center", va="center", fontsize=9, bbox=backing, zorder=5)
    return [centre - half, centre + half]


def _layout(names: list[str], links: list[tuple[str, str]]) -> dict[str, tuple[int, int]]:
    """Column and row. A state stands right of all that flow into it, except along links that close a loop."""
    finished: list[str] = []
    seen = set()

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            for source, target in links:
                if source == name:
                    visit(target)
            finished.insert(0, name)

    for name in names:
        visit(name)
    columns: dict[str, int] = {}
    for name in finished:
        columns[name] = max((columns[a] + 1 for a, b in links if b == name and a in columns), default=0)
    joined = np.array([[(a, b) in links or (b, a) in links for a in names] for b in names])
    cells: dict[str, tuple[int, int]] = {}
    # Each population has its own rows.
    for population in cycles(joined):
        top = max((row + 1 for _, row in cells.values()), default=0)
        for name in sorted((names[k] for k in population), key=columns.__getitem__):
            row = min((cells[a][1] for a, b in links if b == name and a in cells), default=top)
            while (columns[name], row) in cells.values():
                row += 1
            cells[name] = (columns[name], row)
    return cells
