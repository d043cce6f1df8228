"""`ocp simulate`, and what it shares with `ocp solve`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ocp.cli.common import (
    AtOption,
    JsonOption,
    ModelArgument,
    OutOption,
    SetOption,
    parse_settings,
    print_json,
    progress,
)
from ocp.cli.fitted import apply_fit, uncertain
from ocp.errors import InputError
from ocp.files import make_folder
from ocp.report.tables import print_table

if TYPE_CHECKING:
    from ocp.api.solution import Solution
    from ocp.model.problem import Problem

ParametersOption = Annotated[
    Path | None, typer.Option("--parameters", metavar="FIT.json", help="Use the values that `ocp fit` found.")
]


DrawsOption = Annotated[
    int | None, typer.Option("--draws", metavar="N", help="Make one plan for N draws from the fit of --parameters.")
]
ScenariosOption = Annotated[
    Path | None,
    typer.Option("--scenarios", metavar="FILE", help="Make one plan for all rows of this table of parameter values."),
]
WorstCaseOption = Annotated[
    bool, typer.Option("--worst-case", help="Optimise the worst scenario's objective, and not the mean.")
]
WorkersOption = Annotated[int | None, typer.Option(help="Processes that try a plan in fresh draws.")]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Try the draws on this Dask cluster.")]


def prepare(model: str, settings: list[str] | None, fit: Path | None, at: str | None, out: Path | None) -> Problem:
    """Load the problem, and refuse bad options now and not after the work is done."""
    from ocp.model.compiling.compiler import compile_problem
    from ocp.model.files.catalogue import load
    from ocp.solving.sampling import read_times

    problem = load(model)
    problem = (apply_fit(problem, fit) if fit else problem).with_values(parse_settings(settings))
    if at is not None:
        compiled = compile_problem(problem)
        latest = compiled.z_bounds[1][-1] if compiled.free_end else compiled.end
        for time in read_times(compiled, at.split(",")):
            if not compiled.start <= time <= latest:
                raise InputError(f"--at: {time:g} is outside the horizon, {compiled.start:g} to {latest:g}")
    if out:
        make_folder(out)
    return problem


def present(solution: Solution, at: str | None, out: Path | None, as_json: bool) -> None:
    times = None if at is None else at.split(",")
    if out:
        solution.write(out)
    if as_json:
        print_json(solution.to_dict(times))
        return
    from ocp.report.terminal import print_summary

    print_summary(solution)
    if times:
        sample = solution.to_dict(times)
        series = sample["states"] | sample["controls"] | sample.get("algebraic", {}) | sample["definitions"]
        print()
        print_table(
            ["t", *(f"{t:g}" for t in sample["t"])], ([name, *(f"{v:.6g}" for v in series[name])] for name in series)
        )
    if out:
        print(f"\nWrote {out / 'report.html'}, with its tables and figures.")


def simulate(
    model: ModelArgument,
    settings: SetOption = None,
    fit: ParametersOption = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Follow a saved solution, or a table of dates and controls.")
    ] = None,
    optimum: Annotated[bool, typer.Option(help="With --plan, also solve for the optimum, to compare.")] = True,
    replan: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Follow a plan that is solved again every DAYS.")
    ] = None,
    truth: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="With --replan, a value of the world. Repeatable.")
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    at: AtOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a model with its controls at their defaults, under a given plan, or with replanning."""
    from ocp.api import simulation

    problem = prepare(model, settings, fit, at, out)
    try:
        true_values = parse_settings(truth)
    except InputError as error:
        raise InputError(str(error).replace("--set", "--truth", 1)) from None
    with progress() as note:
        solution = simulation.simulate(
            problem,
            plan=plan,
            optimum=optimum,
            replan=replan,
            truth=true_values,
            parameters=uncertain(fit, settings),
            workers=workers,
            scheduler=scheduler,
            progress=note,
        )
    for warning in solution.reasons:
        print(f"warning: {warning}", file=sys.stderr)
    present(solution, at, out, as_json)
    if any(entry["status"] == "interrupted" for entry in solution._futures.replans):
        raise typer.Exit(1)
