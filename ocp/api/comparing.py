"""`compare`, and what it returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ocp.errors import SolveError
from ocp.model.problem import Problem
from ocp.studies.strategies.driver import run_comparison
from ocp.studies.strategies.record import ComparisonRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(ComparisonRecord):
    """`strategies` are in the order given, and `comparison["A"]` is one of them."""

    def _repr_html_(self) -> str:
        from ocp.report.studies.comparison_report import notebook_view

        return notebook_view(self)

    def plot(self, name: str | None = None, *, ax: Any = None) -> Figure:
        """The cost-effectiveness plane; or the controls and the burden of one strategy. `ax` is one Axes or two."""
        from ocp.report.studies.comparison_figures import plane_figure, strategy_figure
        from ocp.report.style import literal_text

        with literal_text(ax):
            return plane_figure(self, ax) if name is None else strategy_figure(self, self[name], ax)

    def write(self, folder: str | os.PathLike[str], progress: Callable[[str], None] | None = None) -> None:
        """Write the tables, the figures and report.html, as `--out` does."""
        from ocp.report.studies.comparison_report import write_comparison

        write_comparison(self, folder, progress or (lambda message: None))


def compare(
    problem: Problem,
    strategies: Mapping[str, Iterable[Any] | str] | None = None,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Comparison:
    """Solve and verify each strategy, and rank them by cost-effectiveness. One without a solution says why.

    `strategies` maps a name to the controls that it may use, the others staying at their defaults; by default there is
    one for each combination. `method` and `tol` are as in `ocp.solve`, `time_limit` is for each strategy, and `workers`
    local processes share them. After Ctrl-C this raises SolveError, whose `solution` is the Comparison so far.
    """
    try:
        record = run_comparison(
            problem, strategies, method=method, tol=tol, time_limit=time_limit, workers=workers, progress=progress
        )
    except SolveError as error:
        error.solution = Comparison(**vars(error.solution))
        raise
    return Comparison(**vars(record))
