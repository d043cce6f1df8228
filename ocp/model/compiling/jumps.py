"""Jumps of the states at known or chosen times."""

from __future__ import annotations

from ocp.model.compiling.compartments import by_state
from ocp.model.compiling.layout import FINAL, STATIC
from ocp.model.compiling.scope import Scope
from ocp.model.features import Jump

MAX_JUMPS = 10_000


def compile_jumps(scope: Scope) -> tuple[Jump, ...]:
    declared, jumps = scope.declared, []
    if sum(len(jump.at) for jump in declared.jumps) > MAX_JUMPS:
        scope.faults.add("jumps", f"a model has at most {MAX_JUMPS:,} jumps")
        return ()
    for number, jump in enumerate(declared.jumps, 1):
        where = f"jumps[{number}]"
        if not jump.at:
            scope.faults.add(f"{where}.at", "expected at least one time")
        if not jump.set and jump.cost is None:
            scope.faults.add(where, "needs `set`, the new values of states")
        values = by_state(scope, jump.set, f"{where}.set", FINAL)
        reset = scope.function("reset", "txp", [values.get(name, declared.symbols[name]) for name in declared.states])
        price = scope.expression(0 if jump.cost is None else jump.cost, f"{where}.cost", FINAL)
        cost = scope.function("cost", "txp", [price])
        for time in jump.at:
            jumps.append(Jump(scope.function("time", "p", [scope.moment(time, f"{where}.at", STATIC)]), reset, cost))
    return tuple(jumps)
