"""Find a model by its path, or by name among those that installed packages bundle."""

from __future__ import annotations

import os
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from ocp.errors import InputError, suggestion
from ocp.model.files.reader import read_model_file
from ocp.model.problem import Problem


def bundled_models() -> dict[str, Path]:
    return dict(_listing())


@cache
def _listing() -> list[tuple[str, Path]]:
    """Finding entry points reads the metadata of every installed package."""
    specs = [find_spec(point.module) for point in entry_points(group="ocp.models")]
    folders = [Path(folder, "models") for spec in specs if spec for folder in spec.submodule_search_locations or ()]
    return sorted({path.stem: path for folder in folders for path in folder.glob("*.toml")}.items())


def load(model: str | os.PathLike[str]) -> Problem:
    """Read a model file or an SBML file, or a bundled model by name. Raises ModelError with all its faults."""
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"expected the path or the name of a model, not {type(model).__name__}")
    if os.path.exists(model) and not os.path.isdir(model):
        if Path(model).suffix.lower() in (".xml", ".sbml"):
            from ocp.model.files.sbml.importing import load_sbml

            return load_sbml(Path(model))
        return read_model_file(Path(model))
    bundled = bundled_models()
    if str(model) in bundled:
        return read_model_file(bundled[str(model)])
    if os.path.isdir(model):
        raise InputError(f"{model} is a folder; give a model file, or a name from `ocp list`")
    nearby = [str(path) for path in Path(model).parent.glob("*.toml")] if os.path.isdir(Path(model).parent) else []
    hint = suggestion(str(model), [*bundled, *nearby]) or "; `ocp list` shows the bundled models"
    raise InputError(f"no model file or bundled model {str(model)!r}{hint}")
