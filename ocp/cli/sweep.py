"""`ocp sweep`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import ocp
from ocp.cli.common import JsonOption, ModelArgument, SetOption, parse_settings, print_json, progress
from ocp.cli.simulate import ParametersOption, prepare
from ocp.cli.solve import MethodOption, TolOption
from ocp.errors import InputError, SolveError
from ocp.report.tables import print_table

if TYPE_CHECKING:
    from ocp.api.sweeping import Sweep

_VARY = "Add :log for equal ratios, or list values: NAME=1,2,5. Repeat for a grid."
_LISTED_TROUBLES = 10

WorkersOption = Annotated[int | None, typer.Option(metavar="N", help="Local processes; up to one per core by default.")]


def sweep(
    model: ModelArgument,
    vary: Annotated[list[str], typer.Option(metavar="NAME=LOW:HIGH:COUNT", help=_VARY)],
    settings: SetOption = None,
    fit: ParametersOption = None,
    method: MethodOption = "auto",
    tol: TolOption = 1e-6,
    verify: Annotated[bool, typer.Option(help="Without, only the direct method runs: faster, but unverified.")] = True,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Give up on a run after this.")] = None,
    workers: WorkersOption = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write a report here, and resume from here.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Solve for a range of parameter values, and show the trade-off."""
    ranges: dict[str, str] = {}
    for given in vary:
        name, equals, values = (part.strip() for part in given.partition("="))
        if not equals:
            raise InputError(f"--vary {given}: expected NAME=LOW:HIGH:COUNT, such as beta=0.3:0.6:7")
        if name in ranges or name in parse_settings(settings):
            raise InputError(f"--vary {given}: {name} is already varied or set")
        ranges[name] = values
    problem = prepare(model, settings, fit, None, None)
    try:
        with progress() as note:
            result = ocp.sweep(
                problem,
                ranges,
                method=method,
                tol=tol,
                verify=verify,
                time_limit=time_limit,
                workers=workers,
                scheduler=scheduler,
                out=out,
                progress=note,
            )
    except SolveError as error:
        _present(error.solution, None, as_json)
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
    _present(result, out, as_json)
    if not any(run.status == "optimal" for run in result.runs):
        print("error: no run has a solution", file=sys.stderr)
        raise typer.Exit(1)


def _present(result: Sweep, out: Path | None, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
        return
    from ocp.report.studies.sweep_report import short_table, tally, troubles

    print_table(*short_table(result), numeric_from=0)
    lines = troubles(result)
    print(f"\n{tally(result)}", *(f"  - {line}" for line in lines[:_LISTED_TROUBLES]), sep="\n")
    if len(lines) > _LISTED_TROUBLES:
        print(f"  and {len(lines) - _LISTED_TROUBLES} more, which --json and --out list")
    if out:
        print(f"Wrote {out / 'report.html'}, with its tables and figures.")
