"""`ocp compare`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ocp.cli.common import JsonOption, ModelArgument, OutOption, SetOption, print_json, progress
from ocp.cli.simulate import ParametersOption, prepare
from ocp.cli.solve import MethodOption, TolOption
from ocp.cli.sweep import WorkersOption
from ocp.errors import InputError, SolveError
from ocp.report.tables import print_table

if TYPE_CHECKING:
    from ocp.api.comparing import Comparison

_STRATEGY = "A strategy and the controls that it uses. Repeatable. By default, every combination."


def compare(
    model: ModelArgument,
    strategy: Annotated[list[str] | None, typer.Option(metavar="NAME=u,w", help=_STRATEGY)] = None,
    settings: SetOption = None,
    fit: ParametersOption = None,
    method: MethodOption = "auto",
    tol: TolOption = 1e-6,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Give up on a strategy after this.")
    ] = None,
    workers: WorkersOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Solve for each combination of controls, and rank these strategies by cost-effectiveness."""
    from ocp.api import comparing

    named: dict[str, str] = {}
    for given in strategy or ():
        name, equals, controls = (part.strip() for part in given.rpartition("="))
        if not equals:
            raise InputError(f"--strategy {given}: expected NAME=CONTROLS, such as A=u,w")
        if name in named:
            raise InputError(f"--strategy {given}: there is already a strategy {name}")
        named[name] = controls
    problem = prepare(model, settings, fit, None, out)
    try:
        with progress() as note:
            result = comparing.compare(
                problem, named or None, method=method, tol=tol, time_limit=time_limit, workers=workers, progress=note
            )
            if out:
                result.write(out, note)
    except SolveError as error:
        _present(error.solution, None, as_json)
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
    _present(result, out, as_json)
    if all(row.objective is None for row in result.strategies):
        print("error: no strategy has a solution", file=sys.stderr)
        raise typer.Exit(1)


def _present(result: Comparison, out: Path | None, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
        return
    from ocp.report.studies.comparison_wording import findings, remarks, short_table

    print_table(*short_table(result), numeric_from=3)
    print("", *findings(result), *(f"  - {line}" for line in remarks(result)), sep="\n")
    if out:
        print(f"Wrote {out / 'report.html'}, with its tables and figures.")
