"""Controls that take only listed values."""

from __future__ import annotations

import math
from itertools import pairwise

import casadi as ca

from ocp.model.compiling.scope import Scope
from ocp.model.declarations import Control, Expression
from ocp.model.features import Levels
from ocp.model.language.groups import Element
from ocp.model.language.tokens import ExpressionError

MAX_LEVELS = 100


def listed_levels(scope: Scope, name: str) -> list[tuple[float, str]]:
    """Values and names, in the order in which they were written."""
    given, where = scope.declared.controls[name].levels, f"controls.{name}.levels"
    pairs = list(given.items()) if isinstance(given, dict) else [("", value) for value in given]
    levels = [(scope.structural_number(value, where), str(label)) for label, value in pairs[:MAX_LEVELS]]
    values = [value for value, _ in levels]
    if not 2 <= len(pairs) <= MAX_LEVELS:
        scope.faults.add(where, f"expected from 2 to {MAX_LEVELS} levels, not {len(pairs)}")
    elif not all(map(math.isfinite, values)) or len(set(values)) < len(values):
        scope.faults.add(where, "the levels must be different finite numbers")
    return levels


def named_level(control: Control, value: Expression) -> Expression:
    """The level of that name, if the value is one; else the value."""
    named = isinstance(control.levels, dict) and isinstance(value, str | Element)
    return control.levels.get(str(value), value) if named else value


def note_levelled(scope: Scope) -> None:
    """Let `by_level` recognise the controls, as the names now have them."""
    for name, control in scope.declared.controls.items():
        if control.levels is not None and isinstance(scope.names[name], ca.SX):
            scope.levelled[scope.names[name].element_hash()] = scope.names[name], name


def by_level(scope: Scope, control: ca.SX, *values: ca.SX) -> ca.SX:
    """Exact at each level, and linear between them."""
    if control.element_hash() not in scope.levelled:
        raise ExpressionError("by_level takes first a control that has `levels`, and then a value for each")
    name = scope.levelled[control.element_hash()][1]
    levels = [level for level, _ in listed_levels(scope, name)]
    if len(values) != len(levels):
        raise ExpressionError(
            f"by_level has {len(values)} values for the {len(levels)} levels of {name.partition('[')[0]}"
        )
    points = sorted(dict(zip(levels, values, strict=True)).items())
    result = points[-1][1]
    for (low, first), (high, last) in reversed(list(pairwise(points))):
        result = ca.if_else(control < high, first + (control - low) / (high - low) * (last - first), result)
    return result


def compile_levels(scope: Scope, index: int, name: str, control: Control, low: ca.SX, high: ca.SX) -> Levels | None:
    """The levels within the control's bounds. None if it has no levels, or is fixed."""
    where = f"controls.{name}"
    if control.levels is None:
        for key in ("dwell", "max_switches"):
            if getattr(control, key) is not None:
                scope.faults.add(f"{where}.{key}", "this applies only to a control with `levels`")
        return None
    listed = sorted(listed_levels(scope, name))
    least, most = (scope.structural_number(bound, where) for bound in (low, high))
    if least == most:
        return None
    if not (allowed := [pair for pair in listed if least <= pair[0] <= most]):
        scope.faults.add(f"{where}.levels", f"no level lies between min ({least:g}) and max ({most:g})")
        return None
    values, names = zip(*allowed, strict=True)
    dwell = scope.structural_number(control.dwell, f"{where}.dwell", 0.0)
    if not 0 <= dwell < math.inf:
        scope.faults.add(f"{where}.dwell", f"expected a time that is not negative, not {dwell:g}")
    switches = scope.structural_number(control.max_switches, f"{where}.max_switches", math.inf)
    if not (switches >= 0 and (switches == math.inf or switches.is_integer())):
        scope.faults.add(f"{where}.max_switches", f"expected a whole number, 0 or more, not {switches:g}")
    if control.default is not None:
        default = scope.number(named_level(control, control.default), f"{where}.default")
        if not any(math.isclose(default, value) for value in values):
            scope.faults.add(f"{where}.default", f"{default:g} is not one of its levels")
    return Levels(index, values, names, dwell, int(switches) if 0 <= switches < math.inf else None)
