"""`ocp heat list` and `ocp heat new`."""

from pathlib import Path
from typing import Annotated

import typer

from ocp.cli.common import JsonOption, print_json
from ocp.errors import InputError, suggestion
from ocp.files import write_atomically
from ocp.report.tables import print_table


def list_examples(as_json: JsonOption = False) -> None:
    """List the bundled shipments."""
    from heat.inputs.shipment_file import example_description, example_files

    examples = {name: example_description(path) for name, path in example_files().items()}
    if as_json:
        print_json({"shipments": [{"name": name, "description": text} for name, text in examples.items()]})
    else:
        print_table(["Shipment", "Description"], examples.items(), numeric_from=2)


def new(
    name: Annotated[str, typer.Argument(help="A name from `ocp heat list`.")],
    path: Annotated[Path | None, typer.Argument(help="The file to write; NAME.toml by default.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a bundled shipment to a file, to edit."""
    from heat.inputs.shipment_file import example_files

    examples = example_files()
    if name not in examples:
        raise InputError(f"no bundled shipment {name!r}{suggestion(name, examples)}; they are {', '.join(examples)}")
    target = path if path and not path.is_dir() else (path or Path()) / f"{name}.toml"
    if target.exists():
        raise InputError(f"{target} exists already; give another file name")
    write_atomically(target, examples[name].read_bytes())
    if as_json:
        print_json({"path": str(target)})
    else:
        print(f"Wrote {target}")
