"""Spans of time as people write and read them."""

from __future__ import annotations

import re

from heat.inputs.checks import number
from ocp.errors import InputError

_NAMES = {
    1e-3: "ms milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "d day days",
}
SECONDS = {name: seconds for seconds, names in _NAMES.items() for name in names.split()}


def parse_seconds(name: str, text: str) -> float:
    """Read 7200, 90min, 36h or 2d."""
    amount, unit = re.fullmatch(r"(.*?)\s*([a-z]*)", text.strip().casefold(), re.DOTALL).groups()  # type: ignore[union-attr]
    try:
        return number(name, amount) * SECONDS[unit or "s"]
    except (InputError, KeyError):
        raise InputError(f"{name} must be in seconds, or such as 90min, 36h or 2d, not {text!r}") from None


def time_unit(seconds: float) -> str:
    """The unit in which a span of this length reads best."""
    return "s" if seconds < 120 else "min" if seconds < 7200 else "h" if seconds < 5 * 86400 else "d"


def readable(seconds: float, digits: int = 4) -> str:
    unit = time_unit(seconds)
    return f"{float(f'{seconds / SECONDS[unit]:.{digits}g}'):.4g} {unit}"
