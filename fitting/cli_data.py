"""`ocp data`, and the options for reading a table that `ocp fit` shares."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from ocp.cli.common import JsonOption, print_json
from ocp.errors import InputError


def text_option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


WhereOption = Annotated[
    list[str] | None, text_option("--where", "COLUMN=VALUE", "Keep the rows with this value. Repeatable.")
]
FromOption = Annotated[str | None, text_option("--from", "DATE", "The first date, or time, to keep.")]
ToOption = Annotated[str | None, text_option("--to", "DATE", "The last date, or time, to keep.")]
TimeOption = Annotated[str | None, text_option("--time", "COLUMN", "The column of dates or times.")]
DatesOption = Annotated[str | None, text_option("--dates", "dmy|mdy|ymd", "The order of day, month and year.")]
DecimalOption = Annotated[str | None, text_option("--decimal", "point|comma", "The decimal mark.")]
EncodingOption = Annotated[str | None, text_option("--encoding", "NAME", "The text encoding, such as cp1250.")]
SheetOption = Annotated[str | None, text_option("--sheet", "NAME", "The sheet of a workbook.")]
MissingOption = Annotated[
    list[str] | None, text_option("--missing", "TEXT", "A cell text that means no value. Repeatable.")
]
_SHOWN_WARNINGS = 20


def split_pairs(texts: Iterable[str] | None, option: str, example: str) -> list[tuple[str, str]]:
    pairs = []
    for text in texts or ():
        name, sign, value = text.partition("=")
        if not sign or not name.strip():
            raise InputError(f"{option} {text}: expected a name, = and a value, such as {example}")
        pairs.append((name.strip(), value.strip()))
    return pairs


def parse_where(texts: Iterable[str] | None) -> dict[str, str | list[str]]:
    where: dict[str, list[str]] = {}
    for name, value in split_pairs(texts, "--where", "country=Morocco"):
        where.setdefault(name, []).append(value)
    return {name: values if values[1:] else values[0] for name, values in where.items()}


def print_warnings(warnings: list[str]) -> None:
    for warning in warnings[:_SHOWN_WARNINGS]:
        print("warning:", "".join(c if c.isprintable() else " " for c in warning), file=sys.stderr)
    if len(warnings) > _SHOWN_WARNINGS:
        print(f"and {len(warnings) - _SHOWN_WARNINGS} more warnings; --json lists them all", file=sys.stderr)


def data(
    path: Annotated[
        str,
        typer.Argument(metavar="PATH", help="A CSV, TSV or xlsx file, a JHU folder, italy, italy-regions or jhu."),
    ],
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="After `download`: italy or jhu.")] = None,
    where: WhereOption = None,
    start: FromOption = None,
    end: ToOption = None,
    time: TimeOption = None,
    dates: DatesOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    missing: MissingOption = None,
    out: Annotated[Path | None, text_option("--out", "DIR", "Download into this folder, not the cache.")] = None,
    mirror: Annotated[str | None, text_option("--mirror", "URL", "Download from a copy at this address.")] = None,
    json: JsonOption = False,
) -> None:
    """Print a table of at most 50 MB as it is read, as CSV. `ocp data download italy|jhu` fetches public data."""
    if path == "download" and (name or not os.path.exists(path)):
        return _download(name, out, mirror, json)
    if name or out or mirror:
        raise InputError("`ocp data` reads one PATH; a NAME, --out and --mirror go with `ocp data download`")
    from fitting.data.reader import read_data
    from fitting.data.table import plain_rows
    from ocp.report.tables import csv_text

    table = read_data(
        path,
        where=parse_where(where),
        start=start,
        end=end,
        time=time,
        dates=dates,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        missing=missing or (),
    )
    header, rows = list(table.frame.columns), plain_rows(table.frame)
    if json:
        columns = dict(zip(header, zip(*rows, strict=True), strict=True))
        return print_json({"time": table.time, "columns": columns, "warnings": table.warnings})
    sys.stdout.write(csv_text(header, rows))
    print_warnings(table.warnings)


def _download(name: str | None, folder: Path | None, mirror: str | None, json: bool) -> None:
    from fitting.data.sources import CREDITS, download

    if name is None:
        raise InputError(f"say what to download: {' or '.join(CREDITS)}")
    files = [str(path) for path in download(name, folder, mirror=mirror)]
    if json:
        return print_json({"files": files, "credit": CREDITS[name]})
    print(*files, sep="\n")
    print(f"Source: {CREDITS[name]}", file=sys.stderr)
