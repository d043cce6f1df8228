"""Options and output shared by all commands."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ocp.errors import InputError
from ocp.files import plain

ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or a name from `ocp list`.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter, or fix a control. Repeatable."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
OutOption = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write tables, figures and a report.")]
AtOption = Annotated[str | None, typer.Option("--at", metavar="T1,T2", help="Report at these times or dates only.")]


def parse_settings(settings: Iterable[str] | None) -> dict[str, float]:
    """Read the values of `--set`."""
    values = {}
    for setting in settings or ():
        name, _, text = setting.partition("=")
        try:
            value = float(text.replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"--set {setting}: expected NAME=NUMBER, such as beta=0.5")
        values[name.strip()] = value
    return values


def print_json(value: dict[str, Any]) -> None:
    print(json.dumps(plain(value)))


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows what is going on, on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda message: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(file=sys.stderr).status("") as status:
        yield lambda message: status.update(Text(message))
