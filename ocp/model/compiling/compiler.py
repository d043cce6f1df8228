"""Turn a Problem into a Model, or report all its faults at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ocp.errors import suggestion
from ocp.model.compiling.algebraic import compile_algebraic, with_consistent_guess
from ocp.model.compiling.compartments import compile_dynamics
from ocp.model.compiling.constraints import CompiledRow, at_end, compile_constraints
from ocp.model.compiling.definitions import resolve_definitions
from ocp.model.compiling.delays import compile_delays, delayed
from ocp.model.compiling.jumps import compile_jumps
from ocp.model.compiling.layout import FINAL
from ocp.model.compiling.levels import by_level, note_levelled
from ocp.model.compiling.phases import Phasing
from ocp.model.compiling.scope import Scope
from ocp.model.compiling.statics import compile_statics
from ocp.model.compiling.variables import compile_controls, compile_states
from ocp.model.declarations import NOISE_MODELS, Declarations
from ocp.model.language.expressions import BROKEN, BY_LEVEL, DELAYED
from ocp.model.language.tokens import shown
from ocp.model.model import Model, Observations
from ocp.model.problem import Problem, declarations_of


def compile_problem(problem: Problem, earlier_faults: Sequence[str] = ()) -> Model:
    declared = declarations_of(problem)
    if problem._compiled is None or not declared.is_same_as(problem._compiled[0]):
        problem._compiled = declared.copy(), _compile(declared, earlier_faults)
    return problem._compiled[1]


def _compile(declared: Declarations, earlier_faults: Sequence[str]) -> Model:
    scope = Scope(declared, earlier_faults)
    parts = _parts(scope)
    if scope.lagged:
        # Only now is it known which delayed values u holds, and every function must take them all.
        scope = Scope(declared, earlier_faults, scope.lagged.values())
        parts = _parts(scope)
    model = Model(
        name=declared.name,
        description=declared.description,
        state_names=tuple(declared.states),
        control_names=tuple(declared.controls),
        algebraic_names=tuple(declared.algebraic),
        parameter_names=scope.parameter_names,
        labels=dict(declared.labels),
        units=dict(declared.units),
        start=scope.start,
        discrete=declared.discrete,
        start_date=declared.start_date,
        time_unit=declared.time_unit,
        maximize=declared.maximize,
        text=declared.text,
        breakpoints=np.zeros(0),
        **parts,
    )
    if model.algebraic and not any(scope.faults):
        with np.errstate(all="ignore"):
            model = with_consistent_guess(scope, model)
    scope.faults.finish(model, declared)
    moving = sorted(model.timeline.implicit_entries)
    structural = scope.structural | dict.fromkeys(scope.parameter_names[k] for k in moving if k < len(scope.values))
    return replace(model, structural=tuple(structural)).with_breakpoints()


def _parts(scope: Scope) -> dict[str, Any]:
    declared, phasing = scope.declared, _resolve_names(scope)
    path: list[CompiledRow] = []
    parts = compile_statics(scope) | compile_states(scope, path) | compile_controls(scope, path)
    algebraic, residuals = compile_algebraic(scope, path)
    parts |= compile_dynamics(scope, phasing) | _objective(scope, phasing)
    parts |= compile_constraints(scope, path + phasing.path(), phasing.terminal + _chosen_orders(scope))
    parts |= phasing.compiled() | {"jumps": compile_jumps(scope), "observations": _observations(scope, declared)}
    outcomes = [scope.expression(value, f"outcomes.{name}") for name, value in declared.outcomes.items()]
    members: dict[str, list[str]] = {}
    for name in scope.defined:
        members.setdefault(name if name in declared.definitions else name.partition("[")[0], []).append(name)
    return parts | {
        "definition_names": tuple(scope.defined),
        "definitions": scope.function("definitions", "txup", scope.defined.values()),
        "declared_definitions": tuple(scalar for name in declared.definitions for scalar in members.get(name, ())),
        "outcome_names": tuple(declared.outcomes),
        "outcomes": scope.function("outcomes", "txup", outcomes) if outcomes else None,
        "algebraic": algebraic,
        "delays": compile_delays(scope, parts["default_controls"], residuals, algebraic and algebraic.guess),
    }


def _resolve_names(scope: Scope) -> Phasing:
    scope.names |= {DELAYED: partial(delayed, scope), BY_LEVEL: partial(by_level, scope)}
    note_levelled(scope)
    resolve_definitions(scope)
    phasing = Phasing(scope)
    if overrides := phasing.overrides():
        scope.let_phases_set(overrides)
        for name in overrides.keys() & {*scope.declared.controls, *scope.numbers}:
            if scope.names[name] is not BROKEN:
                scope.names[name] = overrides[name](scope.names[name])
        note_levelled(scope)
        resolve_definitions(scope, overrides)
    return phasing


def _chosen_orders(scope: Scope) -> list[CompiledRow]:
    """The times of an input stay in order when the solver chooses them."""
    gaps = [gap for gap in scope.gaps.values() if gap.where.startswith("inputs") and scope.is_chosen(gap.length)]
    return [(-gap.length, False, f"the order of the times of {gap.where.partition('.')[2]}") for gap in gaps]


def _objective(scope: Scope, phasing: Phasing) -> dict[str, Any]:
    declared = scope.declared
    running = scope.expression(0 if declared.running is None else declared.running, "objective.running")
    terminal = scope.expression(0 if declared.terminal is None else declared.terminal, "objective.terminal", FINAL)
    costs = [
        declared.running,
        declared.terminal,
        *(p.running for p in declared.phases),
        *(j.cost for j in declared.jumps),
    ]
    return {
        "running": scope.function("running", "txup", [phasing.running(running)]),
        "terminal_cost": scope.function("terminal_cost", "xp", [at_end(scope, terminal)]),
        "has_objective": any(cost is not None for cost in costs),
    }


def _observations(scope: Scope, declared: Declarations) -> Observations | None:
    if not isinstance(declared.noise, str) or declared.noise not in NOISE_MODELS:
        hint = suggestion(str(declared.noise), NOISE_MODELS)
        scope.faults.add("fit.noise", f"{shown(declared.noise)} is not one of {', '.join(NOISE_MODELS)}{hint}")
    lows = scope.by_scalar({name: bounds.min for name, bounds in declared.estimated.items()}, "fit.estimate")
    highs = scope.by_scalar({name: bounds.max for name, bounds in declared.estimated.items()}, "fit.estimate")
    estimated = {}
    for name in lows:
        where = f"fit.estimate.{name}"
        if name in declared.inputs:
            # Fitting first turns its values into parameters.
            continue
        if name not in scope.values and name not in declared.broken:
            hint = "; write its initial value as a parameter" if name in declared.states else ""
            scope.faults.add(where, f"not a parameter with a number{hint or suggestion(name, scope.values)}")
        low, high = scope.number(lows[name], f"{where}.min", -np.inf), scope.number(highs[name], f"{where}.max", np.inf)
        if low >= high:
            scope.faults.add(where, f"min ({low:g}) must be below max ({high:g})")
        estimated[name] = (low, high)
    measured = [scope.expression(_measured(v), f"fit.observe.{name}") for name, v in declared.observed.items()]
    if not measured and not estimated:
        return None
    return Observations(
        declared.noise, tuple(declared.observed), scope.function("observed", "txup", measured), estimated
    )


def _measured(entry: Any) -> Any:
    """Of a count per period, what is counted. Fitting reads the rest of the entry."""
    return entry.get("rate", entry.get("change", entry.get("value", 1))) if isinstance(entry, Mapping) else entry
