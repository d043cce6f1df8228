"""Solutions as files: plain JSON with a format number, holding names and numbers but never code."""

from __future__ import annotations

import datetime
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.files import plain, read_text, write_atomically
from ocp.model.model import Outline
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.solving.record import SolutionRecord
from ocp.solving.sensitivity import Margins
from ocp.verify.check import Check

FORMAT = 1
FILE_NAME = "solution.json"
_KIND = "epiocp solution"
_MAX_BYTES = 1_000_000_000
# JSON has no literals for these.
_SPECIAL = ("inf", "-inf", "nan")


def save_solution(solution: SolutionRecord, path: str | os.PathLike[str]) -> None:
    model, trajectory, margins = solution._model, solution._trajectory, solution._margins
    functions = {name: getattr(trajectory, name) for name in ("states", "controls", "costates")}
    content = {
        "kind": _KIND,
        "format": FORMAT,
        "versions": solution._computed_with(),
        "model": {key: getattr(model, key) for key in _MODEL},
        **{key: getattr(solution, key) for key in ("status", "verdict", "reasons", "objective", "switches", "methods")},
        "checks": [vars(check) for check in solution.checks],
        "local_optima": solution.local_optima,
        "options": {name: str(value) for name, value in solution._options.items()},
        "margins": margins and vars(margins),
        "parameters": trajectory.parameters,
        "control_bounds": solution._control_bounds,
        "junctions": trajectory.junctions,
        **{name: function and vars(function) for name, function in functions.items()},
    }
    write_atomically(path, json.dumps(plain(content, spell_out=True), default=datetime.date.isoformat) + "\n")


def read_solution(path: str | os.PathLike[str]) -> SolutionRecord:
    file = Path(path, FILE_NAME) if os.path.isdir(path) else Path(path)
    text = read_text(file, _MAX_BYTES)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is damaged, or is not a saved solution: it is not valid JSON ({error})") from None
    if not isinstance(content, dict) or content.get("kind") != _KIND:
        raise InputError(f"{file} is not a saved solution; `--out` writes one as {FILE_NAME}")
    if type(found := content.get("format")) is int and found > FORMAT:
        raise InputError(f"{file} has format {found}, but this epiocp reads up to format {FORMAT}; upgrade epiocp")
    try:
        return _solution(content)
    except _Damage as error:
        raise InputError(f"{file} is damaged: {error} is missing or wrong") from None


class _Damage(Exception):
    """Names the faulty entry."""


# Layouts: a type, [layout] for a list, {str: layout} for a table of any keys, or {key: layout} for a record.
_MODEL: dict[str, Any] = {
    **dict.fromkeys(("name", "description", "time_unit", "text"), str),
    **{key: [str] for key in ("state_names", "control_names", "parameter_names")},
    "labels": {str: str},
    "units": {str: str},
    "start": float,
    "discrete": bool,
    "start_date": datetime.date,
    "maximize": bool,
    "free": [int],
}
_FUNCTION = {"edges": np.ndarray, "coefficients": np.ndarray}
_FILE: dict[str, Any] = {
    "format": int,
    "versions": {str: str},
    "model": _MODEL,
    "status": str,
    "verdict": str,
    "reasons": [str],
    "objective": float,
    "switches": {str: [float]},
    "methods": {str: {str: float}},
    "checks": [{"name": str, "value": float, "limit": float}],
    "local_optima": [float],
    "options": {str: str},
    "margins": {"prices": {str: float}, "sensitivities": {str: float}},
    **dict.fromkeys(("parameters", "control_bounds", "junctions"), np.ndarray),
    **dict.fromkeys(("states", "controls", "costates"), _FUNCTION),
}
_OPTIONAL = ("model.start_date", "margins", "costates")


def _read(value: Any, layout: Any, where: str) -> Any:
    if value is None and where in _OPTIONAL:
        return None
    if isinstance(layout, list) and isinstance(value, list):
        return [_read(item, layout[0], where) for item in value]
    if isinstance(layout, dict) and isinstance(value, dict):
        inner = dict.fromkeys(value, layout[str]) if str in layout else layout
        return {key: _read(value.get(key, ...), part, f"{where}.{key}".lstrip(".")) for key, part in inner.items()}
    try:
        if layout is np.ndarray and isinstance(value, list):
            return np.array(value, dtype=float)
        if layout is datetime.date:
            return datetime.date.fromisoformat(value)
        if layout is float and (type(value) is int or value in _SPECIAL):
            return value if type(value) is int and math.isfinite(value) else float(value)
    except (TypeError, ValueError, OverflowError):
        raise _Damage(where) from None
    if type(value) is not layout:
        raise _Damage(where)
    return value


def _solution(content: dict[str, Any]) -> SolutionRecord:
    file = _read(content, _FILE, "")
    outline: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in file["model"].items()}
    model = Outline(**outline)
    states = _function(file, "states", model.nx)
    edges, count = states.edges, len(model.parameter_names) + 1
    rules = {
        "format": file["format"] >= 1,
        "status": file["status"] in ("optimal", "simulated", "infeasible", "failed", "interrupted"),
        "verdict": file["verdict"] in ("verified", "checked", "unverified"),
        "model.start": math.isclose(model.start, edges[0], abs_tol=1e-9 * (edges[-1] - edges[0])),
        "model.free": all(0 <= index < count for index in model.free),
        "parameters": file["parameters"].shape == (count,),
        "control_bounds": file["control_bounds"].shape == (2, model.nu),
        "junctions": file["junctions"].ndim == 1 and np.isfinite(file["junctions"]).all(),
        "switches": all(edges[0] <= t <= edges[-1] for times in file["switches"].values() for t in times),
        "methods": all({"objective", "seconds"} <= method.keys() for method in file["methods"].values()),
        "margins": not file["margins"] or file["margins"]["sensitivities"].keys() <= set(model.parameter_names),
    }
    if broken := [name for name, holds in rules.items() if not holds]:
        raise _Damage(broken[0])
    trajectory = Trajectory(
        states,
        _function(file, "controls", model.nu),
        file["parameters"],
        float(file["objective"]),
        file["costates"] and _function(file, "costates", model.nx),
        junctions=file["junctions"],
    )
    return SolutionRecord(
        model,
        trajectory,
        tuple(file["control_bounds"]),
        **{key: file[key] for key in ("status", "verdict", "reasons", "switches", "methods")},
        checks=tuple(Check(**check) for check in file["checks"]),
        local_optima=tuple(file["local_optima"]),
        _options=file["options"],
        _saved_margins=file["margins"] and Margins(**file["margins"]),
        _saved_versions=file["versions"],
    )


def _function(file: dict[str, Any], name: str, width: int) -> Piecewise:
    edges: Array = file[name]["edges"]
    coefficients: Array = file[name]["coefficients"]
    ordered = edges.ndim == 1 and len(edges) > 1 and np.isfinite(edges).all() and (np.diff(edges) >= 0).all()
    if not (ordered and edges[-1] > edges[0]):
        raise _Damage(f"{name}.edges")
    if coefficients.ndim != 3 or coefficients.shape[::2] != (len(edges) - 1, width):
        raise _Damage(f"{name}.coefficients")
    if file["status"] in ("optimal", "simulated") and name != "costates" and not np.isfinite(coefficients).all():
        raise _Damage(f"{name}.coefficients")
    return Piecewise(edges, coefficients)
