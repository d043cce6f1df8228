"""States and controls: their bounds, guesses and end values."""

from __future__ import annotations

import math
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.compiling.constraints import CompiledRow
from ocp.model.compiling.layout import CONSTANT, STATIC
from ocp.model.compiling.levels import compile_levels, named_level
from ocp.model.compiling.scope import Scope
from ocp.model.features import ControlEnds
from ocp.model.language.tokens import written


def compile_states(scope: Scope, path: list[CompiledRow]) -> dict[str, Any]:
    declared = scope.declared
    if not declared.states and not declared.broken:
        scope.faults.add("states", "the model has no states")
    parts: dict[str, Any] = {}
    for key in ("initial", "final"):
        parts[f"has_{key}"], values = _ends(scope, "states", key)
        parts[key] = scope.function(key, "p", values)
    parts["state_bounds"] = scope.function("state_bounds", "p", *bounds(scope, "states", path))
    return parts | {"state_guess": _guesses(scope, "states")}


def compile_controls(scope: Scope, path: list[CompiledRow]) -> dict[str, Any]:
    controls = scope.declared.controls
    lower, upper = bounds(scope, "controls", path)
    defaults, levels = [], []
    for j, (name, control) in enumerate(controls.items()):
        default = named_level(control, control.default)
        if found := compile_levels(scope, j, name, control, lower[j], upper[j]):
            levels.append(found)
            lower[j], upper[j] = ca.SX(found.values[0]), ca.SX(found.values[-1])
            default = min(found.values, key=abs) if default is None else default
        default = ca.fmin(ca.fmax(0, lower[j]), upper[j]) if default is None else default
        defaults.append(scope.expression(default, f"controls.{name}.default", CONSTANT))

    def numbers(key: str, missing: float) -> np.ndarray:
        given = {f"controls.{name}.{key}": getattr(control, key) for name, control in controls.items()}
        return np.array([scope.structural_number(value, where, missing) for where, value in given.items()])

    return {
        "control_bounds": scope.function("control_bounds", "p", lower, upper),
        "default_controls": scope.function("default_controls", "p", defaults),
        "control_guess": _guesses(scope, "controls"),
        "hold": numbers("hold", 0.0),
        "max_rate": numbers("max_rate", math.inf),
        "levels": tuple(levels),
        "control_ends": _control_ends(scope),
    }


def bounds(scope: Scope, section: str, path: list[CompiledRow]) -> tuple[list[ca.SX], list[ca.SX]]:
    """Constant bounds. One that varies, such as a supply that changes by the day, is added to the path constraints."""
    lower: list[ca.SX] = []
    upper: list[ca.SX] = []
    for name, record in getattr(scope.declared, section).items():
        for key, sign, relation, found in (("min", -1, ">=", lower), ("max", 1, "<=", upper)):
            given = getattr(record, key)
            bound = ca.SX(sign * math.inf) if given is None else scope.expression(given, f"{section}.{name}.{key}")
            if not scope.within(bound, CONSTANT):
                excess = scope.expression(scope.declared.symbols[name], f"{section}.{name}") - bound
                path.append((sign * excess, False, f"{name} {relation} {written(given)}"))
                bound = ca.SX(sign * math.inf)
            found.append(bound)
    return lower, upper


def _ends(scope: Scope, section: str, key: str) -> tuple[np.ndarray, list[Any]]:
    """Which have an `initial` or a `final` value; and the values, with 0 for the others."""
    given = {name: getattr(record, key) for name, record in getattr(scope.declared, section).items()}
    values = [0 if v is None else scope.expression(v, f"{section}.{name}.{key}", STATIC) for name, v in given.items()]
    return np.array([value is not None for value in given.values()], dtype=bool), values


def _control_ends(scope: Scope) -> ControlEnds | None:
    for name, control in scope.declared.controls.items():
        for key in ("initial", "final"):
            if getattr(control, key) is not None and control.max_rate is None:
                hint = "without one it could leave this value at once; for a starting guess, write `guess`"
                scope.faults.add(f"controls.{name}.{key}", f"the control needs a `max_rate`, since {hint}")
    (has_initial, initial), (has_final, final) = (_ends(scope, "controls", key) for key in ("initial", "final"))
    if not (has_initial.any() or has_final.any()):
        return None
    return ControlEnds(has_initial, has_final, scope.function("control_ends", "p", initial, final))


def _guesses(scope: Scope, section: str) -> np.ndarray:
    rows = []
    for name, record in getattr(scope.declared, section).items():
        where = f"{section}.{name}.guess"
        guess = record.guess.tolist() if isinstance(record.guess, np.ndarray) else record.guess
        ends = list(guess) if isinstance(guess, list | tuple) else [guess] * 2
        if len(ends) != 2:
            scope.faults.add(where, "expected a number or [first, last]")
            ends = [None, None]
        rows.append([scope.number(end, where) for end in ends])
    return np.array(rows).reshape(-1, 2)
