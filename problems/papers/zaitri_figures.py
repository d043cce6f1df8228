"""The figures of Zaitri, Bibi and Torres."""

from __future__ import annotations

import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.numerics.arrays import evaluate
from ocp.report.analysis.figures import time_axis
from ocp.report.style import panels
from problems.papers.drawing import Drawn, compare, legend, observed
from problems.papers.zaitri import Study


def draw(study: Study) -> Drawn:
    yield "2.1", ocp.analyze(study.problem).plot_flows(), "Figure 2.1. The model with vaccination."
    caption = "Figure 2.2. The vial after a start at −94.5 °C, with a heat transfer coefficient of 1 on all faces."
    yield "2.2-maps", study.transport.plot("maps"), caption
    yield "2.2-histories", study.transport.plot("histories"), "The same vial over time."

    model, t = compile_problem(study.problem), study.runs["none"].t
    rates = evaluate(model.definitions, t, model.x0, model.u_default, model.p)[0]
    figure, axes = panels(2)
    for panel, name, label in zip(axes, ("lambda", "kappa"), ("recovery rate λ", "mortality rate κ"), strict=True):
        panel.plot(time_axis(panel, model, t), rates[:, model.definition_names.index(name)])
        panel.set_ylabel(f"{label} (per day)")
    yield "2.3", figure, "Figure 2.3. The recovery and mortality rates."

    figure, axes = compare({"no vaccine": study.runs["none"], "optimal": study.runs["optimal"]}, "QRDSIP")
    data = study.data["december"]
    if data is not None:
        for panel, column in zip(axes, ("totale_positivi", "dimessi_guariti", "deceduti"), strict=False):
            observed(panel, data, column)
    legend(axes[0])
    credit = "" if data is None else " Data: Dipartimento della Protezione Civile, CC BY 4.0."
    yield "2.4", figure, f"Figure 2.4. Italy without and with optimal vaccination.{credit}"
    yield "2.5", compare({"": study.runs["optimal"]}, "uW")[0], "Figure 2.5. The optimal control, and the doses used."
