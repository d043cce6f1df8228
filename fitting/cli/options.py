"""The options that `ocp data`, `ocp fit` and `ocp plan` share."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Annotated, Any

import typer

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
WeeksOption = Annotated[str | None, text_option("--weeks", "iso|mmwr", "How weeks are numbered.")]
RefreshOption = Annotated[bool, typer.Option("--refresh", help="Download a public data set again first.")]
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
