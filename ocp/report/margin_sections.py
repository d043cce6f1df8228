"""The report's sections on the prices of limits and the sensitivities to parameters."""

from __future__ import annotations

import numpy as np

from ocp.report import summary
from ocp.report.outcomes import each
from ocp.report.page import Page
from ocp.solving.record import SolutionRecord


def add_prices(page: Page, solution: SolutionRecord) -> None:
    page.section("What each limit costs")
    if not solution.prices:
        page.text("No constraint binds: easing any of them would gain next to nothing.")
        return
    page.text(
        "The price of a limit is the improvement in the objective for each unit by which it is eased, such as one more "
        "bed or dose, over the whole horizon and with the plan adjusted to suit. For an equation or a final value, the "
        "right-hand side is raised. Prices hold for small changes. "
        "Limits that are not listed do not bind, or hardly matter."
    )
    units = solution._model.units
    rows = []
    for label, price in solution.prices.items():
        kind, _, name = label.partition(" of ")
        rows.append((label, units.get(name, "") if kind != "max_rate" else "", price))
    if any(unit for _, unit, _ in rows):
        page.excerpt(["Limit", "Its unit", "Price"], rows, "prices.csv", numeric_from=2)
    else:
        page.excerpt(["Limit", "Price"], [row[::2] for row in rows], "prices.csv")


def add_sensitivities(page: Page, solution: SolutionRecord) -> None:
    if not (rows := summary.sensitivity_rows(solution)):
        return
    page.section("What each parameter changes")
    page.text(
        "How the optimal objective changes as one parameter rises, with the plan adjusted to suit. The parameters at "
        "the top matter most, so they are the ones to know well. These rates hold for small changes."
    )
    titles = {one.name: one.title for one in each(solution._model, solution._model.parameter_names)}
    cells = [
        (titles[name], value, slope, f"{round(share, 3) + 0.0:+.3f}%" if np.isfinite(share) else None)
        for name, value, slope, share in rows
    ]
    page.excerpt(["Parameter", "Value", "Change per unit", "Change for +1%"], cells, "sensitivities.csv")
    if any(np.isnan(row[2]) for row in rows):
        page.text("A dash marks a parameter that sets a hold, a rate limit or a number of steps, or has no derivative.")
