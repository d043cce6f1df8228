"""Lay a figure out again for one column of a journal."""

from __future__ import annotations

import pickle
import textwrap
from collections.abc import Iterator
from typing import Any

import cloudpickle
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

# In inches. Scaled to a column of 85 mm, type of 9 points is then 7 points high.
_WIDTH, _TALLEST = 4.3, 10.6
_PANELS_ON_A_PAGE = 4


def in_one_column(figure: Figure) -> Iterator[Figure]:
    """Copies of the figure with its panels below one another, a page of them at a time. A diagram stays as it is."""
    count = len(_panels(figure))
    if not count or not any(axes.axison for axes in figure.axes):
        yield figure
        return
    pages = -(-count // _PANELS_ON_A_PAGE)
    per_page = -(-count // pages)
    # A deep copy would still share lists of artists with the original.
    frozen = cloudpickle.dumps(figure)
    for first in range(0, count, per_page):
        yield _stacked(pickle.loads(frozen), range(first, min(count, first + per_page)))


def _panels(figure: Figure) -> list[list[Axes]]:
    """Axes that lie over one another, as those with a second scale do, are one panel. Colour bars are none."""
    panels: dict[object, list[Axes]] = {}
    for axes in figure.axes:
        if (place := axes.get_subplotspec()) and axes.get_visible() and axes.get_label() != "<colorbar>":
            panels.setdefault(place.get_topmost_subplotspec(), []).append(axes)
    return list(panels.values())


def _stacked(figure: Figure, kept: range) -> Figure:
    panels = _panels(figure)
    rows = panels[0][0].get_gridspec().nrows  # type: ignore[union-attr]
    height = min(0.9 * figure.get_figheight() / rows, _TALLEST / len(kept))
    grid = figure.add_gridspec(len(kept), 1)
    for number, panel in enumerate(panels):
        for axes in panel:
            if number not in kept:
                for bar in getattr(axes, "_colorbars", ()):
                    figure.delaxes(bar)
                figure.delaxes(axes)
                continue
            axes.set_subplotspec(grid[kept.index(number)])
            titles = {axes.get_title("left"), axes.get_title("center"), axes.get_title("right")}
            for child in axes.get_children():
                if isinstance(child, Text) and child.get_text() in titles:
                    _wrap(child, _WIDTH - 0.8)
            _wrap(axes.xaxis.label, _WIDTH - 0.8)
            _wrap(axes.yaxis.label, height - 0.4)
    # A row of entries beside or above the panels would be wider than the column.
    extra = 0.0
    for legend in list(figure.legends):
        labels = [text.get_text() for text in legend.get_texts()]
        columns = max(1, 54 // (8 + max(map(len, labels), default=0)))
        legend.remove()
        handles: Any = legend.legend_handles
        place: Any = "outside lower center"
        figure.legend(handles, labels, loc=place, ncols=columns, frameon=False, fontsize=9)
        extra += 0.2 * -(-len(labels) // columns)
    for text in figure.texts:
        _wrap(text, _WIDTH)
    figure.set_size_inches(_WIDTH, height * len(kept) + extra)
    figure.set_layout_engine("constrained")
    return figure


def _wrap(text: Text, inches: float) -> None:
    letters = max(12, int(inches * 72 / (0.55 * float(text.get_fontsize()))))
    text.set_text("\n".join(textwrap.fill(line, letters) for line in text.get_text().splitlines()))
