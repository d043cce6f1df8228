"""The entries of a saved solution and their types."""

from __future__ import annotations

import datetime
import math
from typing import Any, NamedTuple

import numpy as np

# JSON has no literals for these.
_SPECIAL = ("inf", "-inf", "nan")


class Damage(Exception):
    """Names the faulty entry."""


class _Nullable(NamedTuple):
    layout: Any


class _Optional(NamedTuple):
    """An entry that a file may lack. It is then read as `default`, or without one left out."""

    layout: Any
    default: Any = ...


# Layouts: a type, [layout] for a list, {str: layout} for a table of any keys, or {key: layout} for a record.
_LEVELS = {"control": int, "values": [float], "names": [str], "dwell": float, "max_switches": _Nullable(int)}
MODEL: dict[str, Any] = {
    **dict.fromkeys(("name", "description", "time_unit", "text"), str),
    **{key: [str] for key in ("state_names", "control_names", "parameter_names")},
    "labels": {str: str},
    "units": {str: str},
    "start": float,
    "discrete": bool,
    "start_date": _Nullable(datetime.date),
    "maximize": bool,
    "free": [int],
    "algebraic_names": _Optional([str], []),
    "phase_names": _Optional([str], []),
    "levels": _Optional([_LEVELS], []),
}
_FUNCTION = {"edges": np.ndarray, "coefficients": np.ndarray}
_RUN = {
    "objective": float,
    **dict.fromkeys(("parameters", "junctions"), np.ndarray),
    **dict.fromkeys(("states", "controls"), _FUNCTION),
    "costates": _Nullable(_FUNCTION),
}
_VIOLATIONS = [{"constraint": str, "first": float, "worst_time": float, "worst": float}]
_SCENARIO = {
    "name": str,
    "weight": float,
    "parameters": {str: float},
    "initial_state": {str: float},
    "objective": float,
    "violations": _VIOLATIONS,
    "states": {str: np.ndarray},
}
_FINDINGS = {
    "violations": _VIOLATIONS,
    "baselines": _Optional({str: {"objective": float, "violations": _VIOLATIONS, "verdict": _Optional(str)}}),
    "day_after": _Optional({"end": float, "violations": _VIOLATIONS}),
    "scenarios": _Optional([_SCENARIO]),
    "nominal": _Optional({"objective": float, "verdict": str, "cost_of_safety": float, "broken": int}),
    "risk": _Optional(
        dict.fromkeys(("draws", "broken", "failed"), int)
        | dict.fromkeys(("chance", "low", "high"), float)
        | {"limits": {str: float}}
    ),
    "replans": _Optional([{"t": float, "status": str, "verdict": str, "reasons": [str]}]),
}
_FILE: dict[str, Any] = {
    "format": int,
    "versions": {str: str},
    "model": MODEL,
    "status": str,
    "verdict": str,
    "reasons": [str],
    "switches": {str: [float]},
    "methods": {str: {str: float | str}},
    "checks": [{"name": str, "value": float, "limit": float}],
    "local_optima": [float],
    "options": {str: str},
    "margins": _Nullable({"prices": {str: float}, "sensitivities": {str: float}}),
    "control_bounds": np.ndarray,
    **_RUN,
    "relaxed_objective": _Optional(_Nullable(float), None),
    "phases": _Optional({str: {"start": float, "end": float}}, {}),
    "open_controls": _Optional([str], []),
    "steps": _Optional([str], []),
    "alternatives": _Optional([_RUN], []),
    "definitions": _Optional({str: np.ndarray}, {}),
    "findings": _Optional(_FINDINGS, {"violations": []}),
}


def checked(content: dict[str, Any]) -> dict[str, Any]:
    """The known entries of a file, with arrays and dates decoded. Raises Damage."""
    return _read(content, _FILE, "")


def _read(value: Any, layout: Any, where: str) -> Any:
    if isinstance(layout, _Nullable):
        return None if value is None else _read(value, layout.layout, where)
    if isinstance(layout, _Optional):
        value = layout.default if value is ... else value
        return value if value is ... else _read(value, layout.layout, where)
    if isinstance(layout, list) and isinstance(value, list):
        return [_read(item, layout[0], where) for item in value]
    if isinstance(layout, dict) and isinstance(value, dict):
        inner = dict.fromkeys(value, layout[str]) if str in layout else layout
        entries = {key: _read(value.get(key, ...), part, f"{where}.{key}".lstrip(".")) for key, part in inner.items()}
        return {key: entry for key, entry in entries.items() if entry is not ...}
    if layout == float | str:
        layout = str if isinstance(value, str) and value not in _SPECIAL else float
    try:
        if layout is np.ndarray and isinstance(value, list):
            return np.array(value, dtype=float)
        if layout is datetime.date:
            return datetime.date.fromisoformat(value)
        if layout is float and (type(value) is int or value in _SPECIAL):
            return value if type(value) is int and math.isfinite(value) else float(value)
    except (TypeError, ValueError, OverflowError):
        raise Damage(where) from None
    if type(value) is not layout:
        raise Damage(where)
    return value
