"""Figures of a comparison: the cost-effectiveness plane, and each strategy's controls and burden."""

from __future__ import annotations

import copy
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.errors import OcpError
from ocp.report.style import COLOURS, DASHES, GREY, listed_axes, panels
from ocp.report.time_axes import clock, curve, finish, short
from ocp.studies.strategies.record import ComparisonRecord, Strategy

_MOST_LINES = 7
_MARKS: dict[str, dict[str, Any]] = {
    "extendedly": {"marker": "s", "color": COLOURS[1], "markerfacecolor": "white"},
    "strongly": {"marker": "x", "color": GREY},
}


def plane_figure(comparison: ComparisonRecord, ax: Any = None) -> Figure:
    baseline = comparison.baseline
    if not baseline._is_priced:
        raise OcpError("a cost-effectiveness plane needs a cost and a burden with no control; see [outcomes]")
    figure, (axes,) = panels(size=(5.6, 4.2), ax=ax)
    rows = [row for row in comparison._by_cost() if row._is_priced]
    places = {row.name: (row.averted or 0.0, row.outcomes["cost"] - baseline.outcomes["cost"]) for row in rows}
    frontier = np.array([places[row.name] for row in comparison.frontier])
    axes.plot(*frontier.T, "o-", color=COLOURS[0], markersize=5, label="efficient frontier", zorder=3)
    for kind, look in _MARKS.items():
        if marked := [places[row.name] for row in rows if row.dominated == kind]:
            axes.plot(*np.array(marked).T, linestyle="", markersize=5, label=f"{kind} dominated", **look)
    axes.margins(0.1)
    _name_points(
        axes,
        {row.name: places[row.name] for row in sorted(rows, key=lambda row: bool(row.dominated))},
        [row.name for row in comparison.frontier],
    )
    axes.set_xlabel(f"{comparison._model.labels.get('burden', 'burden')} averted")
    axes.set_ylabel("cost beyond that of no control")
    axes.xaxis.set_major_formatter(copy.copy(axes.yaxis.get_major_formatter()))
    axes.legend(frameon=False, fontsize=9)
    return figure


def _name_points(axes: Axes, places: dict[str, tuple[float, float]], frontier: list[str]) -> None:
    """Each name goes to the nearest free spot beside its point, with a thin line to it if that is far."""
    low, span = np.min(list(places.values()), axis=0), np.ptp(list(places.values()), axis=0) + 1e-300
    # In points, on a panel as small as it is in one column
    spots = {name: (np.array(place) - low) / span * (200, 180) for name, place in places.items()}
    taken = [(spot, np.array([3.0, 3.0])) for spot in spots.values()]
    for ends in pairwise(spots[name] for name in frontier):
        taken += [(spot, np.ones(2)) for spot in np.linspace(*ends, 40)]
    turns = np.radians([90, 270, 0, 180, 135, 315, 45, 225])
    for name, spot in spots.items():
        text = short(name, 24)
        half = np.array([2.8 * len(text) + 1, 4.5])
        offsets = [(half + gap) * (np.cos(turn), np.sin(turn)) for gap in (4, 12, 20, 28, 36) for turn in turns]
        free = (o for o in offsets if all((np.abs(spot + o - centre) >= half + size).any() for centre, size in taken))
        offset = next(free, offsets[0])
        taken.append((spot + offset, half))
        line = (
            {"arrowstyle": "-", "color": GREY, "linewidth": 0.4, "shrinkA": 0}
            if (np.abs(offset) > half + 5).any()
            else None
        )
        axes.annotate(
            text,
            places[name],
            tuple(offset),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8.5,
            arrowprops=line,
        )


def strategy_figure(comparison: ComparisonRecord, row: Strategy, ax: Any = None) -> Figure:
    """The controls, and the burden with and without them. On a single `ax`, the controls alone."""
    if row._plan is None:
        raise OcpError(f"strategy {row.name} is {row.status}, so it has no plan to draw")
    drawings = [_controls] * bool(row.controls) + [_burden] * (row._burden is not None) or [_controls]
    figure, axes = panels(1 if len(listed_axes(ax)) == 1 else len(drawings), size=(4.4, 2.8), fit=False, ax=ax)
    for panel, draw in zip(axes, drawings, strict=False):
        draw(panel, comparison, row)
    return figure


def _controls(axes: Axes, comparison: ComparisonRecord, row: Strategy) -> None:
    model, names = comparison._model, (row.controls or list(comparison._defaults))[:_MOST_LINES]
    assert row._plan is not None
    t, values = curve(model, row._plan.controls.select([model.control_names.index(name) for name in names]))
    peaks = np.abs(values).max(axis=0)
    units = {model.units.get(name, "") for name in names}
    # Doses a day beside a share would flatten the share.
    apart = peaks.max() > 2 and peaks.max() > 20 * peaks[peaks > 1e-6].min()
    for name, series, peak in zip(names, values.T, peaks, strict=True):
        # A control has the same look in every strategy.
        k = list(comparison._defaults).index(name) if len(comparison._defaults) <= _MOST_LINES else names.index(name)
        divisor = 10 ** np.ceil(np.log10(peak)) if apart and peak > 2 else 1
        label = name if divisor == 1 else f"{name} / {divisor:,.0f}"
        axes.plot(t, series / divisor, color=COLOURS[k], linestyle=DASHES[k], label=label)
    shown = f"{len(names)} of {len(row.controls)} controls" if len(row.controls) > len(names) else "controls"
    axes.update_datalim([(axes.dataLim.x0, 0)])
    finish(axes, model, f"{row.name}: {shown if len(names) > 1 else names[0]}", units.pop() if len(units) == 1 else "")


def _burden(axes: Axes, comparison: ComparisonRecord, row: Strategy) -> None:
    model = comparison._model
    for shown, colour, dashes in ((row, COLOURS[0], "-"), (comparison.baseline, GREY, "--")):
        if shown._burden is not None:
            axes.plot(
                clock(model, shown._burden[0]),
                shown._burden[1],
                dashes,
                color=colour,
                label=f" {short(shown.name, 30)}",
            )
    per = f"per {model.time_unit.removesuffix('s') or ('step' if model.discrete else 'unit of time')}"
    finish(axes, model, f"{row.name}: {model.labels.get('burden', 'burden')}", per)
