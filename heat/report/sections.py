"""Cuts through a shipment, coloured by temperature."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import QuadContourSet
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from heat.inputs.shipment import Shipment
from heat.inputs.units import readable
from heat.questions.record import Maps
from ocp.report.style import listed_axes, panels


@dataclass(frozen=True)
class _Cut:
    """`field` and `frozen` are (up, across), over coordinates in mm."""

    title: str
    level: bool
    across: np.ndarray
    up: np.ndarray
    field: np.ndarray
    frozen: np.ndarray | None


def _cuts(maps: Maps) -> list[_Cut]:
    """The upright cut at each time, and then the level ones of a box."""

    def whole(half: np.ndarray, axis: int = 0, sign: int = 1) -> np.ndarray:
        return np.concatenate([sign * np.flip(np.delete(half, 0, axis), axis), half], axis)

    titles = [f"After {readable(time)}" if time else "At the start" for time in maps.t]
    across, cuts = 1e3 * whole(maps.r, sign=-1), []
    for k, title in enumerate(titles):
        frozen = None if maps.frozen is None else whole(maps.frozen[k]).T
        cuts.append(_Cut(title, False, across, 1e3 * maps.z, whole(maps.temperature[k]).T, frozen))
    if maps.plan is not None and maps.y is not None:
        for k, title in enumerate(titles):
            frozen = None if maps.frozen_plan is None else whole(whole(maps.frozen_plan[k]), 1).T
            field = whole(whole(maps.plan[k]), 1).T
            cuts.append(_Cut(f"{title}, from above", True, across, 1e3 * whole(maps.y, sign=-1), field, frozen))
    return cuts


def _outline(axes: Axes, shipment: Shipment, level: bool) -> None:
    """The contents, and more faintly each layer but the last."""
    side, bottom, top = (transfer > 0 for transfer in shipment.faces)
    added = 0.0
    for layer in shipment.layers:
        width, *_, depth = [1e3 * (half + added * side) for half in shipment.half_widths * 2]
        low, high = (depth, depth) if level else (1e3 * (shipment.height / 2 + added * end) for end in (bottom, top))
        outline = Rectangle((-width, -low), 2 * width, low + high, fill=False, edgecolor="#D55E00")
        axes.add_patch(outline).set_linewidth(0.5 if added else 1.4)
        added += layer.thickness


def _draw(axes: Axes, cut: _Cut, shipment: Shipment, limits: list[float], scale: np.ndarray) -> QuadContourSet:
    x, y, field = cut.across, cut.up, cut.field
    levels = MaxNLocator(20).tick_values(scale.min() - 1e-3, scale.max() + 1e-3)
    # Large parts lie at a melting point, which is often a level: rounding must not choose their colour.
    filled = axes.contourf(x, y, field + 5e-4, levels=levels, cmap="viridis")
    if crossed := [limit for limit in limits if field.min() < limit - 1e-3 and limit + 1e-3 < field.max()]:
        axes.contour(x, y, field, levels=crossed, colors="white", linestyles="--", linewidths=1.2)
    if cut.frozen is not None and cut.frozen.max() > 0.5:
        axes.contourf(x, y, cut.frozen, levels=[0.5, 2], colors="none", hatches=["////"]).set_edgecolor("white")
    _outline(axes, shipment, cut.level)
    aspect = "equal" if 0.2 < np.ptp(y) / np.ptp(x) < 4 else "auto"
    across = "Length (mm)" if shipment.box else "Across (mm)"
    axes.set(xlabel=across, ylabel="Width (mm)" if cut.level else "Height (mm)", aspect=aspect)
    axes.set_title(cut.title, fontsize=10)
    axes.grid(False)
    return filled


def sections_caption(shipment: Shipment) -> str:
    caption = "Cuts through the centre. A dashed line, where there is one, marks a limit."
    return caption + " What is hatched is frozen." * shipment.changes_phase


def draw_sections(maps: Maps, shipment: Shipment, limits: list[float], shared_scale: bool, ax: Any = None) -> Figure:
    cuts = _cuts(maps)
    if len(listed_axes(ax)) == 1:
        cuts = [cuts[maps.t.size - 1]]
    tallness = max(np.ptp(cut.up) / np.ptp(cut.across) for cut in cuts)
    size = (3.2 if shared_scale else 4.2, 1.0 + 2.4 * float(np.clip(tallness, 0.4, 1.5)))
    figure, all_axes = panels(len(cuts), columns=min(maps.t.size, 3), size=size, ax=ax)
    everything = np.concatenate([cut.field.ravel() for cut in cuts])
    for axes, cut in zip(all_axes, cuts, strict=True):
        filled = _draw(axes, cut, shipment, limits, everything if shared_scale else cut.field)
        if not shared_scale:
            figure.colorbar(filled, ax=axes, label="Temperature (°C)", shrink=0.8)
    if shared_scale:
        figure.colorbar(filled, ax=all_axes, label="Temperature (°C)", shrink=0.8)
    return figure
