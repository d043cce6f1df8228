"""The figures of Batistela et al., and two that the paper does not attempt."""

from __future__ import annotations

import ocp
from ocp.report.style import panels
from problems.papers.batistela import Study
from problems.papers.drawing import Drawn, compare, legend, together

TIME = "time (the paper gives no unit)"


def draw(study: Study) -> Drawn:
    yield "1", study.analyses[6].plot_flows(), "Figure 1. The model."
    for number, run, caption in [
        (2, study.run(2, i0=0.8, r0=0.1, end=30), "The disease-free point is stable."),
        (3, study.run(3, i0=0.1), "The disease-free point is unstable: i tends to 0.006, not to 0."),
        (4, study.run(6), "The disease dies out, with the parameters of figure 6."),
        (5, study.run(7), "The disease stays, with the parameters of figure 7."),
    ]:
        figure, (panel,) = panels()
        together(panel, run, "sir")
        panel.set(xlabel=TIME, ylim=(-0.03, 1.25))
        yield str(number), figure, f"Figure {number}. {caption}"
    for number in (6, 7):
        analysis = study.analyses[number]
        caption = f"Figure {number}. Phase portrait at a reproduction number of {analysis.reproduction_number:.4g}."
        yield str(number), analysis.plot_phase("s", "i"), caption
    caption = "Not in the paper: the equilibria of figure 7 against the vaccination rate."
    yield "bifurcation", study.analyses[7].plot_bifurcation("omega"), caption

    problem = ocp.load("sir-vaccination-distancing")
    runs = {"constant, as in figure 7": ocp.simulate(problem), "optimal": study.solve(problem)}
    figure, axes = compare(runs, ["i", "omega", "theta"])
    for panel in axes:
        panel.set_xlabel(TIME)
    legend(axes[0])
    yield "two-controls", figure, "Not in the paper: vaccination and distancing as two optimal controls, at our costs."
