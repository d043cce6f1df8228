"""The planner's figure and section: a heat map of group against week, the totals, and the value of more supply."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.report import groups
from ocp.report.groups import Allocation
from ocp.report.page import Page
from ocp.report.schedule import when
from ocp.report.style import COLOURS, Plot, listed_axes, literal_text, panels
from ocp.report.time_axes import clock, label_time, short
from ocp.solving.record import SolutionRecord

# Inches for a row of the heat map, and the most rows that get a label
_ROW, _MOST_LABELS = 0.19, 120
# Up to this many groups stay in the model's order, which for ages has a meaning.
_ORDERED = 20


def group_figure(solution: SolutionRecord, share: Allocation, ax: Any = None) -> Figure:
    """On the user's own axes, only the heat map."""
    if listed_axes(ax):
        figure, (axes,) = panels(ax=ax)
        with literal_text(ax):
            draw_heat_map(axes, solution, share)
        return figure
    rows = max(1.6, _ROW * min(len(share.groups), _MOST_LABELS))
    valued = share.value is not None
    figure = Plot(figsize=(8.6, rows + 1.0 + 1.6 * valued), layout="constrained")
    grid = figure.add_gridspec(1 + valued, 2, width_ratios=(3, 1), height_ratios=(rows, 1.2)[: 1 + valued])
    heat = figure.add_subplot(grid[0, 0])
    draw_heat_map(heat, solution, share, _MOST_LABELS)
    _draw_totals(figure.add_subplot(grid[0, 1], sharey=heat), share)
    if valued:
        _draw_value(figure.add_subplot(grid[1, 0], sharex=heat), solution, share)
    for axes in figure.axes:
        axes.tick_params(labelsize=8)
    return figure


def draw_heat_map(axes: Axes, solution: SolutionRecord, share: Allocation, labels: int = 12) -> None:
    model, order, lengths = solution._model, _order(share), np.diff(share.edges)[:, None]
    if share.limit:
        # A last, shorter period is shown at the rate of a whole one.
        values = share.amounts * lengths[0] / lengths * _per_head(share)
        unit = f"{'per 100 people, ' * bool(share.population)}in a {share.period}"
    else:
        values, unit = share.amounts / lengths, share.series.unit
    times, rows = clock(model, share.edges), np.arange(len(order) + 1) - 0.5
    mesh = axes.pcolormesh(times, rows, values[:, order].T, cmap="Blues", vmin=min(values.min(), 0))
    step = -(-len(order) // labels)
    axes.set_yticks(range(0, len(order), step), [short(share.groups[k], 28) for k in order[::step]], fontsize=8)
    axes.set_ylim(rows[-1], rows[0])
    axes.grid(False)
    axes.set_title(short(_subject(share), 60), loc="left", fontsize=10.5)
    label_time(axes, model, times)
    scale = axes.figure.colorbar(mesh, ax=axes, pad=0.01, aspect=30)
    scale.set_label(short(unit, 40), fontsize=8)
    scale.ax.tick_params(labelsize=8)


def _subject(share: Allocation) -> str:
    """A rate, such as v in `sum(v * S) <= supply`, is shown as the doses that it takes."""
    if share.limit and share.limit.takes.jac_sparsity(0, 1).nnz():
        return f"each group's part in {share.limit.label}"
    return share.series.title


def _per_head(share: Allocation) -> Any:
    return 100 / share.sizes if share.population and share.limit else 1.0


def _order(share: Allocation) -> np.ndarray:
    """Many groups are sorted by when they are served, which makes the plan's priorities a staircase."""
    if len(share.groups) <= _ORDERED:
        return np.arange(len(share.groups))
    amounts = np.abs(share.amounts)
    served = np.where(amounts.any(axis=0), share.edges[1:] @ amounts / (amounts.sum(axis=0) + 1e-300), np.inf)
    return np.argsort(served, kind="stable")


def _draw_totals(axes: Axes, share: Allocation) -> None:
    order, rows = _order(share), np.arange(len(share.groups))
    axes.barh(rows, (share.amounts.sum(axis=0) * _per_head(share))[order], 0.7, color=COLOURS[0], label="plan")
    if share.pro_rata is not None:
        shared = (share.pro_rata * _per_head(share))[order]
        axes.vlines(shared, rows - 0.5, rows + 0.5, color=COLOURS[1], linewidth=1.8, label="pro rata")
        axes.legend(
            fontsize=8, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=2, ncols=2, frameon=False
        ).set_in_layout(share.value is None)
    axes.set_title("in all" + ", per 100 people" * bool(share.population and share.limit), loc="left", fontsize=10.5)
    axes.tick_params(labelleft=False, left=False)
    axes.locator_params(axis="x", nbins=3)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_value(axes: Axes, solution: SolutionRecord, share: Allocation) -> None:
    assert share.value is not None and share.limit
    times = clock(solution._model, share.edges)
    axes.bar(times[:-1], share.value, np.diff(times), align="edge", color=COLOURS[2], edgecolor="white")
    axes.set_title(short(f"gain from one more unit in {share.limit.label}", 60), loc="left", fontsize=10.5)
    axes.set_ylabel("objective", fontsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    label_time(axes, solution._model, times)


def add_groups(page: Page, solution: SolutionRecord, shares: list[Allocation]) -> None:
    if shares:
        page.section("Who gets what, and when")
    for share in shares:
        page.figure(
            group_figure(solution, share), f"{share.series.title} for each group and {share.period}", captioned=False
        )
        if share.pro_rata is not None:
            sizes = f"its population, {share.population}" if share.population else "the sum of its initial states"
            page.text(
                f"Pro rata sharing uses as much as the plan at each time, and gives each group a part in proportion to "
                f"{sizes}, as far as the bounds of its control allow."
            )
        page.excerpt(*groups.by_group(solution, share), "group-totals.csv")
        if share.limit and share.value is not None:
            page.text(
                f"The objective improves by this much for one more unit, such as one dose, in the limit "
                f"{share.limit.label}, with the plan adjusted to suit."
            )
            rows = [
                (when(solution._model, t), value) for t, value in zip(share.edges, share.value.tolist(), strict=False)
            ]
            page.excerpt([f"In the {share.period} from t", "Value of one more"], rows, "groups.csv")
