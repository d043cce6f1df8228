"""Figures of stochastic outbreaks on a contact network."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ocp.analysis.network.outbreak import Outbreak
from ocp.model.model import Model
from ocp.report.analysis.figures import time_axis
from ocp.report.style import COLOURS, GREY, listed_axes, panels

_MOST_DRAWN = 1500


def outbreak_figure(model: Model, outbreak: Outbreak, ax: Any = None) -> Figure:
    """On a single `ax`, the curves alone."""
    figure, (curves, *others) = panels(1 if len(listed_axes(ax)) == 1 else 3, columns=3, size=(3.8, 3.4), ax=ax)
    infected = np.isin(outbreak.state_names, model.epidemic.infected if model.epidemic else ())
    prevalence = outbreak.counts[:, :, infected].sum(axis=2)
    t = time_axis(curves, model, outbreak.t)
    curves.plot(t, prevalence[:50].T, color=COLOURS[5], linestyle="-", linewidth=0.6)
    curves.plot(t, prevalence.mean(axis=0), color="black", linestyle="-", label=f"mean of {len(prevalence)} runs")
    curves.set_ylabel("infected (individuals)")
    curves.legend(frameon=False, fontsize=9)
    if not others:
        return figure
    sizes, tree = others
    sizes.hist(outbreak.sizes, bins=20, range=(0, len(outbreak.network.names)), color=COLOURS[0])
    sizes.set(xlabel="ever infected (individuals)", ylabel="runs")
    sizes.yaxis.set_major_locator(MaxNLocator(integer=True))
    draw_spread(tree, outbreak)
    share = f"{outbreak.sizes[outbreak.typical]:,} of {len(outbreak.network.names):,}"
    tree.set_title(f"Who infected whom in a typical outbreak:\n{share}", fontsize=10)
    return figure


def draw_spread(axes: Axes, outbreak: Outbreak) -> None:
    """The tree of first infections, a ring for each generation, and the uninfected around it."""
    infector: dict[int, int | None] = {}
    for _, source, person in outbreak.infections[:_MOST_DRAWN]:
        infector.setdefault(person, source)
    children = defaultdict(list)
    for person, source in infector.items():
        children[source].append(person)
    leaves: dict[int | None, int] = {}
    for node in [*reversed(infector), None]:
        leaves[node] = sum(leaves[child] for child in children[node]) or 1
    # Each person shares out a wedge among those they infected.
    wedge: dict[int | None, float] = {None: 0}
    depth: dict[int | None, int] = {None: -1 if len(children[None]) == 1 else 0}
    for node in [None, *infector]:
        edge = wedge[node]
        for child in children[node]:
            wedge[child], depth[child], edge = edge, depth[node] + 1, edge + leaves[child]
    deepest = max(1, *depth.values())
    place = {p: depth[p] / deepest * np.exp(2j * np.pi * (wedge[p] + leaves[p] / 2) / leaves[None]) for p in infector}
    ends = [(place[source], place[person]) for person, source in infector.items() if source is not None]
    axes.add_collection(
        LineCollection([[(z.real, z.imag) for z in pair] for pair in ends], colors=GREY, linewidths=0.4)
    )
    spared = np.arange(min(len(outbreak.network.names) - outbreak.sizes[outbreak.typical], _MOST_DRAWN))
    rings = max(1, -(-len(spared) // 125))
    groups = [
        (
            (1.12 + 0.05 * (spared % rings)) * np.exp(2j * np.pi * spared / max(1, len(spared))),
            "not infected",
            "white",
            COLOURS[0],
            7,
        ),
        (np.array(list(place.values())), "infected", COLOURS[1], COLOURS[1], 7),
        (np.array([place[person] for person in children[None]]), "first case", "black", "black", 30),
    ]
    for points, label, fill, rim, size in groups:
        axes.scatter(
            points.real, points.imag, size, facecolors=fill, edgecolors=rim, linewidths=0.6, label=label, zorder=3
        )
    axes.set_aspect("equal")
    axes.set_axis_off()
    note = f"at most {_MOST_DRAWN:,} of each are drawn" if len(outbreak.network.names) > _MOST_DRAWN else None
    placing: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0.02),
        "columnspacing": 0.6,
        "handletextpad": 0,
    }
    axes.legend(ncols=3, frameon=False, fontsize=9, title=note, title_fontsize=8, **placing)
