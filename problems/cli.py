"""`ocp reproduce`."""

from __future__ import annotations

import sys
from typing import Annotated

import typer

from ocp.cli.common import JsonOption, OutOption, print_json, progress
from ocp.files import make_folder
from ocp.report.tables import print_table
from problems import reproduction
from problems.papers import PAPERS


def reproduce(
    paper: Annotated[
        str | None, typer.Argument(metavar="[PAPER]", help=f"One of {', '.join(PAPERS)}. Default: all.")
    ] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Recompute the claims of the bundled papers, and redraw their figures."""
    if out:
        make_folder(out)
    with progress() as show:
        result = reproduction.reproduce(paper, progress=show)
        report = out and result.write(out, show)
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if as_json:
        print_json(result.to_dict())
        return
    from problems.report import HEADER, tables

    for name, rows, notes in tables(result):
        print(PAPERS[name], end="\n\n")
        print_table(HEADER, rows, numeric_from=4)
        print("", *notes, "", sep="\n")
    print(f"{len(result.claims)} claims: {result.summary()}.")
    if report:
        print(f"Wrote {report}, with its table and figures.")
