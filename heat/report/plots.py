"""Temperature histories and maps."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from heat.inputs.ambient import Ambient
from heat.inputs.shipment import Shipment
from heat.inputs.units import SECONDS, readable, time_unit
from heat.questions.record import Maps
from heat.report.summaries import LABELS
from ocp.report.style import GREY, panels


def _against_time(axes: Axes, t: np.ndarray, label: str) -> np.ndarray:
    """Label the axes, and return `t` in the unit of the label."""
    unit = time_unit(t.max())
    axes.set(xlabel=f"Time ({unit})", ylabel=label)
    return t / SECONDS[unit]


def histories(
    t: np.ndarray,
    temperature: Mapping[str, np.ndarray],
    limit: float,
    ambient: Ambient,
    power: np.ndarray | None = None,
) -> Figure:
    """The contents' temperatures, then the cooling power if there is any, and the ambient if it varies."""
    figure, (axes, *others) = panels(1 + (power is not None) + (not ambient.constant), columns=1, size=(7.0, 2.9))
    order = np.argsort(t)
    x = _against_time(axes, t[order], "Contents (°C)")
    for name in ("warmest", "mean", "centre", "coldest"):
        axes.plot(x, temperature[name][order], label=LABELS[name])
    axes.axhline(limit, color=GREY, linestyle="-", linewidth=0.9, label="Limit")
    axes.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))
    if power is not None:
        others[0].plot(_against_time(others[0], t, "Cooling power (W)"), power)
    if not ambient.constant:
        times = np.append(ambient.times[ambient.times < t.max()], t.max())
        others[-1].plot(_against_time(others[-1], times, "Ambient (°C)"), ambient(times), color=GREY, linewidth=1)
    return figure


def sections(maps: Maps, shipment: Shipment, limit: float | None, shared_scale: bool = True) -> Figure:
    """A cut through the axis at each time. The contents are outlined, and the limit is drawn as a dashed contour."""
    x, z = 1e3 * np.append(-maps.r[:0:-1], maps.r), 1e3 * maps.z
    tallness = np.ptp(z) / np.ptp(x)
    size = (3.2 if shared_scale else 4.2, 1.0 + 2.4 * float(np.clip(tallness, 0.4, 1.5)))
    figure, all_axes = panels(maps.t.size, columns=3, size=size)
    for axes, time, half in zip(all_axes, maps.t, maps.temperature, strict=True):
        field, scale = np.concatenate([half[:0:-1], half]).T, maps.temperature if shared_scale else half
        levels = MaxNLocator(20).tick_values(scale.min() - 1e-3, scale.max() + 1e-3)
        filled = axes.contourf(x, z, field, levels=levels, cmap="viridis")
        if limit is not None and field.min() < limit - 1e-3 and limit + 1e-3 < field.max():
            axes.contour(x, z, field, levels=[limit], colors="white", linestyles="--", linewidths=1.2)
        if shipment.layers:
            width, height = 2e3 * shipment.radius, 1e3 * shipment.height
            axes.add_patch(Rectangle((-width / 2, -height / 2), width, height, fill=False, edgecolor="#D55E00"))
        axes.set(xlabel="Across (mm)", ylabel="Height (mm)", aspect="equal" if 0.2 < tallness < 4 else "auto")
        axes.set_title(f"After {readable(time)}" if time else "At the start", fontsize=10)
        axes.grid(False)
        if not shared_scale:
            figure.colorbar(filled, ax=axes, label="Temperature (°C)", shrink=0.8)
    if shared_scale:
        figure.colorbar(filled, ax=all_axes, label="Temperature (°C)", shrink=0.8)
    return figure
