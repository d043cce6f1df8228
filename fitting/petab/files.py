"""The files of a PEtab problem. They are read here, and not by the petab library, which would fetch any URL in them."""

from __future__ import annotations

import csv
import io
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ocp.errors import InputError
from ocp.files import read_text
from ocp.model.files.sbml.document import optional_library
from ocp.model.language.tokens import shown

MAX_YAML_BYTES = 100_000
MAX_TABLE_BYTES = 20_000_000
MAX_ROWS = 100_000
MAX_FILES = 100
_TABLES = ("condition_files", "measurement_files", "observable_files")


@dataclass(frozen=True)
class ProblemFiles:
    model: Path
    parameters: list[Path]
    conditions: list[Path]
    measurements: list[Path]
    observables: list[Path]


def listed_files(path: Path) -> ProblemFiles:
    top = _read_yaml(path)
    if not isinstance(top, dict) or "format_version" not in top:
        raise InputError(f"{path} is not a PEtab problem: it has no format_version")
    if (version := top["format_version"]) not in (1, "1", "1.0", "1.0.0"):
        raise InputError(f"{path}: PEtab format version {shown(version)} is not supported, only version 1")
    problems = top.get("problems")
    if not isinstance(problems, list) or not problems or not isinstance(problems[0], dict):
        raise InputError(f"{path}: `problems` must list the model and its tables")
    models = _paths(path, problems[0], "sbml_files")
    for unsupported, present in (
        ("more than one entry under `problems`", problems[1:]),
        ("more than one model", models[1:]),
        ("`extensions`", top.get("extensions")),
        ("`mapping_files`", problems[0].get("mapping_files")),
    ):
        if present:
            raise InputError(f"{path}: {unsupported} is not supported")
    tables = (_paths(path, problems[0], key) for key in _TABLES)
    return ProblemFiles(models[0], _paths(path, top, "parameter_file"), *tables)


def _read_yaml(path: Path) -> Any:
    yaml, text = optional_library("yaml"), read_text(path, MAX_YAML_BYTES)
    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > 10 or isinstance(event, yaml.AliasEvent):
                raise InputError(f"{path}: aliases, and more than 10 levels of nesting, are not read")
        return yaml.safe_load(text)
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: {' '.join(str(error).split())[:300]}") from None


def _paths(path: Path, section: dict[str, Any], key: str) -> list[Path]:
    given = section.get(key)
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list) or not 0 < len(names) <= MAX_FILES or not all(isinstance(n, str) for n in names):
        raise InputError(f"{path}: `{key}` must name from 1 to {MAX_FILES} files")
    for name in names:
        if "://" in name or not name.isprintable() or Path(name).is_absolute():
            raise InputError(f"{path}: {key}: {shown(name)} must be a path relative to this file; nothing is fetched")
    files = [path.parent / name.replace("\\", "/") for name in names]
    if missing := [file for file in files if len(file.name) > 250 or not file.is_file()]:
        raise InputError(f"{path}: {key}: there is no file {missing[0]}")
    return files


def read_table(paths: list[Path], required: tuple[str, ...]) -> pd.DataFrame:
    """All cells as text, with "" where there is none. Each row is labelled with its file and line."""
    return pd.concat([_read_one(path, required) for path in paths]).fillna("")


def _read_one(path: Path, required: tuple[str, ...]) -> pd.DataFrame:
    reader = csv.reader(io.StringIO(read_text(path, MAX_TABLE_BYTES)), delimiter="\t")
    rows: dict[str, list[str]] = {}
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                rows[f"{path}, line {reader.line_num}"] = cells
            if len(rows) > MAX_ROWS:
                raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows")
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    header = rows.pop(next(iter(rows))) if rows else []
    if missing := [name for name in required if name not in header]:
        raise InputError(f"{path} has no column {missing[0]}; PEtab tables have tabs between columns, and names on top")
    if repeated := [name for name, count in Counter(header).items() if name and count > 1]:
        raise InputError(f"{path} has two columns named {shown(repeated[0])}")
    if len(header) * len(rows) > 20 * MAX_ROWS:
        raise InputError(f"{path} has more than the limit of {20 * MAX_ROWS:,} cells")
    for place, cells in rows.items():
        if any(cells[len(header) :]):
            raise InputError(f"{place} has more cells than there are columns")
    padded = [(cells + [""] * len(header))[: len(header)] for cells in rows.values()]
    return pd.DataFrame(padded, list(rows), header, dtype=object).drop(columns="", errors="ignore")
