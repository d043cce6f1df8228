"""Replace derived parameters, inputs and definitions by their expressions, in whatever order they came."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import casadi as ca

from ocp.model.compiling.inputs import tabulated
from ocp.model.compiling.layout import ANYTHING, STATIC
from ocp.model.compiling.scope import Scope
from ocp.model.declarations import Declarations, Input
from ocp.model.language.expressions import BROKEN, names_in
from ocp.model.language.groups import Element, scalar_names
from ocp.model.language.indexed import Indexed, axes_of, axes_over, scalars, spread
from ocp.numerics.arrays import column

# For each name that phases set: from its own value, the one that it has in the course of time.
Overrides = Mapping[str, Callable[[ca.SX], ca.SX]]


def resolve_definitions(scope: Scope, overrides: Overrides | None = None) -> None:
    """Done again with `overrides`, all that depends on those names follows them."""
    declared = scope.declared
    pending: dict[str, tuple[str, Any]] = {
        name: (section, value)
        for section in ("parameters", "inputs", "definitions")
        for name, value in getattr(declared, section).items()
        if name not in scope.numbers
    }
    for name in _in_order(scope, pending):
        if scope.names.get(name) is BROKEN:
            continue
        if name in pending:
            _define(scope, name, *pending[name], overrides)
        elif name in declared.families:
            entries = [scope.names[scalar] for scalar in declared.scalars(name)]
            broken = any(entry is BROKEN for entry in entries)
            scope.names[name] = BROKEN if broken else Indexed(axes_over(declared.families[name]), column(entries))


def _in_order(scope: Scope, pending: dict[str, tuple[str, Any]]) -> list[str]:
    declared = scope.declared
    # by_level needs the levels, which may be derived parameters.
    levels = {name: control.levels for name, control in declared.controls.items() if control.levels is not None}
    given = {name: value for name, (_, value) in pending.items()} | levels
    waiting = given.keys() | declared.families.keys()
    uses = {name: sorted(_mentions(value, declared) & waiting) for name, value in given.items()}
    uses |= {name: [scalar for scalar in declared.scalars(name) if scalar in given] for name in declared.families}
    while True:
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            first = next(name for name in cycle if name in given)
            section = pending[first][0] if first in pending else "controls"
            scope.faults.add(f"{section}.{first}", f"defined by itself: {' -> '.join(cycle)}")
            for name in cycle:
                uses[name], scope.names[name] = [], BROKEN


def _define(scope: Scope, name: str, section: str, given: Any, overrides: Overrides | None) -> None:
    where, constant = f"{section}.{name}", STATIC if overrides is None else ANYTHING
    scope.names[name] = BROKEN
    with scope.reporting(where):
        value = tabulated(scope, given, where, constant) if isinstance(given, Input) else scope.resolve(given)
        # Without `over`, a text is over the groups that it leaves free, in their declared order.
        order = list(scope.declared.groups)
        axes = tuple(sorted(axes_of(value), key=lambda axis: (order.index(axis.group.name), axis.label)))
        entries = spread(value, axes) if axes else value
        scope.require(entries, constant if section == "parameters" else ANYTHING)
        if overrides and name in overrides:
            entries = overrides[name](entries)
        value = Indexed(axes, entries) if axes else entries
        over = tuple(axis.group for axis in axes)
        scope.defined.update(zip(scalar_names(name, over), scalars(value, axes), strict=True))
        scope.names[name] = Indexed(axes_over(over), entries) if axes else value


def _mentions(value: Any, declared: Declarations) -> set[str]:
    if isinstance(value, str | Element):
        return names_in(str(value))
    if isinstance(value, ca.SX):
        names = {symbol.name() for symbol in ca.symvar(value)}
        return names.union(*(_mentions(declared.calls[n].arguments, declared) for n in names & declared.calls.keys()))
    if isinstance(value, Input):
        value = (*value.times, *value.values)
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return set().union(*(_mentions(part, declared) for part in parts))
