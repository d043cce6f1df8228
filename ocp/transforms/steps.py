"""Step functions of time as expressions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca

from ocp.numerics.arrays import column


def step_function(t: ca.SX, times: Sequence[Any], values: Sequence[Any]) -> ca.SX:
    """The column `values[k]` from `times[k - 1]` until `times[k]`."""
    if len(values) == 1:
        return ca.SX(values[0])
    half = len(values) // 2
    before, after = step_function(t, times[: half - 1], values[:half]), step_function(t, times[half:], values[half:])
    pairs, early = zip(ca.vertsplit(before), ca.vertsplit(after), strict=True), t < times[half - 1]
    return column(a if ca.is_equal(a, b) else ca.if_else(early, a, b) for a, b in pairs)
