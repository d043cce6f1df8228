"""Turn a Problem into a Model, or report all its faults at once."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import suggestion
from ocp.model.calendar import as_date, model_time
from ocp.model.compiling.compartments import compile_dynamics
from ocp.model.compiling.constraints import Row, at_end, compile_constraints
from ocp.model.compiling.scope import CONSTANT, FINAL, STATIC, Scope
from ocp.model.declarations import NOISE_MODELS, Decision, Declarations
from ocp.model.language.tokens import shown, written
from ocp.model.model import Model, Observations
from ocp.model.problem import Problem, declarations_of


def compile_problem(problem: Problem, earlier_faults: Sequence[str] = ()) -> Model:
    declared = declarations_of(problem)
    if problem._compiled is None or not declared.is_same_as(problem._compiled[0]):
        problem._compiled = declared.copy(), _compile(declared, earlier_faults)
    return problem._compiled[1]


def _compile(declared: Declarations, earlier_faults: Sequence[str]) -> Model:
    scope = Scope(declared, earlier_faults)
    varying_bounds: list[Row] = []
    model = Model(
        name=declared.name,
        description=declared.description,
        state_names=tuple(declared.states),
        control_names=tuple(declared.controls),
        parameter_names=scope.parameter_names,
        labels=dict(declared.labels),
        units=dict(declared.units),
        start=scope.start,
        discrete=declared.discrete,
        start_date=declared.start_date,
        time_unit=declared.time_unit,
        maximize=declared.maximize,
        text=declared.text,
        breakpoints=np.array(sorted(scope.breakpoints)),
        definition_names=tuple(scope.defined),
        definitions=scope.function("definitions", "txup", scope.defined.values()),
        **_statics(scope, declared),
        **_states(scope, declared, varying_bounds),
        **_controls(scope, declared, varying_bounds),
        **compile_dynamics(scope),
        **_objective(scope, declared),
        **compile_constraints(scope, varying_bounds),
        observations=_observations(scope, declared),
    )
    scope.faults.finish(model, declared)
    return model


def _statics(scope: Scope, declared: Declarations) -> dict[str, Any]:
    """The vector p, and which of its entries are free."""
    free = {f"decisions.{name}": decision for name, decision in declared.decisions.items()}
    if isinstance(declared.end, Decision):
        free["time.end"] = Decision(*(_time(scope, value) for value in vars(declared.end).values()))
    lower, upper, guesses = [], [], []
    for where, decision in free.items():
        least = scope.start if where == "time.end" else -math.inf
        bounds = (least if decision.min is None else decision.min, math.inf if decision.max is None else decision.max)
        lower.append(scope.expression(bounds[0], f"{where}.min", CONSTANT))
        upper.append(scope.expression(bounds[1], f"{where}.max", CONSTANT))
        low, high = scope.number(lower[-1], f"{where}.min"), scope.number(upper[-1], f"{where}.max")
        guess = _end_guess(scope.start, low, high) if where == "time.end" else _decision_guess(low, high)
        guesses.append(min(max(scope.number(decision.guess, f"{where}.guess", guess), low), high))
    horizon = declared.tf
    if not isinstance(declared.end, Decision):
        given = scope.expression(_time(scope, declared.end), "time.end", CONSTANT)
        guesses.append(scope.number(given, "time.end"))
        horizon = horizon if given.is_constant() else given
    return {
        "p": np.array([*scope.values.values(), *guesses]),
        "free": tuple(range(len(scope.values), len(scope.values) + len(free))),
        "free_bounds": scope.function("free_bounds", "p", lower, upper),
        "horizon": scope.function("horizon", "p", [horizon]),
    }


def _time(scope: Scope, given: Any) -> Any:
    """A date as model time. Anything else is left as it is."""
    if isinstance(given, ca.SX) or as_date(given) is None:
        return given
    try:
        return model_time(given, scope.start, scope.declared.start_date)
    except ValueError as error:
        scope.faults.add("time.end", str(error))
        return scope.start + 1


def _end_guess(start: float, low: float, high: float) -> float:
    shortest, longest = max(low - start, 0), high - start
    if math.isinf(longest):
        return start + (2 * shortest or 1)
    return start + (math.sqrt(shortest * longest) if shortest > 0 and longest > 0 else longest / 2)


def _decision_guess(low: float, high: float) -> float:
    return (low + high) / 2 if math.isfinite(high - low) else 0.0


def _bounds(scope: Scope, section: str, records: dict[str, Any], path: list[Row]) -> tuple[list[ca.SX], list[ca.SX]]:
    """Constant bounds. One that varies, such as a supply that changes by the day, is added to the path constraints."""
    lower: list[ca.SX] = []
    upper: list[ca.SX] = []
    for name, record in records.items():
        for key, sign, relation, bounds in (("min", -1, ">=", lower), ("max", 1, "<=", upper)):
            given = getattr(record, key)
            bound = scope.expression(sign * math.inf if given is None else given, f"{section}.{name}.{key}")
            if not scope.within(bound, CONSTANT):
                path.append((sign * (scope.names[name] - bound), False, f"{name} {relation} {written(given)}"))
                bound = ca.SX(sign * math.inf)
            bounds.append(bound)
    return lower, upper


def _guesses(scope: Scope, section: str, records: dict[str, Any]) -> np.ndarray:
    rows = []
    for name, record in records.items():
        where = f"{section}.{name}.guess"
        guess = record.guess.tolist() if isinstance(record.guess, np.ndarray) else record.guess
        ends = list(guess) if isinstance(guess, list | tuple) else [guess] * 2
        if len(ends) != 2:
            scope.faults.add(where, "expected a number or [first, last]")
            ends = [None, None]
        rows.append([scope.number(end, where) for end in ends])
    return np.array(rows).reshape(-1, 2)


def _states(scope: Scope, declared: Declarations, path: list[Row]) -> dict[str, Any]:
    if not declared.states and not declared.broken:
        scope.faults.add("states", "the model has no states")
    parts: dict[str, Any] = {}
    for key in ("initial", "final"):
        given = {name: getattr(state, key) for name, state in declared.states.items()}
        values = [scope.expression(0 if v is None else v, f"states.{n}.{key}", STATIC) for n, v in given.items()]
        parts[key] = scope.function(key, "p", values)
        parts[f"has_{key}"] = np.array([value is not None for value in given.values()], dtype=bool)
    parts["state_bounds"] = scope.function("state_bounds", "p", *_bounds(scope, "states", declared.states, path))
    return parts | {"state_guess": _guesses(scope, "states", declared.states)}


def _controls(scope: Scope, declared: Declarations, path: list[Row]) -> dict[str, Any]:
    lower, upper = _bounds(scope, "controls", declared.controls, path)
    controls = {f"controls.{name}": control for name, control in declared.controls.items()}
    defaults = [
        ca.fmin(ca.fmax(0, low), high) if c.default is None else scope.expression(c.default, f"{at}.default", CONSTANT)
        for (at, c), low, high in zip(controls.items(), lower, upper, strict=True)
    ]
    limits = [
        scope.expression(value, f"{at}.{key}", CONSTANT)
        for at, control in controls.items()
        for key in ("hold", "max_rate")
        if (value := getattr(control, key)) is not None
    ]
    return {
        "structural": tuple(dict.fromkeys(symbol.name() for limit in limits for symbol in ca.symvar(limit))),
        "control_bounds": scope.function("control_bounds", "p", lower, upper),
        "default_controls": scope.function("default_controls", "p", defaults),
        "control_guess": _guesses(scope, "controls", declared.controls),
        "hold": np.array([scope.number(c.hold, f"{at}.hold", 0.0) for at, c in controls.items()]),
        "max_rate": np.array([scope.number(c.max_rate, f"{at}.max_rate", math.inf) for at, c in controls.items()]),
    }


def _objective(scope: Scope, declared: Declarations) -> dict[str, Any]:
    running = scope.expression(0 if declared.running is None else declared.running, "objective.running")
    terminal = scope.expression(0 if declared.terminal is None else declared.terminal, "objective.terminal", FINAL)
    return {
        "running": scope.function("running", "txup", [running]),
        "terminal_cost": scope.function("terminal_cost", "xp", [at_end(scope, terminal)]),
        "has_objective": declared.running is not None or declared.terminal is not None,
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
    return entry.get("rate", entry.get("change", 1)) if isinstance(entry, Mapping) else entry
