"""The options that `ocp data`, `ocp fit` and `ocp plan` share."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

import typer

from ocp.errors import InputError

if TYPE_CHECKING:
    from fitting.inputs.table import Data

_SHOWN_WARNINGS = 20


def text_option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


@dataclass(frozen=True)
class ReadingOptions:
    """How a table is read."""

    where: Annotated[
        list[str] | None, text_option("--where", "COLUMN=VALUE", "Keep the rows with this value. Repeatable.")
    ] = None
    start: Annotated[str | None, text_option("--from", "DATE", "The first date, or time, to keep.")] = None
    end: Annotated[str | None, text_option("--to", "DATE", "The last date, or time, to keep.")] = None
    time: Annotated[str | None, text_option("--time", "COLUMN", "The column of dates or times.")] = None
    dates: Annotated[str | None, text_option("--dates", "dmy|mdy|ymd", "The order of day, month and year.")] = None
    weeks: Annotated[str | None, text_option("--weeks", "iso|mmwr", "How weeks are numbered.")] = None
    decimal: Annotated[str | None, text_option("--decimal", "point|comma", "The decimal mark.")] = None
    encoding: Annotated[str | None, text_option("--encoding", "NAME", "The text encoding, such as cp1250.")] = None
    sheet: Annotated[str | None, text_option("--sheet", "NAME", "The sheet of a workbook.")] = None
    missing: Annotated[
        list[str] | None, text_option("--missing", "TEXT", "A cell text that means no value. Repeatable.")
    ] = None
    refresh: Annotated[bool, typer.Option("--refresh", help="Download a public data set again first.")] = False

    def read(self, source: str | Path) -> Data:
        from fitting.inputs.reader import read_data

        keywords: dict[str, Any] = vars(self) | {"where": parse_where(self.where), "missing": self.missing or ()}
        return read_data(source, **keywords)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass among a command's parameters, so that commands can share options."""
    signature = inspect.signature(command, eval_str=True)
    groups: dict[str, Any] = {
        name: each.annotation for name, each in signature.parameters.items() if is_dataclass(each.annotation)
    }
    shown: list[inspect.Parameter] = []
    for name, parameter in signature.parameters.items():
        if name not in groups:
            shown.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
            continue
        hints = get_type_hints(groups[name], include_extras=True)
        shown += [
            inspect.Parameter(
                each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default, annotation=hints[each.name]
            )
            for each in fields(groups[name])
        ]

    def run(**given: Any) -> None:
        made = {
            name: group(**{each.name: given.pop(each.name) for each in fields(group)}) for name, group in groups.items()
        }
        command(**given, **made)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    run.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    return run


def as_typed(group: Any) -> list[str]:
    """The options of a group that are not at their defaults, as words of a command line."""
    hints, words = get_type_hints(type(group), include_extras=True), []
    for each in fields(group):
        value, flags = getattr(group, each.name), hints[each.name].__metadata__[0].default.split("/")
        if value == each.default or value == []:
            continue
        if isinstance(value, bool):
            words.append(flags[0] if value else flags[-1])
        else:
            words += [word for one in (value if isinstance(value, list) else [value]) for word in (flags[0], str(one))]
    return words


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
