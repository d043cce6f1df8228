"""Solutions as files: plain JSON with a format number, holding names and numbers but never code."""

from __future__ import annotations

import datetime
import json
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.files import plain, read_text, write_atomically
from ocp.model.features import Levels
from ocp.model.model import Outline
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.solving.record import SolutionRecord
from ocp.solving.saved_layout import MODEL, Damage, checked
from ocp.solving.sensitivity import Margins
from ocp.verify.check import Check

FORMAT = 1
FILE_NAME = "solution.json"
_KIND = "epiocp solution"
_MAX_BYTES = 1_000_000_000


def save_solution(solution: SolutionRecord, path: str | os.PathLike[str]) -> None:
    model, margins = solution._model, solution._margins
    content = {
        "kind": _KIND,
        "format": FORMAT,
        "versions": solution._computed_with(),
        "model": {key: getattr(model, key) for key in MODEL} | {"levels": [vars(one) for one in model.levels]},
        **{key: getattr(solution, key) for key in ("status", "verdict", "reasons", "switches", "methods")},
        "checks": [vars(check) for check in solution.checks],
        "local_optima": solution.local_optima,
        **{key: getattr(solution, key) for key in ("steps", "open_controls", "phases", "relaxed_objective")},
        "findings": solution._findings(solution.t),
        "definitions": solution.definitions,
        "alternatives": [_written(model, other) for other in solution._alternatives],
        "options": {name: str(value) for name, value in solution._options.items()},
        "margins": margins and vars(margins),
        "control_bounds": solution._control_bounds,
        **_written(model, solution._trajectory),
    }
    write_atomically(path, json.dumps(plain(content, spell_out=True), default=datetime.date.isoformat) + "\n")


def _written(model: Outline, run: Trajectory) -> dict[str, Any]:
    # Delayed values follow from the others.
    run = replace(run, controls=run.controls.select(range(model.nu + len(model.algebraic_names))))
    functions = {name: getattr(run, name) for name in ("states", "controls", "costates")}
    numbers = {"objective": run.objective, "parameters": run.parameters, "junctions": run.junctions}
    return numbers | {name: function and vars(function) for name, function in functions.items()}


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
    except Damage as error:
        raise InputError(f"{file} is damaged: {error} is missing or wrong") from None


def _solution(content: dict[str, Any]) -> SolutionRecord:
    file = checked(content)
    outline: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in file["model"].items()}
    levels = (Levels(**one | {key: tuple(one[key]) for key in ("values", "names")}) for one in outline.pop("levels"))
    model = Outline(**outline, levels=tuple(levels))
    trajectory, *alternatives = (_trajectory(run, model, file["status"]) for run in (file, *file["alternatives"]))
    edges, count = trajectory.states.edges, len(model.parameter_names) + 1
    rules = {
        "format": file["format"] >= 1,
        "status": file["status"] in ("optimal", "simulated", "infeasible", "failed", "interrupted"),
        "verdict": file["verdict"] in ("verified", "checked", "unverified"),
        "model.start": math.isclose(model.start, edges[0], abs_tol=1e-9 * (edges[-1] - edges[0])),
        "model.free": all(0 <= index < count for index in model.free),
        "model.levels": all(
            0 <= one.control < model.nu and len(one.values) == len(one.names) > 0 for one in model.levels
        ),
        "phases": all(math.isfinite(time) for phase in file["phases"].values() for time in phase.values()),
        "control_bounds": file["control_bounds"].shape == (2, model.nu),
        "switches": file["switches"].keys() <= set(model.control_names)
        and all(edges[0] <= t <= edges[-1] for times in file["switches"].values() for t in times),
        "methods": all(
            isinstance(method.get(key), int | float)
            for method in file["methods"].values()
            for key in ("objective", "seconds")
        ),
        "margins": not file["margins"] or file["margins"]["sensitivities"].keys() <= set(model.parameter_names),
    }
    if broken := [name for name, holds in rules.items() if not holds]:
        raise Damage(broken[0])
    record = SolutionRecord(
        model,
        trajectory,
        tuple(file["control_bounds"]),
        **{key: file[key] for key in ("status", "verdict", "reasons", "switches", "methods")},
        checks=tuple(Check(**check) for check in file["checks"]),
        local_optima=tuple(file["local_optima"]),
        _options=file["options"],
        steps=tuple(file["steps"]),
        open_controls=tuple(file["open_controls"]),
        _alternatives=tuple(alternatives),
        _saved_definitions=file["definitions"],
        _saved_phases=file["phases"],
        relaxed_objective=file["relaxed_objective"],
        _saved_findings=file["findings"],
        _saved_margins=file["margins"] and Margins(**file["margins"]),
        _saved_versions=file["versions"],
    )
    series = {"definitions": [file["definitions"]]}
    series["scenarios"] = [one["states"] for one in file["findings"].get("scenarios", ())]
    for name, tables in series.items():
        if any(values.shape != record.t.shape for table in tables for values in table.values()):
            raise Damage(name)
    return record


def _trajectory(run: dict[str, Any], model: Outline, status: str) -> Trajectory:
    if run["parameters"].shape != (len(model.parameter_names) + 1,):
        raise Damage("parameters")
    if run["junctions"].ndim != 1 or not np.isfinite(run["junctions"]).all():
        raise Damage("junctions")
    finite = status in ("optimal", "simulated")
    return Trajectory(
        _function(run, "states", model.nx, finite),
        _function(run, "controls", model.nu + len(model.algebraic_names), finite),
        run["parameters"],
        float(run["objective"]),
        run["costates"] and _function(run, "costates", model.nx, finite=False),
        junctions=run["junctions"],
    )


def _function(file: dict[str, Any], name: str, width: int, finite: bool) -> Piecewise:
    edges: Array = file[name]["edges"]
    coefficients: Array = file[name]["coefficients"]
    ordered = edges.ndim == 1 and len(edges) > 1 and np.isfinite(edges).all() and (np.diff(edges) >= 0).all()
    if not (ordered and edges[-1] > edges[0]):
        raise Damage(f"{name}.edges")
    if coefficients.ndim != 3 or coefficients.shape[::2] != (len(edges) - 1, width):
        raise Damage(f"{name}.coefficients")
    if finite and not np.isfinite(coefficients).all():
        raise Damage(f"{name}.coefficients")
    return Piecewise(edges, coefficients)
