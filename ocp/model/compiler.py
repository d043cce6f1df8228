"""Turn a Problem into a Model, or report all its faults at once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import ModelError, suggestion
from ocp.model.declarations import NOISE_MODELS, Decision, Declarations, Expression
from ocp.model.model import Constraints, Epidemic, Model, Observations
from ocp.model.problem import Problem, declarations_of
from ocp.model.scope import ANYTHING, CONSTANT, FINAL, STATIC, Scope
from ocp.model.validation import numeric_faults

# g, whether it is an equality, and its label
_Row = tuple[ca.SX, bool, str]


def compile_problem(problem: Problem, earlier_faults: Sequence[str] = ()) -> Model:
    declared = declarations_of(problem)
    scope = Scope(declared)
    scope.faults[:0] = earlier_faults
    if isinstance(declared.start, bool) or not isinstance(declared.start, int | float):
        scope.faults.append("time.start: expected a number")
    else:
        scope.start = float(declared.start)
    scope.resolve_definitions()
    path = _rows(scope, declared.path_constraints, "path", ANYTHING)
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
        **_states(scope, declared, path),
        **_controls(scope, declared, path),
        **_dynamics(scope, declared),
        **_objective(scope, declared),
        **_integrals(scope, declared),
        path=_constraints(scope, "path", "txup", path),
        terminal=_terminal(scope, declared),
        observations=_observations(scope, declared),
    )
    if faults := scope.faults or numeric_faults(model):
        raise ModelError(dict.fromkeys(faults), declared.source)
    return model


def _statics(scope: Scope, declared: Declarations) -> dict[str, Any]:
    """The vector p, and which of its entries are free."""
    free = {f"decisions.{name}": decision for name, decision in declared.decisions.items()}
    if isinstance(declared.end, Decision):
        free["time.end"] = declared.end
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
        given = scope.expression(declared.end, "time.end", CONSTANT)
        guesses.append(scope.number(given, "time.end"))
        horizon = horizon if given.is_constant() else given
    return {
        "p": np.array([*scope.values.values(), *guesses]),
        "free": tuple(range(len(scope.values), len(scope.values) + len(free))),
        "free_bounds": scope.function("free_bounds", "p", lower, upper),
        "horizon": scope.function("horizon", "p", [horizon]),
    }


def _end_guess(start: float, low: float, high: float) -> float:
    shortest, longest = max(low - start, 0), high - start
    if math.isinf(longest):
        return start + (2 * shortest or 1)
    return start + (math.sqrt(shortest * longest) if shortest > 0 and longest > 0 else longest / 2)


def _decision_guess(low: float, high: float) -> float:
    return (low + high) / 2 if math.isfinite(high - low) else 0.0


def _bounds(scope: Scope, section: str, records: dict[str, Any], path: list[_Row]) -> tuple[list[ca.SX], list[ca.SX]]:
    """Constant bounds. One that varies, such as a supply that changes by the day, is added to the path constraints."""
    lower: list[ca.SX] = []
    upper: list[ca.SX] = []
    for name, record in records.items():
        for key, sign, relation, bounds in (("min", -1, ">=", lower), ("max", 1, "<=", upper)):
            given = getattr(record, key)
            bound = scope.expression(sign * math.inf if given is None else given, f"{section}.{name}.{key}")
            if not scope.within(bound, CONSTANT):
                path.append((sign * (scope.names[name] - bound), False, f"{name} {relation} {given}"))
                bound = ca.SX(sign * math.inf)
            bounds.append(bound)
    return lower, upper


def _guesses(scope: Scope, section: str, records: dict[str, Any]) -> np.ndarray:
    rows = []
    for name, record in records.items():
        where = f"{section}.{name}.guess"
        ends = list(record.guess) if isinstance(record.guess, list | tuple | np.ndarray) else [record.guess] * 2
        if len(ends) != 2:
            scope.faults.append(f"{where}: expected a number or [first, last]")
            ends = [None, None]
        rows.append([scope.number(end, where) for end in ends])
    return np.array(rows).reshape(-1, 2)


def _states(scope: Scope, declared: Declarations, path: list[_Row]) -> dict[str, Any]:
    if not declared.states:
        scope.faults.append("states: the model has no states")
    parts: dict[str, Any] = {}
    for key in ("initial", "final"):
        given = {name: getattr(state, key) for name, state in declared.states.items()}
        values = [scope.expression(0 if v is None else v, f"states.{n}.{key}", STATIC) for n, v in given.items()]
        parts[key] = scope.function(key, "p", values)
        parts[f"has_{key}"] = np.array([value is not None for value in given.values()], dtype=bool)
    parts["state_bounds"] = scope.function("state_bounds", "p", *_bounds(scope, "states", declared.states, path))
    return parts | {"state_guess": _guesses(scope, "states", declared.states)}


def _controls(scope: Scope, declared: Declarations, path: list[_Row]) -> dict[str, Any]:
    lower, upper = _bounds(scope, "controls", declared.controls, path)
    controls = {f"controls.{name}": control for name, control in declared.controls.items()}
    defaults = [
        ca.fmin(ca.fmax(0, low), high) if c.default is None else scope.expression(c.default, f"{at}.default", CONSTANT)
        for (at, c), low, high in zip(controls.items(), lower, upper, strict=True)
    ]
    return {
        "control_bounds": scope.function("control_bounds", "p", lower, upper),
        "default_controls": scope.function("default_controls", "p", defaults),
        "control_guess": _guesses(scope, "controls", declared.controls),
        "hold": np.array([scope.number(c.hold, f"{at}.hold", 0.0) for at, c in controls.items()]),
        "max_rate": np.array([scope.number(c.max_rate, f"{at}.max_rate", math.inf) for at, c in controls.items()]),
    }


def _known_states(scope: Scope, where: str, names: Iterable[str | None]) -> bool:
    states = scope.declared.states
    unknown = [name for name in names if name is not None and name not in states]
    scope.faults += [f"{where}: {name!r} is not a state{suggestion(str(name), states)}" for name in unknown]
    return not unknown


def _dynamics(scope: Scope, declared: Declarations) -> dict[str, Any]:
    _known_states(scope, "dynamics", declared.dynamics)
    rates = {name: scope.expression(rate, f"dynamics.{name}") for name, rate in declared.dynamics.items()}
    entering = dict.fromkeys(declared.states, ca.SX(0))
    net: dict[str, ca.SX] = {}
    flow_rates = []
    for number, flow in enumerate(declared.flows, 1):
        where = f"flows[{number}]"
        flow_rates.append(scope.expression(flow.rate, f"{where}.rate"))
        if flow.source == flow.target:
            scope.faults.append(f"{where}: a flow needs a `from` or a `to`, and they must differ")
        if flow.infection and flow.target is None:
            scope.faults.append(f"{where}: an infection needs a `to`")
        for state, sign in ((flow.source, -1), (flow.target, 1)):
            if _known_states(scope, where, [state]) and state is not None:
                net[state] = net.get(state, 0) + sign * flow_rates[-1]
                if flow.infection and sign > 0:
                    entering[state] = entering[state] + flow_rates[-1]
    for name in declared.states:
        if name in net and name in rates:
            scope.faults.append(f"dynamics.{name}: this state also has flows; give one or the other")
        elif name in net:
            rates[name] = scope.names[name] + net[name] if declared.discrete else net[name]
        elif name not in rates:
            scope.faults.append(f"dynamics: no equation for the state {name}")
    _known_states(scope, "epidemic.infected", declared.infected)
    if _known_states(scope, "epidemic.infections", declared.infections):
        entering |= {n: scope.expression(rate, f"epidemic.infections.{n}") for n, rate in declared.infections.items()}
    epidemic = Epidemic(
        tuple(dict.fromkeys(declared.infected)),
        scope.function("infections", "txup", entering.values()),
        tuple((flow.source, flow.target, flow.infection) for flow in declared.flows),
        scope.function("flow_rates", "txup", flow_rates),
    )
    return {
        "dynamics": scope.function("dynamics", "txup", [rates.get(name, 0) for name in declared.states]),
        "epidemic": epidemic if declared.infected or declared.flows else None,
    }


def _at_end(scope: Scope, expression: ca.SX) -> ca.SX:
    return ca.substitute(expression, scope.t, scope.declared.tf)


def _objective(scope: Scope, declared: Declarations) -> dict[str, Any]:
    running = scope.expression(0 if declared.running is None else declared.running, "objective.running")
    terminal = scope.expression(0 if declared.terminal is None else declared.terminal, "objective.terminal", FINAL)
    return {
        "running": scope.function("running", "txup", [running]),
        "terminal_cost": scope.function("terminal_cost", "xp", [_at_end(scope, terminal)]),
        "has_objective": declared.running is not None or declared.terminal is not None,
    }


def _label(constraint: Expression) -> str:
    text = " ".join(str(constraint).split())
    text = text if isinstance(constraint, str) else text.removeprefix("(").removesuffix(")")
    return text if len(text) <= 80 else f"{text[:45]} ... {text[-30:]}"


def _rows(scope: Scope, given: list[Expression], kind: str, allowed: frozenset[str]) -> list[_Row]:
    rows = []
    for number, constraint in enumerate(given, 1):
        where = f"constraints.{kind}[{number}]"
        if (parts := scope.relation(constraint, where)) is not None:
            left, relation, right = parts
            excess = right - left if relation == ">=" else left - right
            if scope.check(excess, where, allowed):
                rows.append((excess, relation == "==", _label(constraint)))
    return rows


def _constraints(scope: Scope, name: str, arguments: str, rows: list[_Row]) -> Constraints:
    function = scope.function(name, arguments, [row[0] for row in rows])
    return Constraints(function, np.array([row[1] for row in rows], dtype=bool), tuple(row[2] for row in rows))


def _terminal(scope: Scope, declared: Declarations) -> Constraints:
    rows = _rows(scope, declared.terminal_constraints, "terminal", FINAL)
    return _constraints(scope, "terminal", "xp", [(_at_end(scope, g), equal, label) for g, equal, label in rows])


def _integrals(scope: Scope, declared: Declarations) -> dict[str, Any]:
    rows, limits = [], []
    for number, constraint in enumerate(declared.integral_constraints, 1):
        where = f"constraints.integral[{number}]"
        if (parts := scope.relation(constraint, where)) is None:
            continue
        integrand, relation, limit = parts
        sign = -1 if relation == ">=" else 1
        # Python hands over `u >= 1` as `1 <= u`.
        if scope.within(integrand, STATIC) and not scope.within(limit, STATIC):
            integrand, limit, sign = limit, integrand, 1 if relation == "==" else -sign
        if scope.check(limit, f"{where}: the limit of an integral", STATIC):
            rows.append((sign * integrand, relation == "==", _label(constraint)))
            limits.append(sign * limit)
    return {
        "integral": _constraints(scope, "integrands", "txup", rows),
        "integral_limits": scope.function("integral_limits", "p", limits),
    }


def _observations(scope: Scope, declared: Declarations) -> Observations | None:
    if declared.noise not in NOISE_MODELS:
        hint = suggestion(str(declared.noise), NOISE_MODELS)
        scope.faults.append(f"fit.noise: {declared.noise!r} is not one of {', '.join(NOISE_MODELS)}{hint}")
    estimated = {}
    for name, bounds in declared.estimated.items():
        where = f"fit.estimate.{name}"
        if name not in scope.values:
            hint = "; write its initial value as a parameter" if name in declared.states else ""
            scope.faults.append(f"{where}: not a parameter with a number{hint or suggestion(name, scope.values)}")
        low, high = scope.number(bounds.min, f"{where}.min", -np.inf), scope.number(bounds.max, f"{where}.max", np.inf)
        if low >= high:
            scope.faults.append(f"{where}: min ({low:g}) must be below max ({high:g})")
        estimated[name] = (low, high)
    measured = [scope.expression(value, f"fit.observe.{name}") for name, value in declared.observed.items()]
    if not measured and not estimated:
        return None
    return Observations(
        declared.noise, tuple(declared.observed), scope.function("observed", "txup", measured), estimated
    )
