"""Figures of a sweep. The first varied name runs along each curve, and the other names tell the curves apart."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.report.style import DASHES, GREY, as_dates, date_axis, listed_axes, panels
from ocp.report.tables import number

if TYPE_CHECKING:
    from ocp.studies.sweep.result import SweepRecord
    from ocp.studies.sweep.runs import SweepRun

_MAX_CURVES = 7
_MAX_PLANS = 7

Drawing = Callable[[Axes], None]


def overview(sweep: SweepRecord, ax: Any = None) -> Figure:
    """With `ax`, as many of the panels as it holds."""
    chosen = drawings(sweep)[: len(listed_axes(ax)) or None]
    figure, axes = panels(len(chosen), ax=ax)
    for panel, (draw, _) in zip(axes, chosen, strict=True):
        draw(panel)
    return figure


def drawings(sweep: SweepRecord) -> list[tuple[Drawing, str]]:
    """Each panel with its caption."""
    solved = [run for run in sweep.runs if run.status == "optimal"]
    chosen: list[tuple[Drawing, str]] = [
        (
            partial(_objective, sweep),
            "The optimal objective. A gap is a run without a solution; a ring, an unverified one.",
        )
    ]
    if not solved or not sweep._model.nu:
        return chosen
    # A negative cost of control means that the controls also enter the other terms.
    sign = -1 if sweep._model.maximize else 1
    costs = sign * np.array([run._comparable_costs[0] for run in solved])
    split = costs.max() > 0 and costs.min() >= -1e-9 * costs.max() and any(run._comparable_costs[1] for run in solved)
    caption = "What more control buys." + " Varied weights are held at the model's own values here." * bool(split)
    chosen.append((partial(_trade_off, sweep, bool(split)), caption))
    if split:
        chosen.append((partial(_parts, sweep), "The two parts of the objective, each at its run's own weights."))
    names = sweep._model.control_names[: len(solved[0]._plan) - 1]
    return chosen + [(partial(_plans, sweep, j), f"The optimal {name}.") for j, name in enumerate(names)]


def _curves(sweep: SweepRecord) -> dict[str, list[SweepRun]]:
    first, *others = sweep._grid
    curves: dict[tuple[float, ...], list[SweepRun]] = {}
    for run in sorted(sweep.runs, key=lambda run: run.parameters[first]):
        curves.setdefault(tuple(run.parameters[name] for name in others), []).append(run)
    labelled = [
        (", ".join(f"{name} = {value:.6g}" for name, value in zip(others, key, strict=True)), runs)
        for key, runs in curves.items()
    ]
    return dict(_some(labelled, _MAX_CURVES))


def _some(items: list[Any], most: int) -> list[Any]:
    return [items[k] for k in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def _along(sweep: SweepRecord, axes: Axes) -> list[float]:
    name, values = next(iter(sweep._grid.items()))
    label = sweep._model.labels.get(name)
    axes.set_xlabel(f"{name}, {label}" if label else name)
    ordered = sorted(values)
    # Evenly spaced values have their median near half the largest.
    if ordered[0] > 0 and ordered[-1] > 4 * np.median(ordered):
        axes.set_xscale("log")
    return ordered


def _legend(axes: Axes) -> None:
    lines = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    if len(lines) > 1:
        axes.legend(lines, [str(line.get_label()) for line in lines], fontsize=8, frameon=False)


def _objective(sweep: SweepRecord, axes: Axes) -> None:
    x = np.array(_along(sweep, axes))
    for label, runs in _curves(sweep).items():
        y = np.array([run.objective for run in runs], dtype=float)
        (line,) = axes.plot(x, y, marker="o", markersize=3.5, label=label)
        doubtful = [sweep._is_doubtful(run) for run in runs]
        axes.scatter(x[doubtful], y[doubtful], s=70, facecolors="none", edgecolors=line.get_color())
    # Runs without a solution keep their place on the axis.
    axes.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
    axes.set_title("Objective", loc="left", fontsize=10)
    _legend(axes)


def _parts(sweep: SweepRecord, axes: Axes) -> None:
    x = _along(sweep, axes)
    label, runs = _middle_curve(sweep)
    for key, name in (("state_cost", "from the states"), ("control_cost", "from the controls")):
        axes.plot(x, np.array([getattr(run, key) for run in runs], dtype=float), marker="o", markersize=3.5, label=name)
    axes.set_title("Parts of the objective" + (f" at {label}" if label else ""), loc="left", fontsize=10)
    _legend(axes)


def _middle_curve(sweep: SweepRecord) -> tuple[str, list[SweepRun]]:
    curves = [item for item in _curves(sweep).items() if any(run.status == "optimal" for run in item[1])]
    return curves[len(curves) // 2] if curves else next(iter(_curves(sweep).items()))


def _trade_off(sweep: SweepRecord, split: bool, axes: Axes) -> None:
    first = next(iter(sweep._grid))
    curves = _curves(sweep)
    for label, runs in curves.items():
        solved = [run for run in runs if run.status == "optimal"]
        pairs = [run._comparable_costs if split else [sum(run.totals.values()), run.objective] for run in solved]
        axes.plot(*np.array(pairs).reshape(-1, 2).T, marker="o", markersize=3.5, label=label)
        ends = _some(list(zip(solved, pairs, strict=True)), 2) if len(curves) == 1 else []
        for run, (x, y) in ends:
            side = 1 if x <= np.mean([pair[0] for pair in pairs]) else -1
            text = f"{first} = {number(run.parameters[first])}"
            align = "left" if side > 0 else "right"
            axes.annotate(text, (x, y), (6 * side, 6), textcoords="offset points", ha=align, fontsize=8, color=GREY)
    axes.margins(y=0.1)
    axes.set_xlabel("objective from the controls" if split else "controls, summed over time")
    axes.set_ylabel("objective from the states" if split else "objective")
    axes.set_title("Trade-off", loc="left", fontsize=10)
    _legend(axes)


def _plans(sweep: SweepRecord, control: int, axes: Axes) -> None:
    model, first = sweep._model, next(iter(sweep._grid))
    label, runs = _middle_curve(sweep)
    shown = _some([run for run in runs if run.status == "optimal"], _MAX_PLANS)
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(shown)))
    for run, colour, dashes in zip(shown, colours, DASHES, strict=False):
        t = np.array(run._plan[0])
        x = as_dates(t - model.start, model.start_date) if model.start_date else t
        axes.plot(
            x,
            run._plan[control + 1],
            linestyle=dashes,
            color=colour,
            label=f"{first} = {number(run.parameters[first])}",
        )
    if model.start_date:
        date_axis(axes)
    else:
        axes.set_xlabel(model.time_unit or "t")
    name = model.control_names[control]
    title = f"{name}, {model.labels[name]}" if name in model.labels else name
    axes.set_title(title + (f" at {label}" if label else ""), loc="left", fontsize=10)
    _legend(axes)
