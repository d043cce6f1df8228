"""Time-varying inputs: tables turned into piecewise polynomials of t."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import casadi as ca

from ocp.errors import suggestion
from ocp.model.calendar import model_time
from ocp.model.compiling.layout import STATIC
from ocp.model.compiling.scope import Gap, Scope
from ocp.model.declarations import Input, as_number
from ocp.model.language.expressions import names_in
from ocp.model.language.tokens import ExpressionError, shown

INTERPOLATIONS = ("step", "linear", "smooth")
MAX_ROWS = 10_000


def tabulated(scope: Scope, table: Input, where: str, allowed: frozenset[str]) -> ca.SX:
    """The input as an expression in t. Raises ExpressionError with whatever is wrong with its table."""
    times = _read_times(scope, table, where)
    values = [scope.expression(value, f"{where}.values", allowed) for value in table.values]
    if table.interpolation == "step":
        changes = [k for k in range(len(times)) if k == 0 or not ca.is_equal(values[k], values[k - 1])]
        times, values = [times[k] for k in changes], [values[k] for k in changes]
    return interpolate(scope.t, times, values, table.interpolation)


def _read_times(scope: Scope, table: Input, where: str) -> list[Any]:
    """Numbers, or expressions in parameters and decisions."""
    if len(table.times) > MAX_ROWS:
        raise ExpressionError(f"a table has at most {MAX_ROWS:,} rows, not {len(table.times):,}")
    faults = []
    if not isinstance(table.interpolation, str) or table.interpolation not in INTERPOLATIONS:
        hint = suggestion(str(table.interpolation), INTERPOLATIONS)
        faults.append(f"interpolation is step, linear or smooth, not {shown(table.interpolation)}{hint}")
    if len(table.times) != len(table.values):
        faults.append(f"{len(table.times)} times, but {len(table.values)} values")
    if not all(math.isfinite(as_number(value) or 0) for value in table.values):
        faults.append("a value is missing or not finite")
    try:
        times = [_time(scope, time, where, is_data=bool(table.file)) for time in table.times]
    except ValueError as error:
        raise ExpressionError(*faults, str(error)) from None
    numbers = [time for time in times if isinstance(time, float)]
    if not all(map(math.isfinite, numbers)) or any(a >= b for a, b in pairwise(numbers)):
        faults.append("the times must be finite and increase")
    # Before the second time a step input has its first value, whatever its first time is.
    for k in range(1 + (table.interpolation == "step"), len(times)) if len(numbers) < len(times) else ():
        scope.gaps[f"{where} {k}"] = Gap(ca.SX(times[k] - times[k - 1]), where, "the times must increase")
    if faults:
        raise ExpressionError(*faults)
    return times


def _time(scope: Scope, given: Any, where: str, is_data: bool) -> float | ca.SX:
    if not isinstance(given, ca.SX):
        try:
            return model_time(given, scope.start, scope.declared.start_date)
        except ValueError:
            # A mistyped date must not pass for arithmetic.
            if is_data or not isinstance(given, str) or not names_in(given) or given[:4].isdigit():
                raise
    time = scope.expression(given, f"{where}.times", STATIC)
    return float(time) if time.is_constant() else time


def interpolate(t: ca.SX, times: Sequence[Any], values: Sequence[ca.SX], interpolation: str) -> ca.SX:
    """The table's value at t. A step holds from its time on; before and after the table the end values hold."""
    if interpolation == "step" or len(times) == 1:
        return _choose(t, times, values)
    widths = [b - a for a, b in pairwise(times)]
    chords = [(b - a) / width for (a, b), width in zip(pairwise(values), widths, strict=True)]
    powers = [list(values[:-1]), chords]
    if interpolation == "smooth":
        slopes = _shape_preserving_slopes(widths, chords)
        pieces = list(zip(slopes, slopes[1:], chords, widths, strict=False))
        powers[1:] = [
            slopes[:-1],
            [(3 * chord - 2 * a - b) / width for a, b, chord, width in pieces],
            [(a + b - 2 * chord) / width**2 for a, b, chord, width in pieces],
        ]
    elapsed = t - _choose(t, times[:-1], times[:-1])
    inside = sum(_choose(t, times[:-1], coefficients) * elapsed**n for n, coefficients in enumerate(powers))
    return ca.if_else(t < times[0], values[0], ca.if_else(t < times[-1], inside, values[-1]))


def _choose(t: ca.SX, times: Sequence[Any], values: Sequence[ca.SX]) -> ca.SX:
    if len(times) == 1:
        return ca.SX(values[0])
    half = len(times) // 2
    before, after = _choose(t, times[:half], values[:half]), _choose(t, times[half:], values[half:])
    return ca.if_else(t < times[half], before, after)


def _shape_preserving_slopes(widths: Sequence[Any], chords: Sequence[ca.SX]) -> list[ca.SX]:
    """Weighted harmonic means of the chords (Fritsch and Butland), symbolic so that values may be parameters."""
    slopes = [chords[0]]
    for (h0, h1), (d0, d1) in zip(pairwise(widths), pairwise(chords), strict=True):
        w0, w1 = 2 * h1 + h0, h1 + 2 * h0
        monotone = d0 * d1 > 0
        slopes.append(ca.if_else(monotone, (w0 + w1) * d0 * d1 / ca.if_else(monotone, w0 * d1 + w1 * d0, 1), 0))
    return [*slopes, chords[-1]]
