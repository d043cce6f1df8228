"""Let a parameter vary in time, as a fit with `every` does."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca

from ocp.errors import InputError, suggestion
from ocp.model.declarations import Declarations, Input
from ocp.model.language.expressions import names_in
from ocp.model.language.groups import Element
from ocp.model.problem import Problem, declarations_of


def with_input(
    problem: Problem,
    name: str,
    times: Sequence[Any],
    values: Sequence[float],
    interpolation: str = "step",
    names: Sequence[str] | None = None,
) -> Problem:
    """A copy in which a parameter or an input follows this table. With `names`, the values are parameters so named."""
    twin = problem.with_values()
    declared = declarations_of(twin)
    if name not in declared.parameters and name not in declared.inputs:
        known = [*declared.parameters, *declared.inputs]
        raise InputError(f"cannot set {name}: no such parameter or input{suggestion(name, known)}")
    entries = list(values)
    for place, entry in enumerate(names or ()):
        declared.parameters[entry] = values[place]
        entries[place] = declared.symbols.setdefault(entry, ca.SX.sym(entry))
    declared.parameters.pop(name, None)
    declared.estimated.pop(name, None)
    declared.folded.discard(name)
    declared.inputs[name] = Input(tuple(times), tuple(entries), interpolation)
    _release_dependents(declared, name)
    return twin


def _release_dependents(declared: Declarations, name: str) -> None:
    """A parameter that is worked out from one that varies, such as beta from R0, becomes a definition."""
    spellings = {name, name.partition("[")[0]}
    for other in [other for other, given in declared.parameters.items() if _uses(given) & spellings]:
        if other in declared.parameters:
            declared.definitions[other] = declared.parameters.pop(other)
            _release_dependents(declared, other)


def _uses(given: Any) -> set[str]:
    if isinstance(given, ca.SX):
        return {symbol.name() for symbol in ca.symvar(given)}
    return names_in(str(given)) if isinstance(given, str | Element) else set()
