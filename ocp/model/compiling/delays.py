"""Values of a constant time ago. Each delayed state, control or algebraic variable becomes a further entry of u."""

from __future__ import annotations

import math
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.compiling.layout import CONSTANT, STATIC
from ocp.model.compiling.scope import Scope
from ocp.model.features import Delays
from ocp.model.language.indexed import Indexed, Value, apply, apply_singly
from ocp.model.language.tokens import ExpressionError, written
from ocp.numerics.arrays import column

_NEWTON_STEPS = 30


def delayed(scope: Scope, value: Value, when: Value) -> Value | None:
    """What `value(when)` means; None if `when` is not a time at all."""
    if not ca.depends_on(when.entries if isinstance(when, Indexed) else when, scope.t):
        return None
    return (apply_singly if isinstance(when, Indexed) else apply)(lambda v, w: _shifted(scope, v, w), value, when)


def _shifted(scope: Scope, values: ca.SX, when: ca.SX) -> ca.SX:
    lag = -ca.substitute(when, scope.t, ca.SX(0))
    try:
        scope.require(lag, CONSTANT)
    except ExpressionError as error:
        raise ExpressionError(f"a delay {error.faults[0]}") from None
    times = (scope.start + 0.37, scope.start + 1e3 * math.pi)
    lags = [t - scope.value_of(ca.substitute(when, scope.t, ca.SX(t))) for t in times]
    if not (ca.jacobian(when, scope.t).is_one() and np.allclose(lags, scope.value_of(lag))):
        raise ExpressionError("a delay is constant: write the time as t minus a number or parameters")
    if lag.is_zero():
        return values
    moved = [symbol for symbol in ca.symvar(values) if scope.kind(symbol) not in (*STATIC, "time")]
    if moved and (fault := lag_fault(scope.value_of(lag), scope.declared.discrete)):
        raise ExpressionError(fault)
    earlier = [_earlier(scope, symbol, lag) for symbol in moved]
    result = ca.substitute(values, column([scope.t, *moved]), column([scope.t - lag, *earlier]))
    for before, after in zip(ca.vertsplit(values), ca.vertsplit(result), strict=True) if scope.levelled else ():
        if before.element_hash() in scope.levelled:
            scope.levelled[after.element_hash()] = after, scope.levelled[before.element_hash()][1]
    return result


def lag_fault(lag: float, discrete: bool) -> str | None:
    if not 0 <= lag < math.inf:
        return f"a delay cannot be negative or infinite, and this one is {lag:g}"
    return (
        f"in discrete time a delay is a whole number of steps, not {lag:g}" if discrete and lag != round(lag) else None
    )


def _earlier(scope: Scope, symbol: ca.SX, lag: ca.SX) -> ca.SX:
    source = symbol.name()
    if source in scope.lagged:
        _, source, further = scope.lagged[source]
        lag = lag + further
    name = f"{source}(t - {f'{float(lag):.12g}' if lag.is_constant() else written(lag)})"
    while name in scope.lagged and scope.value_of(scope.lagged[name][2] - lag) != 0:
        name += "'"
    if name not in scope.lagged:
        scope.add_lagged(ca.SX.sym(name), source, lag)
    return scope.lagged[name][0]


def compile_delays(scope: Scope, defaults: ca.Function, residuals: ca.SX, guess: Any) -> Delays | None:
    """`defaults` are those of the controls; `residuals` and `guess` belong to the algebraic variables."""
    declared = scope.declared
    given = {
        name: scope.expression(record.history, f"{section}.{name}.history", STATIC | {"time"})
        for section in ("states", "controls", "algebraic")
        for name, record in getattr(declared, section).items()
        if record.history is not None
    }
    if not scope.lagged:
        return None
    history = {name: declared.symbols[name] for name in (*declared.states, *declared.controls, *declared.algebraic)}
    history |= dict(zip(declared.controls, defaults(scope.p).elements(), strict=True)) | given
    symbols, sources, lags = zip(*scope.lagged.values(), strict=True)
    unknown = [k for k, record in enumerate(declared.algebraic.values()) if record.history is None]
    names = [list(declared.algebraic)[k] for k in unknown]
    if set(names) & set(sources):
        # Before the start, the equations hold with the histories of the rest.
        variables = column([*(declared.symbols[name] for name in history), *symbols])
        equations = ca.substitute(residuals[unknown], variables, column(history[n] for n in (*history, *sources)))
        roots = _root(equations, column(history[name] for name in names), guess[unknown])
        history.update(zip(names, ca.vertsplit(roots), strict=True))
    places = {name: place for place, name in enumerate(history)}
    return Delays(
        tuple(scope.lagged),
        np.array([places[source] for source in sources]),
        scope.function("lags", "p", lags),
        scope.function("history", "txp", [history[source] for source in sources]),
    )


def _root(equations: ca.SX, unknowns: ca.SX, guess: Any) -> ca.SX:
    """As a formula, by a fixed number of Newton steps; not a number if they do not converge."""
    step, root = ca.solve(ca.jacobian(equations, unknowns), equations), ca.SX(ca.DM(guess))
    for _ in range(_NEWTON_STEPS):
        root = root - (last := ca.substitute(step, unknowns, root))
    return ca.if_else(ca.fabs(last) <= 1e-9 * (ca.fabs(root) + np.abs(guess)) + 1e-14, root, math.nan)
