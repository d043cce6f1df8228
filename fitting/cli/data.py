"""`ocp data`."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from fitting.cli.options import ReadingOptions, print_warnings, text_option, with_option_groups
from ocp.cli.common import JsonOption, print_json
from ocp.errors import InputError


@with_option_groups
def data(
    *,
    path: Annotated[
        str,
        typer.Argument(metavar="PATH", help="A CSV, TSV or xlsx file, a JHU folder, italy, italy-regions or jhu."),
    ],
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="After `download`: italy or jhu.")] = None,
    reading: ReadingOptions,
    out: Annotated[Path | None, text_option("--out", "DIR", "Download into this folder, not the cache.")] = None,
    mirror: Annotated[str | None, text_option("--mirror", "URL", "Download from a copy at this address.")] = None,
    json: JsonOption = False,
) -> None:
    """Print a table of at most 50 MB as it is read, as CSV. `ocp data download italy|jhu` fetches public data."""
    if path == "download" and (name or not os.path.exists(path)):
        return _download(name, out, mirror, json)
    if name or out or mirror:
        raise InputError("`ocp data` reads one PATH; a NAME, --out and --mirror go with `ocp data download`")
    from fitting.inputs.table import plain_rows
    from ocp.report.tables import csv_text

    table = reading.read(path)
    header, rows = list(table.frame.columns), plain_rows(table.frame)
    if json:
        columns = dict(zip(header, zip(*rows, strict=True), strict=True))
        return print_json({"time": table.time, "columns": columns, "warnings": table.warnings})
    sys.stdout.write(csv_text(header, rows))
    print_warnings(table.warnings)


def _download(name: str | None, folder: Path | None, mirror: str | None, json: bool) -> None:
    from fitting.inputs.sources import CREDITS, download

    if name is None:
        raise InputError(f"say what to download: {' or '.join(CREDITS)}")
    files = [str(path) for path in download(name, folder, mirror=mirror)]
    if json:
        return print_json({"files": files, "credit": CREDITS[name]})
    print(*files, sep="\n")
    print(f"Source: {CREDITS[name]}", file=sys.stderr)
