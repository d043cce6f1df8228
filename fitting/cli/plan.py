"""`ocp plan`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fitting.cli.fit_options import DataArgument, FitOptions, print_fit
from fitting.cli.options import ReadingOptions, print_warnings, text_option, with_option_groups
from ocp.cli import common
from ocp.cli.simulate import present
from ocp.cli.solve import MethodOption, TolOption, report_failure
from ocp.files import make_folder
from ocp.report.tables import print_table

if TYPE_CHECKING:
    from fitting.questions.planning import UnsolvedPlan


@with_option_groups
def plan(
    *,
    model: common.ModelArgument,
    data: DataArgument = None,
    horizon: Annotated[
        float | None, text_option("--horizon", "DAYS", "Plan this far ahead. Default: to the model's end.")
    ] = None,
    draws: Annotated[int, text_option("--draws", "N", "Keep the limits under N draws from the fit.")] = 0,
    worst_case: Annotated[bool, typer.Option("--worst-case", help="Minimise the highest cost, not the mean.")] = False,
    options: FitOptions,
    reading: ReadingOptions,
    method: MethodOption = "auto",
    tol: TolOption = 1e-6,
    time_limit: Annotated[float | None, text_option("--time-limit", "SECONDS", "Of the solve.")] = None,
    at: common.AtOption = None,
    out: common.OutOption = None,
    json: common.JsonOption = False,
) -> None:
    """Fit, carry the state to the last observation, and optimise from there. With the same --out, update the plan."""
    from fitting.api import planning
    from fitting.questions.planning import UnsolvedPlan
    from fitting.report.summary import change_table, plan_headline

    problem, table = options.load(model, data, reading)
    if out:
        make_folder(out)
    solving: dict[str, Any] = {"worst_case": worst_case, "method": method, "tol": tol, "time_limit": time_limit}
    try:
        with common.progress() as show:
            result = planning.plan(
                problem, table, horizon, draws=draws, previous=out, progress=show, **solving, **options.keywords()
            )
    except UnsolvedPlan as error:
        _keep_the_fit(error, out, json)
        raise typer.Exit(1) from None
    if not json:
        print_fit(result.fit)
        print_warnings(result.warnings)
        print(f"\n{plan_headline(result._record)}\n")
        if result.changes:
            print(f"Since the plan of {result.changes['since']}:")
            print_table(*change_table(result.changes))
            print()
    present(result, at, out, json)


def _keep_the_fit(error: UnsolvedPlan, out: Path | None, json: bool) -> None:
    """The folder keeps the plan that it had; the fit and the last iterate go beside it."""
    from fitting.report.folder import write_report

    if not json:
        print_fit(error.fit)
        print_warnings(error.fit.warnings)
    if out:
        write_report(error.fit, out / "unsolved" / "fit")
    report_failure(error, out / "unsolved" if out else None, json)
