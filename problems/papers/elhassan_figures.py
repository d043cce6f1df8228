"""The figures of ElHassan, AbuHour and Ahmad."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

import ocp
from ocp.analysis.threshold import number_against
from ocp.model.simulation.integration import integrate
from ocp.report.analysis.figures import time_axis
from ocp.report.analysis.outbreak_figures import draw_spread
from ocp.report.style import COLOURS, Plot, as_dates, date_axis, panels
from problems.papers.drawing import Drawn, compare, legend, line, observed
from problems.papers.elhassan import Study

SHARE = "share of the population"
# (S, E, I) at the start; nobody is in quarantine or immune.
STARTS = [(0.9, 0.05, 0.05), (0.7, 0.2, 0.1), (0.5, 0.1, 0.4), (0.3, 0.5, 0.2)]


def draw(study: Study) -> Drawn:
    yield "2", _stability(study), "Figure 2. From four starts, with beta scaled to R₀ = 3 and as printed."
    yield "3", _number(study), "Figure 3. The reproduction number against the efficiency of masks."
    yield "4", _masks(study), "Figure 4. The infected and all carriers, without and with masks."
    caption = "Figure 5. Who infected whom in 60 days, in a typical outbreak among 100 runs on a random network."
    yield "5", _network(study), caption
    if study.jordan is not None:
        caption = "Figure 6a. Jordan's first wave. Data: Johns Hopkins University, CC BY 4.0."
        yield "6a", _jordan(study), caption
    yield (
        "6b",
        _doses(study),
        "Figure 6b. The curve of table 7, fitted to synthetic data: the real ones are not public.",
    )
    yield "7", _convergence(study), "Figure 7. Convergence to the endemic point, at R₀ = 3 with cotton masks."
    runs = {"xi = 0.025": study.runs[0], "optimal": study.plan}
    for number, names, caption in [
        (8, ["I", "Q"], "The infected and the quarantined, with constant and with optimal vaccination."),
        (9, ["R", "xi"], "The recovered, and the optimal vaccination rate."),
    ]:
        figure, axes = compare(runs, names)
        legend(axes[0])
        yield str(number), figure, f"Figure {number}. {caption}"
    yield "10", _costs(study), "Figure 10. The two parts of the optimal cost, at three values of each weight."


def _stability(study: Study) -> Figure:
    figure, axes = panels(2)
    for panel, number, end in zip(axes, (3, study.number), (400, 30), strict=True):
        for s, e, i in STARTS:
            run = ocp.simulate(study.with_number(number, S0=s, E0=e, I0=i, Q0=0, tf=end))
            line(panel, run, "I", label=f"S, E, I = {s}, {e}, {i}")
        panel.set(yscale="log", ylabel=f"I, infected\n({SHARE})", title=f"R₀ = {number:.3g}")
    legend(axes[1])
    return figure


def _number(study: Study) -> Figure:
    figure, (axes,) = panels()
    efficiencies = np.linspace(0, 1, 6)
    for unmasked in (10, 3):
        analysis = ocp.analyze(study.with_number(unmasked))
        number = number_against(analysis._system, analysis._compartments, "m")
        label = f"R₀ = {unmasked}: below 1 from m = {analysis.threshold('m').value:.2f}"
        axes.plot(efficiencies, [number(m) for m in efficiencies], label=label)
    axes.axhline(1, color="black", linewidth=0.8, linestyle=":")
    axes.set(xlabel="m, mask efficiency", ylabel="reproduction number")
    legend(axes)
    return figure


def _masks(study: Study) -> Figure:
    figure, axes = panels(2)
    for panel, names in zip(axes, ("I", "EIQ"), strict=True):
        for m, run in study.runs.items():
            panel.plot(time_axis(panel, run._model, run.t), sum(run.states[name] for name in names), label=f"m = {m}")
        panel.set(ylabel=f"{' + '.join(names)} ({SHARE})", xlim=(0, 30))
    legend(axes[0])
    return figure


def _network(study: Study) -> Figure:
    figure, axes = panels(2, size=(4.4, 4.4))
    for panel, words, outbreak in zip(axes, ("No masks", "Cotton masks"), study.outbreaks.values(), strict=True):
        draw_spread(panel, outbreak)
        infected = f"{outbreak.sizes[outbreak.typical]} of {len(outbreak.network.names)} infected"
        panel.set_title(f"{words}: {infected}\n(mean of all runs: {outbreak.sizes.mean():.0f})")
    return figure


def _jordan(study: Study) -> Figure:
    assert study.data is not None and study.jordan is not None and study.jordan.problem is not None
    figure, (axes,) = panels()
    observed(axes, study.data, "confirmed")
    first = study.data.frame[study.data.time].iloc[0].date()
    for m, label, colour in ((0, "fitted", COLOURS[0]), (0.1, "with m = 0.1", COLOURS[1])):
        run = ocp.simulate(study.jordan.problem.with_values(m=m))
        cases = study.jordan.values["at_risk"] * (1 - run.states["S"])
        axes.plot(as_dates(run.t, first), cases, label=label, color=colour, linestyle="--" if m else "-")
    date_axis(axes)
    axes.set(xlabel="date", ylabel="confirmed cases (persons)")
    legend(axes)
    return figure


def _doses(study: Study) -> Figure:
    figure, (axes,) = panels()
    table = study.doses.table()
    axes.plot(
        table["time"], table["observed"], "o", color="black", markersize=2.2, linestyle="", label="synthetic data"
    )
    axes.plot(table["time"], table["fitted"], color=COLOURS[0], linestyle="-", label="a exp(bx) + c exp(dx)")
    axes.set(xlabel="x, time (days)", ylabel="vaccinated (persons)")
    legend(axes)
    return figure


def _convergence(study: Study) -> Figure:
    analysis = ocp.analyze(study.with_number(3, m=0.3, tf=1500))
    figure = Plot(figsize=(5.2, 4.6))
    axes = figure.add_axes((0, 0.06, 0.9, 0.94), projection="3d")
    t = 1500 * np.linspace(0, 1, 1500) ** 3
    for start, colour in zip(STARTS, COLOURS, strict=False):
        states = integrate(analysis._model, x0=np.array([*start, 0, 0]), tolerance=1e-6).states(t)
        axes.plot(*states[:, :3].T, color=colour, linewidth=1, marker="o", markevery=[0], markersize=3)
    endemic = analysis.equilibria[-1].state
    axes.plot(*([endemic[name]] for name in "SEI"), "*", color="black", markersize=10, label="endemic point")
    axes.set(xlabel="S (share)", ylabel="E (share)", zlabel="I (share)")
    legend(axes)
    return figure


def _costs(study: Study) -> Figure:
    figure, axes = panels(2)
    for panel, (name, plans), what in zip(
        axes, study.weighted.items(), ("loss from infections", "cost of vaccination"), strict=True
    ):
        for weight, plan in plans.items():
            panel.plot(
                time_axis(panel, plan._model, plan.t), study.spending(name, weight), label=f"{name} = {weight:g}"
            )
        panel.set_ylabel(f"{what} so far\n(units of the objective)")
    legend(*axes)
    return figure
