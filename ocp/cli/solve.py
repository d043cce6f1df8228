"""`ocp solve`."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Annotated

import typer

import ocp
from ocp.cli.common import AtOption, JsonOption, ModelArgument, OutOption, SetOption, print_json, progress
from ocp.cli.fitted import uncertain
from ocp.cli.simulate import (
    DrawsOption,
    ParametersOption,
    ScenariosOption,
    SchedulerOption,
    WorkersOption,
    WorstCaseOption,
    prepare,
    present,
)
from ocp.errors import InputError, SolveError

MethodOption = Annotated[str, typer.Option(help="auto, collocation, shooting, indirect or sweep.")]
TolOption = Annotated[float, typer.Option(help="Relative error to which meshes are refined.")]


def solve(
    model: ModelArgument,
    method: MethodOption = "auto",
    tol: TolOption = 1e-6,
    settings: SetOption = None,
    fit: ParametersOption = None,
    guess: Annotated[Path | None, typer.Option(metavar="FILE", help="Start from a saved solution.")] = None,
    starts: Annotated[
        int | None, typer.Option(help="Solve from this many starts, 1 to 200. By default the search decides.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed of the search for other optima.")] = 0,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop, keeping the last iterate.")] = None,
    ipopt: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="An option for IPOPT. Repeatable.")
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show IPOPT's log on standard error.")] = False,
    scenarios: ScenariosOption = None,
    draws: DrawsOption = None,
    worst_case: WorstCaseOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    at: AtOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Search for the best plan, and verify it."""
    problem = prepare(model, settings, fit, at, out)
    start = ocp.load_solution(guess) if guess else None
    options = _ipopt_options(ipopt or [])
    try:
        with progress() as note:
            solution = ocp.solve(
                problem,
                method=method,
                tol=tol,
                guess=start,
                starts=starts,
                seed=seed,
                time_limit=time_limit,
                progress=note,
                ipopt=options,
                verbose=verbose,
                scenarios=scenarios,
                parameters=uncertain(fit, settings),
                draws=draws,
                worst_case=worst_case,
                workers=workers,
                scheduler=scheduler,
            )
    except SolveError as error:
        report_failure(error, out, as_json)
        raise typer.Exit(1) from None
    present(solution, at, out, as_json)


def _ipopt_options(settings: list[str]) -> dict[str, int | float | str]:
    from ocp.direct.nlp.ipopt import check_ipopt_options

    options: dict[str, int | float | str] = {}
    for setting in settings:
        name, _, text = (part.strip() for part in setting.partition("="))
        if not (name and text):
            raise InputError(f"--ipopt {setting}: expected NAME=VALUE, such as max_iter=500")
        options[name] = text
        with suppress(ValueError, OverflowError):
            options[name] = number = float(text)
            options[name] = int(number) if number == int(number) and abs(number) < 2**31 else number
    # IPOPT prints the values that an option may take, and standard output is for results.
    with redirect_stdout(sys.stderr):
        check_ipopt_options(options)
    return options


def report_failure(error: SolveError, out: Path | None, as_json: bool) -> None:
    print(f"error: {error.status}", *(f"  - {reason}" for reason in error.reasons), sep="\n", file=sys.stderr)
    if error.solution and out:
        error.solution.write(out)
        print(f"The last iterate, which is not a solution, is in {out}.", file=sys.stderr)
    if as_json and error.solution:
        print_json(error.solution.to_dict())
    elif as_json:
        nothing: dict[str, object] = {key: {} for key in ("states", "controls", "costates", "switches", "methods")}
        print_json(
            {"status": error.status, "verdict": "unverified", "reasons": error.reasons, "objective": None, "t": []}
            | nothing
        )
