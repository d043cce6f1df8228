"""`ocp import` and `ocp export`."""

from __future__ import annotations

import math
import sys
import zlib
from pathlib import Path
from typing import Annotated

import typer

from ocp.cli.common import JsonOption, ModelArgument, SetOption, parse_settings, print_json
from ocp.errors import InputError
from ocp.files import read_bytes, write_atomically

ForceOption = Annotated[bool, typer.Option("--force", help="Replace the file even if it was edited.")]


def import_sbml(
    file: Annotated[Path, typer.Argument(metavar="FILE.xml", help="An SBML model.")],
    out: Annotated[Path | None, typer.Argument(metavar="[OUT.toml]", help="By default FILE.toml, here.")] = None,
    end: Annotated[float | None, typer.Option("--end", metavar="T", help="The horizon; 100 by default.")] = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write an SBML model as a model file, to read and edit."""
    from ocp.model.files.reader import read_model_text
    from ocp.model.files.sbml import importing

    if end is not None and not 0 < end < math.inf:
        raise InputError(f"--end {end:g}: expected a time above 0")
    target = out or Path()
    target = target / f"{file.stem}.toml" if target.is_dir() else target
    imported = importing.import_sbml(file, end)
    read_model_text(imported.text, file)
    if target.is_file() and (target.samefile(file) or not (force or _is_untouched(target))):
        raise InputError(f"{target} exists already, and may hold your changes; give another file name, or --force")
    write_atomically(target, _sealed(imported.text.encode()))
    _tell(target, imported.warnings, as_json)


def export_sbml(
    model: ModelArgument,
    out: Annotated[Path, typer.Argument(metavar="OUT.xml", help="The SBML file to write.")],
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a model as SBML, with its controls as parameters at their defaults."""
    from ocp.model.files.catalogue import load
    from ocp.model.files.sbml import exporting
    from ocp.model.files.sbml.document import is_sbml

    if not is_sbml(out):
        raise InputError(f"{out}: the name of an SBML file ends in .xml or .sbml")
    if out.exists() and Path(model).exists() and out.samefile(model):
        raise InputError(f"writing {out} would replace the model itself; give another file name")
    exported = exporting.export_sbml(load(model).with_values(parse_settings(settings)))
    write_atomically(out, exported.text)
    _tell(out, exported.warnings, as_json)


def _sealed(text: bytes) -> bytes:
    return b"# Importing again replaces this file only if it is unchanged (checksum %08x).\n" % zlib.crc32(text) + text


def _is_untouched(path: Path) -> bool:
    """Whether nothing would be lost with it."""
    content = read_bytes(path, 10**8)
    return content in (b"", _sealed(content.partition(b"\n")[2]))


def _tell(path: Path, warnings: list[str], as_json: bool) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if as_json:
        print_json({"path": str(path), "warnings": warnings})
    else:
        print(f"Wrote {path}")
