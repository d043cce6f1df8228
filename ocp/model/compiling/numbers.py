"""Which parameters are numbers of their own, and not derived from others."""

from __future__ import annotations

import datetime
import math
from contextlib import suppress
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.calendar import model_time
from ocp.model.declarations import Declarations, as_number
from ocp.model.language.expressions import parse
from ocp.model.language.groups import Element
from ocp.model.language.tokens import ExpressionError


def parameter_numbers(declared: Declarations, start: float) -> dict[str, float]:
    """Those written as a number, as a date, or as a formula without names, such as "1/7"."""
    numbers = {}
    for name, value in declared.parameters.items():
        if (number := as_number(value)) is None:
            number = _number(value, declared, start)
        if number is not None:
            numbers[name] = number
    return numbers


def _number(value: Any, declared: Declarations, start: float) -> float | None:
    if isinstance(value, str | Element):
        return _worked_out(str(value), not any("pi" in names for names in (declared.symbols, declared.families)))
    if isinstance(value, datetime.date) and declared.start_date:
        return model_time(value, start, declared.start_date)
    if isinstance(value, np.ndarray) and value.size == 1:
        return as_number(value.item())
    constant = isinstance(value, ca.DM) or (isinstance(value, ca.SX) and value.is_constant())
    return float(value) if constant and value.is_scalar() and value.is_regular() else None


@lru_cache(maxsize=64)
def _worked_out(text: str, has_pi: bool) -> float | None:
    """None if the text uses a name or has a fault, which is reported when it is read again."""
    with suppress(ExpressionError):
        return float(parse(text, {"pi": ca.SX(math.pi)} if has_pi else {}))
    return None
