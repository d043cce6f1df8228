"""Find the requested command among the entry points, run it, and turn errors into exit statuses."""

from __future__ import annotations

import json
import os
import sys
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from ocp.cli.streams import tolerate_narrow_encodings
from ocp.errors import InputError, OcpError, suggestion


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"epiocp {version('epiocp')}")
        raise typer.Exit


def _root(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Optimal control of epidemics, solved twice and verified."""


def _application(requested: str) -> typer.Typer:
    commands = {point.name: point for point in entry_points(group="ocp.commands")}
    if requested and not requested.startswith("-") and requested not in commands:
        hint = suggestion(requested, commands)
        raise InputError(f"unknown command {requested!r}{hint}; the commands are {', '.join(sorted(commands))}")
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for name in [requested] if requested in commands else [] if requested == "--version" else sorted(commands):
        command = commands[name].load()
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    try:
        _application(arguments[0] if arguments else "")(arguments, prog_name="ocp")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except OcpError as error:
        print(f"error: {error}", file=sys.stderr)
        if "--json" in arguments:
            print(json.dumps({"error": str(error)}))
        return 2 if isinstance(error, InputError) else 1
    return 0


def main() -> None:
    # Must precede NumPy's import: on matrices this small, more threads only add waiting.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    tolerate_narrow_encodings()
    sys.exit(run(sys.argv[1:]))
