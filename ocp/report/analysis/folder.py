"""Write an analysis to a folder: report.html, tables and figures."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ocp.errors import InputError
from ocp.files import write_atomically
from ocp.model.simulation.integration import IntegrationError
from ocp.report.analysis import wording as words
from ocp.report.analysis.algebra import add_equilibria, add_matrices, algebra_latex
from ocp.report.analysis.figures import bifurcation_figure, effective_figure, portrait_figure, sensitivity_figure
from ocp.report.analysis.flow_diagram import flow_diagram, flow_table
from ocp.report.analysis.outbreak_figures import outbreak_figure
from ocp.report.analysis.range_figures import contour_figure, tornado_figure
from ocp.report.latex_table import latex_table
from ocp.report.manuscript import write_figure, write_table
from ocp.report.page import Page
from ocp.report.tables import number, write_csv

if TYPE_CHECKING:
    from ocp.analysis.bifurcation import Bifurcation
    from ocp.analysis.network.outbreak import Outbreak
    from ocp.analysis.ranges.contour import Contour
    from ocp.analysis.ranges.correlation import CorrelationsRecord
    from ocp.analysis.record import AnalysisRecord
    from ocp.analysis.threshold import Threshold
    from ocp.numerics.trajectory import Trajectory


class AnalysisReport:
    """Each method adds a section to the page, and writes that section's files."""

    def __init__(self, analysis: AnalysisRecord, folder: Path) -> None:
        self.analysis, self.model, self.folder = analysis, analysis._model, folder
        self.page = Page(f"Analysis of {self.model.name}", self.model.description)

    def overview(self, threshold: Threshold | None) -> None:
        analysis, page = self.analysis, self.page
        headline = f"The reproduction number is {number(analysis.reproduction_number)}: {words.meaning(analysis)}."
        held = f"The controls are held at {words.held_controls(analysis)}." if self.model.nu else ""
        page.banner(headline, held, tone="good" if words.meaning(analysis) == "a few cases die out" else "warning")
        if analysis._formula is None:
            page.text(f"For the reproduction number {words.NO_FORMULA}.")
        else:
            page.formula(analysis._formula, name="R0")
        page.text(f"The bifurcation at R0 = 1: {words.direction_sentence(analysis.direction)}.")
        if threshold is not None:
            page.text(f"Threshold: {words.threshold_sentence(threshold)}.")
        if analysis.warnings:
            page.section("Warnings")
            page.bullets(analysis.warnings)

    def flows(self) -> None:
        try:
            flows = flow_table(self.model)
        except InputError:
            return
        self.page.section("Flows")
        self._figure(flow_diagram(self.model), "flows", "Infected states and infections are in orange.")
        rows = [(k, a or "outside", b or "outside", rate) for k, (a, b, _, rate) in enumerate(flows, 1)]
        self.page.table(["Flow", "From", "To", "Rate"], rows, numeric_from=4)
        write_table(self.folder / "flows.csv", ["flow", "from", "to", "rate"], rows)

    def algebra(self) -> None:
        add_matrices(self.page, self.analysis)
        write_atomically(self.folder / "algebra.tex", algebra_latex(self.analysis))

    def equilibria(self, phase: tuple[str, str] | None) -> None:
        equilibria, names = self.analysis.equilibria, self.model.state_names
        self.page.section("Equilibria")
        if equilibria:
            self.page.table(*words.equilibrium_table(names, equilibria), "The most dangerous eigenvalues come first.")
        else:
            self.page.text("None was found.")
        rows = [[e.kind, e.stability, *map(e.state.get, names)] for e in equilibria]
        write_table(self.folder / "equilibria.csv", ["kind", "stability", *names], rows)
        add_equilibria(self.page, self.analysis)
        if phase or 2 <= len(names) <= 20:
            figure = portrait_figure(self.model, self.analysis._portrait(*phase or ()), equilibria)
            self._figure(figure, "phase", "Trajectories from several initial states.")

    def sensitivities(self) -> None:
        if indices := self.analysis.sensitivities:
            self.page.section("What the reproduction number depends on")
            self._figure(sensitivity_figure(self.model, indices), "sensitivities", "Normalised sensitivity indices.")
            write_table(self.folder / "sensitivities.csv", ["name", "index"], indices.items())

    def correlations(self, correlations: CorrelationsRecord) -> None:
        self.page.section("Global sensitivity")
        self._figure(tornado_figure(correlations), "prcc", f"{words.correlation_title(correlations)}.")
        self.page.table(*words.correlation_table(correlations))
        self.page.bullets(correlations.warnings)
        rows = (
            [name, *correlations.ranges[name], *vars(found).values()]
            for name, found in correlations.coefficients.items()
        )
        write_csv(self.folder / "prcc.csv", ["name", "from", "to", "value", "p_value", "low", "high", "monotone"], rows)
        write_atomically(self.folder / "prcc.tex", latex_table(*words.correlation_table(correlations), one_piece=True))
        rows = ([*sample, value] for sample, value in zip(correlations.samples, correlations.values, strict=True))
        write_csv(self.folder / "prcc-samples.csv", [*correlations.ranges, correlations.of], rows)

    def contour(self, contour: Contour) -> None:
        self.page.section("The reproduction number over {} and {}".format(*contour.parameters))
        self._figure(contour_figure(self.model, contour), "contour", "A few cases die out where it is below 1.")
        rows = ([x, y, contour.numbers[i, j]] for i, y in enumerate(contour.y) for j, x in enumerate(contour.x))
        write_csv(self.folder / "contour.csv", [*contour.parameters, "reproduction_number"], rows)

    def effective(self, plan: Trajectory | None) -> None:
        try:
            simulated = self.analysis._effective()
        except IntegrationError:
            return
        planned = None if plan is None else self.analysis._effective(plan)
        self.page.section("The effective reproduction number")
        figure = effective_figure(self.model, simulated, planned)
        self._figure(figure, "effective", "Infections per case if all stayed as it is at each time.")
        write_table(self.folder / "effective.csv", ["t", "effective_number"], zip(*planned or simulated, strict=True))

    def bifurcation(self, bifurcation: Bifurcation) -> None:
        self.page.section(f"Equilibria as {bifurcation.parameter} varies")
        self.page.text(f"Bifurcations: {words.bifurcation_sentence(bifurcation)}.")
        self._figure(bifurcation_figure(self.model, bifurcation), "bifurcation", "Bifurcation diagram.")
        names = self.model.state_names
        rows = [
            [k, value, e.kind, e.stability, *map(e.state.get, names)]
            for k, branch in enumerate(bifurcation.branches, 1)
            for value, e in zip(branch.values, branch.equilibria, strict=True)
        ]
        write_table(
            self.folder / "bifurcation.csv", ["branch", bifurcation.parameter, "kind", "stability", *names], rows
        )

    def outbreak(self, outbreak: Outbreak) -> None:
        self.page.section("Outbreaks on a contact network")
        self.page.text(f"{words.outbreak_sentence(outbreak)}.")
        self._figure(outbreak_figure(self.model, outbreak), "outbreak", "Seeded stochastic runs.")
        rows = (
            [run, t, *counts]
            for run, table in enumerate(outbreak.counts.tolist(), 1)
            for t, counts in zip(outbreak.t, table, strict=True)
        )
        write_csv(self.folder / "outbreak.csv", ["run", "t", *outbreak.state_names], rows)

    def finish(self) -> None:
        values = dict(zip(self.model.parameter_names, self.model.p.tolist(), strict=False))
        self.page.provenance(values, files={"Model file": self.model.text} if self.model.text else None)
        self.page.write(self.folder / "report.html")

    def _figure(self, figure: Figure, name: str, caption: str) -> None:
        write_figure(figure, self.folder / f"{name}.png")
        self.page.figure(figure, caption)
