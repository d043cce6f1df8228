"""`analyze`, and the Analysis that it returns."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from ocp.analysis.bifurcation import Bifurcation
from ocp.analysis.network.outbreak import Outbreak
from ocp.analysis.record import AnalysisRecord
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


class Analysis(AnalysisRecord):
    """Everything but the reproduction number is computed when it is first asked for."""

    def effective(self, solution: Solution | None = None, times: Any = None) -> pd.Series:
        """The effective reproduction number along a solution, or along a simulation, at times or dates."""
        import pandas as pd

        t, numbers = self._effective(self._plan_of(solution), None if times is None else read_times(self._model, times))
        return pd.Series(numbers, index=pd.Index(t, name="t"), name="effective_number")

    def plot_flows(self) -> Figure:
        """The diagram of a model that is written as flows."""
        from ocp.report.analysis.flow_diagram import flow_diagram

        return flow_diagram(self._model)

    def plot_effective(self, solution: Solution | None = None) -> Figure:
        from ocp.report.analysis.figures import effective_figure

        planned = None if solution is None else self._effective(self._plan_of(solution))
        return effective_figure(self._model, self._effective(), planned)

    def plot_sensitivities(self) -> Figure:
        from ocp.report.analysis.figures import sensitivity_figure

        if not self.sensitivities:
            raise OcpError("the reproduction number has no sensitivity indices here")
        return sensitivity_figure(self._model, self.sensitivities)

    def plot_bifurcation(self, bifurcation: Bifurcation | str) -> Figure:
        """Of a result of `bifurcation`, or of a parameter by name."""
        from ocp.report.analysis.figures import bifurcation_figure

        return bifurcation_figure(
            self._model, self.bifurcation(bifurcation) if isinstance(bifurcation, str) else bifurcation
        )

    def plot_phase(self, horizontal: str | None = None, vertical: str | None = None) -> Figure:
        """A phase portrait: by default of the first susceptible and the first infectious state."""
        from ocp.report.analysis.figures import portrait_figure

        return portrait_figure(self._model, self._portrait(horizontal, vertical), self.equilibria)

    def plot_outbreak(self, outbreak: Outbreak) -> Figure:
        from ocp.report.analysis.outbreak_figures import outbreak_figure

        return outbreak_figure(self._model, outbreak)

    def write(
        self,
        folder: str | os.PathLike[str],
        *,
        threshold: Threshold | None = None,
        solution: Solution | None = None,
        bifurcation: Bifurcation | None = None,
        phase: tuple[str, str] | None = None,
        outbreak: Outbreak | None = None,
    ) -> None:
        """Write report.html, the tables and the figures, with any of the further results that are given."""
        from ocp.report.analysis.folder import AnalysisReport

        report = AnalysisReport(self, make_folder(folder))
        report.overview(threshold)
        report.flows()
        report.equilibria(phase)
        report.sensitivities()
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
