"""`ocp list` and `ocp new`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ocp.cli.common import JsonOption, print_json
from ocp.errors import InputError, suggestion
from ocp.files import write_atomically
from ocp.report.tables import print_table


def list_models(as_json: JsonOption = False) -> None:
    """List the bundled models."""
    from ocp.model.files.catalogue import bundled_models
    from ocp.model.files.reader import parse_toml

    models = {
        name: str(parse_toml(path.read_text(encoding="utf-8"), name).get("description", ""))
        for name, path in bundled_models().items()
    }
    if as_json:
        print_json({"models": [{"name": name, "description": text} for name, text in models.items()]})
    else:
        print_table(["Model", "Description"], models.items(), numeric_from=2)


def new(
    name: Annotated[str, typer.Argument(help="A name from `ocp list`.")],
    path: Annotated[Path | None, typer.Argument(help="The file to write; NAME.toml by default.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a bundled model to a file, to edit."""
    from ocp.model.files.catalogue import bundled_models

    models = bundled_models()
    if name not in models:
        hint = suggestion(name, models)
        raise InputError(f"no bundled model {name!r}{hint}; use `ocp new NAME FILE` with a NAME from `ocp list`")
    target = path or Path()
    target = target / f"{name}.toml" if target.is_dir() else target
    if target.exists():
        raise InputError(f"{target} exists already; give another file name")
    write_atomically(target, models[name].read_bytes())
    if as_json:
        print_json({"path": str(target)})
    else:
        print(f"Wrote {target}")
