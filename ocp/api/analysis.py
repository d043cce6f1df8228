"""`analyze`, and the Analysis that it returns."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ocp.analysis.bifurcation import Bifurcation
from ocp.analysis.network.outbreak import Outbreak
from ocp.analysis.questions import AnalysisQuestions, Ranges
from ocp.analysis.ranges.contour import Contour
from ocp.analysis.ranges.correlation import CorrelationsRecord
from ocp.analysis.threshold import Threshold
from ocp.api.solution import Solution
from ocp.errors import InputError, OcpError
from ocp.files import make_folder
from ocp.model.problem import Problem
from ocp.numerics.trajectory import Trajectory
from ocp.solving.sampling import read_times

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def analyze(problem: Problem) -> Analysis:
    """Analyse a model that names its infected states and new infections. Controls are held at their defaults."""
    return Analysis(problem)


class Correlations(CorrelationsRecord):
    """`correlations["beta"]` has a `value`, a `p_value`, and an interval from `low` to `high`."""

    def _repr_html_(self) -> str:
        from ocp.report.analysis.notebook import correlations_view

        return correlations_view(self)

    def plot(self, *, ax: Any = None) -> Figure:
        """A tornado chart."""
        from ocp.report.analysis.range_figures import tornado_figure

        return _drawn(tornado_figure, self, ax=ax)


class Analysis(AnalysisQuestions):
    """Everything but the reproduction number is computed when it is first asked for."""

    def _repr_html_(self) -> str:
        from ocp.report.analysis.notebook import analysis_view

        return analysis_view(self)

    def effective(self, solution: Solution | None = None, times: Any = None) -> pd.Series:
        """The effective reproduction number along a solution, or along a simulation, at times or dates."""
        import pandas as pd

        t, numbers = self._effective(self._plan_of(solution), None if times is None else read_times(self._model, times))
        return pd.Series(numbers, index=pd.Index(t, name="t"), name="effective_number")

    def prcc(
        self,
        ranges: Ranges,
        *,
        of: str | None = None,
        samples: int = 500,
        seed: int = 0,
        progress: Callable[[str], None] | None = None,
    ) -> Correlations:
        """Partial rank correlations with parameters that are uniform in `ranges`, over a Latin hypercube.

        They are of the reproduction number, or `of` a simulation's result: an entry of [outcomes], "objective", a state
        for its final value, or peak_STATE.
        """
        return Correlations(**vars(self._correlate(ranges, of, samples, seed, progress or (lambda message: None))))

    def latex(self) -> str:
        """F, V, the reproduction number and the equilibria, to paste into a paper that loads amsmath."""
        from ocp.report.analysis.algebra import algebra_latex

        return algebra_latex(self)

    def plot_flows(self, *, ax: Any = None) -> Figure:
        """The diagram of a model that is written as flows. Each plot can draw on `ax`, Matplotlib axes of yours."""
        from ocp.report.analysis.flow_diagram import flow_diagram

        return _drawn(flow_diagram, self._model, ax=ax)

    def plot_effective(self, solution: Solution | None = None, *, ax: Any = None) -> Figure:
        from ocp.report.analysis.figures import effective_figure

        planned = None if solution is None else self._effective(self._plan_of(solution))
        return _drawn(effective_figure, self._model, self._effective(), planned, ax=ax)

    def plot_sensitivities(self, *, ax: Any = None) -> Figure:
        from ocp.report.analysis.figures import sensitivity_figure

        if not self.sensitivities:
            raise OcpError("the reproduction number has no sensitivity indices here")
        return _drawn(sensitivity_figure, self._model, self.sensitivities, ax=ax)

    def plot_contour(self, contour: Contour | Ranges, *, ax: Any = None) -> Figure:
        """Of a result of `contour`, or of two ranges."""
        from ocp.report.analysis.range_figures import contour_figure

        found = contour if isinstance(contour, Contour) else self.contour(contour)
        return _drawn(contour_figure, self._model, found, ax=ax)

    def plot_bifurcation(self, bifurcation: Bifurcation | str, *, ax: Any = None) -> Figure:
        """Of a result of `bifurcation`, or of a parameter by name."""
        from ocp.report.analysis.figures import bifurcation_figure

        found = self.bifurcation(bifurcation) if isinstance(bifurcation, str) else bifurcation
        return _drawn(bifurcation_figure, self._model, found, ax=ax)

    def plot_phase(self, horizontal: str | None = None, vertical: str | None = None, *, ax: Any = None) -> Figure:
        """A phase portrait: by default of the first susceptible and the first infectious state."""
        from ocp.report.analysis.figures import portrait_figure

        return _drawn(portrait_figure, self._model, self._portrait(horizontal, vertical), self.equilibria, ax=ax)

    def plot_outbreak(self, outbreak: Outbreak, *, ax: Any = None) -> Figure:
        from ocp.report.analysis.outbreak_figures import outbreak_figure

        return _drawn(outbreak_figure, self._model, outbreak, ax=ax)

    def write(
        self,
        folder: str | os.PathLike[str],
        *,
        threshold: Threshold | None = None,
        solution: Solution | None = None,
        bifurcation: Bifurcation | None = None,
        phase: tuple[str, str] | None = None,
        outbreak: Outbreak | None = None,
        prcc: Correlations | None = None,
        contour: Contour | None = None,
    ) -> None:
        """Write report.html, the tables and the figures, with any of the further results that are given."""
        from ocp.report.analysis.folder import AnalysisReport

        report = AnalysisReport(self, make_folder(folder))
        report.overview(threshold)
        report.flows()
        report.algebra()
        report.equilibria(phase)
        report.sensitivities()
        if prcc is not None:
            report.correlations(prcc)
        if contour is not None:
            report.contour(contour)
        report.effective(self._plan_of(solution))
        if bifurcation is not None:
            report.bifurcation(bifurcation)
        if outbreak is not None:
            report.outbreak(outbreak)
        report.finish()

    def _plan_of(self, solution: Solution | None) -> Trajectory | None:
        if solution is None:
            return None
        keys = ("state_names", "control_names", "parameter_names")
        if any(getattr(solution._model, key) != getattr(self._model, key) for key in keys):
            raise InputError("the solution belongs to a model with other states, controls or parameters")
        return solution._trajectory


def _drawn(draw: Callable[..., Figure], *arguments: Any, ax: Any) -> Figure:
    from ocp.report.style import literal_text

    with literal_text(ax):
        return draw(*arguments, ax)
