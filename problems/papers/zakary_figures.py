"""The figures of Zakary, Bidah and Rachik."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import fitting
import ocp
from ocp.report.analysis.figures import caption
from ocp.report.style import COLOURS, panels
from problems.papers.drawing import Drawn, compare, legend, line, observed, together
from problems.papers.zakary import Study

COLUMNS = {"I": "active", "R": "recovered", "D": "deaths"}
CREDIT = " Data: Center for Systems Science and Engineering at Johns Hopkins University, CC BY 4.0."


def draw(study: Study) -> Drawn:
    for country, (fitted, forecast, confined) in (("morocco", "123"), ("italy", "567")):
        title, data, run = country.title(), study.data[country], study.free[country]
        if data is not None:
            window = ocp.simulate(study.problems[country].with_values(tf=len(data.frame) - 1))
            yield fitted, _against(window, data), f"Figure {fitted}. {title} at the values of table 1.{CREDIT}"
        yield forecast, _against(run, data), f"Figure {forecast}. {title} to 7 May.{CREDIT if data else ''}"
        yield confined, _group(run, "SPC"), f"Figure {confined}. Who stays at home in {title}."
        if country == "morocco":
            yield "4", _group(study.obedient, "IRD"), "Figure 4. Morocco with theta1 = 0 and theta2 = 0.6."
    for number, (country, printed) in enumerate(study.printed.items(), 8):
        yield str(number), _residuals(printed), f"Figure {number}. Residuals of table 1 for {country.title()}."
    for number, country in ((10, "italy"), (11, "morocco")):
        plan = study.plans[country]
        figure, axes = panels(3, columns=3, size=(3.9, 3.0))
        together(axes[0], plan, "SPC")
        together(axes[1], plan, "IRD")
        line(axes[2], plan, "u")
        axes[2].set(ylabel=caption(plan._model, "u"), ylim=(-0.05, 1.05))
        yield str(number), figure, f"Figure {number}. {country.title()} under optimal control, K1 = K2 = K3 = 1."


def _against(run: ocp.Solution, data: fitting.Data | None) -> Figure:
    figure, axes = compare({"model": run}, list(COLUMNS))
    if data is not None:
        for panel, column in zip(axes, COLUMNS.values(), strict=True):
            observed(panel, data, column)
        legend(axes[0])
    return figure


def _group(run: ocp.Solution, names: str) -> Figure:
    figure, (axes,) = panels()
    together(axes, run, names)
    return figure


def _residuals(printed: fitting.Fit) -> Figure:
    figure, axes = panels(3, columns=3, size=(3.7, 2.8))
    table = printed.table()
    for panel, series in zip(axes, COLUMNS.values(), strict=True):
        errors = -table["residual"][table["series"] == series].to_numpy()
        edges = panel.hist(errors, bins=10, color=COLOURS[5], edgecolor="white")[1]
        x = errors.mean() + errors.std() * np.linspace(-3, 3, 101)
        normal = np.exp(-(((x - errors.mean()) / errors.std()) ** 2) / 2) / (errors.std() * np.sqrt(2 * np.pi))
        panel.plot(x, len(errors) * (edges[1] - edges[0]) * normal, color="black", linestyle="-", label="normal law")
        panel.yaxis.set_major_locator(MaxNLocator(integer=True))
        panel.set(xlabel=f"{series}: model minus data (persons)", ylabel="days")
    legend(axes[0])
    return figure
