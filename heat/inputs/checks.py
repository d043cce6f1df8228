"""Numbers that users give, checked and named in their words."""

from __future__ import annotations

import math
from typing import Any

from ocp.errors import InputError

ABSOLUTE_ZERO = -273.15
HOTTEST = 1000.0
LONGEST = 1e10  # seconds


def number(name: str, value: Any) -> float:
    try:
        result = float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if math.isnan(result):
        raise InputError(f"{name} must be a number, not {value!r}")
    return result


def positive(name: str, value: Any, unit: str, least: float, most: float) -> float:
    """Check a size or a property. The range keeps rounding out of the answer, and catches wrong units."""
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {result:g}")
    if not least <= result <= most:
        raise InputError(f"{name} must lie between {least:g} and {most:g} {unit}".rstrip() + f", not {result:g}")
    return result


def length(name: str, value: Any) -> float:
    return positive(name, value, "m", 1e-6, 100)


def temperature(name: str, value: Any) -> float:
    result = number(name, value)
    if result < ABSOLUTE_ZERO:
        raise InputError(f"{name} is {result:g} °C, which is below absolute zero ({ABSOLUTE_ZERO} °C)")
    if result > HOTTEST:
        raise InputError(f"{name} is {result:g} °C; the model goes up to {HOTTEST:g} °C")
    return result
