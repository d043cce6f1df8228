"""`sweep`, and what it returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ocp.errors import SolveError
from ocp.model.problem import Problem
from ocp.studies.sweep.driver import run_sweep
from ocp.studies.sweep.result import SweepRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sweep(SweepRecord):
    """`runs` are in the order of the grid, the last name changing fastest. `resumed` of them were not solved anew."""

    def _repr_html_(self) -> str:
        from ocp.report.studies.sweep_report import notebook_view

        return notebook_view(self)

    def plot(self, *, ax: Any = None) -> Figure:
        """The objective, the trade-off, its parts and the plans; on `ax`, as many of these as it holds axes."""
        from ocp.report.studies.sweep_figures import overview
        from ocp.report.style import literal_text

        with literal_text(ax):
            return overview(self, ax)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the table of runs, sweep.json, the figure and report.html, as `--out` does."""
        from ocp.report.studies.sweep_report import write_sweep

        write_sweep(self, folder)


def sweep(
    problem: Problem,
    vary: Mapping[str, Iterable[float] | str],
    *,
    method: str = "auto",
    tol: float = 1e-6,
    verify: bool = True,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Sweep:
    """Solve the problem for every combination of the values in `vary`. A run that fails is listed with its reasons.

    `method`, `tol` and `verify` are as for a Solver, and `time_limit` is for each run.
    Runs are shared among `workers` local processes, or sent to a Dask `scheduler`.
    The folder `out` receives each run as it finishes, and the report at the end; runs found there are not repeated.
    After Ctrl-C, or the loss of the scheduler, this raises SolveError, whose `solution` is the Sweep so far.
    """
    try:
        record = run_sweep(
            problem,
            vary,
            method=method,
            tol=tol,
            verify=verify,
            time_limit=time_limit,
            workers=workers,
            scheduler=scheduler,
            out=out,
            progress=progress,
        )
    except SolveError as error:
        error.solution = Sweep(**vars(error.solution))
        raise
    result = Sweep(**vars(record))
    if out is not None:
        if progress:
            progress("writing the report")
        result.write(out)
    return result
